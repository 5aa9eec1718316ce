//! Merges the subschemas that describe one field.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;

use crate::document::{
    graph::{Edge, Graph, NodeId, Step},
    types::Types,
};

/// An allowed value, with the title of the `const` that gave it.
pub type Allowed<'a> = (&'a Value, Option<&'a str>);

pub struct FieldSchema<'a> {
    pub graph: &'a Graph,
    /// Hold for every value but null: the field's own subschema first, then what `$ref`, `allOf`
    /// and a nullable union's only real branch add.
    pub parts: Vec<NodeId>,
    /// Hold under some condition, or in some branch. They add optional properties and nothing else.
    conditional: Vec<NodeId>,
    /// The subschemas that `parts` grew from.
    declared: Vec<NodeId>,
    /// For a property that only branches declare, each of those declarations.
    variants: Vec<NodeId>,
}

impl<'a> FieldSchema<'a> {
    pub fn new(graph: &'a Graph, declared: Vec<NodeId>) -> Self {
        let mut schema = Self {
            graph,
            parts: Vec::new(),
            conditional: Vec::new(),
            declared,
            variants: Vec::new(),
        };
        let mut parts = IndexSet::new();
        for id in &schema.declared {
            schema.gather(*id, &mut parts);
        }
        schema.parts = parts.into_iter().collect();
        schema.add_conditional(&schema.declared.clone());
        schema
    }

    fn gather(&self, id: NodeId, parts: &mut IndexSet<NodeId>) {
        if parts.insert(id) {
            self.graph[id]
                .certain()
                .chain(self.sole_branches(id))
                .for_each(|id| self.gather(id, parts));
        }
    }

    /// The branch of each union whose other branches accept only null.
    fn sole_branches(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.graph[id].unions().filter_map(|mut branches| {
            branches
                .retain(|branch| self.graph.types(&[*branch]).without(Types::NULL) != Types::NONE);
            (branches.len() == 1).then(|| branches[0])
        })
    }

    fn add_conditional(&mut self, start: &[NodeId]) {
        let known: HashSet<_> = self.all_parts().collect();
        let reached = self.graph.reach(start, |edge| {
            edge.is_in_place() && !matches!(edge, Edge::Not | Edge::If)
        });
        self.conditional
            .extend(reached.into_iter().filter(|id| !known.contains(id)));
    }

    pub fn all_parts(&self) -> impl Iterator<Item = NodeId> {
        self.parts.iter().chain(&self.conditional).copied()
    }

    /// The shape of a property or item.
    pub fn inner(&self, step: &Step) -> Self {
        let graph = self.graph;
        let mut declared = graph.step(&self.parts, step);
        let mut variants = graph.step(&self.conditional, step);
        variants.retain(|id| !graph[*id].never);
        let named = |id: &NodeId| {
            if let Step::Key(name) = step {
                graph[*id].edge(&Edge::Property(name.clone())).is_some()
            } else {
                true
            }
        };
        let only_conditional = !self.parts.iter().any(named);
        if only_conditional {
            declared.splice(0..0, variants.first().copied());
        }
        let mut schema = Self::new(graph, declared);
        schema.add_conditional(&variants);
        if only_conditional && variants.len() > 1 {
            schema.variants = variants;
        }
        schema
    }

    /// What the field can hold. Where `type` is left out, what the other keywords are about.
    pub fn types(&self) -> Types {
        let stated = match self.variants.as_slice() {
            [] => self.graph.types(&self.declared),
            variants => Types::any(variants.iter().map(|id| self.graph.types(&[*id]))),
        };
        match (
            stated,
            self.graph
                .implied_types(&self.all_parts().collect::<Vec<_>>()),
        ) {
            (Types::ALL, Types::NONE) => Types::ALL,
            (Types::ALL, implied) => implied,
            _ => stated,
        }
    }

    /// Whether `parts` tell the whole story of the field's limits.
    pub fn has_single_declaration(&self) -> bool {
        self.variants.is_empty()
    }

