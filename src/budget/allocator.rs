//! Measures the memory that the current thread's job has allocated, and limits it.

use std::cell::Cell;

use alloc_metrics::MetricAlloc;
use mimalloc::MiMalloc;

use super::{
    heavy_job, require_worker,
    unwind::{OnDrop, attempt, stop},
};
use crate::domain::{Result, limits::Limit};

/// Counts each thread's bytes, because what a validator or a pattern will take cannot be told from
/// its text.
#[global_allocator]
static ALLOCATOR: MetricAlloc<MiMalloc> = MetricAlloc::new(MiMalloc);

/// Both numbers are values of [`allocated`].
#[derive(Clone, Copy)]
pub(super) struct MemoryBudget {
    /// Above this, the job is a heavy one.
    heavy_above: isize,
    /// Above this, the job is stopped, and the error names the limit.
    ceiling: Option<(isize, Limit)>,
}

thread_local! {
    pub(super) static BUDGET: Cell<Option<MemoryBudget>> = const { Cell::new(None) };
    /// What this thread has allocated inside [`uncounted`], less what it has freed there.
    static UNCOUNTED: Cell<isize> = const { Cell::new(0) };
}

/// The bytes that this thread has allocated, less those that it has freed. Only differences mean
/// anything.
pub fn allocated() -> isize {
    alloc_metrics::thread_metrics().allocated_bytes - UNCOUNTED.get()
}

/// Runs `work` with no effect on [`allocated`]. A job that frees memory which is not its own would
/// otherwise seem smaller by that much, and grow unmeasured.
pub(super) fn uncounted(work: impl FnOnce()) {
    let before = allocated();
    work();
    UNCOUNTED.set(UNCOUNTED.get() + allocated() - before);
}

/// Runs `work` until it ends or a checkpoint finds it over the limit. Even with no limit, it waits
/// for other heavy jobs.
pub fn with_memory_limit<T>(limit: Option<Limit>, work: impl FnOnce() -> T) -> Result<T> {
    with_memory_limit_since(allocated(), limit, work)
}

/// Like [`with_memory_limit`], with the limit counted from an earlier value of [`allocated`].
pub fn with_memory_limit_since<T>(
    start: isize,
    limit: Option<Limit>,
    work: impl FnOnce() -> T,
) -> Result<T> {
    let outer = BUDGET.get();
    let mut budget = outer.unwrap_or(MemoryBudget {
        heavy_above: allocated() + heavy_job::THRESHOLD,
        ceiling: None,
    });
    let own = limit.map(|limit| (start + limit.max as isize, limit));
    budget.ceiling = budget
        .ceiling
        .into_iter()
        .chain(own)
        .min_by_key(|(bytes, _)| *bytes);
    BUDGET.set(Some(budget));
    let _restore = OnDrop(|| {
        BUDGET.set(outer);
        if outer.is_none() {
            heavy_job::release();
        }
    });
    attempt(work)
}

/// `upcoming` is what the job is about to allocate.
pub(super) fn enforce(upcoming: usize) {
    let Some(budget) = BUDGET.get() else { return };
    let needed = allocated().saturating_add_unsigned(upcoming);
    if let Some((ceiling, limit)) = budget.ceiling
        && needed > ceiling
    {
        stop(limit.exceeded());
    }
    if needed > budget.heavy_above {
        // A thread that serves requests must never wait for the lock.
        require_worker().unwrap_or_else(|error| stop(error));
        heavy_job::acquire(allocated(), upcoming);
    }
}
