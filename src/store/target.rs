//! The database that a URL names, and the file or server where it was found.

use std::{sync::Arc, time::Duration};

use sea_orm::sqlx::{
    self, ConnectOptions, Connection,
    sqlite::{SqliteConnectOptions, SqliteSynchronous},
};
use tokio::time::{Instant, sleep};

use super::{
    Role,
    errors::{self, ConnectFailure},
    postgres::{self, hosts, url::PostgresUrl},
};
use crate::domain::{Error, Result};

/// How long to wait for another process that is switching a new file to the write-ahead log.
const SWITCH_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) enum Target {
    Sqlite(Arc<SqliteConnectOptions>),
    Postgres(Arc<PostgresUrl>),
}

/// What connections are made to.
#[derive(Clone)]
pub(super) enum Endpoint {
    Sqlite(Arc<SqliteConnectOptions>),
    Postgres(Arc<hosts::Server>),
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
                let parsed = postgres::url::parse(url, &|name| std::env::var(name).ok())?;
                for warning in &parsed.warnings {
                    tracing::warn!("{warning}");
                }
                Ok(Self::Postgres(parsed.into()))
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
            Self::Postgres(url) => {
                let first = &url.hosts[0];
                let name = first.get_database().unwrap_or(first.get_username());
                let addresses: Vec<_> = url.hosts.iter().map(hosts::address).collect();
                format!("the PostgreSQL database {name} at {}", addresses.join(","))
            }
        }
    }

    pub fn is_missing_file(&self) -> bool {
        matches!(self, Self::Sqlite(options) if !options.get_filename().exists())
    }

    /// Checks that the database can be reached.
    pub async fn open(&self, role: Role) -> Result<Endpoint, ConnectFailure> {
        match self {
            Self::Postgres(url) => Ok(Endpoint::Postgres(hosts::find(url, None).await?.into())),
            Self::Sqlite(options) => {
                if role.creates_tables() {
                    use_write_ahead_log(options).await?;
                }
                Ok(Endpoint::Sqlite(options.clone()))
            }
        }
    }
}

/// The mode is kept in the file. Switching to it ignores the busy timeout, so this retries if
/// another process is starting too.
async fn use_write_ahead_log(options: &SqliteConnectOptions) -> sqlx::Result<()> {
    let deadline = Instant::now() + SWITCH_TIME;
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
