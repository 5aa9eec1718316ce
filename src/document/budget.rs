//! Stops work that runs too long or takes too much memory.
//!
//! `jsonschema` has no way to cancel, so [`checkpoint`] unwinds out of it from inside a keyword of ours, and [`within`]
//! catches that. Our own walkers tick too, which spares them a `Result` at every step.

use std::{
    cell::{Cell, RefCell},
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    time::{Duration, Instant},
};

use alloc_metrics::MetricAlloc;
use cpu_time::ThreadTime;
use mimalloc::MiMalloc;
use parking_lot::{Mutex, MutexGuard};

use crate::domain::{Error, Result, limits::Limit};

/// Counts each thread's bytes, because what a validator or a pattern will take cannot be told from its text.
#[global_allocator]
static ALLOCATOR: MetricAlloc<MiMalloc> = MetricAlloc::new(MiMalloc);

/// Work that has taken more than this waits for [`HEAVY_JOB_LOCK`], so the large pieces do not add up across threads.
const LIGHT_BYTES: isize = 4 << 20;
/// A tick can wait for this, so never tick while holding a lock or a cell that the turn's holder may need.
static HEAVY_JOB_LOCK: Mutex<()> = Mutex::new(());

/// Time is the thread's own CPU time, so that a busy machine changes no answer.
#[derive(Clone, Copy)]
struct Deadline {
    cpu: Duration,
    /// Reading CPU time is a system call, and pointless before the wall clock has got this far.
    earliest: Instant,
}

impl Deadline {
    fn at(cpu: Duration, now: Duration) -> Self {
        Self {
            cpu,
            earliest: Instant::now() + cpu.saturating_sub(now),
        }
    }
}

/// Both numbers are readings of [`allocated`].
#[derive(Clone, Copy)]
struct MemoryBudget {
    light_until: isize,
    ceiling: Option<(isize, &'static Limit)>,
}

thread_local! {
    static DEADLINE: Cell<Option<Deadline>> = const { Cell::new(None) };
    /// CPU time that another process has spent for this thread.
    static CHARGED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static MEMORY_BUDGET: Cell<Option<MemoryBudget>> = const { Cell::new(None) };
    static HELD_LOCK: RefCell<Option<MutexGuard<'static, ()>>> = const { RefCell::new(None) };
}

struct Stopped(Error);

pub fn cpu_time() -> Duration {
    ThreadTime::now().as_duration() + CHARGED.get()
}

pub fn charge(time: Duration) {
    CHARGED.set(CHARGED.get() + time);
}

/// The bytes that this thread has taken, less those that it has freed. Only differences mean anything.
pub fn allocated() -> isize {
    alloc_metrics::thread_metrics().allocated_bytes
}

/// Runs `work` until it ends or a [`checkpoint`] finds the time or the memory gone. An enclosing budget still applies.
pub fn within<T>(time: Duration, memory: &'static Limit, work: impl FnOnce() -> T) -> Result<T> {
    let outer = DEADLINE.get();
    let now = cpu_time();
    DEADLINE.set(Some(Deadline::at(
        outer.map_or(now + time, |outer| outer.cpu.min(now + time)),
        now,
    )));
    let _restore = OnDrop(|| DEADLINE.set(outer));
    with_memory_limit(Some(memory), work)
}

/// Like [`within`], for memory alone. With no limit, the work still takes its turn.
pub fn with_memory_limit<T>(memory: Option<&'static Limit>, work: impl FnOnce() -> T) -> Result<T> {
    with_memory_limit_since(allocated(), memory, work)
}

/// Like [`with_memory_limit`], with the limit counted from an earlier reading of [`allocated`].
pub fn with_memory_limit_since<T>(
    start: isize,
    memory: Option<&'static Limit>,
    work: impl FnOnce() -> T,
) -> Result<T> {
    let outer = MEMORY_BUDGET.get();
    let budget = outer.unwrap_or(MemoryBudget {
        light_until: allocated() + LIGHT_BYTES,
        ceiling: None,
    });
    let own = memory.map(|limit| (start + limit.max as isize, limit));
    MEMORY_BUDGET.set(Some(MemoryBudget {
        ceiling: budget
            .ceiling
            .into_iter()
            .chain(own)
            .min_by_key(|(bytes, _)| *bytes),
        ..budget
    }));
    let _restore = OnDrop(|| {
        MEMORY_BUDGET.set(outer);
        if outer.is_none()
            && let Some(_lock) = HELD_LOCK.take()
        {
            return_freed_memory();
        }
    });
    attempt(work)
}

/// The allocator keeps freed memory for a second, and the next job, on another thread, would not reuse it.
#[allow(unsafe_code, reason = "no safe wrapper offers this call")]
fn return_freed_memory() {
    // SAFETY: it takes no pointer, touches only freed blocks, and may be called from any thread at any time.
    unsafe { libmimalloc_sys::mi_collect(true) }
}

/// Threads are pooled, so even a panic must leave no budget or turn behind.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Runs `work`, turning a [`stop`] inside it into an error.
pub fn attempt<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<Stopped>() {
        Ok(stopped) => stopped.0,
        Err(panic) => resume_unwind(panic),
    })
}

