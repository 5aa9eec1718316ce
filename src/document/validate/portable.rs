//! Writes a document as plain JSON Schema 2020-12 for one view, with our extensions resolved. Other
//! validators then accept the same data as `validate`.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value, json};

use super::writable::Writable;
use crate::{
    budget,
    document::model::{Access, Edge, Graph, NodeId, Step, Types, View, emit},
    domain::json as values,
};

const ANNOTATIONS: [&str; 7] = [
    "title",
    "description",
    "default",
    "examples",
    "deprecated",
    "readOnly",
    "writeOnly",
];

pub fn schema(graph: &Graph, view: View, writable: &Writable) -> Value {
    let mut writer = Writer {
        graph,
        view,
        writable,
        definitions: IndexMap::new(),
        names: HashSet::new(),
    };
    let place = writer.place(graph.applicable(&[graph.root]));
    let mut root = Map::from_iter([(
        "$schema".into(),
        "https://json-schema.org/draft/2020-12/schema".into(),
    )]);
    match writer.value(graph.root, &place, true) {
        Value::Object(body) if writer.can_write(&place) => root.extend(body),
        // A restriction at the root falls on each of its properties.
        _ => root.extend([
            ("type".into(), "object".into()),
            ("maxProperties".into(), 0.into()),
        ]),
    }
    let mut definitions = Map::new();
    while let Some(((id, place), name)) = writer.definitions.get_index(definitions.len()) {
        let id = *id;
        let place = place.clone();
        let name = name.clone();
        definitions.insert(name, writer.subschema(id, &place, false));
    }
    if !definitions.is_empty() {
        root.insert("$defs".into(), definitions.into());
    }
    root.into()
}

/// Of the subschemas that may apply to one value, those with a restriction in or below them. It is
/// empty inside a condition, which tests the data as it is.
type Restrictions = Vec<NodeId>;

struct Writer<'a> {
    graph: &'a Graph,
    view: View,
    writable: &'a Writable,
    /// The name of each definition. A subschema that is used under different restrictions has one
    /// for each.
    definitions: IndexMap<(NodeId, Restrictions), String>,
    names: HashSet<String>,
}

