//! Finds a tag whose values are not all listed: a range, a pattern or a `not` chooses the branch.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::Value;

use super::Tag;
use crate::document::model::{Edge, Graph, NodeId, Types};

const RANGE: [&str; 4] = ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"];
/// Each is tried on every branch, so only the first few are.
const MAX_CANDIDATES: usize = 32;

/// What one branch asks of the tag's value.
#[derive(Clone, Default)]
pub struct Test {
    pub passes: Vec<NodeId>,
    pub fails: Vec<NodeId>,
}

impl Test {
    pub fn subschemas(&self) -> impl Iterator<Item = NodeId> {
        self.passes.iter().chain(&self.fails).copied()
    }
}

impl Graph {
    pub(super) fn find_open_tag(&self, branches: &[NodeId]) -> Option<Tag> {
        let parts = self.reach(branches, |edge| edge.is_certain() || *edge == Edge::Not);
        let selects = |id: &NodeId| !self.selecting_rules(&[*id]).is_empty();
        let names: IndexSet<_> = parts
            .iter()
            .flat_map(|id| &self[*id].edges)
            .filter_map(|(edge, inner)| match edge {
                Edge::Property(name) if selects(inner) => Some(name.as_str()),
                _ => None,
            })
            .collect();
        let mut candidates = names.into_iter().take(MAX_CANDIDATES);
        candidates.find_map(|name| self.open_tag(name, branches))
    }

    fn open_tag(&self, name: &str, branches: &[NodeId]) -> Option<Tag> {
        let test = |id: &NodeId| {
            let is_object = self.types(&[*id]).meets(Types::OBJECT);
            is_object.then(|| self.test_of(*id, name))
        };
        let tests: Vec<_> = branches.iter().map(test).collect();
        let rules: Vec<_> = tests
            .iter()
            .flatten()
            .map(|test| [&test.passes, &test.fails].map(|ids| self.selecting_rules(ids)))
            .collect();
        // Beside ranges, a branch that says nothing of the tag is the one for all other numbers.
        let is_range = |(keyword, _): &(&str, &Value)| RANGE.contains(keyword);
        let all_select = rules
            .iter()
            .all(|each| each.iter().any(|list| !list.is_empty()));
        let is_tag = (all_select || rules.iter().flatten().flatten().all(is_range))
            && HashSet::<_>::from_iter(&rules).len() > 1;
        let listed = |id: &NodeId| self.constants_of(*id, name).unwrap_or_default();
        is_tag.then(|| Tag {
            tests: Some(tests),
            ..Tag::new(name, branches.iter().map(listed).collect())
        })
    }

    fn test_of(&self, branch: NodeId, name: &str) -> Test {
        let property = Edge::Property(name.into());
        let parts = self.reach(&[branch], Edge::is_certain);
        let negated = |part: &NodeId| {
            let node = &self[self[*part].edge(&Edge::Not)?];
            let is_about_tag = node.edges.len() == 1
                && node.required().all(|other| other == name)
                && node
                    .assertions
                    .keys()
                    .all(|key| key == "required" || key == "type");
            node.edge(&property).filter(|_| is_about_tag)
        };
        Test {
            passes: parts
                .iter()
                .filter_map(|part| self[*part].edge(&property))
                .collect(),
            fails: parts.iter().filter_map(negated).collect(),
        }
    }

    /// The keywords of these subschemas that pick out some values of a type.
    fn selecting_rules(&self, ids: &[NodeId]) -> Vec<(&str, &Value)> {
        let mut rules = Vec::new();
        for id in self.reach(ids, Edge::is_in_place) {
            let assertions = self[id]
                .assertions
                .iter()
                .map(|(key, value)| (key.as_str(), value));
            rules.extend(assertions.filter(|(keyword, _)| {
                RANGE.contains(keyword) || ["const", "enum", "pattern"].contains(keyword)
            }));
            rules.extend(self[id].edge(&Edge::Not).map(|_| ("not", &Value::Null)));
        }
        rules
    }
}
