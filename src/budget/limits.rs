//! The fixed limits on time and memory. `docs/limits.md` lists them for users.

use std::time::Duration;

use crate::domain::limits::{Limit, MIB, bytes, millis};

// Requests.
pub const REQUEST_TIME: Limit = millis(10_000, "for a request");
pub const HEADER_TIME: Duration = Duration::from_secs(10);
pub const SOCKET_INIT_TIME: Limit = millis(10_000, "for connection_init");
/// A message holds its memory until it has left. An HTTP answer gets as long.
pub const SOCKET_SEND_TIME: Limit = millis(40_000, "for reading one message");
/// The field that crosses it may finish.
pub const REQUEST_WORK_TIME: Limit = millis(
    1_000,
    "for the validate, form and check fields of one request",
);

// Jobs on documents.
/// CPU time for validating one value, or comparing two documents.
pub const WORK_TIME: Limit = millis(600, "of work on one document or value");
/// CPU time for checking a new document.
pub const COMPILE_TIME: Duration = by_build(WORK_TIME.max, 4_800);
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
/// Past this, inline work starts again on a worker, so no caller meets it.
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
