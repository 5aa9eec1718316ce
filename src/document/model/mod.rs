//! What a document means: its graph of subschemas, and the facts that are read from that graph.
//! Forms, validation and compatibility all start here, so they agree.

pub mod access;
pub mod date_rules;
pub mod emit;
mod exclusions;
mod graph;
pub mod keywords;
mod position;
pub mod read;
mod step;
pub mod texts;
mod types;
pub mod unions;

pub use access::{Access, Audience, Purpose, View};
pub use graph::{ANYTHING, Edge, Graph, Node, NodeId};
pub use position::Position;
pub use step::Step;
pub use texts::Texts;
pub use types::Types;
pub use unions::Union;
