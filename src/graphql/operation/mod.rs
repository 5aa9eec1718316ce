//! From a query's text to an operation that can run: [`persisted`] → [`query_limits`] → [`plan`]
//! (validation, then [`merge`]).

pub mod cost;
pub mod held_data;
mod merge;
pub mod persisted;
pub mod plan;
mod query_limits;
mod typename;