impl Writer<'_> {
    fn place(&self, mut applicable: Vec<NodeId>) -> Restrictions {
        applicable.retain(|id| self.writable.is_restricted(*id));
        applicable.sort_unstable();
        applicable
    }

    fn inside(&self, place: &Restrictions, step: &Step) -> Restrictions {
        self.place(self.graph.enter(place, step))
    }

    fn can_write(&self, place: &Restrictions) -> bool {
        self.graph.access(place, self.view, Access::FULL).write
    }

    fn can_write_property(&self, place: &Restrictions, name: &str) -> bool {
        self.can_write(&self.inside(place, &Step::Key(name.into())))
    }

    /// The subschema of a whole value. A restriction holds whichever branch declares it, so those
    /// from branches are repeated here.
    fn value(&mut self, id: NodeId, place: &Restrictions, is_root: bool) -> Value {
        if !self.can_write(place) {
            return false.into();
        }
        let mut schema = self.subschema(id, place, is_root);
        let graph = self.graph;
        let certain: HashSet<_> = graph
            .reach(&[id], Edge::is_certain)
            .into_iter()
            .flat_map(|id| graph[id].property_names())
            .collect();
        let in_branches: IndexSet<_> = place
            .iter()
            .flat_map(|id| graph[*id].property_names())
            .filter(|name| !certain.contains(name))
            .collect();
        if let Value::Object(schema) = &mut schema {
            for name in in_branches
                .into_iter()
                .filter(|name| !self.can_write_property(place, name))
            {
                schema.entry("properties").or_insert(json!({}))[name] = false.into();
            }
        }
        schema
    }

    fn subschema(&mut self, id: NodeId, place: &Restrictions, is_root: bool) -> Value {
        budget::checkpoint();
        let graph = self.graph;
        let node = &self.graph[id];
        if node.never {
            return if is_root {
                json!({ "not": {} })
            } else {
                false.into()
            };
        }
        let written = graph.written(id);
        let annotations = ANNOTATIONS
            .iter()
            .filter_map(|keyword| Some((keyword.to_string(), written.get(keyword)?.clone())));
        let mut schema: Map<_, _> = annotations.chain(node.assertions.clone()).collect();
        self.adapt_assertions(&mut schema, place);
        for (edge, next) in &node.edges {
            let inner = match edge {
                Edge::Ref(_) => json!({ "$ref": self.reference(*next, place) }),
                Edge::If | Edge::Not | Edge::Contains | Edge::Names => {
                    self.subschema(*next, &Restrictions::new(), false)
                }
                _ if edge.is_in_place() => self.subschema(*next, place, false),
                Edge::Property(name) => {
                    self.value(*next, &self.inside(place, &Step::Key(name.clone())), false)
                }
                Edge::Prefix(index) => {
                    self.value(*next, &self.inside(place, &Step::Index(*index)), false)
                }
                Edge::Items => {
                    self.value(*next, &self.inside(place, &Step::Index(usize::MAX)), false)
                }
                _ => self.value(*next, &self.place(graph.applicable(&[*next])), false),
            };
            match edge {
                Edge::Ref(0) => drop(schema.insert("$ref".into(), inner["$ref"].clone())),
                Edge::Pattern(text) => emit::insert(
                    &mut schema,
                    &Edge::Pattern(graph.browser_pattern(text).into()),
                    inner,
                ),
                _ => emit::insert(&mut schema, edge, inner),
            }
        }
        self.relax_one_of(id, &mut schema, place);
        // Ajv's strict mode asks for the type that these keywords are about.
        if !schema.contains_key("type") && is_root && graph.types(&[id]) == Types::OBJECT {
            schema.insert("type".into(), "object".into());
        }
        schema.into()
    }

    /// Nobody is asked for what they cannot write, and patterns are spelt for JavaScript.
    fn adapt_assertions(&self, schema: &mut Map<String, Value>, place: &Restrictions) {
        let keep_writable = |names: &mut Value| {
            if let Value::Array(names) = names {
                names.retain(|name| {
                    self.can_write_property(place, name.as_str().unwrap_or_default())
                });
            }
        };
        for (keyword, value) in schema.iter_mut() {
            match (keyword.as_str(), value) {
                ("required", names) => keep_writable(names),
                ("dependentRequired", Value::Object(lists)) => {
                    lists.values_mut().for_each(keep_writable)
                }
                ("pattern", Value::String(text)) => *text = self.graph.browser_pattern(text).into(),
                _ => {}
            }
        }
        schema.retain(|keyword, value| keyword != "required" || value.get(0).is_some());
    }

    /// Branches that differed only in requiring something unwritable would now all match.
    fn relax_one_of(&self, id: NodeId, schema: &mut Map<String, Value>, place: &Restrictions) {
        let graph = self.graph;
        let branches = graph.possible(&graph[id].under("oneOf").collect::<Vec<_>>());
        let mut required = branches.iter().flat_map(|id| graph[*id].required());
        if required.any(|name| !self.can_write_property(place, name))
            && let Some(branches) = schema.shift_remove("oneOf")
        {
            emit::insert(schema, &Edge::AllOf(0), json!({ "anyOf": branches }));
        }
    }

    /// Keeps the author's name for a definition where it can, because tools name types after it.
    fn reference(&mut self, id: NodeId, place: &Restrictions) -> String {
        let key = (id, place.clone());
        if !self.definitions.contains_key(&key) {
            let last_step = self.graph[id]
                .pointer
                .as_deref()
                .and_then(|pointer| values::steps(pointer).last());
            let is_plain =
                |letter: &char| letter.is_ascii_alphanumeric() || "_-.".contains(*letter);
            let stem: String = last_step
                .unwrap_or_default()
                .chars()
                .filter(is_plain)
                .collect();
            let stem = if stem.is_empty() {
                "schema".into()
            } else {
                stem
            };
            let numbered = (2..).map(|number| format!("{stem}{number}"));
            let name = [stem.clone()]
                .into_iter()
                .chain(numbered)
                .find(|name| self.names.insert(name.clone()));
            self.definitions
                .insert(key.clone(), name.unwrap_or_default());
        }
        format!("#/$defs/{}", self.definitions[&key])
    }
}