    /// The properties in the author's order, conditional ones last, and whether each is always
    /// required.
    pub fn members(&self) -> IndexMap<&'a str, bool> {
        let graph = self.graph;
        let (parts, mut seen, mut names) = (
            self.parts.iter().copied().collect(),
            HashSet::new(),
            IndexMap::new(),
        );
        for id in &self.declared {
            self.own_members(*id, &parts, &mut seen, &mut names);
        }
        for name in self
            .conditional
            .iter()
            .flat_map(|id| graph[*id].property_names())
        {
            names.entry(name).or_insert(false);
        }
        // A keyword written one level too deep, not a field that its author wants to see.
        let misplaced = |id| graph.written(id)["properties"]["additionalProperties"].is_boolean();
        if names.contains_key("additionalProperties") && self.all_parts().any(misplaced) {
            names.shift_remove("additionalProperties");
        }
        names.extend(
            self.parts
                .iter()
                .flat_map(|id| graph[*id].required())
                .map(|name| (name, true)),
        );
        names
    }

    fn own_members(
        &self,
        id: NodeId,
        parts: &HashSet<NodeId>,
        seen: &mut HashSet<NodeId>,
        names: &mut IndexMap<&'a str, bool>,
    ) {
        if !parts.contains(&id) || !seen.insert(id) {
            return;
        }
        for (edge, next) in &self.graph[id].edges {
            match edge {
                Edge::Property(name) => drop(names.insert(name, false)),
                _ if edge.is_in_place() => self.own_members(*next, parts, seen, names),
                _ => {}
            }
        }
    }

    /// Whether the items after a tuple's own, or all items of a list, are described.
    pub fn has_item_schema(&self) -> bool {
        self.parts
            .iter()
            .any(|id| self.graph[*id].edge(&Edge::Items).is_some())
    }

    /// The nearest value of a keyword as the author wrote it.
    pub fn annotation(&self, keyword: &str) -> Option<&'a Value> {
        self.parts
            .iter()
            .find_map(|id| self.graph.written(*id).get(keyword))
    }

    /// The field's subschema, with the keywords that its `$ref`, `allOf` and only real branch lead
    /// to filled in.
    pub fn subschema(&self) -> Value {
        let mut parts = self.parts.iter().map(|id| self.graph.written(*id));
        let mut merged = parts.next().cloned().unwrap_or(Value::Bool(true));
        if let Some(merged) = merged.as_object_mut() {
            for (keyword, value) in parts.filter_map(Value::as_object).flatten() {
                if !merged.contains_key(keyword)
                    && !matches!(
                        keyword.as_str(),
                        "$defs" | "definitions" | "$id" | "$schema"
                    )
                {
                    merged.insert(keyword.clone(), value.clone());
                }
            }
        }
        merged
    }

    /// The allowed values, if the field is limited to a list of them.
    pub fn allowed(&self) -> Option<Vec<Allowed<'a>>> {
        let values = match self.variants.as_slice() {
            [] => intersection(self.declared.iter().filter_map(|id| self.values(*id))),
            variants => self.union(variants),
        };
        let (types, mut seen) = (self.types(), HashSet::new());
        Some(
            values?
                .into_iter()
                .filter(|(value, _)| {
                    types.meets(Types::of(value)) && seen.insert(value.to_string())
                })
                .collect(),
        )
    }

    fn values(&self, id: NodeId) -> Option<Vec<Allowed<'a>>> {
        let node = &self.graph[id];
        let constant = node
            .assertions
            .get("const")
            .map(|value| vec![(value, None)]);
        let listed = node
            .assertions
            .get("enum")
            .and_then(Value::as_array)
            .map(|all| all.iter().map(|value| (value, None)).collect());
        let certain = node.certain().filter_map(|id| self.values(id));
        intersection(
            node.unions()
                .filter_map(|branches| self.union(&branches))
                .chain(constant)
                .chain(listed)
                .chain(certain),
        )
    }

    fn union(&self, branches: &[NodeId]) -> Option<Vec<Allowed<'a>>> {
        let mut all = Vec::new();
        for id in branches {
            match self.values(*id).as_deref() {
                Some([(value, None)]) => all.push((
                    *value,
                    Self::new(self.graph, vec![*id])
                        .annotation("title")
                        .and_then(Value::as_str),
                )),
                Some(values) => all.extend(values),
                None if self.graph.types(&[*id]).without(Types::NULL) == Types::NONE => {}
                None => return None,
            }
        }
        Some(all)
    }
}

fn intersection<'a>(lists: impl Iterator<Item = Vec<Allowed<'a>>>) -> Option<Vec<Allowed<'a>>> {
    lists.reduce(|mut kept, other| {
        crate::document::budget::checkpoint();
        let other: HashSet<_> = other.iter().map(|(value, _)| value.to_string()).collect();
        kept.retain(|(value, _)| other.contains(&value.to_string()));
        kept
    })
}
