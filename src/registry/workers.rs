//! A bounded pool for work on documents, which must not hold up the threads that answer from
//! memory.

use std::sync::Arc;

use tokio::{sync::Semaphore, task::JoinHandle};

use crate::domain::{Error, Result};

pub struct Workers(Arc<Semaphore>);

impl Workers {
    pub fn new() -> Self {
        // More than the cores, so that a few slow documents do not make every quick one wait.
        Self(Arc::new(Semaphore::new(
            std::thread::available_parallelism().map_or(1, usize::from) + 3,
        )))
    }

    /// Waits for a free worker. The work keeps its permit until it ends, even if its caller has
    /// gone.
    pub async fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<JoinHandle<T>> {
        let permit = self
            .0
            .clone()
            .acquire_owned()
            .await
            .map_err(Error::internal)?;
        Ok(tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        }))
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.start(work)
            .await?
            .await
            .map_err(|_| Error::internal("a worker panicked"))?
    }
}
