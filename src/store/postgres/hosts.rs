//! Chooses a server among a URL's hosts, and learns what it can do. This connects without a pool,
//! which would retry and then hide the cause of a failure behind a timeout.

use std::time::Duration;

use sea_orm::sqlx::{
    self, ConnectOptions, Connection, PgConnection, Row, postgres::PgConnectOptions,
};
use tokio::time::timeout;

use super::url::PostgresUrl;
use crate::{
    domain::DatabaseProblem,
    store::{
        errors::{self, ConnectFailure},
        time_limits::WATCH_CLIENT,
    },
};

/// A pooler with one server connection makes the test of its mode wait.
const POOLER_TEST_TIME: Duration = Duration::from_secs(1);

/// A host that has answered.
#[derive(Clone)]
pub struct Server {
    pub options: PgConnectOptions,
    /// Its place among the URL's hosts.
    pub index: usize,
    pub is_read_only: bool,
    /// No pooler is in between.
    pub is_direct: bool,
    /// A pooler gives each transaction any of its server connections.
    pub is_transaction_pooled: bool,
    /// It takes [`WATCH_CLIENT`].
    pub can_watch_client: bool,
}

impl Server {
    pub fn is_same(&self, other: &Self) -> bool {
        let key = |server: &Self| (server.index, server.is_read_only, server.is_direct);
        key(self) == key(other)
    }
}

pub fn address(options: &PgConnectOptions) -> String {
    let socket = options.get_socket().map(|path| path.display().to_string());
    let host = socket.as_deref().unwrap_or(options.get_host());
    format!("{host}:{}", options.get_port())
}

/// Tries the hosts in order, and takes the first of the wanted kind. The `current` one comes first,
/// because an earlier one may be a former primary that has been started again.
pub async fn find(url: &PostgresUrl, current: Option<&Server>) -> Result<Server, ConnectFailure> {
    let mut other_kind = None;
    let mut failures = Vec::new();
    let mut hosts = Vec::from_iter(url.hosts.iter().enumerate());
    hosts.sort_by_key(|(index, _)| current.is_none_or(|server| server.index != *index));
    for (index, host) in hosts {
        let known = current.filter(|server| server.index == index);
        let failure = match try_host(url, index, known).await {
            Ok(server) if server.is_read_only == url.wanted.is_read_only => return Ok(server),
            Ok(server) if !url.wanted.is_required => {
                other_kind.get_or_insert(server);
                continue;
            }
            Ok(server) => ConnectFailure::new(
                DatabaseProblem::WrongKind,
                match server.is_read_only {
                    true => "it is read-only, and target_session_attrs asks for the primary",
                    false => "it is the primary, and target_session_attrs asks for a standby",
                },
            ),
            Err(failure) => failure,
        };
        failures.push(match url.hosts.len() {
            1 => failure,
            _ => ConnectFailure::new(
                failure.problem,
                format!("{}: {}", address(host), failure.cause),
            ),
        });
    }
    other_kind.ok_or_else(|| {
        let causes: Vec<_> = failures
            .iter()
            .map(|failure| failure.cause.as_str())
            .collect();
        ConnectFailure::new(failures[0].problem, causes.join("; "))
    })
}

async fn try_host(
    url: &PostgresUrl,
    index: usize,
    known: Option<&Server>,
) -> Result<Server, ConnectFailure> {
    let options = url.hosts[index].clone();
    let connect = async {
        let mut connection = options.connect().await?;
        let is_read_only = is_read_only(&mut connection).await?;
        // Statements that are sent together share one transaction.
        let watch = sqlx::AssertSqlSafe(format!("SET LOCAL {WATCH_CLIENT}; SELECT 1"));
        let can_watch_client = match sqlx::raw_sql(watch).execute(&mut connection).await {
            Err(sqlx::Error::Database(_)) => false,
            outcome => outcome.map(|_| true)?,
        };
        let server = Server {
            options,
            index,
            is_read_only,
            is_direct: is_direct(&mut connection).await?,
            is_transaction_pooled: false,
            can_watch_client,
        };
        Ok::<_, sqlx::Error>((connection, server))
    };
    let (mut connection, server) = timeout(url.connect_time, connect).await.map_err(|_| {
        let cause = format!("no answer within {} s", url.connect_time.as_secs());
        ConnectFailure::new(DatabaseProblem::Slow, cause)
    })??;
    let tested = match known {
        _ if server.is_direct => Ok(Ok(false)),
        Some(known) => Ok(Ok(known.is_transaction_pooled)),
        None => {
            timeout(
                POOLER_TEST_TIME,
                is_transaction_pooled(&mut connection, &server.options),
            )
            .await
        }
    };
    let _ = timeout(POOLER_TEST_TIME, connection.close()).await;
    match tested {
        Ok(Err(error)) if errors::is_lost_statement(&error) => Err(error.into()),
        tested => Ok(Server {
            is_transaction_pooled: matches!(tested, Ok(Ok(true))),
            ..server
        }),
    }
}

pub async fn is_read_only(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let row = sqlx::raw_sql("SHOW transaction_read_only")
        .fetch_one(connection)
        .await?;
    Ok(row.try_get::<&str, _>(0)? == "on")
}

/// Whether the server itself read our start-up message. A pooler applies its settings with `SET`.
async fn is_direct(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let sql = "SELECT 1 FROM pg_settings WHERE name = 'application_name' AND setting = 'schemagate' AND source = 'client'";
    Ok(!sqlx::raw_sql(sql).fetch_all(connection).await?.is_empty())
}

/// Prepares a statement, lets a second client begin a transaction, and uses the statement on both.
/// Behind a pooler in transaction mode, the second client is given the first one's server
/// connection. One of these then fails, unless the pooler keeps prepared statements.
async fn is_transaction_pooled(
    first: &mut PgConnection,
    options: &PgConnectOptions,
) -> sqlx::Result<bool> {
    let process = || sqlx::query_scalar::<_, i32>("SELECT pg_backend_pid()");
    let before = process().fetch_one(&mut *first).await?;
    let mut second = options.connect().await?;
    let mut transaction = second.begin().await?;
    process().fetch_one(&mut *transaction).await?;
    let after = process().fetch_one(first).await?;
    transaction.rollback().await?;
    second.close().await?;
    Ok(before != after)
}
