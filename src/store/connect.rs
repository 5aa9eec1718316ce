//! Opens SQLite or PostgreSQL with the settings that durability and concurrency need.

use std::{sync::Arc, time::Duration};

use parking_lot::RwLock;
use sea_orm::{
    DatabaseConnection, SqlxPostgresConnector, SqlxSqliteConnector,
    sqlx::{
        self, ConnectOptions, Connection,
        postgres::{PgConnectOptions, PgPoolOptions},
        sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous},
    },
};
use tokio::time::{Instant, sleep, timeout};

use super::{errors, migrate};
use crate::domain::{Error, Result};

const CONNECT_TIME: Duration = Duration::from_secs(5);
const SQLITE_READERS: u32 = 4;

/// A server gives up on a lock in time to answer its caller. A command can wait out an import.
#[derive(Clone, Copy)]
pub enum Role {
    Server { connections: u32 },
    Command,
}

impl Role {
    fn lock_timeout(self) -> Duration {
        Duration::from_secs(if matches!(self, Self::Command) {
            120
        } else {
            8
        })
    }
}

#[derive(Clone)]
pub(super) enum Target {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<PgConnectOptions>),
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
}

impl Store {
    /// Connects, creating a SQLite file if need be, and brings the tables up to date.
    pub async fn open(url: &str, role: Role) -> Result<Self> {
        let target = Target::parse(url, role)?;
        let cannot =
            |cause: String| Error::Internal(format!("Cannot open {}: {cause}", target.describe()));
        target.probe().await.map_err(cannot)?;
        migrate::run(&target.pools(Role::Command).write)
            .await
            .map_err(|error| cannot(error.cause()))?;
        Ok(Self {
            pools: Arc::new(RwLock::new(target.pools(role))),
            target,
            role,
        })
    }

    pub(super) fn pools(&self) -> Pools {
        self.pools.read().clone()
    }

    /// Replaces the pools. A connection that a failed network left hanging would otherwise stay in
    /// its pool for ever.
    pub fn reconnect(&self) {
        *self.pools.write() = self.target.pools(self.role);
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
                let (read, write) = (
                    read.get_sqlite_connection_pool(),
                    write.get_sqlite_connection_pool(),
                );
                (
                    (read.size() + write.size()) as usize,
                    read.num_idle() + write.num_idle(),
                )
            }
        }
    }
}

impl Target {
    fn parse(url: &str, role: Role) -> Result<Self> {
        // The URL itself is left out of messages: it may hold a password.
        let unreadable =
            |error: sqlx::Error| Error::Invalid(format!("The database URL is not valid: {error}"));
        match url.split(':').next() {
            Some("sqlite") if url.contains(":memory:") || url.contains("mode=memory") => {
                Err(Error::invalid(
                    "An in-memory database is not supported; name a file, as in sqlite://schemagate.db",
                ))
            }
            Some("sqlite") => {
                let options: SqliteConnectOptions = url.parse().map_err(unreadable)?;
                let options = options
                    .create_if_missing(true)
                    .synchronous(SqliteSynchronous::Full);
                Ok(Self::Sqlite(Box::new(
                    options
                        .busy_timeout(role.lock_timeout())
                        .disable_statement_logging(),
                )))
            }
            Some("postgres" | "postgresql") => {
                let options: PgConnectOptions = url.parse().map_err(unreadable)?;
                Ok(Self::Postgres(Box::new(
                    options
                        .application_name("schemagate")
                        .disable_statement_logging(),
                )))
            }
            _ => Err(Error::invalid(
                "The database URL must start with sqlite:// or postgres://",
            )),
        }
    }

    fn describe(&self) -> String {
        match self {
            Self::Sqlite(options) => {
                format!("the SQLite database {}", options.get_filename().display())
            }
            Self::Postgres(options) => {
                let name = options.get_database().unwrap_or(options.get_username());
                format!(
                    "the PostgreSQL database {name} at {}:{}",
                    options.get_host(),
                    options.get_port()
                )
            }
        }
    }

    /// Connects once without a pool, which would retry and then hide the cause behind a timeout.
    async fn probe(&self) -> Result<(), String> {
        match self {
            Self::Postgres(options) => match timeout(CONNECT_TIME, options.connect()).await {
                Ok(Ok(connection)) => connection.close().await.map_err(|error| error.to_string()),
                Ok(Err(error)) => Err(error.to_string()),
                Err(_) => Err(format!("no answer within {} s", CONNECT_TIME.as_secs())),
            },
            Self::Sqlite(options) => use_write_ahead_log(options)
                .await
                .map_err(|error| error.to_string()),
        }
    }

    fn pools(&self, role: Role) -> Pools {
        let size = if let Role::Server { connections } = role {
            connections
        } else {
            2
        };
        let (mut read, mut write, log) = match self {
            // SQLite takes one writer at a time; queueing for one connection is fairer than its
            // busy handler.
            Self::Sqlite(_) => (
                self.pool(SQLITE_READERS, role),
                self.pool(1, role),
                self.pool(1, role),
            ),
            Self::Postgres(_) => {
                let shared = self.pool(size, role);
                (shared.clone(), shared, self.pool(1, role))
            }
        };
        for pool in [&mut read, &mut write] {
            pool.set_metric_callback(|_| {
                metrics::counter!("schemagate_db_statements_total").increment(1)
            });
        }
        Pools { read, write, log }
    }

    fn pool(&self, size: u32, role: Role) -> DatabaseConnection {
        match self {
            Self::Sqlite(options) => SqlxSqliteConnector::from_sqlx_sqlite_pool(
                SqlitePoolOptions::new()
                    .max_connections(size)
                    .acquire_timeout(role.lock_timeout())
                    .test_before_acquire(false)
                    .connect_lazy_with((**options).clone()),
            ),
            Self::Postgres(options) => SqlxPostgresConnector::from_sqlx_postgres_pool(
                PgPoolOptions::new()
                    .max_connections(size)
                    .acquire_timeout(role.lock_timeout())
                    .test_before_acquire(false)
                    .before_acquire(|connection, about| {
                        Box::pin(async move {
                            Ok(about.idle_for.as_secs() < 1 || connection.ping().await.is_ok())
                        })
                    })
                    .connect_lazy_with((**options).clone()),
            ),
        }
    }
}

/// The mode is kept in the file. Switching to it ignores the busy timeout, so two first starts must
/// take turns.
async fn use_write_ahead_log(options: &SqliteConnectOptions) -> sqlx::Result<()> {
    let deadline = Instant::now() + CONNECT_TIME;
    let mut connection = options.connect().await?;
    loop {
        match sqlx::query("PRAGMA journal_mode = WAL")
            .execute(&mut connection)
            .await
        {
            Ok(_) => return connection.close().await,
            Err(sqlx::Error::Database(error))
                if errors::is_sqlite_locked(&*error) && Instant::now() < deadline =>
            {
                sleep(Duration::from_millis(20)).await;
            }
            Err(error) => return Err(error),
        }
    }
}
