//! Lets only one job at a time use much memory, so that jobs on different threads do not add up.

use std::cell::RefCell;

use parking_lot::{Mutex, MutexGuard};

/// A job that has allocated more than this is heavy, and holds the lock from then until it ends.
pub(super) const THRESHOLD: isize = 4 << 20;

static HEAVY_JOB_LOCK: Mutex<()> = Mutex::new(());

thread_local! {
    static HELD: RefCell<Option<MutexGuard<'static, ()>>> = const { RefCell::new(None) };
}

pub(super) fn is_held() -> bool {
    HELD.with_borrow(Option::is_some)
}

/// Waits for the lock, unless this thread already has it.
pub(super) fn acquire() {
    if !is_held() {
        HELD.set(Some(HEAVY_JOB_LOCK.lock()));
    }
}

pub(super) fn release() {
    if let Some(_lock) = HELD.take() {
        return_freed_memory();
    }
}

/// The allocator keeps freed memory for a second, and the next job, on another thread, would not
/// reuse it.
#[allow(unsafe_code, reason = "no safe wrapper offers this call")]
fn return_freed_memory() {
    // SAFETY: it takes no pointer, touches only freed blocks, and may be called from any thread at
    // any time.
    unsafe { libmimalloc_sys::mi_collect(true) }
}
