//! Which parts of a user's data can be written in one view.

use std::collections::HashSet;

use serde_json::Value;

use crate::{
    document::model::{Access, Edge, Graph, NodeId, Position, Step, View},
    domain::json,
};

pub struct Writable {
    pub view: View,
    /// The subschemas that forbid writing, or that lead to one which does.
    restricted: HashSet<NodeId>,
    /// The only top-level properties that can be restricted. `None` if any can.
    restricted_names: Option<HashSet<String>>,
}

impl Writable {
    pub fn new(graph: &Graph, view: View) -> Self {
        let restricted = graph.leading_to(|node| !node.restrictions.access(view).write);
        let top = graph.applicable(&[graph.root]);
        let edges = top.iter().flat_map(|id| &graph[*id].edges);
        let names = edges
            .filter(|(edge, id)| !edge.is_in_place() && restricted.contains(*id))
            .map(|(edge, _)| match edge {
                Edge::Property(name) => Some(name.clone()),
                _ => None,
            });
        let restricted_names = names
            .collect::<Option<_>>()
            .filter(|_| graph.access(&top, view, Access::FULL).write);
        Self {
            view,
            restricted,
            restricted_names,
        }
    }

    /// For data that is already stored, whoever wrote it.
    pub fn everything() -> Self {
        Self {
            view: View::default(),
            restricted: HashSet::new(),
            restricted_names: Some(HashSet::new()),
        }
    }

    /// Whether the subschema, or anything inside it, forbids writing.
    pub fn is_restricted(&self, id: NodeId) -> bool {
        self.restricted.contains(&id)
    }

    pub fn allows_all(&self) -> bool {
        self.restricted.is_empty()
    }

    fn may_restrict_top_level(&self, name: &str) -> bool {
        self.restricted_names
            .as_ref()
            .is_none_or(|names| names.contains(name))
    }

    /// Whether the value at the pointer, which need not exist in the data, can be written.
    pub fn allows(&self, graph: &Graph, data: &Value, pointer: &str) -> bool {
        let is_free = self.allows_all()
            || data.is_object()
                && json::steps(pointer)
                    .next()
                    .is_some_and(|name| !self.may_restrict_top_level(&name));
        is_free || Position::at(graph, self.view, data, pointer).access.write
    }

    /// The pointers of the outermost values that cannot be written, at most `limit` of them.
    pub fn forbidden(&self, graph: &Graph, data: &Value, limit: usize) -> Vec<String> {
        let mut search = ForbiddenValueSearch {
            graph,
            writable: self,
            limit,
            found: Vec::new(),
        };
        if self.allows_all() {
            return search.found;
        }
        let top = || graph.applicable(&[graph.root]);
        match data.as_object() {
            // The root is not a field, so a restriction there is reported on each of its
            // properties.
            Some(object) => {
                for (name, value) in object
                    .iter()
                    .filter(|(name, _)| self.may_restrict_top_level(name))
                {
                    let mut applicable = top();
                    if graph.access(&applicable, self.view, Access::FULL).write {
                        applicable = graph.enter(&applicable, &Step::Key(name.clone()));
                    }
                    search.visit(&applicable, value, json::pointer("", name));
                }
            }
            None => search.visit(&top(), data, String::new()),
        }
        search.found
    }
}

struct ForbiddenValueSearch<'a> {
    graph: &'a Graph,
    writable: &'a Writable,
    limit: usize,
    found: Vec<String>,
}

impl ForbiddenValueSearch<'_> {
    fn visit(&mut self, applicable: &[NodeId], value: &Value, pointer: String) {
        if self.found.len() >= self.limit
            || !applicable.iter().any(|id| self.writable.is_restricted(*id))
        {
            return;
        }
        if !self
            .graph
            .access(applicable, self.writable.view, Access::FULL)
            .write
        {
            return self.found.push(pointer);
        }
        for (step, inner) in Step::into_each(value) {
            let applicable = self.graph.enter(applicable, &step);
            self.visit(&applicable, inner, json::pointer(&pointer, step));
        }
    }
}
