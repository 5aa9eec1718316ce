//! Sheds overload: bounds the requests in progress, and the memory that large ones hold together.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::{
    auth::Grant,
    domain::{Error, Result},
};

/// Bytes of bodies, of what they are parsed into, and of answers in the making: room for three of the largest answers.
const SHARED_BYTES: usize = 100 << 20;
/// Callers with no token stop here, so that they cannot shut the others out.
const ANONYMOUS_BYTES: usize = 64 << 20;
/// Each request has this much of its own, so that large ones never starve ordinary ones.
const FREE_BYTES: usize = 64 << 10;
/// What one JSON value or key of a request takes, with the copies made on the way to the registry.
const VALUE_BYTES: usize = 300;

/// Memory belongs to the process, so this count does too.
static HELD: AtomicUsize = AtomicUsize::new(0);

pub struct Load {
    places: Semaphore,
}

impl Load {
    pub fn new(max_in_flight: usize) -> Self {
        Self {
            places: Semaphore::new(max_in_flight),
        }
    }

    /// Taken after the body has arrived, so that slow senders cannot use up the places.
    pub fn enter(&self) -> Result<SemaphorePermit<'_>> {
        self.places.try_acquire().map_err(|_| Error::OVERLOADED)
    }
}

/// One request's bytes, given back when it is dropped.
#[derive(Default)]
pub struct Share {
    bytes: AtomicUsize,
    has_token: AtomicBool,
}

impl Share {
    pub fn of(grant: &Grant) -> Self {
        let share = Self::default();
        share.assign(grant);
        share
    }

    /// Until this is called, the share is that of a caller with no token.
    pub fn assign(&self, grant: &Grant) {
        self.has_token.store(grant.identity.is_some(), Relaxed);
    }

    /// Another share of the same caller, taken before a request with this many values and keys is parsed.
    pub fn for_values(&self, count: usize) -> Result<Self> {
        let share = Self {
            bytes: 0.into(),
            has_token: self.has_token.load(Relaxed).into(),
        };
        share.grow(count * VALUE_BYTES).map(|()| share)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn grow(&self, bytes: usize) -> Result<()> {
        let before = self.bytes.fetch_add(bytes, Relaxed);
        let drawn = (before + bytes).saturating_sub(FREE_BYTES.max(before));
        let most = if self.has_token.load(Relaxed) {
            SHARED_BYTES
        } else {
            ANONYMOUS_BYTES
        };
        if drawn > 0 && HELD.fetch_add(drawn, Relaxed) + drawn > most {
            Err(Error::OVERLOADED)
        } else {
            Ok(())
        }
    }

    pub fn release(&self) {
        let drawn = self.bytes.swap(0, Relaxed).saturating_sub(FREE_BYTES);
        if drawn > 0 {
            HELD.fetch_sub(drawn, Relaxed);
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.release();
    }
}
