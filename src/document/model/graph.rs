//! A document as a graph of subschemas with the meaning of 2020-12, whatever draft it was written
//! in.

use std::{
    collections::{HashMap, HashSet},
    hash::{Hash, Hasher},
    mem::discriminant,
    sync::OnceLock,
};

use foldhash::fast::RandomState;
use indexmap::{Equivalent, IndexMap, IndexSet};
use serde_json::{Map, Value};

use super::{
    Step, Types, Union, access::Restrictions, date_rules::DateRule, texts::DocumentLanguages,
};
use crate::{budget, document::pattern::Pattern};

pub type NodeId = usize;

/// In every graph, the subschema that accepts anything.
pub const ANYTHING: NodeId = 0;

pub struct Graph {
    /// The document as its author wrote it.
    pub source: Value,
    pub nodes: Vec<Node>,
    pub root: NodeId,
    pub patterns: HashMap<String, Pattern>,
    pub languages: DocumentLanguages,
    /// Whether any subschema has [`Restrictions`].
    pub is_restricted: bool,
    /// Whether the author may have written messages for violations.
    pub has_messages: bool,
    /// Whether any subschema turns `trim` on.
    pub has_trim: bool,
    /// The subschemas that have a [`DateRule`], or that lead to one which does.
    pub leading_to_dates: HashSet<NodeId>,
    /// The same for those with a condition or branches, or with a default that may be locked.
    pub leading_to_conditions: HashSet<NodeId>,
}

#[derive(Clone, Default)]
pub struct Node {
    /// Where it stands in the source, as a JSON Pointer; `None` for [`ANYTHING`].
    pub pointer: Option<String>,
    /// The schema `false`.
    pub never: bool,
    /// The target of a `$ref`.
    pub shared: bool,
    /// The assertions that involve no subschema.
    pub assertions: Map<String, Value>,
    /// In the author's order.
    pub edges: IndexMap<Edge, NodeId, RandomState>,
    pub restrictions: Restrictions,
    /// The names in `required`.
    pub required_names: HashSet<Box<str>, RandomState>,
    pub date_rules: Vec<DateRule>,
    /// `trim` in its `x-form`.
    pub trim: Option<bool>,
    /// It has messages or translations.
    pub has_texts: bool,
    /// Filled by [`Graph::unions`].
    pub tagged_unions: OnceLock<Vec<Union>>,
    /// Filled by [`Graph::types`].
    pub types: OnceLock<Types>,
}

/// How a subschema applies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    /// 0 for `$ref`, 1 for `$dynamicRef` and `$recursiveRef`.
    Ref(usize),
    AllOf(usize),
    AnyOf(usize),
    OneOf(usize),
    Not,
    If,
    Then,
    Else,
    /// 0 for `dependentSchemas`, 1 for `dependencies`.
    Dependent(String, usize),
    Property(String),
    Pattern(String),
    Additional,
    UnevaluatedProperties,
    Names,
    Prefix(usize),
    Items,
    UnevaluatedItems,
    Contains,
}

impl Edge {
    /// Holds for every value that its parent accepts.
    pub fn is_certain(&self) -> bool {
        matches!(self, Self::Ref(_) | Self::AllOf(_))
    }

    /// Applies to the same value as its parent, and not to something inside it.
    pub fn is_in_place(&self) -> bool {
        use Edge::*;
        matches!(
            self,
            Ref(_) | AllOf(_) | AnyOf(_) | OneOf(_) | Not | If | Then | Else | Dependent(..)
        )
    }

    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Ref(_) => "$ref",
            Self::AllOf(_) => "allOf",
            Self::AnyOf(_) => "anyOf",
            Self::OneOf(_) => "oneOf",
            Self::Not => "not",
            Self::If => "if",
            Self::Then => "then",
            Self::Else => "else",
            Self::Dependent(..) => "dependentSchemas",
            Self::Property(_) => "properties",
            Self::Pattern(_) => "patternProperties",
            Self::Additional => "additionalProperties",
            Self::UnevaluatedProperties => "unevaluatedProperties",
            Self::Names => "propertyNames",
            Self::Prefix(_) => "prefixItems",
            Self::Items => "items",
            Self::UnevaluatedItems => "unevaluatedItems",
            Self::Contains => "contains",
        }
    }
}

/// Looks up an [`Edge::Property`] without copying its name.
struct PropertyName<'a>(&'a str);

impl Hash for PropertyName<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (discriminant(&Edge::Property(String::new())), self.0).hash(state);
    }
}

impl Equivalent<Edge> for PropertyName<'_> {
    fn equivalent(&self, edge: &Edge) -> bool {
        matches!(edge, Edge::Property(name) if name == self.0)
    }
}

impl Node {
    pub fn property(&self, name: &str) -> Option<NodeId> {
        self.edges.get(&PropertyName(name)).copied()
    }

