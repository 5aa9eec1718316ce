//! Whether the database is in reach, and how old this replica's knowledge of it is.

use std::{
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::{
    budget,
    domain::{DatabaseProblem, Error, Outage, Result},
};

pub struct Health {
    started: Instant,
    /// When the last complete read of the log began, in milliseconds since `started`.
    contact: AtomicU64,
    max_staleness: Duration,
    down: watch::Sender<Option<DatabaseProblem>>,
    /// Why writes fail, though the log can be read.
    write_problem: Mutex<Option<Outage>>,
}

impl Health {
    pub fn new(max_staleness: Duration) -> Self {
        Self {
            started: Instant::now(),
            contact: AtomicU64::new(0),
            max_staleness,
            down: watch::Sender::new(None),
            write_problem: Mutex::default(),
        }
    }

    pub fn confirm(&self, at: Instant) {
        self.contact
            .store((at - self.started).as_millis() as u64, Ordering::Release);
    }

    pub fn set_down(&self, problem: Option<DatabaseProblem>) {
        self.down
            .send_if_modified(|state| std::mem::replace(state, problem) != problem);
    }

    fn outage(&self) -> Error {
        self.down.borrow().map_or(Error::DATABASE_DOWN, Error::from)
    }

    pub fn set_write_problem(&self, problem: Option<Outage>) {
        *self.write_problem.lock() = problem;
    }

    pub fn check_ready(&self) -> Result<()> {
        self.check_fresh()?;
        // Unlike a lost connection, this does not pass by itself.
        if *self.down.borrow() == Some(DatabaseProblem::Tables) {
            return Err(self.outage());
        }
        self.write_problem
            .lock()
            .map(Error::Unavailable)
            .map_or(Ok(()), Err)
    }

    pub fn lag(&self) -> Duration {
        self.started
            .elapsed()
            .saturating_sub(Duration::from_millis(self.contact.load(Ordering::Acquire)))
    }

    pub fn check_fresh(&self) -> Result<()> {
        if self.lag() > self.max_staleness {
            Err(self.outage())
        } else {
            Ok(())
        }
    }

    /// Runs database work, but gives up as soon as the follower finds the database down. A frozen
    /// server fails no call by itself, and a timeout short enough to notice would also fail writers
    /// that are only queueing.
    pub async fn while_reachable<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut down = self.down.subscribe();
        let is_unreachable =
            |problem: &_| !matches!(problem, None | Some(DatabaseProblem::LogLocked));
        tokio::select! {
            biased;
            () = down.wait_for(is_unreachable).map(drop) => Err(self.outage()),
            outcome = tokio::time::timeout(budget::REQUEST_TIME.time(), Box::pin(work)) => outcome.unwrap_or(Err(Error::TimedOut(*budget::REQUEST_TIME))),
        }
    }
}
