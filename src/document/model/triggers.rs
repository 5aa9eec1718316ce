//! Finds the values that a document's conditions depend on.

use std::collections::HashSet;

use super::{Edge, Graph, NodeId, input_rules::InputRules};
use crate::domain::json;

/// The pointers that any condition or input rule in these subschemas reads. They describe the value at `pointer`.
pub fn of_subschemas(graph: &Graph, subschemas: &[NodeId], pointer: &str) -> Vec<String> {
    let mut found = Vec::new();
    for id in subschemas {
        let node = &graph[*id];
        let tags = graph
            .unions(*id)
            .iter()
            .filter_map(|union| union.tag.as_ref())
            .map(|tag| tag.name.as_str());
        let dependents = node.edges.keys().filter_map(|edge| match edge {
            Edge::Dependent(name, _) => Some(name.as_str()),
            _ => None,
        });
        let ruled = node.edges.iter().filter(|(edge, inner)| {
            matches!(edge, Edge::Property(_)) && graph.leading_to_input_rules.contains(*inner)
        });
        let rules = ruled
            .flat_map(|(_, inner)| graph.possible(&[*inner]))
            .filter_map(|id| graph[id].input_rules.as_deref());
        let names = tags
            .chain(rules.flat_map(InputRules::siblings))
            .chain(dependents)
            .chain(node.dependencies().map(|(name, _)| name));
        found.extend(names.map(|name| json::pointer(pointer, name)));
        let negated = node
            .under("anyOf")
            .filter_map(|id| graph[id].only_negated());
        for condition in node.edge(&Edge::If).into_iter().chain(negated) {
            found.extend(of_condition(graph, condition, pointer));
        }
    }
    found
}

/// The pointers that one `if` reads.
pub fn of_condition(graph: &Graph, condition: NodeId, pointer: &str) -> Vec<String> {
    let mut found = Vec::new();
    collect(graph, condition, pointer, &mut HashSet::new(), &mut found);
    found
}

fn collect(
    graph: &Graph,
    id: NodeId,
    pointer: &str,
    seen: &mut HashSet<NodeId>,
    found: &mut Vec<String>,
) {
    // A subschema that is met again may be recursive.
    if !seen.insert(id) {
        return found.push(pointer.into());
    }
    for node in graph
        .reach(&[id], Edge::is_in_place)
        .into_iter()
        .map(|id| &graph[id])
    {
        let dependencies = node
            .dependencies()
            .flat_map(|(name, needed)| [name, needed]);
        found.extend(
            node.required()
                .chain(dependencies)
                .map(|name| json::pointer(pointer, name)),
        );
        let mut reads_whole_value = node.never
            || node
                .assertions
                .iter()
                .any(|(keyword, value)| match keyword.as_str() {
                    "required" | "dependentRequired" => false,
                    "type" => value != "object",
                    _ => true,
                });
        for (edge, inner) in &node.edges {
            match edge {
                Edge::Property(name) => {
                    collect(graph, *inner, &json::pointer(pointer, name), seen, found)
                }
                Edge::Dependent(name, _) => found.push(json::pointer(pointer, name)),
                other => reads_whole_value |= !other.is_in_place(),
            }
        }
        found.extend(reads_whole_value.then(|| pointer.into()));
    }
}

/// Whether changing the value at one pointer can change the value at the other.
pub fn overlap(one: &str, other: &str) -> bool {
    below(one, other).is_some() || below(other, one).is_some()
}

/// The rest of `pointer`, if it is `outer` or lies inside it.
pub fn below<'a>(pointer: &'a str, outer: &str) -> Option<&'a str> {
    pointer
        .strip_prefix(outer)
        .filter(|rest| rest.is_empty() || rest.starts_with('/'))
}
