//! Follows the event log, so that other processes' writes and revocations reach this replica.

use std::{
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use tokio::time::{sleep, timeout};

use super::{Registry, change_tracker::RECENT_EVENTS};
use crate::domain::{Error, Outage, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// The least time between two reads, however fast writes come.
const MIN_INTERVAL: Duration = Duration::from_millis(10);
/// A database that does not answer one of the follower's small queries in this time counts as down.
const QUERY_TIMEOUT: Duration = Duration::from_secs(2);

async fn with_timeout<T>(query: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(QUERY_TIMEOUT, query)
        .await
        .unwrap_or(Err(Error::Unavailable(Outage::DatabaseSlow)))
}

impl Registry {
    pub(super) async fn follow(self: Arc<Self>) {
        let registry = self.clone();
        tokio::spawn(async move {
            let mut notifications = registry.store.notifications();
            loop {
                notifications.next().await;
                registry.written.notify_one();
            }
        });
        loop {
            sleep(MIN_INTERVAL).await;
            let _ = timeout(POLL_INTERVAL, self.written.notified()).await;
            let mut outcome = self.catch_up().await;
            // One broken connection is no outage.
            if matches!(outcome, Err(Error::Unavailable(Outage::DatabaseDown))) {
                self.store.reconnect();
                outcome = self.catch_up().await;
            }
            match (self.health.set_down(outcome.is_err()), &outcome) {
                (true, Ok(())) => tracing::info!("the database is back"),
                (true, Err(error)) => tracing::error!(cause = error.cause(), "lost the database"),
                (false, _) => {}
            }
            if outcome.is_err() {
                self.store.reconnect();
            }
        }
    }

    pub(super) async fn catch_up(&self) -> Result<()> {
        let began = Instant::now();
        let log = self.store.log_reader();
        let owners = with_timeout(log.counters()).await?;
        self.revocations.store(
            owners.iter().map(|counters| counters.revocations).sum(),
            Ordering::Release,
        );
        let first_time = self.trackers.read().is_empty();
        for counters in owners {
            let tracker = self.tracker(&counters.owner);
            let position = *tracker.position.borrow();
            match usize::try_from(counters.last_event - position) {
                Ok(0) => {}
                Ok(behind) if behind <= RECENT_EVENTS && !first_time => {
                    tracker.advance(
                        with_timeout(log.events_after(&counters.owner, position, behind)).await?,
                    );
                }
                // A large import, or a log that went backwards because a backup was restored.
                _ => tracker.skip_to(counters.last_event),
            }
        }
        self.health.confirm(began);
        Ok(())
    }
}
