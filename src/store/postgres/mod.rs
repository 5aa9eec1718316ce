//! What only PostgreSQL needs.

pub mod acquire;
pub mod hosts;
pub mod notifications;
mod tls_settings;
pub mod url;
