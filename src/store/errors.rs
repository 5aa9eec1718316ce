//! Sorts database failures into those worth retrying and the rest.

use sea_orm::{ConnAcquireErr, DbErr, RuntimeErr, sqlx};

use crate::domain::{Error, Outage};

const BUSY: Error = Error::Unavailable(Outage::DatabaseLocked);
const FULL: Error = Error::Unavailable(Outage::DiskFull);

pub(super) const TRANSACTION_POOLING: &str = "\
    prepared statements are lost between transactions, as happens behind PgBouncer in \
    transaction mode. Set pool_mode = session, or connect to PostgreSQL directly";

/// Whether PostgreSQL did not find a prepared statement, or found another client's under the same
/// name.
pub(super) fn is_lost_statement(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|error| error.code());
    matches!(code.as_deref(), Some("26000" | "42P05"))
}

impl From<DbErr> for Error {
    fn from(error: DbErr) -> Self {
        let driver = match &error {
            DbErr::Conn(RuntimeErr::SqlxError(driver))
            | DbErr::Exec(RuntimeErr::SqlxError(driver))
            | DbErr::Query(RuntimeErr::SqlxError(driver)) => driver,
            DbErr::ConnectionAcquire(ConnAcquireErr::Timeout) => {
                return Self::Unavailable(Outage::PoolBusy);
            }
            DbErr::ConnectionAcquire(_) | DbErr::Conn(_) => return Self::DATABASE_DOWN,
            _ => return Self::internal(error),
        };
        match &**driver {
            error if is_lost_statement(error) => Self::internal(TRANSACTION_POOLING),
            sqlx::Error::PoolTimedOut => Self::Unavailable(Outage::PoolBusy),
            sqlx::Error::Database(refusal) => {
                let code = refusal.code().unwrap_or_default();
                let known = match refusal.try_downcast_ref::<sqlx::sqlite::SqliteError>() {
                    Some(_) => sqlite(&code),
                    None => postgres(&code),
                };
                // The message alone, because PostgreSQL's detail line quotes the row.
                known.unwrap_or_else(|| {
                    Self::Internal(format!("database error {code}: {}", refusal.message()))
                })
            }
            sqlx::Error::Io(_)
            | sqlx::Error::Tls(_)
            | sqlx::Error::Protocol(_)
            | sqlx::Error::PoolClosed => Self::DATABASE_DOWN,
            _ => Self::internal(error),
        }
    }
}

/// Whether SQLite refused because another connection holds a lock.
pub(super) fn is_sqlite_locked(error: &dyn sqlx::error::DatabaseError) -> bool {
    error.code().is_some_and(|code| sqlite(&code) == Some(BUSY))
}

/// By primary result code, the low byte of the extended one.
fn sqlite(code: &str) -> Option<Error> {
    match code.parse::<u32>().ok()? & 0xff {
        5 | 6 => Some(BUSY),
        8 => Some(Error::Unavailable(Outage::ReadOnly)),
        10 | 13 => Some(FULL),
        14 => Some(Error::DATABASE_DOWN),
        _ => None,
    }
}

/// By SQLSTATE.
fn postgres(code: &str) -> Option<Error> {
    match (code, code.get(..2)?) {
        ("25006", _) => Some(Error::Unavailable(Outage::ReadOnly)),
        ("53100" | "58030", _) => Some(FULL),
        ("55P03", _) | (_, "40") => Some(BUSY),
        ("25P03", _) | (_, "08" | "53" | "57") => Some(Error::DATABASE_DOWN),
        _ => None,
    }
}
