//! Which subschemas hold for a value, given the data. Forms, edits and input rules all ask here, so
//! they agree on which branch is meant and which fields it shows.

mod probe;
mod rules;

pub use probe::{Observation, Probe, Stored, Subject, choose};
pub use rules::{Origin, Rules, Triggers};
