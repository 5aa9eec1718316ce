//! Every limit on time and memory, and the mechanisms that hold them. The values are in [`limits`].
//!
//! | Mechanism | Bounds | Without it |
//! | --- | --- | --- |
//! | [`cpu`] | One job's CPU time | A recursive `anyOf` runs for minutes |
//! | [`allocator`] | One job's memory | Whether a document is accepted depends on the load, and a long list of violations is refused and not cut short |
//! | [`heavy_job`] | Jobs together: one large one at a time | Valid documents that arrive together get 503 |
//! | [`reservation`] | Requests and answers together | A crowd of large requests, or of unread answers, leaves no room for others |
//! | [`socket_memory`] | Unfinished socket messages, as reservations | Each socket can hold 2 MiB with no token |
//! | [`cache`] | Each cache, by its entries' real size | A validator of 60 MB counts as its few bytes of text |
//! | [`ceiling`] | The whole process | The limits above add up to more than `--max-memory-mb` |
//! | [`helper_process`] | Work that has no checkpoints | One comparison takes minutes and gigabytes |
//! | [`workers`], [`inline`] | How long a job delays other requests | A slow document holds up cached reads |
//!
//! The `jsonschema` crate cannot be cancelled. So a job calls [`checkpoint`] often, and a checkpoint
//! that finds the budget spent unwinds the stack, as a panic would, up to [`within`], which returns
//! the error. Validators call it from a keyword of ours. Our own graph walks call it too, which
//! spares them a `Result` at every step.

mod allocator;
mod cache;
mod ceiling;
mod cpu;
mod heavy_job;
mod helper_process;
mod inline;
mod limits;
mod reservation;
mod socket_memory;
mod unwind;
mod workers;

use std::time::Duration;

pub use allocator::{allocated, with_memory_limit, with_memory_limit_since};
pub use cache::{Cache, Lookups, publish_cache_sizes};
pub use ceiling::MemoryLimit;
pub use cpu::cpu_time;
pub use helper_process::{HelperProcess, serve_if_helper};
pub use inline::{require_worker, try_inline};
pub use limits::*;
pub use reservation::MemoryReservation;
pub use socket_memory::SocketMemory;
pub use unwind::{attempt, stop};
pub use workers::{WorkAccount, WorkerPool, Workers};

use crate::domain::Result;

/// Runs `work` until it ends or a [`checkpoint`] finds the time or [`WORK_MEMORY`] spent. An
/// enclosing budget still applies.
pub fn within<T>(time: Duration, work: impl FnOnce() -> T) -> Result<T> {
    // Inline work has a tighter deadline already, and reading the CPU time is a system call.
    let _deadline = (!inline::is_inline()).then(|| cpu::set_deadline(time));
    with_memory_limit(Some(WORK_MEMORY), work)
}

/// Runs `work` as a single job: if it becomes a heavy one, it holds the lock on heavy jobs until it
/// ends.
pub fn as_one_job<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    with_memory_limit(None, work)?
}

/// Unwinds if the budget is spent. It can also wait for another heavy job, so never call it while
/// holding a lock.
pub fn checkpoint() {
    reserve(0);
}

/// [`reserve`] before a step that is sure to be short. It reads the clock only now and then.
pub fn reserve_quickly(bytes: usize) {
    allocator::enforce(bytes);
    if cpu::is_turn_to_check() {
        cpu::enforce();
    }
}

/// A [`checkpoint`] at every few calls, for steps that take next to no time or memory.
#[inline]
pub fn small_step() {
    if cpu::is_turn_to_check() {
        checkpoint();
    }
}

/// A [`checkpoint`] before a step that could take this many bytes with no checkpoint inside it.
pub fn reserve(bytes: usize) {
    allocator::enforce(bytes);
    cpu::enforce();
}

#[cfg(test)]
mod tests {
    use std::{
        hint::black_box,
        panic::{catch_unwind, resume_unwind},
    };

    use super::*;

    fn take(bytes: usize) {
        let _block = black_box(Vec::<u8>::with_capacity(bytes));
        checkpoint();
    }

    #[test]
    fn the_tightest_memory_limit_stops_the_work_and_names_itself() {
        let nested = |outer, inner, bytes| {
            with_memory_limit(Some(outer), || {
                with_memory_limit(Some(inner), || take(bytes))
            })
            .flatten()
        };
        for (outer, inner) in [(WORK_MEMORY, LISTING_MEMORY), (LISTING_MEMORY, WORK_MEMORY)] {
            assert_eq!(nested(outer, inner, LISTING_MEMORY.max), Ok(()));
            assert_eq!(
                nested(outer, inner, LISTING_MEMORY.max + 1),
                Err(LISTING_MEMORY.exceeded())
            );
        }
    }

    #[test]
    fn memory_that_a_job_frees_for_others_does_not_raise_its_limit() {
        let cached = black_box(Vec::<u8>::with_capacity(LISTING_MEMORY.max));
        let job = || {
            allocator::uncounted(|| drop(cached));
            take(LISTING_MEMORY.max + 1);
        };
        assert_eq!(
            with_memory_limit(Some(LISTING_MEMORY), job),
            Err(LISTING_MEMORY.exceeded())
        );
    }

    #[test]
    fn inline_work_asks_for_a_worker_before_it_would_wait_for_the_lock() {
        let heavy = || {
            let refusal = attempt(|| reserve(heavy_job::THRESHOLD as usize + 1));
            Ok((refusal.err(), heavy_job::is_held()))
        };
        assert_eq!(
            try_inline(heavy),
            Some((Some(crate::domain::Error::OVERLOADED), false))
        );
        assert_eq!(try_inline(require_worker), None);
        assert_eq!(require_worker(), Ok(()));
    }

    #[test]
    fn only_a_heavy_job_takes_the_lock_and_a_panic_releases_it() {
        for (bytes, expected) in [
            (heavy_job::THRESHOLD, false),
            (heavy_job::THRESHOLD + 1, true),
        ] {
            let work = || {
                take(bytes as usize);
                heavy_job::is_held()
            };
            assert_eq!(with_memory_limit(None, work), Ok(expected));
        }
        let panicking = || {
            take(WORK_MEMORY.max / 2);
            resume_unwind(Box::new(()))
        };
        assert!(catch_unwind(|| within(Duration::from_secs(9), panicking)).is_err());
        assert!(
            !heavy_job::is_held()
                && cpu::DEADLINE.get().is_none()
                && allocator::BUDGET.get().is_none()
        );
    }
}
