//! The only code that knows SeaORM. Takes and returns domain types, and every call about schemas
//! names an owner.
//!
//! [`Store`] holds the connections. Reads go through a [`Reader`], writes through a
//! [`Transaction`].

mod catalogue;
mod connect;
mod creation_dates;
mod errors;
mod filter;
mod history;
mod log;
mod migrate;
mod owned;
mod pool;
mod postgres;
mod rows;
mod schemas;
mod server_state;
mod settings;
mod target;
mod time_limits;
mod tokens;
mod transaction;

use std::sync::atomic::Ordering;

pub use connect::{Role, Store};
pub use errors::ConnectFailure;
pub use log::{Change, LogPosition};
pub use schemas::Window;
use sea_orm::DatabaseTransaction;
pub use server_state::ServerState;
use time_limits::ConnectionPool;
pub use time_limits::TimeLimits;
pub use transaction::{Changes, Transaction};

use crate::domain::Result;

/// Runs queries on the pool, on a snapshot, or inside a write.
pub struct Reader<C>(C);

/// A consistent view of the database for several statements.
pub type Snapshot = Reader<DatabaseTransaction>;

impl Store {
    pub fn reader(&self) -> Reader<ConnectionPool> {
        Reader(self.pools.borrow().read.clone())
    }

    pub async fn snapshot(&self) -> Result<Snapshot> {
        Ok(Reader(self.reader().0.begin_read().await?))
    }

    /// On the connection that is kept for following the log.
    pub async fn log_snapshot(&self) -> Result<(Snapshot, ServerState)> {
        let pools = self.pools();
        let snapshot = Reader(pools.log.begin_read().await?);
        let state = snapshot.server_state().await?;
        pools
            .is_read_only
            .store(state.is_read_only, Ordering::Release);
        Ok((snapshot, state))
    }
}

/// Keeps a statement's bound values far below either database's limit.
const KEYS_PER_STATEMENT: usize = 1000;
