//! From JSON text to checked user schemas: finds the records, reads each, and bundles what it refers
//! to.
//!
//! Imports run one way: `loaded` → `record` → `document` → `bundle` and `input` → `neighbours` →
//! `subschemas` → `recognize` → `split`.

mod bundle;
mod document;
pub mod input;
pub mod loaded;
pub mod neighbours;
pub mod recognize;
pub mod record;
mod record_keys;
mod split;
mod subschemas;
