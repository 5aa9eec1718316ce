//! Follows the change log, so that other processes' writes and revocations reach this replica's
//! caches.
//!
//! It also notices when the database has lost writes, after a failover or a restore, and then
//! empties the caches.

use std::{
    pin::pin,
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use tokio::time::{sleep, timeout};

use super::{change_tracker::RECENT_EVENTS, writability::Writability};
use crate::{
    domain::{DatabaseProblem, Error, Outage, Result},
    registry::Registry,
    store::{Change, ConnectFailure, LogPosition, ServerState, Snapshot, TimeLimits},
};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// The least time between two reads, however fast writes come.
const MIN_INTERVAL: Duration = Duration::from_millis(10);
/// The pause while the tables cannot be used, because each attempt makes new connections.
const REPAIR_INTERVAL: Duration = Duration::from_secs(1);
/// A replica that is further behind than this empties its caches, which is quicker than reading
/// every change.
const MAX_CHANGES: usize = 1000;

/// A database that does not answer one of the follower's small queries in time counts as down.
async fn with_timeout<T>(query: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(TimeLimits::LOG.statement, query)
        .await
        .unwrap_or(Err(DatabaseProblem::Slow.into()))
}

pub struct Follower {
    registry: Arc<Registry>,
    /// `None` while the log is empty or has not been read. Nothing then shows what was missed, so
    /// each read empties the caches.
    position: Option<LogPosition>,
    server: ServerState,
    writability: Writability,
    /// False from a failed attempt to connect until one succeeds.
    is_connected: bool,
    /// Why the log cannot be read, as last logged.
    failure: Option<String>,
}

impl Follower {
    pub async fn new(registry: Arc<Registry>) -> Result<Self> {
        let began = Instant::now();
        let first = registry.store.log_snapshot().await;
        if first.is_err()
            && let Err(ConnectFailure { cause, .. }) = registry.store.choose_server().await
        {
            return Err(Error::Internal(format!(
                "Cannot open a second connection to the database: {cause}"
            )));
        }
        let (snapshot, server) = first?;
        let position = match snapshot.end_of_log().await {
            Err(Error::Unavailable(Outage::DatabaseLocked)) => None,
            other => other?,
        };
        registry.health.confirm(began);
        let mut follower = Self {
            registry,
            position,
            server,
            writability: Writability::default(),
            is_connected: true,
            failure: None,
        };
        follower.judge_writability();
        Ok(follower)
    }

    fn judge_writability(&mut self) {
        let problem = self
            .writability
            .judge(&self.server, self.registry.store.wants_primary());
        self.registry.health.set_write_problem(problem);
    }

    pub async fn run(mut self) {
        loop {
            sleep(MIN_INTERVAL).await;
            let _ = timeout(POLL_INTERVAL, self.registry.written.notified()).await;
            let failure = self.poll().await.err();
            self.registry
                .health
                .set_down(failure.as_ref().map(|failure| failure.problem));
            let needs_repair = failure
                .as_ref()
                .is_some_and(|failure| failure.problem == DatabaseProblem::Tables);
            let failure = failure.map(|failure| failure.cause);
            match &failure {
                same if *same == self.failure => {}
                None => tracing::info!("the database is back"),
                Some(cause) => tracing::error!(cause, "lost the database"),
            }
            self.failure = failure;
            if needs_repair {
                sleep(REPAIR_INTERVAL).await;
            }
        }
    }

    async fn poll(&mut self) -> Result<(), ConnectFailure> {
        if !self.is_connected {
            self.reconnect().await?;
        }
        let Err(error) = self.catch_up_or_retry().await else {
            return Ok(());
        };
        let problem = match error {
            Error::Unavailable(Outage::DatabaseLocked) => {
                let problem = DatabaseProblem::LogLocked;
                return Err(ConnectFailure::new(problem, problem));
            }
            Error::Unavailable(Outage::DatabaseDown(problem)) => problem,
            Error::Unavailable(_) => DatabaseProblem::Slow,
            _ => DatabaseProblem::Tables,
        };
        // The attempt to connect finds the cause, but requests must not wait for a slow one.
        let registry = self.registry.clone();
        let mut reconnect = pin!(self.reconnect());
        match timeout(POLL_INTERVAL, &mut reconnect).await {
            Ok(Err(failure)) => return Err(failure),
            Ok(Ok(())) => registry.health.set_down(Some(problem)),
            Err(_) => {
                registry.health.set_down(Some(problem));
                reconnect.await?;
            }
        }
        Err(ConnectFailure::new(problem, error.cause()))
    }

    async fn reconnect(&mut self) -> Result<(), ConnectFailure> {
        self.is_connected = false;
        // First, because the old connections may be all that the role is allowed.
        self.registry.store.renew_pools();
        self.registry.store.choose_server().await?;
        self.is_connected = true;
        Ok(())
    }

    async fn catch_up_or_retry(&mut self) -> Result<()> {
        match self.catch_up().await {
            // One broken connection is no outage.
            Err(Error::DATABASE_DOWN) => self.registry.store.renew_pools(),
            outcome => return outcome,
        }
        self.catch_up().await
    }

    async fn catch_up(&mut self) -> Result<()> {
        let began = Instant::now();
        let store = &self.registry.store;
        let (mut snapshot, mut server) = with_timeout(store.log_snapshot()).await?;
        if server.identity != self.server.identity {
            drop(snapshot);
            // Requests may have read from the replaced database, so the caches must be emptied even
            // if the original one comes back.
            self.server.identity.clear();
            with_timeout(store.check_tables()).await?;
            (snapshot, server) = with_timeout(store.log_snapshot()).await?;
        }
        if self.server.is_read_only && !server.is_read_only {
            self.registry.store.renew_pools();
        }
        let changes = match self.position {
            Some(position) => with_timeout(snapshot.changes_after(position, MAX_CHANGES)).await?,
            None => None,
        };
        match changes {
            None if self.position.is_none() && server.identity == self.server.identity => {
                self.position = with_timeout(snapshot.end_of_log()).await?;
                self.empty_caches();
            }
            None => {
                tracing::warn!(
                    "the database's history changed: it has lost writes, or rows of its change log \
                     were deleted, so all caches were emptied"
                );
                self.start_again(&snapshot).await?;
            }
            // A request may have cached a write that was lost before this follower saw it.
            Some(_) if server.identity != self.server.identity => {
                tracing::warn!(
                    "the database was restarted or replaced, and its history may have changed, so \
                     all caches were emptied"
                );
                self.start_again(&snapshot).await?;
            }
            Some(changes) if changes.len() == MAX_CHANGES => self.start_again(&snapshot).await?,
            Some(changes) => {
                for change in changes {
                    self.apply(&change, &snapshot).await?;
                    self.position = Some(change.position);
                }
            }
        }
        self.server = server;
        self.judge_writability();
        self.registry.health.confirm(began);
        drop(snapshot);
        if self.position.is_none() && !self.server.is_read_only {
            // If this replica may not write, the next write of another replica restarts the log.
            let _ = with_timeout(self.registry.store.restart_log()).await;
        }
        Ok(())
    }

    /// Forgets all that was read from the database, and goes on from the end of its log.
    async fn start_again(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.position = with_timeout(snapshot.end_of_log()).await?;
        // First, because the pools may still lead to the server that was replaced.
        self.registry.store.renew_pools();
        self.empty_caches();
        Ok(())
    }

    fn empty_caches(&self) {
        self.registry.generation.fetch_add(1, Ordering::AcqRel);
        self.registry.token_version.fetch_add(1, Ordering::AcqRel);
        for tracker in self.registry.trackers.read().values() {
            tracker.reset();
        }
    }

    async fn apply(&self, change: &Change, snapshot: &Snapshot) -> Result<()> {
        if change.revokes_token {
            self.registry.token_version.fetch_add(1, Ordering::AcqRel);
        }
        let Some(owner) = &change.owner else {
            return Ok(());
        };
        // An owner with no tracker has nothing cached and no subscriber on this replica.
        let Some(tracker) = self.registry.trackers.read().get(owner).cloned() else {
            return Ok(());
        };
        let position = tracker.position_or(change.previous_event);
        match usize::try_from(change.last_event - position) {
            Ok(0) | Err(_) => {}
            Ok(behind @ ..=RECENT_EVENTS) => {
                match with_timeout(snapshot.events_after(owner, position, behind)).await {
                    Ok(events) if events.len() == behind => tracker.advance(events),
                    Err(outage @ Error::Unavailable(_)) => return Err(outage),
                    // A damaged event must not stop the other owners from being followed.
                    _ => {
                        tracing::error!(
                            owner = owner.as_str(),
                            "an event of this owner is damaged or missing"
                        );
                        tracker.skip_to(change.last_event);
                    }
                }
            }
            Ok(_) => tracker.skip_to(change.last_event),
        }
        Ok(())
    }
}
