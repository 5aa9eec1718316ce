//! Defines when data uses only the properties that a document declares.
//!
//! A property is declared if any subschema that applies to its object names it. An object whose
//! other properties are described too, such as a map with `additionalProperties: {"type":
//! "string"}`, declares them all.

use indexmap::IndexSet;
use serde_json::{Map, Value, json};

use super::sets;
use crate::{
    budget,
    document::model::{Edge, Graph, NodeId, Step, Types},
};

pub fn names<'a>(graph: &'a Graph, applicable: &[NodeId]) -> IndexSet<&'a str> {
    let mut names = IndexSet::new();
    for node in applicable.iter().map(|id| &graph[*id]) {
        names.extend(node.property_names().chain(node.required()));
        names.extend(
            node.dependencies()
                .flat_map(|(name, needed)| [name, needed]),
        );
        names.extend(node.edges.keys().filter_map(|edge| {
            if let Edge::Dependent(name, _) = edge {
                Some(name.as_str())
            } else {
                None
            }
        }));
    }
    names
}

/// Whether these subschemas describe values that they do not list by name or index, or list whole
/// objects or arrays. Everything inside such a value counts as declared.
pub fn is_open_ended(graph: &Graph, applicable: &[NodeId]) -> bool {
    applicable.iter().map(|id| &graph[*id]).any(|node| {
        let listed = node
            .assertions
            .get("enum")
            .and_then(Value::as_array)
            .into_iter()
            .flatten();
        listed
            .chain(node.assertions.get("const"))
            .any(|value| value.is_object() || value.is_array())
            || node.edges.iter().any(|(edge, id)| match edge {
                Edge::Pattern(_) | Edge::Names | Edge::Contains => true,
                Edge::Additional | Edge::UnevaluatedProperties => {
                    !graph[*id].never && !graph[*id].accepts_anything()
                }
                _ => false,
            })
    })
}

/// Whether the value has declared properties only.
pub fn uses_only_declared(graph: &Graph, applicable: &[NodeId], value: &Value) -> bool {
    let inner =
        |step: Step, value| uses_only_declared(graph, &graph.enter(applicable, &step), value);
    match value {
        _ if is_open_ended(graph, applicable) => true,
        Value::Object(object) => {
            let declared = names(graph, applicable);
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

/// Narrows an emitted schema to data with declared properties. Every value for which
/// [`uses_only_declared`] is true still passes.
pub fn restrict(graph: &Graph, applicable: &[NodeId], schema: Value) -> Value {
    sets::both(
        schema,
        declared_only_schema(graph, applicable, &mut Vec::new()),
        Map::new(),
    )
}

fn declared_only_schema(
    graph: &Graph,
    applicable: &[NodeId],
    path: &mut Vec<Vec<NodeId>>,
) -> Value {
    budget::checkpoint();
    // Leaving recursion unrestricted asks the proof to cover more data, which is safe.
    if is_open_ended(graph, applicable) || path.iter().any(|outer| outer == applicable) {
        return true.into();
    }
    // Likewise, leaving out keywords for types that nothing here mentions only keeps the schema
    // small.
    let mentioned = Types::any(applicable.iter().map(|id| graph.types(&[*id])));
    path.push(applicable.to_vec());
    let mut schema = Map::new();
    if applicable.is_empty() || mentioned.meets(Types::OBJECT) {
        let member = |name: &str| {
            (
                name.to_owned(),
                self::declared_only_schema(
                    graph,
                    &graph.enter(applicable, &Step::Key(name.into())),
                    path,
                ),
            )
        };
        schema.insert(
            "properties".into(),
            names(graph, applicable)
                .into_iter()
                .map(member)
                .collect::<Map<_, _>>()
                .into(),
        );
        schema.insert("additionalProperties".into(), json!(false));
    }
    if graph.implied_types(applicable).meets(Types::ARRAY) {
        let mut item = |index| {
            self::declared_only_schema(graph, &graph.enter(applicable, &Step::Index(index)), path)
        };
        let tuple = graph.tuple_length(applicable);
        if tuple > 0 {
            schema.insert("prefixItems".into(), (0..tuple).map(&mut item).collect());
        }
        schema.insert("items".into(), item(tuple));
    }
    path.pop();
    schema.into()
}
