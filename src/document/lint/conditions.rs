//! Warnings about conditions and branches that leave a person with a form they cannot complete.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::Value;

use super::{Warnings, quoted};
use crate::{
    budget,
    document::{
        Severity::{self, Advice, StopsApply},
        model::{Edge, Graph, NodeId, Step},
    },
};

/// The graph's expansion must have been checked.
pub fn warn_about_conditions(graph: &Graph, warnings: &mut Warnings) {
    // A subschema under a condition often adds to a declaration that stands elsewhere.
    let is_conditional =
        |edge: &Edge| matches!(edge, Edge::Then | Edge::Else | Edge::Dependent(..));
    let standalone: HashSet<_> = graph
        .reach(&[graph.root], |edge| !is_conditional(edge))
        .into_iter()
        .collect();
    let mut lint = Lint { graph, warnings };
    for id in graph
        .whole_values()
        .into_iter()
        .filter(|id| standalone.contains(id))
    {
        if graph[id].edges.keys().any(Edge::is_in_place) {
            lint.conditions(id, &[], &[]);
            lint.forbidden_fields(id);
        }
    }
}

struct Lint<'a, 'w> {
    graph: &'a Graph,
    warnings: &'w mut Warnings,
}

impl<'a> Lint<'a, '_> {
    fn warn(&mut self, severity: Severity, id: NodeId, keyword: &str, message: impl Into<String>) {
        let pointer = self.graph[id].pointer.as_deref().unwrap_or_default();
        self.warnings
            .at_keyword(severity, pointer, keyword, message);
    }

    /// `outer` are the subschemas that hold wherever this one does, and `present` are the
    /// properties whose presence brought it in.
    fn conditions(&mut self, id: NodeId, outer: &[NodeId], present: &[&'a str]) {
        let graph = self.graph;
        let parts = graph.reach(&[id], Edge::is_certain);
        let holding = [outer, &parts].concat();
        for part in parts {
            let condition = graph[part].edge(&Edge::If);
            for (edge, inner) in &graph[part].edges {
                match edge {
                    Edge::If => self.absent_values(part, *inner, &holding, present),
                    Edge::Then => {
                        let met = graph.reach(condition.as_slice(), Edge::is_certain);
                        self.conditions(*inner, &[&holding[..], &met].concat(), present);
                    }
                    Edge::Dependent(name, _) => {
                        self.conditions(*inner, &holding, &[present, &[name]].concat())
                    }
                    Edge::Else | Edge::AnyOf(_) | Edge::OneOf(_) => {
                        self.conditions(*inner, &holding, present)
                    }
                    _ => {}
                }
            }
            self.overlapping_branches(part);
        }
    }

    /// `properties` says nothing about a property that is absent, so such an `if` passes.
    fn absent_values(
        &mut self,
        holder: NodeId,
        test: NodeId,
        holding: &[NodeId],
        present: &[&str],
    ) {
        let graph = self.graph;
        let tests = graph.reach(&[test], Edge::is_certain);
        let own = graph.reach(&[test], Edge::is_in_place);
        for (edge, inner) in tests.iter().flat_map(|id| &graph[*id].edges) {
            let Edge::Property(name) = edge else { continue };
            if graph[*inner].accepts_anything() || graph.is_false(*inner) {
                continue;
            }
            let declared = graph.reach(
                &graph.step(holding, &Step::Key(name.clone())),
                Edge::is_certain,
            );
            let is_there = present.contains(&name.as_str())
                || own
                    .iter()
                    .chain(holding)
                    .any(|id| requires(graph, *id, name))
                || declared
                    .iter()
                    .any(|id| graph.written(*id).get("default").is_some());
            if !is_there {
                let message = format!(
                    "This also passes while {0} is absent, as it is on an empty form. Add \
                     \"required\": [{0}] beside the \"properties\" that tests it",
                    quoted(name)
                );
                self.warn(Advice, holder, "if", message);
            } else if !graph[*inner].shared && graph[*inner].certain().next().is_none() {
                self.absent_values(holder, *inner, &declared, &[]);
            }
        }
    }

    /// Fields that a form would show or ask for, and that the object itself refuses.
    fn forbidden_fields(&mut self, id: NodeId) {
        let graph = self.graph;
        let parts = graph.reach(&[id], Edge::is_certain);
        let possible = graph.possible(&[id]);
        let refuses = |part: NodeId, name: &str| {
            let mut rules = graph.step(&[part], &Step::Key(name.into())).into_iter();
            rules.any(|inner| graph.is_false(inner))
        };
        let is_closed = |part: &NodeId| {
            graph[*part]
                .edge(&Edge::Additional)
                .is_some_and(|inner| graph.is_false(inner))
        };
        let mut closed_out = IndexSet::new();
        for part in parts.iter().copied().filter(is_closed) {
            let own: HashSet<_> = graph[part].property_names().collect();
            let others = possible
                .iter()
                .filter(|other| **other != part)
                .flat_map(|other| {
                    let declared = graph[*other].allowed_names(graph);
                    declared.filter(|name| {
                        graph[*other]
                            .edge(&Edge::Property((*name).into()))
                            .is_some()
                    })
                });
            let names: Vec<_> = others
                .filter(|name| !own.contains(name) && refuses(part, name))
                .collect();
            if let Some(name) = names.first() {
                let message = format!(
                    "This refuses {}, because it sees only the \"properties\" beside it. Declare \
                     the property here too, or write \"unevaluatedProperties\": false on the \
                     whole object instead (draft 2019-09 or later)",
                    quoted(name)
                );
                self.warn(StopsApply, part, "additionalProperties", message);
            }
            closed_out.extend(names);
        }
        let negated = parts
            .iter()
            .filter_map(|part| graph[*part].edge(&Edge::Not));
        let excluded: HashSet<_> = negated.flat_map(|id| graph.excluded_names(id)).collect();
        for asker in possible.iter().copied() {
            // What the object always requires has a warning of its own.
            let required = graph[asker]
                .required()
                .filter(|name| !parts.contains(&asker) || excluded.contains(name));
            for name in required.filter(|name| !closed_out.contains(name)) {
                if excluded.contains(name) || parts.iter().any(|part| refuses(*part, name)) {
                    let message = format!(
                        "{} is required here, but its object never allows it",
                        quoted(name)
                    );
                    self.warn(StopsApply, asker, "required", message);
                }
            }
        }
    }

    /// Two branches that only declare different properties both pass whatever is filled in.
    fn overlapping_branches(&mut self, id: NodeId) {
        let graph = self.graph;
        let only_declares = |branch: NodeId| {
            let is_loose = |part: &NodeId| {
                let node = &graph[*part];
                let is_object =
                    |(keyword, value): (&String, &Value)| keyword == "type" && value == "object";
                let declares = |(edge, inner): (&Edge, &NodeId)| {
                    edge.is_certain()
                        || matches!(edge, Edge::Property(_)) && !graph.is_false(*inner)
                };
                !node.never
                    && node.assertions.iter().all(is_object)
                    && node.edges.iter().all(declares)
            };
            let parts = graph.reach(&[branch], Edge::is_certain);
            let names: HashSet<_> = parts
                .iter()
                .flat_map(|part| graph[*part].property_names())
                .collect();
            (!names.is_empty() && parts.iter().all(is_loose)).then_some(names)
        };
        budget::checkpoint();
        let loose: Vec<_> = graph[id].under("oneOf").filter_map(only_declares).collect();
        if loose.windows(2).any(|pair| pair[0].is_disjoint(&pair[1])) {
            let message = "Data that is right for one of these branches passes another too, which \
                           \"oneOf\" refuses. Give each branch a \"required\", or write \"anyOf\"";
            self.warn(StopsApply, id, "oneOf", message);
        }
    }
}

/// Whether the subschema requires the property itself, or in every branch of a union.
fn requires(graph: &Graph, id: NodeId, name: &str) -> bool {
    let in_branch = |branch: &NodeId| {
        let parts = graph.reach(&[*branch], Edge::is_certain);
        parts.iter().any(|part| requires(graph, *part, name))
    };
    graph[id].required_names.contains(name)
        || graph[id]
            .unions()
            .any(|branches| branches.iter().all(in_branch))
}
