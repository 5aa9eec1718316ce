//! The fixed limits on time and memory. `docs/limits.md` lists them for users.

use std::{sync::LazyLock, time::Duration};

use crate::domain::limits::{Limit, MIB, bytes, millis};

// Requests.
pub static REQUEST_TIME: LazyLock<Limit> =
    LazyLock::new(|| millis(adjustable("REQUEST", 10_000), "for a request"));
pub static HEADER_TIME: LazyLock<Limit> =
    LazyLock::new(|| millis(adjustable("HEADER", 10_000), "for a request's headers"));
pub static SOCKET_INIT_TIME: LazyLock<Limit> =
    LazyLock::new(|| millis(adjustable("SOCKET_INIT", 10_000), "for connection_init"));
/// A message holds its memory until it has left. An HTTP answer gets as long.
pub static SEND_TIME: LazyLock<Limit> =
    LazyLock::new(|| millis(adjustable("SEND", 40_000), "for reading one message"));
/// The time for all work on documents in one request. The field that exceeds it may still finish.
pub const REQUEST_WORK_TIME: Limit = millis(
    1_000,
    "for the validate, form and check fields of one request",
);

// Jobs on documents.
/// CPU time for validating one value, or comparing two documents.
pub const WORK_TIME: Limit = millis(600, "of work on one document or value");
/// CPU time for checking a new document.
pub static COMPILE_TIME: LazyLock<Duration> = LazyLock::new(|| {
    let usual = by_build(WORK_TIME.max, 4_800).as_millis() as usize;
    Duration::from_millis(adjustable("COMPILE", usual) as u64)
});
/// How long a caller waits for a verdict. The comparison stops by its CPU time before this, unless
/// the machine is busy.
pub const VERDICT_TIME: Duration = by_build(900, 5_000);
/// CPU time for one request to a helper process. One that finishes at all nearly always takes a few
/// milliseconds.
pub(super) const HELPER_TIME: Duration = by_build(60, 120);
pub const WORK_MEMORY: Limit = bytes(64 * MIB, "of memory for work on one document or value");
/// Higher than for a write, and never to be lowered: an export must open even in a release that
/// needs more memory.
pub const RESTORE_MEMORY: Limit = bytes(
    256 * MIB,
    "of memory for checking one document of an export",
);
pub const LISTING_MEMORY: Limit = bytes(24 * MIB, "of memory for listing violations");
/// A validator recurses through every `$ref` at every level of the data.
pub const STACK_BYTES: usize = 64 * MIB;
/// After this time, inline work starts again on a worker. No request fails because of it.
pub(super) const INLINE_TIME: Duration = Duration::from_micros(500);

/// Both are milliseconds. An unoptimised build gets longer, so that it gives the same answers for
/// ordinary input. CI tests the shipped values on the release's binary.
const fn by_build(shipped: usize, unoptimised: usize) -> Duration {
    Duration::from_millis(if cfg!(debug_assertions) {
        unoptimised
    } else {
        shipped
    } as u64)
}

/// Milliseconds. A test can set `SCHEMAGATE_TEST_NAME_MS`, so that it need not wait for the real
/// limit, or so that memory is sure to run out before time does.
fn adjustable(name: &str, usual: usize) -> usize {
    let given = std::env::var(format!("SCHEMAGATE_TEST_{name}_MS")).ok();
    given.and_then(|text| text.parse().ok()).unwrap_or(usual)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tests of these limits run with other values.
    #[test]
    fn the_manual_gives_the_real_limits_on_waiting() {
        let [request, header, init, send] =
            [&REQUEST_TIME, &HEADER_TIME, &SOCKET_INIT_TIME, &SEND_TIME]
                .map(|limit| limit.time().as_secs_f64());
        for row in [
            format!(
                "| Time | {request} s for a request, {header} s for its headers, {init} s for a \
                 WebSocket's init |"
            ),
            format!("| Reading an answer | {send} s "),
        ] {
            assert!(include_str!("../../docs/limits.md").contains(&row), "{row}");
        }
    }
}
