//! Begins transactions, and has PostgreSQL end any statement that nobody waits for.
//!
//! Every transaction sets its own limits, because a pooler in transaction mode would pass a
//! session's settings to other clients. Behind a pooler, even a single read therefore runs in a
//! transaction. That halves the rate of such reads, so a direct connection sets the limits once.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, DbErr, ExecResult,
    QueryResult, SqliteTransactionMode, Statement, TransactionOptions, TransactionTrait,
    prelude::async_trait::async_trait,
};

use super::{
    postgres::{acquire, hosts::Server},
    target::Endpoint,
};
use crate::budget::REQUEST_TIME;

/// Makes PostgreSQL notice a closed connection during a statement. It needs version 14, and a
/// system other than Windows.
pub(super) const WATCH_CLIENT: &str = "client_connection_check_interval = 250";

#[derive(Clone, Copy)]
pub struct TimeLimits {
    /// Shorter than `statement`, so that a lock is named as the cause.
    pub lock: Duration,
    pub statement: Duration,
}

impl TimeLimits {
    pub const LOG: Self = Self {
        lock: Duration::from_secs(1),
        statement: Duration::from_secs(2),
    };
    /// To PostgreSQL, zero is no limit.
    pub const NONE: Self = Self {
        lock: Duration::ZERO,
        statement: Duration::ZERO,
    };

    pub fn of_request() -> Self {
        let statement = REQUEST_TIME.time();
        Self {
            lock: statement * 4 / 5,
            statement,
        }
    }
}

/// `scope` is `LOCAL` or `SESSION`. Without `limits`, the role's own apply. Raw SQL, because the
/// builder has no `SET`.
pub(super) fn set_limits(scope: &str, server: &Server, limits: Option<TimeLimits>) -> String {
    let mut sql = String::new();
    if server.can_watch_client {
        sql += &format!("SET {scope} {WATCH_CLIENT};");
    }
    if let Some(TimeLimits { lock, statement }) = limits {
        let (lock, statement) = (lock.as_millis(), statement.as_millis());
        sql += &format!(
            "SET {scope} lock_timeout = {lock}; SET {scope} statement_timeout = {statement};"
        );
    }
    sql
}

/// As a connection, it is for single statements that read.
#[derive(Clone)]
pub struct ConnectionPool {
    pub(super) connections: DatabaseConnection,
    /// `None` on SQLite.
    settings: Option<Arc<Settings>>,
}

struct Settings {
    read: String,
    write: String,
    /// The connections have limits of their own.
    is_direct: bool,
    /// A new connection failed or was late since this was last cleared.
    has_failed: AtomicBool,
}

impl ConnectionPool {
    pub(super) fn new(
        connections: DatabaseConnection,
        endpoint: &Endpoint,
        limits: Option<TimeLimits>,
    ) -> Self {
        let Endpoint::Postgres(server) = endpoint else {
            return Self {
                connections,
                settings: None,
            };
        };
        let within = |mode: &str, idle: Duration| {
            let mut sql = format!("SET TRANSACTION ISOLATION LEVEL {mode};");
            if limits.is_some() {
                // A replica that freezes or is cut off must not hold its locks.
                sql += &format!(
                    "SET LOCAL idle_in_transaction_session_timeout = {};",
                    idle.as_millis()
                );
            }
            sql + &set_limits("LOCAL", server, limits)
        };
        let settings = Settings {
            read: within(
                "REPEATABLE READ, READ ONLY",
                TimeLimits::of_request().statement,
            ),
            // A writer must see what was committed while it waited for a lock, whatever the
            // server's default level is.
            write: within("READ COMMITTED", TimeLimits::of_request().lock),
            is_direct: server.is_direct,
            has_failed: false.into(),
        };
        Self {
            connections,
            settings: Some(settings.into()),
        }
    }

    pub(super) async fn begin_read(&self) -> Result<DatabaseTransaction, DbErr> {
        match &self.settings {
            Some(settings) => self.begin_with(settings, &settings.read).await,
            None => self.connections.begin().await,
        }
    }

    /// On SQLite, the default deferred transaction would fail at once on meeting another writer
    /// after reading, so this asks for an immediate one.
    pub(super) async fn begin_write(&self) -> Result<DatabaseTransaction, DbErr> {
        let Some(settings) = &self.settings else {
            let options = TransactionOptions {
                sqlite_transaction_mode: Some(SqliteTransactionMode::Immediate),
                ..Default::default()
            };
            return self.connections.begin_with_options(options).await;
        };
        self.begin_with(settings, &settings.write).await
    }

    async fn begin_with(
        &self,
        settings: &Settings,
        sql: &str,
    ) -> Result<DatabaseTransaction, DbErr> {
        let begin = || self.connections.begin();
        let transaction = acquire::run(&self.connections, &settings.has_failed, begin).await?;
        transaction.execute_unprepared(sql).await?;
        Ok(transaction)
    }

    /// Whether a new connection failed or was late since the last call.
    pub(super) fn take_failure(&self) -> bool {
        let settings = self.settings.as_ref();
        settings.is_some_and(|settings| settings.has_failed.swap(false, Ordering::Relaxed))
    }
}

/// A transaction here ends when it is dropped, after the caller has its answer.
#[async_trait]
impl ConnectionTrait for ConnectionPool {
    fn get_database_backend(&self) -> DbBackend {
        self.connections.get_database_backend()
    }

    async fn execute_raw(&self, statement: Statement) -> Result<ExecResult, DbErr> {
        self.begin_read().await?.execute_raw(statement).await
    }

    async fn execute_unprepared(&self, sql: &str) -> Result<ExecResult, DbErr> {
        self.begin_read().await?.execute_unprepared(sql).await
    }

    async fn query_one_raw(&self, statement: Statement) -> Result<Option<QueryResult>, DbErr> {
        Ok(self.query_all_raw(statement).await?.into_iter().next())
    }

    async fn query_all_raw(&self, statement: Statement) -> Result<Vec<QueryResult>, DbErr> {
        match &self.settings {
            Some(settings) if settings.is_direct => {
                let query = || self.connections.query_all_raw(statement.clone());
                acquire::run(&self.connections, &settings.has_failed, query).await
            }
            Some(_) => self.begin_read().await?.query_all_raw(statement).await,
            None => self.connections.query_all_raw(statement).await,
        }
    }
}
