//! Sorts database failures into those worth retrying and the rest, and names their causes.

use std::io::ErrorKind;

use sea_orm::{ConnAcquireErr, DbErr, RuntimeErr, sqlx};

use crate::domain::{DatabaseProblem, Error, Outage};

const BUSY: Error = Error::Unavailable(Outage::DatabaseLocked);
const FULL: Error = Error::Unavailable(Outage::DiskFull);

const TRANSACTION_POOLING: &str = "\
    prepared statements are lost between transactions, as happens behind PgBouncer in \
    transaction mode. Set max_prepared_statements = 200 in PgBouncer 1.21 or later, or else \
    pool_mode = session";

const NEEDS_GRANTS: &str = ". Run schemagate migrate as the owner of the tables, and give this \
                            role the grants that docs/postgres.md lists";

/// Why no connection could be made.
pub struct ConnectFailure {
    pub problem: DatabaseProblem,
    /// For an operator.
    pub cause: String,
}

impl ConnectFailure {
    pub fn new(problem: DatabaseProblem, cause: impl ToString) -> Self {
        Self {
            problem,
            cause: cause.to_string(),
        }
    }
}

impl From<sqlx::Error> for ConnectFailure {
    fn from(error: sqlx::Error) -> Self {
        let cause = match &error {
            error if is_lost_statement(error) => TRANSACTION_POOLING.into(),
            error if let Some(tls) = tls_error(error) => describe_tls_error(tls),
            sqlx::Error::Database(refusal) if refusal.message().contains("startup parameter") => {
                format!(
                    "{}. Remove options from the URL, and set them with ALTER ROLE … SET",
                    refusal.message()
                )
            }
            sqlx::Error::Database(refusal) => refusal.message().into(),
            sqlx::Error::Io(error) => error.to_string(),
            other => other.to_string(),
        };
        Self::new(
            connection_problem(&error).unwrap_or(DatabaseProblem::Unreachable),
            cause,
        )
    }
}

/// The failure of a TLS handshake, if that is what this is.
fn tls_error(error: &sqlx::Error) -> Option<&rustls::Error> {
    match error {
        sqlx::Error::Io(error) => error.get_ref()?.downcast_ref(),
        _ => None,
    }
}

/// Says what an operator can do about a refused certificate.
fn describe_tls_error(error: &rustls::Error) -> String {
    use rustls::CertificateError::*;
    let rustls::Error::InvalidCertificate(fault) = error else {
        return error.to_string();
    };
    let of_kind = |kind: &str| {
        format!(
            "the server's certificate is {kind}, which the database driver refuses. Issue it again \
             with the extensions basicConstraints=CA:FALSE and subjectAltName=DNS:HOST, as \
             docs/postgres.md shows"
        )
    };
    match fault {
        UnknownIssuer | BadSignature => format!(
            "{error}. Set sslrootcert to a file with the authority that signed the server's \
             certificate and any intermediate ones, or with that certificate itself if it is \
             self-signed. The file is read at start-up"
        ),
        NotValidForName | NotValidForNameContext { .. } => format!(
            "{error}. The name is checked under verify-ca too. Connect by a name that is in the \
             certificate, with hostaddr=ADDRESS if it does not resolve, or issue it again with the \
             name as a subjectAltName, as docs/postgres.md shows"
        ),
        Other(cause) => match cause.0.downcast_ref() {
            Some(webpki::Error::UnsupportedCertVersion) => of_kind("of X.509 version 1"),
            Some(webpki::Error::CaUsedAsEndEntity) => of_kind("marked as an authority (CA:TRUE)"),
            _ => error.to_string(),
        },
        _ => error.to_string(),
    }
}

fn connection_problem(error: &sqlx::Error) -> Option<DatabaseProblem> {
    Some(match error {
        sqlx::Error::Tls(_) => DatabaseProblem::Tls,
        error if tls_error(error).is_some() => DatabaseProblem::Tls,
        sqlx::Error::Io(error) if error.kind() == ErrorKind::ConnectionRefused => {
            DatabaseProblem::Refused
        }
        sqlx::Error::Io(_) | sqlx::Error::Protocol(_) | sqlx::Error::PoolClosed => {
            DatabaseProblem::Unreachable
        }
        sqlx::Error::Database(refusal) => {
            let code = refusal
                .try_downcast_ref::<sqlx::postgres::PgDatabaseError>()?
                .code();
            match (code, code.get(..2)?) {
                ("53100", _) => return None,
                ("53300", _) => DatabaseProblem::TooManyConnections,
                ("57014", _) => DatabaseProblem::Slow,
                ("3D000", _) | (_, "28") => DatabaseProblem::Login,
                ("25P03", _) | (_, "08" | "53" | "57") => DatabaseProblem::Unreachable,
                _ => return None,
            }
        }
        _ => return None,
    })
}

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
        if let Some(problem) = connection_problem(driver) {
            return problem.into();
        }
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
                    let advice = if code == "42501" { NEEDS_GRANTS } else { "" };
                    Self::Internal(format!(
                        "database error {code}: {}{advice}",
                        refusal.message()
                    ))
                })
            }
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
        _ => None,
    }
}
