//! Writes part of a graph back out as a self-contained 2020-12 schema with no annotations.
//!
//! Written for a view, it requires no value that is left for the backend to set. Inside a
//! condition, `required` tests whether a value is present and asks nobody for it, so there it stays.

use std::collections::{BTreeSet, HashSet};

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::{Edge, Graph, NodeId, Position, Types, Union, Write};
use crate::{budget, domain::json};

/// One use of a subschema.
#[derive(Clone, Copy)]
pub struct Use<'a> {
    pub id: NodeId,
    /// The keyword that it stands under. Empty for the root.
    pub under: &'static str,
    /// `None` with no view, and inside a condition.
    pub position: Option<Position<'a>>,
    pub is_in_list: bool,
}

impl<'a> Use<'a> {
    pub fn root(id: NodeId, position: Option<Position<'a>>) -> Self {
        Self {
            id,
            under: "",
            position,
            is_in_list: false,
        }
    }

    fn along(self, edge: &Edge, id: NodeId) -> Self {
        let position = self.position.and_then(|outer| match edge {
            Edge::If | Edge::Not | Edge::Contains | Edge::Names => None,
            _ if edge.is_in_place() => Some(outer),
            Edge::Property(name) => Some(outer.member(name)),
            Edge::Prefix(index) => Some(outer.item(*index)),
            Edge::Items | Edge::UnevaluatedItems => Some(outer.item(usize::MAX)),
            _ => Some(outer.entry(id)),
        });
        Self {
            id,
            under: edge.keyword(),
            position,
            is_in_list: self.is_in_list || matches!(edge, Edge::Items | Edge::Prefix(_)),
        }
    }
}

/// Makes the final form of a subschema from its plain form.
pub type Finish<'a> = &'a dyn Fn(Use<'_>, Map<String, Value>) -> Value;

pub fn plain(graph: &Graph, root: NodeId) -> Value {
    finished(graph, Use::root(root, None), &|used, schema| {
        if graph[used.id].never {
            Value::Bool(false)
        } else {
            schema.into()
        }
    })
}

pub fn finished<'a>(graph: &'a Graph, root: Use<'a>, finish: Finish<'a>) -> Value {
    Emitter::new(graph, finish).self_contained(|emitter| emitter.schema(root))
}

/// An error does not say which of the unions on its value failed. So here each union of objects has
/// one more branch, which always fails: a `not` whose subschema names the union in its `$comment`.
pub fn with_named_unions<'a>(graph: &'a Graph, root: Use<'a>, finish: Finish<'a>) -> Value {
    let emitter = Emitter {
        names_unions: true,
        ..Emitter::new(graph, finish)
    };
    emitter.self_contained(|emitter| emitter.schema(root))
}

/// The union that the subschema of such a `not` names.
pub fn named_union<'a>(graph: &'a Graph, negated: &Value) -> Option<&'a Union> {
    let (keyword, id) = negated["$comment"].as_str()?.split_once(' ')?;
    graph
        .unions(id.parse().ok()?)
        .iter()
        .find(|union| union.keyword == keyword)
}

/// An object with a property for each of the subschemas, named by its id.
pub fn each(graph: &Graph, ids: &[NodeId], finish: Finish<'_>) -> Value {
    Emitter::new(graph, finish).self_contained(|emitter| {
        let property = |id: &NodeId| (id.to_string(), emitter.reference(Use::root(*id, None)));
        json!({ "properties": ids.iter().map(property).collect::<Value>() })
    })
}

/// The root, and its definitions under the author's names, for a schema that people will read.
pub fn for_people<'a>(root: Position<'a>, finish: Finish<'a>) -> (Value, Map<String, Value>) {
    let mut emitter = Emitter {
        is_for_people: true,
        ..Emitter::new(root.graph, finish)
    };
    let body = emitter.inline(Use::root(root.graph.root, Some(root)));
    (body, emitter.definitions())
}

/// A definition has one copy for each set of rules that the values inside it are under.
type DefinitionKey = (NodeId, Option<(Vec<NodeId>, Write, bool, bool)>);

struct Emitter<'a> {
    graph: &'a Graph,
    finish: Finish<'a>,
    is_for_people: bool,
    names_unions: bool,
    definitions: IndexMap<DefinitionKey, (String, Use<'a>)>,
    names: HashSet<String>,
}

impl<'a> Emitter<'a> {
    fn new(graph: &'a Graph, finish: Finish<'a>) -> Self {
        Self {
            graph,
            finish,
            is_for_people: false,
            names_unions: false,
            definitions: IndexMap::new(),
            names: HashSet::new(),
        }
    }

    fn self_contained(mut self, body: impl FnOnce(&mut Self) -> Value) -> Value {
        let body = body(&mut self);
        match self.definitions() {
            definitions if definitions.is_empty() => body,
            definitions => json!({ "allOf": [body], "$defs": definitions }),
        }
    }

    fn definitions(&mut self) -> Map<String, Value> {
        let mut written = Map::new();
        while let Some((_, definition)) = self.definitions.get_index(written.len()) {
            let (name, used) = definition.clone();
            written.insert(
                name,
                self.inline(Use {
                    under: "$ref",
                    ..used
                }),
            );
        }
        written
    }

    fn reference(&mut self, used: Use<'a>) -> Value {
        let graph = self.graph;
        let has_inner_rules = |id: &NodeId| {
            !graph[*id].required_names.is_empty()
                || graph[*id].dependencies().next().is_some()
                || graph[*id].edges.keys().any(|edge| !edge.is_in_place())
        };
        let rules = used.position.map(|position| {
            let parts = position.applicable.iter().copied().filter(has_inner_rules);
            let is_in_list = used.is_in_list && graph.is_restricted;
            (parts.collect(), position.write, position.read, is_in_list)
        });
        let key = (used.id, rules);
        if !self.definitions.contains_key(&key) {
            let name = self.new_name(used.id);
            self.definitions.insert(key.clone(), (name, used));
        }
        json!({ "$ref": format!("#/$defs/{}", self.definitions[&key].0) })
    }

