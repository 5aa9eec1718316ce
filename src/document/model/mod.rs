//! What a document means: its graph of subschemas, and the facts that are read from that graph.
//! Forms, validation and compatibility all start here, so they agree.

pub mod access;
pub mod emit;
pub mod graph;
pub mod keywords;
pub mod read;
pub mod texts;
pub mod types;
pub mod unions;
