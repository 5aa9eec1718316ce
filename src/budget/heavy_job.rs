//! Lets only one job at a time use much memory, so that jobs on different threads do not add up.
//!
//! A background job gives way: it stops as soon as another job waits for the lock, and is run again
//! later.

use std::{
    cell::{Cell, RefCell},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use parking_lot::{Mutex, MutexGuard};

use super::{
    ceiling,
    unwind::{OnDrop, stop},
};
use crate::domain::Error;

/// A job that has allocated more than this is heavy, and holds the lock from then until it ends.
pub(super) const THRESHOLD: isize = 4 << 20;

static HEAVY_JOB_LOCK: Mutex<()> = Mutex::new(());
/// How many jobs that are not in the background are waiting for the lock.
static WAITING: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy, PartialEq)]
enum Priority {
    Foreground,
    Background,
    /// A background job that has been stopped.
    Interrupted,
}

thread_local! {
    static HELD: RefCell<Option<MutexGuard<'static, ()>>> = const { RefCell::new(None) };
    static PRIORITY: Cell<Priority> = const { Cell::new(Priority::Foreground) };
    /// When the job's allocations reach this, the whole process is measured again.
    static NEXT_MEASUREMENT: Cell<isize> = const { Cell::new(isize::MIN) };
}

/// Runs `work` as a background job. `None` if it gave way to another job, whatever it returned.
pub fn in_background<T>(work: impl FnOnce() -> T) -> Option<T> {
    PRIORITY.set(Priority::Background);
    let _restore = OnDrop(|| PRIORITY.set(Priority::Foreground));
    let outcome = work();
    (PRIORITY.get() == Priority::Background).then_some(outcome)
}

pub(super) fn is_held() -> bool {
    HELD.with_borrow(Option::is_some)
}

/// Called at each checkpoint of a heavy job. Waits for the lock, unless this thread already has it.
pub(super) fn acquire(allocated: isize, upcoming: usize) {
    if !is_held() {
        let waiting = usize::from(PRIORITY.get() == Priority::Foreground);
        WAITING.fetch_add(waiting, Relaxed);
        HELD.set(Some(HEAVY_JOB_LOCK.lock()));
        WAITING.fetch_sub(waiting, Relaxed);
        NEXT_MEASUREMENT.set(isize::MIN);
    }
    let needed = allocated.saturating_add_unsigned(upcoming);
    if needed >= NEXT_MEASUREMENT.get() {
        ceiling::make_room(upcoming + THRESHOLD as usize).unwrap_or_else(|error| stop(error));
        NEXT_MEASUREMENT.set(needed + THRESHOLD);
    }
}

pub(super) fn give_way_if_needed() {
    let must_stop = match PRIORITY.get() {
        Priority::Foreground => false,
        Priority::Background => WAITING.load(Relaxed) > 0 && is_held(),
        Priority::Interrupted => true,
    };
    if must_stop {
        PRIORITY.set(Priority::Interrupted);
        stop(Error::OVERLOADED);
    }
}

pub(super) fn release() {
    if let Some(lock) = HELD.take() {
        ceiling::return_freed_memory();
        // The job that has waited longest goes next, and not a background job that starts again at
        // once.
        MutexGuard::unlock_fair(lock);
    }
}
