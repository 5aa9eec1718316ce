//! From JSON text to checked user schemas: finds the records, reads each, and bundles what it refers
//! to.

mod bundle;
pub mod document;
pub mod neighbours;
pub mod parallel;
pub mod recognize;
pub mod record;
mod record_keys;
pub mod split;
mod subschemas;
