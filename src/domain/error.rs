//! Everything that can go wrong in a request. Each protocol translates these in one `match`.

use serde_json::Value;

use super::{
    Permission, TypeName,
    limits::{self, Limit},
};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("A token is required: send the header Authorization: Bearer <token>")]
    NoToken,
    #[error("{0}")]
    BadToken(TokenProblem),
    #[error(
        "This position is not in the log: the database has lost writes, or the cursor is another \
         owner's. Read the schemas again, and start again without a cursor"
    )]
    HistoryChanged,
    #[error("The token lacks the {0} permission")]
    Denied(Permission),
    #[error("{0}")]
    Invalid(String),
    /// `excerpt` shows the faulty line of the file.
    #[error("{message}")]
    InvalidFile { message: String, excerpt: String },
    #[error("The request names an instance that is not the caller's resource owner")]
    WrongInstance,
    #[error("If-Match does not have the schema's current ETag. Read the schema again")]
    PreconditionFailed,
    #[error("Over the limit of {}", limits::RESOURCES_SEARCH_PAGE)]
    SearchPageTooLarge,
    #[error("The filter is nested more than {} levels deep", limits::FILTER_DEPTH)]
    FilterTooDeep,
    #[error("Over the limit of {0}")]
    Limit(Limit),
    #[error("Over the rate limit for this caller; retry in {retry_after} s")]
    RateLimited { retry_after: u64 },
    #[error("Over the limit of {0}")]
    TimedOut(Limit),
    #[error("{0}")]
    Unavailable(Outage),
    /// The cause is for the log, never for the caller.
    #[error("Internal error")]
    Internal(String),
    #[error("{1}")]
    Rejected(Action, Rejection),
}

/// Why a token is refused. None of these repeats anything from the token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TokenProblem {
    #[error("The token is unknown, expired or revoked")]
    Unknown,
    #[error("The token has expired")]
    Expired,
    #[error("The token has no expiry (exp)")]
    NoExpiry,
    #[error("The token is not valid yet (nbf)")]
    NotYetValid,
    #[error("The token's audience does not include this server's --oidc-audience")]
    Audience,
    #[error("The token's issuer is not this server's --oidc-issuer")]
    Issuer,
    #[error("The token's algorithm is not accepted, or is not that of its key")]
    Algorithm,
    #[error("The token's signature matches none of the identity provider's keys")]
    Signature,
    #[error(
        "This is an ID token; send an access token. If the provider's look the same, as Dex's do, \
         start the server with --oidc-allow-id-tokens"
    )]
    IdToken,
    #[error("This is a refresh or logout token; send an access token")]
    NotAnAccessToken,
    #[error(
        "\"user\" has a default that this view may not read, so it needs a token: send the header \
         Authorization: Bearer <token> from your backend, or select \"readable\""
    )]
    NeededForUser,
}

/// Why a request failed for now, and is worth retrying.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Outage {
    #[error("{0}")]
    DatabaseDown(DatabaseProblem),
    #[error("The database is busy with another write, or a table is locked; retry shortly")]
    DatabaseLocked,
    #[error("The database's disk is full or cannot be written")]
    DiskFull,
    #[error("The database is read-only; it may no longer be the primary")]
    ReadOnly,
    #[error("The database role lacks grants, which the server's log names")]
    MissingGrants,
    #[error("Every database connection is busy; retry shortly")]
    PoolBusy,
    #[error("The identity provider is unreachable")]
    ProviderDown,
    #[error("The identity provider's answer cannot be used; the server's log says why")]
    ProviderAnswer,
    #[error("The identity provider refused this server's client id or secret")]
    ProviderRefusedClient,
    #[error("The server is overloaded; retry shortly")]
    Overloaded,
    #[error(
        "The server is overloaded: too little memory is free (--max-memory-mb); retry shortly, or ask for less"
    )]
    MemoryFull,
}

/// Why a replica cannot follow the database. Its own log has the details.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DatabaseProblem {
    #[error("The database is unreachable")]
    Unreachable,
    #[error("The database did not answer in time")]
    Slow,
    #[error("The database refused the connection")]
    Refused,
    #[error("The database has too many connections")]
    TooManyConnections,
    #[error("The database's certificate was refused, or TLS failed")]
    Tls,
    #[error("The database refused this server's login")]
    Login,
    #[error("The database has no server of the kind that target_session_attrs asks for")]
    WrongKind,
    #[error("The database's tables cannot be used")]
    Tables,
    /// Requests still reach the other tables.
    #[error("The database's change log is locked, as by VACUUM FULL")]
    LogLocked,
}

impl From<DatabaseProblem> for Error {
    fn from(problem: DatabaseProblem) -> Self {
        Self::Unavailable(Outage::DatabaseDown(problem))
    }
}

impl Error {
    pub const DATABASE_DOWN: Self =
        Self::Unavailable(Outage::DatabaseDown(DatabaseProblem::Unreachable));
    pub const OVERLOADED: Self = Self::Unavailable(Outage::Overloaded);
    pub const MEMORY_FULL: Self = Self::Unavailable(Outage::MemoryFull);

    pub fn invalid(message: impl ToString) -> Self {
        Self::Invalid(message.to_string())
    }

    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    /// The message for an operator, which includes the cause of an internal error.
    pub fn cause(&self) -> String {
        match self {
            Self::Internal(cause) => cause.clone(),
            other => other.to_string(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Get,
    Create,
    Update,
    Deactivate,
    Reactivate,
    Delete,
}

impl Action {
    pub fn permission(self) -> Permission {
        match self {
            Self::Get => Permission::Read,
            Self::Create | Self::Update | Self::Deactivate | Self::Reactivate => Permission::Write,
            Self::Delete => Permission::Delete,
        }
    }
}

/// A refusal that the sender can correct.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Rejection {
    #[error("User Schema does not exist")]
    NotFound,
    #[error("{0}")]
    TypeInvalid(String),
    #[error("The type {:?} is taken; letter case is ignored", .0.as_str())]
    TypeTaken(TypeName),
    #[error("The schema is invalid{}: {message}", at_pointer(.pointer))]
    SchemaInvalid { pointer: String, message: String },
    #[error("The authenticator at index {0} is unspecified")]
    AuthenticatorUnspecified(usize),
    #[error("The authenticator at index {0} is unknown")]
    AuthenticatorUnknown(usize),
    #[error("The authenticator at index {0} repeats an earlier one")]
    AuthenticatorRepeated(usize),
    #[error("The schema is not active")]
    NotActive,
    #[error("The schema is not inactive")]
    NotInactive,
    #[error("The schema has changed: its sequence is {actual}, not {expected}")]
    SequenceMismatch { expected: u64, actual: i64 },
    #[error("The new document rejects data that the current one accepts, such as {0}")]
    Breaking(Box<Value>),
    #[error("The new document could not be proved to accept all data that the current one accepts")]
    Unproved,
    #[error("The plan for {:?} has warnings", .0.as_str())]
    HasWarnings(TypeName),
    /// What in a plan is carried out only if it is forced.
    #[error("{0}")]
    NeedsForce(String),
    /// Why an edit with a safe verdict can still lose, reveal or refuse what users have stored.
    #[error("{0}")]
    EndangersUsers(String),
}

impl Rejection {
    pub fn of(self, action: Action) -> Error {
        Error::Rejected(action, self)
    }
}

fn at_pointer(pointer: &str) -> String {
    if pointer.is_empty() {
        String::new()
    } else {
        format!(" at {}", pointer.escape_debug())
    }
}

/// A library's error with its causes, the last of which usually says what is wrong.
pub fn describe(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(": ")
}
