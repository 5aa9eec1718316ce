//! What it means for data to use only the properties that a document declares.
//!
//! A property is declared at a place if any subschema there names it. An object whose other properties are
//! described too, such as a map with `additionalProperties: {"type": "string"}`, declares them all.

use indexmap::IndexSet;
use serde_json::{Map, Value, json};

use super::sets;
use crate::document::{
    budget,
    graph::{Graph, NodeId, Step, Via},
    types::Types,
};

pub fn names<'a>(graph: &'a Graph, place: &[NodeId]) -> IndexSet<&'a str> {
    let mut names = IndexSet::new();
    for node in place.iter().map(|id| &graph[*id]) {
        names.extend(node.property_names().chain(node.required()));
        names.extend(
            node.dependencies()
                .flat_map(|(name, needed)| [name, needed]),
        );
        names.extend(node.edges.keys().filter_map(|via| {
            if let Via::Dependent(name, _) = via {
                Some(name.as_str())
            } else {
                None
            }
        }));
    }
    names
}

/// Whether the place describes values that it does not list by name or index, or spells out whole objects or
/// arrays. Everything inside such a place counts as declared.
pub fn is_open_ended(graph: &Graph, place: &[NodeId]) -> bool {
    place.iter().map(|id| &graph[*id]).any(|node| {
        let listed = node
            .facts
            .get("enum")
            .and_then(Value::as_array)
            .into_iter()
            .flatten();
        listed
            .chain(node.facts.get("const"))
            .any(|value| value.is_object() || value.is_array())
            || node.edges.iter().any(|(via, id)| match via {
                Via::Pattern(_) | Via::Names | Via::Contains => true,
                Via::Additional | Via::UnevaluatedProperties => {
                    !graph[*id].never && !graph[*id].accepts_anything()
                }
                _ => false,
            })
    })
}

/// Whether the value has declared properties only.
pub fn holds(graph: &Graph, place: &[NodeId], value: &Value) -> bool {
    let inner = |step: Step, value| holds(graph, &graph.enter(place, &step), value);
    match value {
        _ if is_open_ended(graph, place) => true,
        Value::Object(object) => {
            let declared = names(graph, place);
            object.iter().all(|(name, value)| {
                declared.contains(name.as_str()) && inner(Step::Key(name.clone()), value)
            })
        }
        Value::Array(items) => items
            .iter()
            .enumerate()
            .all(|(index, item)| inner(Step::Index(index), item)),
        _ => true,
    }
}

/// Narrows an emitted schema of the place. Every value for which [`holds`] is true still passes.
pub fn restrict(graph: &Graph, place: &[NodeId], schema: Value) -> Value {
    sets::both(schema, shape(graph, place, &mut Vec::new()), Map::new())
}

fn shape(graph: &Graph, place: &[NodeId], path: &mut Vec<Vec<NodeId>>) -> Value {
    budget::tick();
    // Leaving recursion unrestricted asks the proof to cover more data, which is safe.
    if is_open_ended(graph, place) || path.iter().any(|outer| outer == place) {
        return true.into();
    }
    // Likewise, leaving out keywords for types that nothing here mentions only keeps the schema small.
    let mentioned = Types::any(place.iter().map(|id| graph.types(&[*id])));
    path.push(place.to_vec());
    let mut shape = Map::new();
    if place.is_empty() || mentioned.meets(Types::OBJECT) {
        let member = |name: &str| {
            (
                name.to_owned(),
                self::shape(graph, &graph.enter(place, &Step::Key(name.into())), path),
            )
        };
        shape.insert(
            "properties".into(),
            names(graph, place)
                .into_iter()
                .map(member)
                .collect::<Map<_, _>>()
                .into(),
        );
        shape.insert("additionalProperties".into(), json!(false));
    }
    if graph.implied_types(place).meets(Types::ARRAY) {
        let mut item = |index| self::shape(graph, &graph.enter(place, &Step::Index(index)), path);
        let tuple = graph.tuple_length(place);
        if tuple > 0 {
            shape.insert("prefixItems".into(), (0..tuple).map(&mut item).collect());
        }
        shape.insert("items".into(), item(tuple));
    }
    path.pop();
    shape.into()
}
