//! From JSON text to checked user schemas: finds the records, reads each, and bundles what it refers
//! to.

mod bundle;
pub mod document;
pub mod parallel;
pub mod record;
pub mod split;
