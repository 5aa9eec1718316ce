//! Bounds the number of requests in progress.

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::domain::{Error, Result};

pub struct ConcurrencyLimit(Semaphore);

impl ConcurrencyLimit {
    pub fn new(max_in_flight: usize) -> Self {
        Self(Semaphore::new(max_in_flight))
    }

    /// Call this after the body has arrived, so that slow senders cannot use up the permits.
    pub fn enter(&self) -> Result<SemaphorePermit<'_>> {
        self.0.try_acquire().map_err(|_| Error::OVERLOADED)
    }
}
