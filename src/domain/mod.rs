//! The service's own types and rules: names, records, filters, states, limits and errors. No I/O.

mod authenticator;
mod caller;
pub mod digits;
mod error;
mod history;
pub mod json;
pub mod limits;
mod names;
mod record;
mod search;
mod spelling;
pub mod surrogates;
mod time;
mod today;

pub use authenticator::{Authenticator, RequestedAuthenticator};
pub use caller::{Caller, Permission, Permissions, PublicScope, Token};
pub use error::{
    Action, DatabaseProblem, Error, Outage, Rejection, Result, TokenProblem, describe,
};
pub use history::{
    Applied, ApplyState, Deployment, Event, EventKind, FormerSettings, HistoryPage, PullMark,
    Revision, RevisionKey,
};
pub use names::{Owner, SchemaId, TypeName, fold_case};
pub use record::{Lookup, Record, State};
pub use search::{Filter, Order, OrderField, Position, SortKey, SortValue, TextField, TextMethod};
pub use spelling::closest;
pub use time::Timestamp;
pub use today::Today;
