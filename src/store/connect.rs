//! Opens the database, and holds the pools of connections to it.

use std::{sync::Arc, time::Duration};

use parking_lot::RwLock;
use sea_orm::DatabaseConnection;
use tokio::time::timeout;

use super::{
    migrate::{self, Tables},
    target::Target,
};
use crate::domain::{Error, Result};

const SQLITE_READERS: u32 = 4;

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
        Duration::from_secs(if matches!(self, Self::Server { .. }) {
            8
        } else {
            120
        })
    }

    pub(super) fn creates_tables(self) -> bool {
        matches!(self, Self::Server { .. } | Self::Command)
    }
}

#[derive(Clone)]
pub(super) struct Pools {
    pub read: DatabaseConnection,
    pub write: DatabaseConnection,
    /// Apart from the others, so that following the log never queues behind requests.
    pub log: DatabaseConnection,
}

#[derive(Clone)]
pub struct Store {
    pub(super) target: Target,
    pub(super) role: Role,
    pools: Arc<RwLock<Pools>>,
    /// Names the database that was asked for, without its password.
    pub description: Arc<str>,
    /// It had no tables when it was opened.
    pub is_new: bool,
}

impl Store {
    pub async fn open(url: &str, role: Role) -> Result<Self> {
        let target = Target::parse(url, role)?;
        let cannot =
            |cause: String| Error::Internal(format!("Cannot open {}: {cause}", target.describe()));
        target.probe(role).await.map_err(cannot)?;
        let mut store = Self::new(target.clone(), role, Pools::new(&target, role));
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
                ..Self::empty().await?
            }),
            _ => Err(cannot(format!("{absence}; check --database-url"))),
        }
    }

    fn new(target: Target, role: Role, pools: Pools) -> Self {
        Self {
            description: target.describe().into(),
            is_new: false,
            target,
            role,
            pools: Arc::new(pools.into()),
        }
    }

    /// A database in memory, which lives as long as its one connection.
    async fn empty() -> Result<Self> {
        let target = Target::in_memory();
        let only = target.pool(1, Role::DryRun);
        migrate::run(&only).await?;
        Ok(Self::new(
            target,
            Role::DryRun,
            Pools {
                read: only.clone(),
                write: only.clone(),
                log: only,
            },
        ))
    }

    /// Leaves a database with no tables alone, because a restore may be about to fill it.
    pub async fn upgrade_if_outdated(&self) -> Result<()> {
        match migrate::inspect(&self.pools().read).await? {
            Tables::Outdated => self.migrate().await.map(drop),
            Tables::Missing | Tables::Current => Ok(()),
        }
    }

    /// Gives what it found.
    async fn migrate(&self) -> Result<Tables> {
        let pool = self.target.pool(1, Role::Command);
        let found = migrate::run(&pool).await?;
        pool.close().await?;
        Ok(found)
    }

    pub(super) fn pools(&self) -> Pools {
        self.pools.read().clone()
    }

    /// Replaces the pools. A connection that a failed network left hanging, or one to a server that
    /// is no longer the primary, would otherwise stay in its pool.
    pub fn reconnect(&self) {
        *self.pools.write() = Pools::new(&self.target, self.role);
    }

    /// The last SQLite connection to close folds the write-ahead log into the database file.
    pub async fn close(&self) {
        let Pools { read, write, log } = self.pools();
        let close = async {
            for pool in [read, log, write] {
                let _ = pool.close().await;
            }
        };
        let _ = timeout(Duration::from_secs(2), close).await;
    }

    /// Connections that serve requests: how many are open, and how many of those are idle.
    pub fn pool_use(&self) -> (usize, usize) {
        let Pools { read, write, .. } = self.pools();
        match self.target {
            Target::Postgres(_) => {
                let pool = read.get_postgres_connection_pool();
                (pool.size() as usize, pool.num_idle())
            }
            Target::Sqlite(_) => {
                let read = read.get_sqlite_connection_pool();
                let write = write.get_sqlite_connection_pool();
                (
                    (read.size() + write.size()) as usize,
                    read.num_idle() + write.num_idle(),
                )
            }
        }
    }
}

impl Pools {
    fn new(target: &Target, role: Role) -> Self {
        let (mut read, mut write) = match (target, role) {
            // SQLite takes one writer at a time; queueing for one connection is fairer than its
            // busy handler.
            (Target::Sqlite(_), _) => (target.pool(SQLITE_READERS, role), target.pool(1, role)),
            (Target::Postgres(_), role) => {
                let size = if let Role::Server { connections } = role {
                    connections
                } else {
                    2
                };
                let shared = target.pool(size, role);
                (shared.clone(), shared)
            }
        };
        for pool in [&mut read, &mut write] {
            pool.set_metric_callback(|_| {
                metrics::counter!("schemagate_db_statements_total").increment(1)
            });
        }
        Self {
            read,
            write,
            log: target.pool(1, role),
        }
    }
}
