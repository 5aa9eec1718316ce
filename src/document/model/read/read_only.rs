//! Takes `readOnly` properties out of `required`. Nobody can fill one in, so requiring it would
//! block every submission.
//!
//! This changes the graph itself, so that forms, validation and comparison all agree.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use crate::{
    budget,
    document::model::{Edge, Graph, NodeId},
};

type Names = HashSet<String>;

impl Graph {
    pub(super) fn stop_requiring_read_only(&mut self) {
        if !self.nodes.iter().any(|node| node.is_read_only) {
            return;
        }
        let mut work = Vec::new();
        // Inside a condition, `required` tests whether a value is present, and asks nobody for it.
        for id in self.reach(&[self.root], |edge| !matches!(edge, Edge::If | Edge::Not)) {
            let edges = self
                .reach(&[id], Edge::is_certain)
                .into_iter()
                .flat_map(|part| &self[part].edges);
            let names = edges.filter_map(|(edge, inner)| match edge {
                Edge::Property(name) if self.is_read_only(*inner) => Some(name.clone()),
                _ => None,
            });
            work.extend(
                Some((id, names.collect::<Names>())).filter(|(_, names)| !names.is_empty()),
            );
        }
        // Inner subschemas first, so that a copy made for an outer one already has their changes.
        for (id, names) in work.into_iter().rev() {
            let relaxed = self.relaxed(id, &names, &mut HashMap::new());
            self.nodes[id] = self[relaxed].clone();
        }
    }

    /// The subschema, or a copy of it that does not require the names. It is copied, because other
    /// objects that do require them may refer to it too.
    fn relaxed(&mut self, id: NodeId, names: &Names, done: &mut HashMap<NodeId, NodeId>) -> NodeId {
        budget::checkpoint();
        if let Some(known) = done.get(&id) {
            return *known;
        }
        // This also ends a cycle of references, which is refused later.
        done.insert(id, id);
        let mut node = self[id].clone();
        let is_asked_for = |name: &Value| name.as_str().is_none_or(|name| !names.contains(name));
        if let Some(Value::Array(required)) = node.assertions.get_mut("required") {
            required.retain(is_asked_for);
        }
        if let Some(Value::Object(dependent)) = node.assertions.get_mut("dependentRequired") {
            dependent
                .values_mut()
                .filter_map(Value::as_array_mut)
                .for_each(|list| list.retain(is_asked_for));
        }
        node.assertions
            .retain(|keyword, list| keyword != "required" || list.get(0).is_some());
        for (edge, inner) in &mut node.edges {
            if edge.is_certain() || matches!(edge, Edge::Then | Edge::Else | Edge::Dependent(..)) {
                *inner = self.relaxed(*inner, names, done);
            }
        }
        if node.assertions != self[id].assertions || node.edges != self[id].edges {
            self.nodes.push(node);
            done.insert(id, self.nodes.len() - 1);
        }
        done[&id]
    }

    /// Whether the field that this subschema describes is `readOnly`.
    pub fn is_read_only(&self, id: NodeId) -> bool {
        let is_marked = |part: &NodeId| self[*part].is_read_only;
        is_marked(&id) || self[id].has_parts() && self.parts_of_field(id).iter().any(is_marked)
    }

    /// The subschema, what its `$ref` and `allOf` lead to, and the branch of a union whose other
    /// branch is null.
    pub fn parts_of_field(&self, id: NodeId) -> Vec<NodeId> {
        let mut parts = self.reach(&[id], Edge::is_certain);
        if !self[id].has_parts() {
            return parts;
        }
        let is_null = |branch: &NodeId| {
            self[*branch]
                .assertions
                .get("type")
                .is_some_and(|name| name == "null")
        };
        let nullable = self[id]
            .unions()
            .filter(|branches| branches.len() == 2 && branches.iter().any(is_null));
        parts.extend(self.reach(&nullable.flatten().collect::<Vec<_>>(), Edge::is_certain));
        parts
    }
}
