//! Opens the database, and reconnects to it.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use tokio::{sync::watch, time::timeout};

use super::{
    catalogue::Catalogue,
    errors::ConnectFailure,
    migrate::{self, Tables},
    pool::Pools,
    postgres::hosts,
    target::{Endpoint, Target},
    time_limits::{ConnectionPool, TimeLimits},
};
use crate::domain::{Error, Result};

/// What the database is opened for.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Server {
        connections: u32,
    },
    /// A command that stores something. It creates the tables, and a SQLite file, if they are
    /// missing.
    Command,
    /// A command about what is already stored. It creates and migrates nothing, and fails if there
    /// are no tables.
    Inspect,
    /// Like `Inspect`, but a database with no tables is treated as an empty one.
    DryRun,
}

impl Role {
    /// A server gives up on a lock in time to answer its caller. A command can wait for an import
    /// to end.
    pub(super) fn lock_timeout(self) -> Duration {
        match self {
            Self::Server { .. } => TimeLimits::of_request().lock,
            _ => Duration::from_secs(120),
        }
    }

    pub fn creates_tables(self) -> bool {
        matches!(self, Self::Server { .. } | Self::Command)
    }
}

#[derive(Clone)]
pub struct Store {
    target: Target,
    pub(super) role: Role,
    pub(super) pools: watch::Sender<Pools>,
    /// Names the database that was asked for, without its password.
    pub description: Arc<str>,
    /// It had no tables when it was opened.
    pub is_new: bool,
    /// It is a SQLite file that does not exist, and an empty database stands in for it.
    pub is_missing_file: bool,
}

impl Store {
    pub async fn open(url: &str, role: Role) -> Result<Self> {
        let target = Target::parse(url, role)?;
        let cannot =
            |cause: String| Error::Internal(format!("Cannot open {}: {cause}", target.describe()));
        let endpoint = target
            .open(role)
            .await
            .map_err(|failure| cannot(failure.cause))?;
        let is_read_only = endpoint.is_read_only();
        let mut store = Self::new(
            target.clone(),
            role,
            Pools::new(endpoint, role, is_read_only),
        );
        if let Target::Postgres(_) = target {
            let catalogue = Catalogue::read(&store.pools().read).await;
            if let Some(warning) = catalogue.map_err(|error| cannot(error.cause()))?.warning() {
                tracing::warn!("{warning}");
            }
        }
        if role.creates_tables() {
            let found = store.migrate().await;
            store.is_new = found.map_err(|error| cannot(error.cause()))? == Tables::Missing;
            return Ok(store);
        }
        let absence = if target.is_missing_file() {
            "the file does not exist"
        } else {
            match migrate::inspect(&store.pools().read).await {
                Ok(Tables::Missing) => "it has no schemagate tables",
                Ok(Tables::Outdated | Tables::Current) => return Ok(store),
                Err(error) => return Err(cannot(error.cause())),
            }
        };
        match role {
            Role::DryRun => Ok(Self {
                description: store.description,
                is_new: true,
                is_missing_file: target.is_missing_file(),
                ..Self::empty().await?
            }),
            _ => Err(cannot(format!("{absence}; check --database-url"))),
        }
    }

    fn new(target: Target, role: Role, pools: Pools) -> Self {
        Self {
            description: target.describe().into(),
            is_new: false,
            is_missing_file: false,
            target,
            role,
            pools: watch::Sender::new(pools),
        }
    }

    /// A database in memory, which lives as long as its one connection.
    async fn empty() -> Result<Self> {
        let target = Target::in_memory();
        let endpoint = target
            .open(Role::DryRun)
            .await
            .map_err(|failure| Error::Internal(failure.cause))?;
        let mut pools = Pools::new(endpoint, Role::DryRun, false);
        (pools.read, pools.log) = (pools.write.clone(), pools.write.clone());
        migrate::run(&pools.write).await?;
        Ok(Self::new(target, Role::DryRun, pools))
    }

    /// For a server whose tables were replaced. It fails if they cannot be used, and migrates an
    /// older backup's. It creates none, because a restore may be about to.
    pub async fn check_tables(&self) -> Result<()> {
        match migrate::inspect(&self.pools().log).await? {
            Tables::Outdated => self.migrate().await.map(drop),
            Tables::Missing => Err(Error::invalid(
                "it has no schemagate tables in the search path",
            )),
            Tables::Current => Ok(()),
        }
    }

    /// Gives the state that the tables were in before.
    async fn migrate(&self) -> Result<Tables> {
        let Pools {
            endpoint, upkeep, ..
        } = self.pools();
        migrate::run(&ConnectionPool::new(
            upkeep.connections,
            &endpoint,
            Some(TimeLimits::NONE),
        ))
        .await
    }

    pub(super) fn pools(&self) -> Pools {
        self.pools.borrow().clone()
    }

    /// Whether the database was read-only when it was last checked.
    pub fn is_read_only(&self) -> bool {
        self.pools.borrow().is_read_only.load(Ordering::Acquire)
    }

    /// Whether a request waited in vain for a new connection since the last call.
    pub fn take_pool_failure(&self) -> bool {
        let pools = self.pools.borrow();
        pools.read.take_failure() | pools.write.take_failure()
    }

    /// False if `target_session_attrs` asks for a standby.
    pub fn wants_primary(&self) -> bool {
        !matches!(&self.target, Target::Postgres(url) if url.wanted.is_read_only)
    }

    /// Replaces the pools by new ones to the same address. A connection that a failed network left
    /// hanging, or one to a server that is no longer the primary, would otherwise stay in its pool.
    pub fn renew_pools(&self) {
        self.pools.send_modify(|pools| {
            let is_read_only = pools.is_read_only.load(Ordering::Acquire);
            *pools = Pools::new(pools.endpoint.clone(), self.role, is_read_only);
        });
    }

    /// Chooses among the URL's hosts again, and moves the pools if the choice differs.
    pub async fn choose_server(&self) -> Result<(), ConnectFailure> {
        let (Target::Postgres(url), Endpoint::Postgres(current)) =
            (&self.target, self.pools().endpoint)
        else {
            return Ok(());
        };
        let found = hosts::find(url, Some(&current)).await?;
        let is_read_only = found.is_read_only;
        if found.is_same(&current) && is_read_only == self.is_read_only() {
            return Ok(());
        }
        tracing::info!(
            is_read_only,
            "connected to {}",
            hosts::address(&url.hosts[found.index])
        );
        self.pools.send_replace(Pools::new(
            Endpoint::Postgres(found.into()),
            self.role,
            is_read_only,
        ));
        Ok(())
    }

    /// The last SQLite connection to close folds the write-ahead log into the database file.
    pub async fn close(&self) {
        let Pools {
            read, write, log, ..
        } = self.pools();
        let close = async {
            for pool in [read, log, write] {
                let _ = pool.connections.close().await;
            }
        };
        let _ = timeout(Duration::from_secs(2), close).await;
    }

    /// Connections that serve requests: how many are open, and how many of those are idle.
    pub fn pool_use(&self) -> (usize, usize) {
        self.pools.borrow().usage()
    }
}
