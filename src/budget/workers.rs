//! Bounded pools for work on documents, which must not hold up the threads that answer from memory.

use std::{
    collections::HashMap,
    future::poll_fn,
    net::IpAddr,
    pin::pin,
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::{sync::Semaphore, task::JoinHandle};

use super::cpu_time;
use crate::domain::{Error, Result};

tokio::task_local! {
    static ACCOUNT: Arc<WorkAccount>;
}

/// Who one request's work is for, and the time that it has taken. Waiting does not count, so load
/// changes no answer.
pub struct WorkAccount {
    /// Only for a caller with no token.
    address: Option<IpAddr>,
    spent: Mutex<Duration>,
}

impl WorkAccount {
    pub fn new(address: Option<IpAddr>) -> Arc<Self> {
        let spent = Mutex::default();
        Arc::new(Self { address, spent })
    }

    pub fn spent(&self) -> Duration {
        *self.spent.lock()
    }

    pub fn reset(&self) {
        *self.spent.lock() = Duration::ZERO;
    }

    /// The jobs that `work` starts queue as this caller's, and count with its own time.
    pub async fn run<T>(self: &Arc<Self>, work: impl Future<Output = T>) -> T {
        let mut work = pin!(ACCOUNT.scope(self.clone(), work));
        poll_fn(|context| {
            let began = Instant::now();
            let outcome = work.as_mut().poll(context);
            *self.spent.lock() += began.elapsed();
            outcome
        })
        .await
    }
}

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

/// Callers with no token have workers of their own, of which one address can take only half.
pub struct WorkerPool {
    with_token: Arc<Semaphore>,
    anonymous: Arc<Semaphore>,
    by_address: Mutex<HashMap<IpAddr, Weak<Semaphore>>>,
    address_share: usize,
}

impl WorkerPool {
    fn new(size: usize) -> Self {
        let anonymous = size.div_ceil(2);
        Self {
            with_token: Semaphore::new(size).into(),
            anonymous: Semaphore::new(anonymous).into(),
            by_address: Mutex::default(),
            address_share: anonymous.div_ceil(2),
        }
    }

    fn queue_of(&self, address: IpAddr) -> Arc<Semaphore> {
        let mut all = self.by_address.lock();
        all.get(&address)
            .and_then(Weak::upgrade)
            .unwrap_or_else(|| {
                all.retain(|_, queue| queue.strong_count() > 0);
                let queue = Arc::new(Semaphore::new(self.address_share));
                all.insert(address, Arc::downgrade(&queue));
                queue
            })
    }

    /// Waits for a free worker. The work keeps its permits until it ends, even if its caller has
    /// gone.
    pub async fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<JoinHandle<T>> {
        let account = ACCOUNT.try_with(Arc::clone).ok();
        let queues = match account.as_ref().and_then(|account| account.address) {
            Some(address) => vec![self.queue_of(address), self.anonymous.clone()],
            None => vec![self.with_token.clone()],
        };
        let mut permits = Vec::new();
        for queue in queues {
            permits.push(queue.acquire_owned().await.map_err(Error::internal)?);
        }
        Ok(tokio::task::spawn_blocking(move || {
            let (_permits, began) = (permits, cpu_time());
            let outcome = work();
            account.inspect(|account| *account.spent.lock() += cpu_time() - began);
            outcome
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

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn one_address_leaves_workers_for_others_and_all_leave_them_for_tokens() {
        let pool = WorkerPool::new(4);
        let mut running = Vec::new();
        let mut starts = |address: Option<u8>| {
            let (stop, stopped) = mpsc::channel::<()>();
            running.push(stop);
            let account = WorkAccount::new(address.map(|last| [10, 0, 0, last].into()));
            account
                .run(pool.start(move || stopped.recv()))
                .now_or_never()
                .is_some()
        };
        let started = [Some(1), Some(1), Some(2), Some(3), None].map(&mut starts);
        assert_eq!(started, [true, false, true, false, true]);
    }

    #[tokio::test]
    async fn a_job_counts_its_own_work_and_not_its_wait() {
        let pool = WorkerPool::new(1);
        let (stop, stopped) = mpsc::channel::<()>();
        pool.start(move || stopped.recv()).await.unwrap();
        let work = Duration::from_millis(5);
        let spin = move || {
            let began = cpu_time();
            while cpu_time() - began < work {}
            Ok(())
        };
        let account = WorkAccount::new(None);
        let mut job = pin!(account.run(pool.run(spin)));
        assert!(job.as_mut().now_or_never().is_none());
        let before_the_wait = account.spent();
        tokio::task::yield_now().await;
        assert_eq!(account.spent(), before_the_wait);
        drop(stop);
        job.await.unwrap();
        assert!(account.spent() >= before_the_wait + work);
    }
}
