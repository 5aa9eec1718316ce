//! The tables of schemagate. Times are nanoseconds since the Unix epoch, which both databases keep
//! exactly.

pub mod applied;
pub mod authenticator;
pub mod change;
pub mod creation_date;
pub mod event;
pub mod former_settings;
pub mod owner;
pub mod revision;
pub mod token;
pub mod user_schema;
