//! What a document means: its graph of subschemas, and the facts that are read from that graph.
//! Forms, validation and compatibility all start here, so they agree.

pub mod access;
pub mod countries;
pub mod date_rules;
pub mod emit;
mod exclusions;
mod graph;
pub mod input_rules;
pub mod keywords;
mod node;
mod position;
pub mod read;
mod slot;
mod step;
pub mod texts;
pub mod triggers;
mod types;
pub mod unions;

pub use access::{Audience, Purpose, View, Write};
pub use graph::{ANYTHING, Graph, NodeId};
pub use node::{Edge, Node};
pub use position::{Position, Slots, is_set};
pub use step::{Path, Step};
pub use texts::Texts;
pub use types::Types;
pub use unions::Union;
