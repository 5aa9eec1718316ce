//! Writes part of a graph back out as a self-contained 2020-12 schema with no annotations.

use indexmap::IndexSet;
use serde_json::{Map, Value, json};

use super::{Edge, Graph, NodeId};
use crate::{budget, domain::json};

/// Makes the final form of a subschema from its node, the keyword that it stands under, and its
/// plain form.
pub type Finish<'a> = &'a dyn Fn(NodeId, &'static str, Map<String, Value>) -> Value;

pub fn plain(graph: &Graph, root: NodeId) -> Value {
    finished(graph, root, &|id, _, schema| {
        if graph[id].never {
            Value::Bool(false)
        } else {
            schema.into()
        }
    })
}

pub fn finished(graph: &Graph, root: NodeId, finish: Finish<'_>) -> Value {
    with_definitions(graph, finish, |emitter| emitter.schema(root, "$ref"))
}

/// An object with a property for each of the subschemas, named by its id.
pub fn each(graph: &Graph, ids: &[NodeId], finish: Finish<'_>) -> Value {
    with_definitions(graph, finish, |emitter| {
        let property = |id: &NodeId| (id.to_string(), json!({ "$ref": emitter.reference(*id) }));
        json!({ "properties": ids.iter().map(property).collect::<Value>() })
    })
}

fn with_definitions(
    graph: &Graph,
    finish: Finish<'_>,
    body: impl FnOnce(&mut Emitter<'_>) -> Value,
) -> Value {
    let mut emitter = Emitter {
        graph,
        finish,
        definitions: IndexSet::new(),
    };
    let body = body(&mut emitter);
    let mut definitions = Map::new();
    while let Some(id) = emitter.definitions.get_index(definitions.len()).copied() {
        definitions.insert(
            format!("d{}", definitions.len()),
            emitter.inline(id, "$ref"),
        );
    }
    if definitions.is_empty() {
        body
    } else {
        json!({ "allOf": [body], "$defs": definitions })
    }
}

struct Emitter<'a> {
    graph: &'a Graph,
    finish: Finish<'a>,
    definitions: IndexSet<NodeId>,
}

impl Emitter<'_> {
    fn reference(&mut self, id: NodeId) -> Value {
        format!("#/$defs/d{}", self.definitions.insert_full(id).0).into()
    }

    fn schema(&mut self, id: NodeId, under: &'static str) -> Value {
        let node = &self.graph[id];
        // A compiled `not` keeps a copy of its subschema, and gives each of its errors another.
        let is_copied =
            under == "not" && (!node.edges.is_empty() || json::length(&node.assertions) > 256);
        if node.shared || is_copied || self.definitions.contains(&id) {
            json!({ "$ref": self.reference(id) })
        } else {
            self.inline(id, under)
        }
    }

    fn inline(&mut self, id: NodeId, under: &'static str) -> Value {
        budget::checkpoint();
        let node = &self.graph[id];
        let mut schema = node.assertions.clone();
        for (edge, next) in &node.edges {
            if *edge == Edge::Ref(0) {
                schema.insert("$ref".into(), self.reference(*next));
                continue;
            }
            insert(&mut schema, edge, self.schema(*next, edge.keyword()));
        }
        (self.finish)(id, under, schema)
    }
}

/// Puts a subschema under the keyword of its edge. A reference goes into `allOf`.
pub fn insert(schema: &mut Map<String, Value>, edge: &Edge, inner: Value) {
    let keyword = if matches!(edge, Edge::Ref(_)) {
        "allOf"
    } else {
        edge.keyword()
    };
    let slot = schema.entry(keyword).or_insert(Value::Null);
    match edge {
        Edge::Ref(_) | Edge::AllOf(_) | Edge::AnyOf(_) | Edge::OneOf(_) | Edge::Prefix(_) => {
            match slot {
                Value::Array(list) => list.push(inner),
                _ => *slot = vec![inner].into(),
            }
        }
        Edge::Property(name) | Edge::Pattern(name) | Edge::Dependent(name, _) => {
            slot[name] = match slot[name].take() {
                Value::Null => inner,
                twin => json!({ "allOf": [twin, inner] }),
            };
        }
        _ => *slot = inner,
    }
}