    pub fn edge(&self, edge: &Edge) -> Option<NodeId> {
        self.edges.get(edge).copied()
    }

    /// The subschemas of one keyword.
    pub fn under<'a>(&'a self, keyword: &'a str) -> impl Iterator<Item = NodeId> + 'a {
        self.edges
            .iter()
            .filter(move |(edge, _)| edge.keyword() == keyword)
            .map(|(_, id)| *id)
    }

    /// Whether other subschemas apply to the same value.
    pub fn has_parts(&self) -> bool {
        self.edges.keys().any(Edge::is_in_place)
    }

    pub fn certain(&self) -> impl Iterator<Item = NodeId> {
        self.edges
            .iter()
            .filter(|(edge, _)| edge.is_certain())
            .map(|(_, id)| *id)
    }

    /// The branches of `anyOf` and of `oneOf`, where present.
    pub fn unions(&self) -> impl Iterator<Item = Vec<NodeId>> {
        ["anyOf", "oneOf"]
            .into_iter()
            .map(|keyword| self.under(keyword).collect::<Vec<_>>())
            .filter(|all| !all.is_empty())
    }

    pub fn property_names(&self) -> impl Iterator<Item = &str> {
        self.edges.keys().filter_map(|edge| {
            if let Edge::Property(name) = edge {
                Some(name.as_str())
            } else {
                None
            }
        })
    }

    /// The properties that it requires, or declares as anything but `false`.
    pub fn allowed_names<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = &'a str> {
        let declared = self.edges.iter().filter_map(|(edge, id)| match edge {
            Edge::Property(name) if !graph.is_false(*id) => Some(name.as_str()),
            _ => None,
        });
        declared.chain(self.required())
    }

    pub fn key_patterns(&self) -> impl Iterator<Item = (&str, NodeId)> {
        self.edges.iter().filter_map(|(edge, id)| {
            if let Edge::Pattern(text) = edge {
                Some((text.as_str(), *id))
            } else {
                None
            }
        })
    }

    pub fn required(&self) -> impl Iterator<Item = &str> {
        self.assertions
            .get("required")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
    }

    /// Each property of `dependentRequired`, with those that it requires.
    pub fn dependencies(&self) -> impl Iterator<Item = (&str, &str)> {
        self.assertions
            .get("dependentRequired")
            .and_then(Value::as_object)
            .into_iter()
            .flatten()
            .flat_map(|(name, needed)| {
                needed
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(Value::as_str)
                    .map(move |needed| (name.as_str(), needed))
            })
    }

    /// The values of `const`, or else of `enum`.
    pub fn listed_values(&self) -> Option<&[Value]> {
        let constant = self.assertions.get("const").map(std::slice::from_ref);
        constant.or_else(|| Some(self.assertions.get("enum")?.as_array()?))
    }

    pub fn accepts_anything(&self) -> bool {
        !self.never && self.assertions.is_empty() && self.edges.is_empty()
    }

    /// It accepts anything, from anyone.
    pub fn says_nothing(&self) -> bool {
        self.accepts_anything() && self.restrictions == Restrictions::default()
    }

    /// The subschema under its `not`, if that is all that it has.
    pub fn only_negated(&self) -> Option<NodeId> {
        let is_alone = self.edges.len() == 1 && self.assertions.is_empty();
        self.edge(&Edge::Not).filter(|_| is_alone)
    }
}

impl std::ops::Index<NodeId> for Graph {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id]
    }
}

impl Graph {
    pub fn written(&self, id: NodeId) -> &Value {
        self[id]
            .pointer
            .as_ref()
            .and_then(|pointer| self.source.pointer(pointer))
            .unwrap_or(&Value::Bool(true))
    }

    /// The nodes and all that they lead to along the chosen edges, depth first.
    pub fn reach(&self, start: &[NodeId], follow: impl Fn(&Edge) -> bool) -> Vec<NodeId> {
        // Most calls are about one field's own subschema, which leads nowhere.
        if start.len() <= 1 && !start.iter().any(|id| self[*id].edges.keys().any(&follow)) {
            budget::reserve_quickly(0);
            return start.into();
        }
        budget::checkpoint();
        let mut found = IndexSet::<_, RandomState>::default();
        let mut waiting: Vec<_> = start.iter().rev().copied().collect();
        while let Some(id) = waiting.pop() {
            if found.insert(id) {
                waiting.extend(
                    self[id]
                        .edges
                        .iter()
                        .rev()
                        .filter(|(edge, _)| follow(edge))
                        .map(|(_, id)| *id),
                );
            }
        }
        found.into_iter().collect()
    }