    /// Tools name types after a definition, so it keeps its author's name where it can.
    fn new_name(&mut self, id: NodeId) -> String {
        if !self.is_for_people {
            return format!("d{}", self.definitions.len());
        }
        let pointer = self.graph[id].pointer.as_deref().unwrap_or_default();
        let mut stem = json::steps(pointer).last().unwrap_or_default();
        stem.retain(|letter| letter.is_ascii_alphanumeric() || "_-.".contains(letter));
        if stem.is_empty() {
            stem = "schema".into();
        }
        let numbered = (2..).map(|number| format!("{stem}{number}"));
        let mut names = [stem.clone()].into_iter().chain(numbered);
        (names.find(|name| self.names.insert(name.clone()))).unwrap_or_default()
    }

    fn schema(&mut self, used: Use<'a>) -> Value {
        let node = &self.graph[used.id];
        // A compiled `not` keeps a copy of its subschema, and gives each of its errors another.
        let is_copied =
            used.under == "not" && (!node.edges.is_empty() || json::length(&node.assertions) > 256);
        if (node.shared || is_copied) && !self.is_for_people {
            self.reference(used)
        } else {
            self.inline(used)
        }
    }

    fn inline(&mut self, used: Use<'a>) -> Value {
        budget::checkpoint();
        let node = &self.graph[used.id];
        let mut schema = node.assertions.clone();
        for (edge, id) in &node.edges {
            let next = used.along(edge, *id);
            match edge {
                Edge::Ref(0) => {
                    drop(schema.insert("$ref".into(), self.reference(next)["$ref"].take()))
                }
                Edge::Ref(_) => insert(&mut schema, edge, self.reference(next)),
                _ => insert(&mut schema, edge, self.schema(next)),
            }
        }
        for keyword in ["anyOf", "oneOf"].into_iter().filter(|_| self.names_unions) {
            let is_object = |id: &NodeId| self.graph.types(&[*id]).meets(Types::OBJECT);
            if let Some(Value::Array(branches)) = schema.get_mut(keyword)
                && node.under(keyword).filter(is_object).count() > 1
            {
                branches.push(json!({ "not": { "$comment": format!("{keyword} {}", used.id) } }));
            }
        }
        if let Some(position) = used.position {
            keep_required(&mut schema, |name| !position.member(name).is_for_backend());
            self.relax_one_of(used.id, position, &mut schema);
        }
        (self.finish)(used, schema)
    }

    /// Branches that differ only in values for the backend would now all match.
    fn relax_one_of(
        &mut self,
        id: NodeId,
        position: Position<'a>,
        schema: &mut Map<String, Value>,
    ) {
        let graph = self.graph;
        let Some(union) = graph.unions(id).iter().find(|each| each.keyword == "oneOf") else {
            return;
        };
        let excused = |branch: &NodeId| excused(Use::root(*branch, Some(position)));
        let branches = union.branches.iter().filter(|_| graph.is_restricted);
        let different: HashSet<_> = branches.map(excused).collect();
        let mut tags = union.tag.iter();
        let has_locked_tag = tags.any(|tag| position.member(&tag.name).is_for_backend());
        if different.len() <= 1 && !has_locked_tag {
            return;
        }
        let branches = schema.shift_remove("oneOf").unwrap_or_default();
        let name = branches.get(union.branches.len()).cloned();
        insert(schema, &Edge::AllOf(0), json!({ "anyOf": branches }));
        // A user who passes two of the original branches would still pass both after the backend
        // has set its values, so that stays an error.
        if !self.is_for_people {
            let whole = |branch: &NodeId| self.reference(Use::root(*branch, None));
            let whole: Vec<_> = union.branches.iter().map(whole).chain(name).collect();
            let at_most_one = json!({ "if": { "anyOf": whole }, "then": { "oneOf": whole } });
            insert(schema, &Edge::AllOf(0), at_most_one);
        }
    }
}

/// The values for the backend that a subschema requires at any depth, each by its parent's slot and
/// its name.
fn excused(start: Use<'_>) -> BTreeSet<(usize, &str)> {
    let (mut found, mut seen, mut waiting) = (BTreeSet::new(), HashSet::new(), vec![start]);
    while let Some(used) = waiting.pop() {
        let Some(position) = used
            .position
            .filter(|place| seen.insert((used.id, place.id())))
        else {
            continue;
        };
        let node = &position.graph[used.id];
        let names = node
            .required()
            .chain(node.dependencies().map(|(_, needed)| needed));
        let names = names.filter(|name| position.member(name).is_for_backend());
        found.extend(names.map(|name| (position.id(), name)));
        waiting.extend(node.edges.iter().map(|(edge, id)| used.along(edge, *id)));
    }
    found
}

/// Takes the other names out of `required` and `dependentRequired`.
pub fn keep_required(schema: &mut Map<String, Value>, is_kept: impl Fn(&str) -> bool) {
    let keep = |names: &mut Value| {
        if let Value::Array(names) = names {
            names.retain(|name| name.as_str().is_none_or(&is_kept));
        }
    };
    schema.get_mut("required").into_iter().for_each(keep);
    if let Some(Value::Object(lists)) = schema.get_mut("dependentRequired") {
        lists.values_mut().for_each(keep);
    }
    schema.retain(|keyword, names| keyword != "required" || names.get(0).is_some());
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
