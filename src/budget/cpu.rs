//! The deadline of the current thread's job. It counts CPU time, so that a busy machine changes no
//! answer.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use cpu_time::ThreadTime;

use super::{
    limits,
    unwind::{OnDrop, stop},
};

#[derive(Clone, Copy)]
pub(super) struct Deadline {
    cpu: Duration,
    /// CPU time cannot run out before the wall clock gets here, so until then it is not read: that
    /// is a system call.
    earliest: Instant,
}

impl Deadline {
    fn new(cpu: Duration, now: Duration) -> Self {
        Self {
            cpu,
            earliest: Instant::now() + cpu.saturating_sub(now),
        }
    }
}

thread_local! {
    pub(super) static DEADLINE: Cell<Option<Deadline>> = const { Cell::new(None) };
    static QUICK_STEPS: Cell<u8> = const { Cell::new(0) };
    /// CPU time that another process has spent for this thread.
    static CHARGED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

pub fn cpu_time() -> Duration {
    ThreadTime::now().as_duration() + CHARGED.get()
}

/// Counts another process's CPU time as this thread's own.
pub fn charge(time: Duration) {
    CHARGED.set(CHARGED.get() + time);
}

/// The deadline applies until the result is dropped. An earlier deadline that is already in force
/// is kept.
pub(super) fn set_deadline(time: Duration) -> impl Drop {
    let outer = DEADLINE.get();
    let now = cpu_time();
    let end = outer.map_or(now + time, |outer| outer.cpu.min(now + time));
    DEADLINE.set(Some(Deadline::new(end, now)));
    OnDrop(move || DEADLINE.set(outer))
}

/// For a job with no enclosing budget.
pub(super) fn set_wall_clock_deadline(time: Duration) -> impl Drop {
    let outer = DEADLINE.replace(Some(Deadline {
        cpu: Duration::ZERO,
        earliest: Instant::now() + time,
    }));
    OnDrop(move || DEADLINE.set(outer))
}

/// True at every few calls, for steps that take less time than reading the clock.
#[inline]
pub(super) fn is_turn_to_check() -> bool {
    QUICK_STEPS.set(QUICK_STEPS.get().wrapping_add(1));
    QUICK_STEPS.get().is_multiple_of(16)
}

pub(super) fn enforce() {
    if let Some(deadline) = DEADLINE.get()
        && Instant::now() >= deadline.earliest
    {
        let now = cpu_time();
        if now >= deadline.cpu {
            stop(limits::WORK_TIME.exceeded());
        }
        DEADLINE.set(Some(Deadline::new(deadline.cpu, now)));
    }
}
