//! Bounded pools for work on documents, which must not hold up the threads that answer from memory.

use std::sync::Arc;

use tokio::{sync::Semaphore, task::JoinHandle};

use crate::domain::{Error, Result};

/// Each kind of work queues apart, so that a flood of one kind never delays another.
pub struct Workers {
    /// Forms and validation, which a person is waiting for.
    pub forms: WorkerPool,
    /// The documents of writes.
    pub writes: WorkerPool,
    /// The comparisons of writes, for `ifCompatible`.
    pub write_checks: WorkerPool,
    /// `check`, which any reader can ask for.
    pub checks: WorkerPool,
}

impl Workers {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            // More than the cores, so that a few slow documents do not make every quick one wait.
            forms: WorkerPool::new(cores + 3),
            writes: WorkerPool::new(cores + 1),
            write_checks: WorkerPool::new(cores.div_ceil(2)),
            checks: WorkerPool::new(cores.div_ceil(2)),
        }
    }
}

pub struct WorkerPool(Arc<Semaphore>);

impl WorkerPool {
    fn new(size: usize) -> Self {
        Self(Semaphore::new(size).into())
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
