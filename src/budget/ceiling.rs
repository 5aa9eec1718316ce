//! Keeps the whole server under its memory ceiling.
//!
//! Requests, jobs on documents and caches each have a limit of their own, but those add up to more
//! than the ceiling. So each of them calls [`make_room`] as it grows, which measures the process.
//! Near the ceiling, caches are evicted, and if that is not enough, the large request or job is
//! refused. This needs Linux; elsewhere only the separate limits apply.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use super::{allocator, reservation};
use crate::domain::{Error, Result, limits::MIB};

/// The limit that the default sizes of the caches and of the requests' pool are chosen for.
const DEFAULT_LIMIT: usize = 256 * MIB;
/// The ceiling is this far below the limit, for small requests and for growth between two
/// measurements.
const HEADROOM: usize = 32 * MIB;
/// The default sizes of the caches together.
const DEFAULT_CACHE_BYTES: usize = 128 * MIB;
const CONNECTION_BYTES: usize = 48 << 10;
const EVICTION_ROUNDS: usize = 3;

/// Commands have no ceiling.
static CEILING: AtomicUsize = AtomicUsize::new(usize::MAX);
/// Each evicts half of one cache.
static EVICTORS: Mutex<Vec<Box<dyn Fn() + Send>>> = Mutex::new(Vec::new());

/// What the server may take.
#[derive(Clone, Copy)]
pub struct MemoryLimit {
    /// Without a fixed size, the limit grows with the open connections, and with caches above their
    /// defaults.
    pub fixed_bytes: Option<usize>,
    pub cache_bytes: usize,
}

impl MemoryLimit {
    /// Call again as the number of connections changes.
    pub fn apply(self, connections: usize) {
        let extra_caches = self.cache_bytes.saturating_sub(DEFAULT_CACHE_BYTES);
        let growing = DEFAULT_LIMIT + extra_caches + connections * CONNECTION_BYTES;
        CEILING.store(self.fixed_bytes.unwrap_or(growing) - HEADROOM, Relaxed);
        reservation::size_pool_for(self.fixed_bytes.unwrap_or(DEFAULT_LIMIT));
    }
}

pub fn register_cache(evict_half: impl Fn() + Send + 'static) {
    EVICTORS.lock().push(Box::new(evict_half));
}

/// Whether an amount that grew by `added` passed a whole MiB. Measuring only then keeps the cost
/// negligible.
pub fn is_time_to_measure(before: usize, added: usize) -> bool {
    before / MIB != (before + added) / MIB
}

/// Fails if the process cannot grow by this many bytes, even after evicting from the caches.
pub fn make_room(bytes: usize) -> Result<()> {
    let ceiling = CEILING.load(Relaxed);
    let fits = || {
        ceiling == usize::MAX || resident_bytes().is_none_or(|resident| resident + bytes <= ceiling)
    };
    if fits() {
        return Ok(());
    }
    let evictors = EVICTORS.lock();
    for round in 0..=EVICTION_ROUNDS {
        if round > 0 {
            allocator::uncounted(|| evictors.iter().for_each(|evict_half| evict_half()));
        }
        return_freed_memory();
        if fits() {
            return Ok(());
        }
    }
    Err(Error::MEMORY_FULL)
}

fn resident_bytes() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.split_once("VmRSS:")?.1.split_whitespace().next()?;
    Some(kilobytes.parse::<usize>().ok()? * 1024)
}

/// The allocator keeps freed memory for a second, and other threads cannot always reuse it.
#[allow(unsafe_code, reason = "no safe wrapper offers this call")]
pub fn return_freed_memory() {
    // SAFETY: it takes no pointer, touches only freed blocks, and may be called from any thread at
    // any time.
    unsafe { libmimalloc_sys::mi_collect(true) }
}
