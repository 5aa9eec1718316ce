//! A document as a graph of subschemas with the meaning of 2020-12, whatever draft it was written
//! in.

use std::collections::{HashMap, HashSet};

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use serde_json::Value;

use super::{Edge, Node, Step, texts::DocumentLanguages};
use crate::domain::json;
use crate::{
    budget,
    document::{Warning, pattern::Pattern},
};

pub type NodeId = usize;

/// In every graph, the subschema that accepts anything.
pub const ANYTHING: NodeId = 0;

#[derive(Clone)]
pub struct Graph {
    /// The document as its author wrote it.
    pub source: Value,
    pub nodes: Vec<Node>,
    pub root: NodeId,
    pub patterns: HashMap<String, Pattern>,
    pub languages: DocumentLanguages,
    /// Whether any subschema has restrictions.
    pub is_restricted: bool,
    /// Why some fields are closed to SELF: the first [`crate::domain::limits::WARNINGS`].
    pub closed_fields: Vec<Warning>,
    /// Whether the author may have written messages for violations.
    pub has_messages: bool,
    /// The subschemas that have input rules, or that lead to one which does.
    pub leading_to_input_rules: HashSet<NodeId>,
    /// The subschemas that have a condition, branches or a default that may be locked, or that lead
    /// to one which does.
    pub leading_to_conditions: HashSet<NodeId>,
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
            .and_then(|pointer| json::at(&self.source, pointer))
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
