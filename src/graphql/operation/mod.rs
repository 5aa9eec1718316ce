//! From a request to an operation that can run. [`persisted`] finds the text, and [`plan`] does the
//! rest.
//!
//! Once for each text: [`query_limits`] → [`validation`], which uses [`inline`].
//! On every request: [`variables`] → [`merge`] → [`shared_fields`].

pub mod cost;
mod diagnostics;
mod inline;
mod merge;
pub mod persisted;
pub mod plan;
mod positions;
mod query_limits;
pub mod shared_fields;
mod validation;
mod variables;
