//! Bounds the memory that requests hold together. Each reserves what it needs from one pool, or is
//! refused.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::ceiling;
use crate::domain::{Caller, Error, Result};

/// Bytes of bodies, of what they are parsed into, and of answers in the making. Commands have no
/// limit.
static POOL_BYTES: AtomicUsize = AtomicUsize::new(usize::MAX);
/// Callers with no token may fill only this share of the pool, which leaves the rest for the others.
const ANONYMOUS_PERCENT: usize = 64;
/// Each request may use this much without drawing on the pool, so that large requests never block
/// small ones.
const FREE_BYTES: usize = 64 << 10;
/// What one JSON value or key of a request takes, with the copies made on the way to the registry.
const VALUE_BYTES: usize = 300;
/// An answer exists three times while it is built: as its sources, as a tree or as rows, and as text.
const ANSWER_COPIES: usize = 3;

/// Memory belongs to the process, so this count does too.
static RESERVED: AtomicUsize = AtomicUsize::new(0);
/// The part of [`RESERVED`] that is for answers still being built.
static BUILDING: AtomicUsize = AtomicUsize::new(0);

/// The default limit of 256 MiB gives 100 MiB.
pub(super) fn size_pool_for(memory_limit: usize) {
    POOL_BYTES.store(memory_limit / 256 * 100, Relaxed);
}

/// One request's bytes, given back when it is dropped.
#[derive(Default)]
pub struct MemoryReservation {
    bytes: AtomicUsize,
    /// This reservation's part of [`BUILDING`].
    building: AtomicUsize,
    has_token: AtomicBool,
}

impl MemoryReservation {
    pub fn of(caller: &Caller) -> Self {
        let reservation = Self::default();
        reservation.assign(caller);
        reservation
    }

    /// Until this is called, the reservation counts as that of a caller with no token.
    pub fn assign(&self, caller: &Caller) {
        self.has_token.store(caller.actor.is_some(), Relaxed);
    }

    /// Another reservation for the same caller, taken before a request with this many values and
    /// keys is parsed.
    pub fn for_values(&self, count: usize) -> Result<Self> {
        let reservation = Self {
            bytes: 0.into(),
            building: 0.into(),
            has_token: self.has_token.load(Relaxed).into(),
        };
        reservation.grow(count * VALUE_BYTES).map(|()| reservation)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn grow(&self, bytes: usize) -> Result<()> {
        self.take(bytes, |from_pool| from_pool)
    }

    /// For an answer that is counted before it is built. Measuring the process does not show such
    /// answers, so there must be room for all of them.
    pub fn grow_for_answer(&self, bytes: usize) -> Result<()> {
        self.take(bytes, |from_pool| {
            self.building.fetch_add(from_pool, Relaxed);
            ANSWER_COPIES * (BUILDING.fetch_add(from_pool, Relaxed) + from_pool)
        })
    }

    /// `growth` is told how much comes from the pool, and says how much the process will grow.
    fn take(&self, bytes: usize, growth: impl FnOnce(usize) -> usize) -> Result<()> {
        let before = self.bytes.fetch_add(bytes, Relaxed);
        let from_pool = (before + bytes).saturating_sub(FREE_BYTES.max(before));
        if from_pool == 0 {
            return Ok(());
        }
        let percent = if self.has_token.load(Relaxed) {
            100
        } else {
            ANONYMOUS_PERCENT
        };
        let most = POOL_BYTES.load(Relaxed) / 100 * percent;
        let reserved = RESERVED.fetch_add(from_pool, Relaxed);
        let upcoming = growth(from_pool);
        if reserved + from_pool > most {
            return Err(Error::MEMORY_FULL);
        }
        if ceiling::is_time_to_measure(reserved, from_pool) {
            ceiling::make_room(upcoming)?;
        }
        Ok(())
    }

    pub fn release(&self) {
        let from_pool = self.bytes.swap(0, Relaxed).saturating_sub(FREE_BYTES);
        if from_pool > 0 {
            RESERVED.fetch_sub(from_pool, Relaxed);
            BUILDING.fetch_sub(self.building.swap(0, Relaxed), Relaxed);
        }
    }
}

impl Drop for MemoryReservation {
    fn drop(&mut self) {
        self.release();
    }
}
