//! Warnings about defaults that a form cannot start from.

use std::collections::HashSet;

use super::Warnings;
use crate::document::{
    Severity,
    model::{Edge, Graph, NodeId},
    validate::defaults::{DefaultFault, FaultyDefaults},
};

pub fn warn_about_defaults(graph: &Graph, warnings: &mut Warnings) {
    let faulty = FaultyDefaults::of(graph).unwrap_or_default().0;
    if faulty.is_empty() {
        return;
    }
    let required = required_values(graph);
    for ((whole, part), fault) in faulty {
        let message = match fault {
            DefaultFault::Invalid => {
                "This default does not pass its own subschema, so forms do not use it. Change or \
                 remove it"
            }
            // A person has to complete a required value anyway, so its default may be incomplete.
            DefaultFault::Incomplete if required.contains(&whole) => continue,
            DefaultFault::Incomplete => {
                "This default lacks required properties, so forms do not start from it. Complete \
                 or remove it"
            }
        };
        let pointer = graph[part].pointer.as_deref().unwrap_or_default();
        warnings.at_keyword(Severity::Advice, pointer, "default", message);
    }
}

/// The root, and the properties that their own objects require.
fn required_values(graph: &Graph) -> HashSet<NodeId> {
    let properties = graph.nodes.iter().flat_map(|node| {
        let required = node.required();
        required.filter_map(|name| node.edge(&Edge::Property(name.into())))
    });
    properties.chain([graph.root]).collect()
}
