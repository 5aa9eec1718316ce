//! The database that a URL names: checking that it can be used, and making pools of connections to
//! it.

use std::time::Duration;

use sea_orm::{
    DatabaseConnection, SqlxPostgresConnector, SqlxSqliteConnector,
    sqlx::{
        self, ConnectOptions, Connection, PgConnection,
        postgres::{PgConnectOptions, PgPoolOptions},
        sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous},
    },
};
use tokio::time::{Instant, sleep, timeout};

use super::{Role, errors, postgres_url};
use crate::domain::{Error, Result};

const CONNECT_TIME: Duration = Duration::from_secs(5);
/// A pooler with one server connection makes the test of its mode wait, and is then taken to be in
/// session mode.
const POOLER_TEST_TIME: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) enum Target {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

impl Target {
    /// Its errors leave out the URL, which may hold a password.
    pub fn parse(url: &str, role: Role) -> Result<Self> {
        match url.split(':').next() {
            Some("sqlite") if url.contains(":memory:") || url.contains("mode=memory") => {
                Err(Error::invalid(
                    "An in-memory database is not supported; name a file, as in \
                     sqlite://schemagate.db",
                ))
            }
            Some("sqlite") => {
                let options: SqliteConnectOptions = url.parse().map_err(|error| {
                    Error::Invalid(format!("The database URL is not valid: {error}"))
                })?;
                let options = options
                    .create_if_missing(role.creates_tables())
                    .synchronous(SqliteSynchronous::Full)
                    .busy_timeout(role.lock_timeout())
                    .disable_statement_logging();
                Ok(Self::Sqlite(options.into()))
            }
            Some("postgres" | "postgresql") => {
                let parsed = postgres_url::parse(url)?;
                for warning in parsed.warnings {
                    tracing::warn!("{warning}");
                }
                Ok(Self::Postgres(parsed.options.into()))
            }
            _ => Err(Error::invalid(
                "The database URL must start with sqlite:// or postgres://",
            )),
        }
    }

    pub fn in_memory() -> Self {
        Self::Sqlite(
            SqliteConnectOptions::new()
                .in_memory(true)
                .disable_statement_logging()
                .into(),
        )
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Sqlite(options) => {
                let file = options.get_filename();
                let file = std::path::absolute(file).unwrap_or_else(|_| file.into());
                format!("the SQLite database {}", file.display())
            }
            Self::Postgres(options) => {
                let name = options.get_database().unwrap_or(options.get_username());
                let socket = options.get_socket().map(|path| path.display().to_string());
                let host = socket.as_deref().unwrap_or(options.get_host());
                format!(
                    "the PostgreSQL database {name} at {host}:{}",
                    options.get_port()
                )
            }
        }
    }

    pub fn is_missing_file(&self) -> bool {
        matches!(self, Self::Sqlite(options) if !options.get_filename().exists())
    }

    /// Connects once without a pool, which would retry and then hide the cause behind a timeout.
    pub async fn probe(&self, role: Role) -> Result<(), String> {
        match self {
            Self::Postgres(options) => {
                let connection = timeout(CONNECT_TIME, options.connect()).await;
                let connection = connection
                    .map_err(|_| format!("no answer within {} s", CONNECT_TIME.as_secs()))?;
                let mut connection = connection.map_err(|error| error.to_string())?;
                let tested = timeout(
                    POOLER_TEST_TIME,
                    use_prepared_statements(&mut connection, options),
                )
                .await;
                let _ = timeout(POOLER_TEST_TIME, connection.close()).await;
                match tested {
                    Ok(Err(error)) if errors::is_lost_statement(&error) => {
                        Err(errors::TRANSACTION_POOLING.into())
                    }
                    _ => Ok(()),
                }
            }
            Self::Sqlite(options) if role.creates_tables() => use_write_ahead_log(options)
                .await
                .map_err(|error| error.to_string()),
            Self::Sqlite(_) => Ok(()),
        }
    }

    pub fn pool(&self, size: u32, role: Role) -> DatabaseConnection {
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

/// Prepares a statement, lets a second client begin a transaction, and uses the statement on both.
/// Behind a pooler in transaction mode, the second client is given the first one's server
/// connection, and one of these fails.
async fn use_prepared_statements(
    first: &mut PgConnection,
    options: &PgConnectOptions,
) -> sqlx::Result<()> {
    sqlx::query("SELECT 1").execute(&mut *first).await?;
    let mut second = options.connect().await?;
    let mut transaction = second.begin().await?;
    sqlx::query("SELECT 1").execute(&mut *transaction).await?;
    sqlx::query("SELECT 1").execute(first).await?;
    transaction.rollback().await?;
    second.close().await
}

/// The mode is kept in the file. Switching to it ignores the busy timeout, so this retries if
/// another process is starting too.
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
