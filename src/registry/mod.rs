//! The use cases: authorise, check, transact, cache, publish. Every protocol calls these, so a rule
//! lives once.
//!
//! [`Registry`] serves requests, and [`Admin`] serves commands.

mod admin;
pub mod apply;
mod caching;
mod compare;
mod documents;
pub mod export;
mod history;
pub mod import;
mod reads;
mod search;
mod subscribe;
pub mod tokens;
mod upkeep;
mod writes;

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

pub use admin::Admin;
use caching::{change_tracker::ChangeTracker, follow, health};
pub use caching::{
    change_tracker::ReadVersion, dependencies::Dependencies, single_flight::SingleFlight,
};
pub use compare::Check;
use parking_lot::RwLock;
pub use search::PageRequest;
pub use subscribe::ResumePoint;
use tokio::sync::Notify;
pub use writes::{Draft, Edit, Written};

pub use crate::store::Role;
use crate::{
    budget::Workers,
    domain::{Caller, Owner, Result, Token},
    store::Store,
};

pub struct Settings {
    /// For records, documents, and the validators and forms built from them.
    pub cache_bytes: u64,
    pub max_staleness: Duration,
}

pub struct Registry {
    store: Store,
    health: health::Health,
    trackers: RwLock<HashMap<Owner, Arc<ChangeTracker>>>,
    /// Grows each time that all caches are emptied.
    generation: AtomicU64,
    token_version: AtomicU64,
    /// Wakes the follower early.
    written: Notify,
    records: reads::Records,
    documents: documents::Documents,
    workers: Workers,
}

impl Registry {
    /// Starts following the log, for as long as the runtime lives.
    pub async fn start(admin: &Admin, settings: Settings) -> Result<Arc<Self>> {
        let registry = Arc::new(Self {
            store: admin.store.clone(),
            health: health::Health::new(settings.max_staleness),
            trackers: RwLock::default(),
            generation: AtomicU64::new(0),
            token_version: AtomicU64::new(0),
            written: Notify::new(),
            records: reads::Records::new(settings.cache_bytes / 8),
            documents: documents::Documents::new(
                settings.cache_bytes / 8 * 3,
                settings.cache_bytes / 2,
            ),
            workers: Workers::new(),
        });
        tokio::spawn(follow::Follower::new(registry.clone()).await?.run());
        upkeep::start(&registry);
        Ok(registry)
    }

    fn tracker(&self, owner: &Owner) -> Arc<ChangeTracker> {
        let known = self.trackers.read().get(owner).cloned();
        known.unwrap_or_else(|| {
            self.trackers
                .write()
                .entry(owner.clone())
                .or_default()
                .clone()
        })
    }

    /// Call this before reading from the database, and cache the result together with what was
    /// read.
    pub fn read_version(&self, caller: &Caller) -> ReadVersion {
        ReadVersion::new(self.tracker(&caller.owner))
    }

    /// Fails if the database has been out of reach for so long that the caches must not be used.
    pub fn check_fresh(&self) -> Result<()> {
        self.health.check_fresh()
    }

    /// Fails if this replica cannot both read and write as it should.
    pub fn check_ready(&self) -> Result<()> {
        self.health.check_ready()
    }

    /// Changes whenever a token that was verified before may no longer be valid.
    pub fn token_version(&self) -> u64 {
        self.token_version.load(Ordering::Acquire)
    }

    pub async fn token(&self, secret: &str) -> Result<Option<Token>> {
        let hash = tokens::hash(secret);
        self.health
            .while_reachable(self.store.reader().token(&hash))
            .await
    }

    /// Sets the gauges that are read rather than counted.
    pub fn publish_gauges(&self) {
        let (open, idle) = self.store.pool_use();
        metrics::gauge!("schemagate_db_connections", "state" => "idle").set(idle as f64);
        metrics::gauge!("schemagate_db_connections", "state" => "busy")
            .set(open.saturating_sub(idle) as f64);
        metrics::gauge!("schemagate_log_lag_seconds").set(self.health.lag().as_secs_f64());
    }
}
