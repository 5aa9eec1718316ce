//! Lets only one job at a time use much memory, so that jobs on different threads do not add up.

use std::cell::{Cell, RefCell};

use parking_lot::{Mutex, MutexGuard};

use super::{ceiling, unwind::stop};

/// A job that has allocated more than this is heavy, and holds the lock from then until it ends.
pub(super) const THRESHOLD: isize = 4 << 20;

static HEAVY_JOB_LOCK: Mutex<()> = Mutex::new(());

thread_local! {
    static HELD: RefCell<Option<MutexGuard<'static, ()>>> = const { RefCell::new(None) };
    /// When the job's allocations reach this, the whole process is measured again.
    static NEXT_MEASUREMENT: Cell<isize> = const { Cell::new(isize::MIN) };
}

pub(super) fn is_held() -> bool {
    HELD.with_borrow(Option::is_some)
}

/// Called at each checkpoint of a heavy job. Waits for the lock, unless this thread already has it.
pub(super) fn acquire(allocated: isize, upcoming: usize) {
    if !is_held() {
        HELD.set(Some(HEAVY_JOB_LOCK.lock()));
        NEXT_MEASUREMENT.set(isize::MIN);
    }
    let needed = allocated.saturating_add_unsigned(upcoming);
    if needed >= NEXT_MEASUREMENT.get() {
        ceiling::make_room(upcoming + THRESHOLD as usize).unwrap_or_else(|error| stop(error));
        NEXT_MEASUREMENT.set(needed + THRESHOLD);
    }
}

pub(super) fn release() {
    if let Some(lock) = HELD.take() {
        // Otherwise the next heavy job grows beside what this one has freed.
        ceiling::return_freed_memory();
        // The job that has waited longest goes next.
        MutexGuard::unlock_fair(lock);
    }
}
