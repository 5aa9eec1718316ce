//! Pools of connections to one file or server.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use sea_orm::{
    DatabaseConnection, SqlxPostgresConnector, SqlxSqliteConnector,
    sqlx::{
        self, Connection, PgConnection,
        postgres::PgPoolOptions,
        sqlite::{SqliteConnectOptions, SqlitePoolOptions},
    },
};
use tokio::time::timeout;

use super::{
    Role,
    postgres::{
        acquire,
        hosts::{self, Server},
    },
    target::Endpoint,
    time_limits::{ConnectionPool, TimeLimits, set_limits},
};

const SQLITE_READERS: u32 = 4;
/// A connection that is still busy this long after its caller has left is closed.
const ABANDONED_TIME: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Pools {
    pub endpoint: Endpoint,
    pub read: ConnectionPool,
    pub write: ConnectionPool,
    /// The same connections as `write`, for statements that are not counted as requests'.
    pub upkeep: ConnectionPool,
    /// Apart from the others, so that following the log never queues behind requests.
    pub log: ConnectionPool,
    /// What the connection for the log last found. While it is false, the other pools refuse
    /// connections that are read-only, because one address can lead to several servers.
    pub is_read_only: Arc<AtomicBool>,
}

impl Pools {
    pub fn new(endpoint: Endpoint, role: Role, is_read_only: bool) -> Self {
        let is_read_only = Arc::new(AtomicBool::new(is_read_only));
        let limits = matches!(role, Role::Server { .. }).then(TimeLimits::of_request);
        let (read, write) = match &endpoint {
            // SQLite takes one writer at a time; queueing for one connection is fairer than its
            // busy handler.
            Endpoint::Sqlite(options) => (
                sqlite_pool(options, SQLITE_READERS, role),
                sqlite_pool(options, 1, role),
            ),
            Endpoint::Postgres(server) => {
                let size = match role {
                    Role::Server { connections } => connections,
                    _ => 2,
                };
                let shared = postgres_pool(server, size, role, limits, Some(is_read_only.clone()));
                (shared.clone(), shared)
            }
        };
        let log = match &endpoint {
            Endpoint::Sqlite(options) => sqlite_pool(options, 1, role),
            Endpoint::Postgres(server) => {
                postgres_pool(server, 1, role, Some(TimeLimits::LOG), None)
            }
        };
        let counted = |mut pool: DatabaseConnection| {
            pool.set_metric_callback(|_| {
                metrics::counter!("schemagate_db_statements_total").increment(1)
            });
            ConnectionPool::new(pool, &endpoint, limits)
        };
        Self {
            upkeep: ConnectionPool::new(write.clone(), &endpoint, Some(TimeLimits::LOG)),
            read: counted(read),
            write: counted(write),
            log: ConnectionPool::new(log, &endpoint, Some(TimeLimits::LOG)),
            endpoint,
            is_read_only,
        }
    }

    /// Connections that serve requests: how many are open, and how many of those are idle.
    pub fn usage(&self) -> (usize, usize) {
        match self.endpoint {
            Endpoint::Postgres(_) => {
                let pool = self.read.connections.get_postgres_connection_pool();
                (pool.size() as usize, pool.num_idle())
            }
            Endpoint::Sqlite(_) => {
                let read = self.read.connections.get_sqlite_connection_pool();
                let write = self.write.connections.get_sqlite_connection_pool();
                (
                    (read.size() + write.size()) as usize,
                    read.num_idle() + write.num_idle(),
                )
            }
        }
    }
}

impl Endpoint {
    pub fn is_read_only(&self) -> bool {
        matches!(self, Self::Postgres(server) if server.is_read_only)
    }
}

fn sqlite_pool(options: &SqliteConnectOptions, size: u32, role: Role) -> DatabaseConnection {
    SqlxSqliteConnector::from_sqlx_sqlite_pool(
        SqlitePoolOptions::new()
            .max_connections(size)
            .acquire_timeout(role.lock_timeout())
            .test_before_acquire(false)
            .connect_lazy_with(options.clone()),
    )
}

/// `is_read_only` is `None` for the connection that follows the log.
fn postgres_pool(
    server: &Server,
    size: u32,
    role: Role,
    limits: Option<TimeLimits>,
    is_read_only: Option<Arc<AtomicBool>>,
) -> DatabaseConnection {
    let name = if is_read_only.is_some() {
        "schemagate"
    } else {
        "schemagate-log"
    };
    let session = server
        .is_direct
        .then(|| set_limits("SESSION", server, limits));
    let pool = PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(role.lock_timeout())
        .after_connect(move |connection, _| {
            let must_write = is_read_only
                .as_ref()
                .is_some_and(|flag| !flag.load(Ordering::Acquire));
            Box::pin(prepare(connection, must_write, session.clone()))
        })
        .test_before_acquire(false)
        .before_acquire(|connection, about| {
            acquire::mark_acquired();
            Box::pin(
                async move { Ok(about.idle_for.as_secs() < 1 || connection.ping().await.is_ok()) },
            )
        })
        // sqlx cannot cancel a statement. PostgreSQL does so when it finds the connection closed.
        // `flush` waits for any answer that is still due, and unlike a ping sends nothing new.
        .after_release(|connection, _| {
            Box::pin(async move {
                let answer = timeout(ABANDONED_TIME, connection.flush()).await;
                answer
                    .unwrap_or(Err(sqlx::Error::PoolTimedOut))
                    .map(|()| true)
            })
        })
        .connect_lazy_with(server.options.clone().application_name(name));
    SqlxPostgresConnector::from_sqlx_postgres_pool(pool)
}

/// On an error, the pool logs it and connects again.
async fn prepare(
    connection: &mut PgConnection,
    must_write: bool,
    session: Option<String>,
) -> sqlx::Result<()> {
    if must_write && hosts::is_read_only(connection).await? {
        let cause = "a new connection led to a read-only server, and was closed";
        return Err(sqlx::Error::InvalidArgument(cause.into()));
    }
    if let Some(sql) = session {
        sqlx::raw_sql(sqlx::AssertSqlSafe(sql))
            .execute(connection)
            .await?;
    }
    acquire::mark_acquired();
    Ok(())
}