pub fn checkpoint() {
    reserve(0);
}

/// A [`checkpoint`] before a step that could take this many bytes with no tick inside it.
pub fn reserve(bytes: usize) {
    if let Some(budget) = MEMORY_BUDGET.get() {
        let needed = allocated().saturating_add_unsigned(bytes);
        if let Some((_, limit)) = budget.ceiling.filter(|(ceiling, _)| needed > *ceiling) {
            stop_with(limit.exceeded());
        }
        if needed > budget.light_until {
            HELD_LOCK.with_borrow_mut(|held| _ = held.get_or_insert_with(|| HEAVY_JOB_LOCK.lock()));
        }
    }
    if let Some(deadline) = DEADLINE
        .get()
        .filter(|deadline| Instant::now() >= deadline.earliest)
    {
        let now = cpu_time();
        if now >= deadline.cpu {
            stop("0.6 s of work on one document or value");
        }
        DEADLINE.set(Some(Deadline::at(deadline.cpu, now)));
    }
}

pub fn stop(limit: &'static str) -> ! {
    stop_with(Error::Limit(format!("Over the limit of {limit}")))
}

/// Unlike `panic!`, this prints nothing.
pub fn stop_with(error: Error) -> ! {
    resume_unwind(Box::new(Stopped(error)))
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;

    use super::*;
    use crate::domain::limits::{LISTING_MEMORY, WORK_MEMORY};

    fn take(bytes: usize) {
        let _block = black_box(Vec::<u8>::with_capacity(bytes));
        checkpoint();
    }

    #[test]
    fn the_tightest_room_stops_the_work_and_names_itself() {
        let nested = |outer, inner, bytes| {
            with_memory_limit(Some(outer), || {
                with_memory_limit(Some(inner), || take(bytes))
            })
            .flatten()
        };
        for (outer, inner) in [
            (&WORK_MEMORY, &LISTING_MEMORY),
            (&LISTING_MEMORY, &WORK_MEMORY),
        ] {
            assert_eq!(nested(outer, inner, LISTING_MEMORY.max), Ok(()));
            assert_eq!(
                nested(outer, inner, LISTING_MEMORY.max + 1),
                Err(LISTING_MEMORY.exceeded())
            );
        }
    }

    #[test]
    fn only_large_work_takes_the_turn_and_a_panic_gives_it_back() {
        let has_lock = || HELD_LOCK.with_borrow(Option::is_some);
        for (bytes, expected) in [(LIGHT_BYTES, false), (LIGHT_BYTES + 1, true)] {
            let work = || {
                take(bytes as usize);
                has_lock()
            };
            assert_eq!(with_memory_limit(None, work), Ok(expected));
        }
        let panicking = || {
            take(WORK_MEMORY.max / 2);
            resume_unwind(Box::new(()))
        };
        assert!(catch_unwind(|| within(Duration::from_secs(9), &WORK_MEMORY, panicking)).is_err());
        assert!(!has_lock() && DEADLINE.get().is_none() && MEMORY_BUDGET.get().is_none());
    }
}
