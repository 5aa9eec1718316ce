//! Lets small work run on the thread that serves its request, which is quicker than handing it to a
//! worker.

use std::cell::Cell;

use super::{as_one_job, cpu, limits, unwind::OnDrop};
use crate::domain::{Error, Result};

thread_local! {
    static IS_INLINE: Cell<bool> = const { Cell::new(false) };
}

/// `None` if `work` must be done again on a worker: it failed, ran out of time, became a heavy job,
/// or called [`require_worker`]. It goes by the wall clock, which needs no system call.
pub fn try_inline<T>(work: impl FnOnce() -> Result<T>) -> Option<T> {
    let _deadline = cpu::set_wall_clock_deadline(limits::INLINE_TIME);
    IS_INLINE.set(true);
    let _restore = OnDrop(|| IS_INLINE.set(false));
    as_one_job(work).ok()
}

/// Call this before a step that can be long and has no checkpoint, or whose result would be lost if
/// it were stopped. It fails only inside [`try_inline`], so no caller sees the error.
pub fn require_worker() -> Result<()> {
    if is_inline() {
        Err(Error::OVERLOADED)
    } else {
        Ok(())
    }
}

pub(super) fn is_inline() -> bool {
    IS_INLINE.get()
}
