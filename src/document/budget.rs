//! Stops work that runs too long.
//!
//! `jsonschema` has no way to cancel, so [`tick`] unwinds out of it from inside a keyword of ours, and [`within`]
//! catches that. Our own walkers tick too, which spares them a `Result` at every step.

use std::{
    cell::Cell,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    time::{Duration, Instant},
};

use cpu_time::ThreadTime;

use crate::domain::{Error, Result};

/// Time is the thread's own CPU time, so that a busy machine changes no answer.
#[derive(Clone, Copy)]
struct Deadline {
    cpu: Duration,
    /// Reading CPU time is a system call, and pointless before the wall clock has got this far.
    earliest: Instant,
}

impl Deadline {
    fn at(cpu: Duration, now: Duration) -> Self {
        Self { cpu, earliest: Instant::now() + cpu.saturating_sub(now) }
    }
}

pub fn cpu_time() -> Duration {
    ThreadTime::now().as_duration()
}

thread_local! {
    static DEADLINE: Cell<Option<Deadline>> = const { Cell::new(None) };
}

struct Stopped(&'static str);

/// Runs `work` until it ends or a [`tick`] finds the time gone. An enclosing deadline still applies.
pub fn within<T>(time: Duration, work: impl FnOnce() -> T) -> Result<T> {
    let outer = DEADLINE.get();
    let now = cpu_time();
    DEADLINE.set(Some(Deadline::at(outer.map_or(now + time, |outer| outer.cpu.min(now + time)), now)));
    let outcome = attempt(work);
    DEADLINE.set(outer);
    outcome
}

/// Runs `work`, turning a [`stop`] inside it into an error.
pub fn attempt<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<Stopped>() {
        Ok(stopped) => Error::Limit(format!("Over the limit of {}", stopped.0)),
        Err(panic) => resume_unwind(panic),
    })
}

pub fn tick() {
    if let Some(deadline) = DEADLINE.get().filter(|deadline| Instant::now() >= deadline.earliest) {
        let now = cpu_time();
        if now >= deadline.cpu {
            stop("0.6 s of work on one document or value");
        }
        DEADLINE.set(Some(Deadline::at(deadline.cpu, now)));
    }
}

/// Unlike `panic!`, this prints nothing.
pub fn stop(limit: &'static str) -> ! {
    resume_unwind(Box::new(Stopped(limit)))
}