    /// The subschemas that are wanted, and those that lead to one along any edges.
    pub fn leading_to(&self, is_wanted: impl Fn(NodeId) -> bool) -> HashSet<NodeId> {
        let mut waiting: Vec<_> = (0..self.nodes.len()).filter(|id| is_wanted(*id)).collect();
        let mut found = HashSet::new();
        if waiting.is_empty() {
            return found;
        }
        let mut parents = vec![Vec::new(); self.nodes.len()];
        for (id, node) in self.nodes.iter().enumerate() {
            node.edges
                .values()
                .for_each(|inner| parents[*inner].push(id));
        }
        while let Some(id) = waiting.pop() {
            if found.insert(id) {
                waiting.extend(&parents[id]);
            }
        }
        found
    }

    /// Every subschema that may describe the value that `start` describes, whichever branches it
    /// takes.
    pub fn applicable(&self, start: &[NodeId]) -> Vec<NodeId> {
        self.reach(start, |edge| edge.is_in_place() && *edge != Edge::Not)
    }

    /// Like [`Graph::applicable`], without the conditions themselves, which test a value and do not
    /// describe it.
    pub fn possible(&self, start: &[NodeId]) -> Vec<NodeId> {
        self.reach(start, |edge| {
            edge.is_in_place() && !matches!(edge, Edge::Not | Edge::If)
        })
    }

    /// The subschemas that describe a whole value: the root, properties and items, except inside a
    /// condition.
    pub fn whole_values(&self) -> IndexSet<NodeId> {
        let inside = self.reach(&[self.root], |edge| !matches!(edge, Edge::If | Edge::Not));
        let edges = inside.iter().flat_map(|id| &self[*id].edges);
        let values = edges
            .filter(|(edge, _)| !edge.is_in_place())
            .map(|(_, id)| *id);
        [self.root].into_iter().chain(values).collect()
    }

    /// The subschemas that `parts` themselves apply to the value one step in.
    pub fn step(&self, parts: &[NodeId], step: &Step) -> Vec<NodeId> {
        let mut found = Vec::new();
        for node in parts.iter().map(|id| &self[*id]) {
            budget::reserve_quickly(0);
            let before = found.len();
            let rest = match step {
                Step::Key(name) => {
                    found.extend(node.property(name));
                    if !self.patterns.is_empty() {
                        let matching = node
                            .key_patterns()
                            .filter(|(text, _)| self.patterns[*text].matches(name));
                        found.extend(matching.map(|(_, id)| id));
                    }
                    Edge::Additional
                }
                Step::Index(index) => {
                    found.extend(node.edge(&Edge::Prefix(*index)));
                    Edge::Items
                }
            };
            if found.len() == before {
                found.extend(node.edge(&rest));
            }
        }
        found
    }

    /// Like [`Graph::step`], with the `unevaluated` keywords where nothing else applies.
    pub fn step_or_rest(&self, parts: &[NodeId], step: &Step) -> Vec<NodeId> {
        let mut inner = self.step(parts, step);
        if inner.is_empty() {
            let rest = step.unevaluated();
            inner.extend(parts.iter().filter_map(|id| self[*id].edge(&rest)));
        }
        inner
    }

    /// Like [`Graph::applicable`], for the value one step in.
    pub fn enter(&self, applicable: &[NodeId], step: &Step) -> Vec<NodeId> {
        self.applicable(&self.step_or_rest(applicable, step))
    }

    /// The subschemas that may apply to each value from that of `top` to the pointer, which need not
    /// exist in the data.
    pub fn applicable_along(&self, top: NodeId, data: &Value, pointer: &str) -> Vec<Vec<NodeId>> {
        let mut along = vec![self.applicable(&[top])];
        for step in Step::along(data, pointer) {
            along.push(self.enter(&along[along.len() - 1], &step));
        }
        along
    }

    /// The highest value that any of the parts gives a keyword.
    pub fn highest(&self, parts: &[NodeId], keyword: &str) -> Option<f64> {
        parts
            .iter()
            .filter_map(|id| self[*id].assertions.get(keyword)?.as_f64())
            .reduce(f64::max)
    }

    pub fn lowest(&self, parts: &[NodeId], keyword: &str) -> Option<f64> {
        parts
            .iter()
            .filter_map(|id| self[*id].assertions.get(keyword)?.as_f64())
            .reduce(f64::min)
    }

    pub fn text_assertion(&self, parts: &[NodeId], keyword: &str) -> Option<&str> {
        parts
            .iter()
            .find_map(|id| self[*id].assertions.get(keyword)?.as_str())
    }

    /// The value of a node's `pattern`, spelt for a browser where that is possible.
    pub fn browser_pattern<'a>(&'a self, normalized: &'a str) -> &'a str {
        self.patterns
            .get(normalized)
            .and_then(|known| known.for_browser.as_deref())
            .unwrap_or(normalized)
    }

    /// The length of the longest tuple among the parts.
    pub fn tuple_length(&self, parts: &[NodeId]) -> usize {
        parts
            .iter()
            .map(|id| self[*id].under("prefixItems").count())
            .max()
            .unwrap_or(0)
    }
}
