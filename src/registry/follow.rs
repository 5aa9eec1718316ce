//! Follows the event log, so that other processes' writes and revocations reach this replica.

use std::{
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use tokio::time::{sleep, timeout};

use super::{Registry, feed::RECENT_EVENTS};
use crate::domain::{Error, Result};

const POLL: Duration = Duration::from_millis(200);
/// The least time between two reads, however fast writes come.
const PAUSE: Duration = Duration::from_millis(10);
/// A database that does not answer one of the follower's small queries in this time counts as down.
const PATIENCE: Duration = Duration::from_secs(2);

async fn promptly<T>(query: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(PATIENCE, query)
        .await
        .unwrap_or(Err(Error::Unavailable(
            "The database did not answer in time",
        )))
}

impl Registry {
    pub(super) async fn follow(self: Arc<Self>) {
        let registry = self.clone();
        tokio::spawn(async move {
            let mut hints = registry.store.hints();
            loop {
                hints.next().await;
                registry.written.notify_one();
            }
        });
        loop {
            sleep(PAUSE).await;
            let _ = timeout(POLL, self.written.notified()).await;
            let mut outcome = self.catch_up().await;
            // One broken connection is no outage.
            if outcome == Err(Error::DATABASE_DOWN) {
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
        let owners = promptly(log.counters()).await?;
        self.revocations.store(
            owners.iter().map(|counters| counters.revocations).sum(),
            Ordering::Release,
        );
        let first_time = self.feeds.read().is_empty();
        for counters in owners {
            let feed = self.feed(&counters.owner);
            let position = *feed.position.borrow();
            match usize::try_from(counters.last_event - position) {
                Ok(0) => {}
                Ok(behind) if behind <= RECENT_EVENTS && !first_time => {
                    feed.advance(
                        promptly(log.events_after(&counters.owner, position, behind)).await?,
                    );
                }
                // A large import, or a log that went backwards because a backup was restored.
                _ => feed.jump(counters.last_event),
            }
        }
        self.health.confirm(began);
        Ok(())
    }
}
