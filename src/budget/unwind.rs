//! Leaves a job early by unwinding the stack, and turns that into an error.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::domain::{Error, Result};

struct Stopped(Error);

/// Unwinds to the nearest [`attempt`]. Unlike `panic!`, this prints nothing.
pub fn stop(error: Error) -> ! {
    resume_unwind(Box::new(Stopped(error)))
}

/// Runs `work`, turning a [`stop`] inside it into an error. A real panic goes on unwinding.
pub fn attempt<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<Stopped>() {
        Ok(stopped) => stopped.0,
        Err(panic) => resume_unwind(panic),
    })
}

/// Runs a function when it is dropped. Threads are reused, so a job must undo its thread's state
/// even if it unwinds.
pub(super) struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
