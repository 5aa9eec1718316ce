//! Builds the graph of a surveyed document, translating older drafts' spellings to those of 2020-12.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use jsonschema::Draft;
use serde_json::{Map, Value};

use super::{
    Warning,
    access::Grants,
    budget, dialect,
    graph::{Graph, Node, NodeId, Via},
    keywords,
    survey::Survey,
};
use crate::domain::{Result, json};

impl Graph {
    pub fn read(source: Value) -> Result<(Self, Vec<Warning>)> {
        let mut survey = dialect::survey(&source)?;
        survey.resolve_references()?;

        // A subschema's id is its place in `pointers` plus one, which leaves 0 for `ANYTHING`.
        let mut pointers = IndexSet::from([String::new()]);
        let mut nodes = vec![Node::default()];
        while let Some(pointer) = pointers.get_index(nodes.len() - 1).cloned() {
            budget::tick();
            let schema = source.pointer(&pointer).unwrap_or(&Value::Null);
            nodes.push(node(schema, pointer, &survey, |target| {
                pointers.insert_full(target).0 + 1
            })?);
        }
        let references = nodes.iter().flat_map(|node| node.under("$ref"));
        for id in references.collect::<HashSet<_>>() {
            nodes[id].shared = true;
        }
        let Survey {
            warnings, patterns, ..
        } = survey;
        let mut graph = Self {
            source,
            nodes,
            root: 1,
            patterns,
        };
        graph.lift_boolean_required();
        Ok((graph, warnings))
    }

    /// As in draft 3, `"required": true` on a property, or on what its `$ref` leads to, requires it of the parent.
    fn lift_boolean_required(&mut self) {
        let flags: Vec<_> = (0..self.nodes.len())
            .map(|id| self.written(id)["required"].as_bool())
            .collect();
        if !flags.contains(&Some(true)) {
            return;
        }
        for id in 0..self.nodes.len() {
            let is_flagged = |property: NodeId| {
                let chain = self.reach(&[property], |via| matches!(via, Via::Ref(_)));
                chain.iter().find_map(|id| flags[*id]) == Some(true)
            };
            let flagged = self[id]
                .edges
                .iter()
                .filter_map(|(via, property)| match via {
                    Via::Property(name) if is_flagged(*property) => Some(name.as_str()),
                    _ => None,
                });
            let required: IndexSet<&str> = self[id].required().chain(flagged).collect();
            if !required.is_empty() {
                let required = required.into_iter().collect();
                self.nodes[id].facts.insert("required".into(), required);
            }
        }
    }
}

fn node(
    schema: &Value,
    pointer: String,
    survey: &Survey<'_>,
    mut id_of: impl FnMut(String) -> NodeId,
) -> Result<Node> {
    let mut node = Node {
        never: *schema == false,
        grants: Grants::read(schema, &pointer)?,
        ..Node::default()
    };
    if let Some(object) = schema.as_object() {
        let mut edges = Vec::new();
        for (rank, keyword) in [(0, "$ref"), (1, "$dynamicRef"), (1, "$recursiveRef")] {
            let target = object
                .get(keyword)
                .and_then(|_| survey.targets.get(&json::pointer(&pointer, keyword)));
            edges.extend(target.map(|target| (keyword.to_owned(), Via::Ref(rank), target.clone())));
        }
        // Up to draft 7, a `$ref` hides the keywords beside it.
        if edges.is_empty() || survey.draft > Draft::Draft7 {
            node.facts = facts(object, survey);
            for subschema in keywords::subschemas(object, survey.draft) {
                let keyword = json::steps(&subschema.path).next().unwrap_or_default();
                edges.extend(
                    subschema
                        .via
                        .map(|via| (keyword, via, format!("{pointer}{}", subschema.path))),
                );
            }
        }
        let order: IndexSet<&String> = object.keys().collect();
        edges.sort_by_key(|(keyword, ..)| order.get_index_of(keyword));
        node.edges = edges
            .into_iter()
            .map(|(_, via, target)| (via, id_of(target)))
            .collect::<IndexMap<_, _>>();
    }
    node.pointer = Some(pointer);
    Ok(node)
}

fn facts(object: &Map<String, Value>, survey: &Survey<'_>) -> Map<String, Value> {
    let known = keywords::ASSERTIONS
        .iter()
        .filter(|(_, since)| survey.draft >= *since);
    let mut facts: Map<_, _> = known
        .filter_map(|(keyword, _)| Some(((*keyword).into(), object.get(*keyword)?.clone())))
        .collect();
    facts.retain(|keyword, value| match keyword.as_str() {
        "required" => value.as_array().is_some_and(|names| !names.is_empty()),
        "format" => value.as_str().and_then(keywords::format_example).is_some(),
        "minContains" | "maxContains" => object.contains_key("contains"),
        "pattern" => value
            .as_str()
            .and_then(|text| survey.patterns.get(text))
            .is_some_and(|pattern| !pattern.matches_anything),
        "uniqueItems" => *value == true,
        _ => true,
    });
    // In draft 4 these are flags on the bound beside them.
    for (exclusive, bound) in [
        ("exclusiveMinimum", "minimum"),
        ("exclusiveMaximum", "maximum"),
    ] {
        if let Some(flag) = facts.get(exclusive).and_then(Value::as_bool) {
            facts.shift_remove(exclusive);
            let bound = flag.then(|| facts.shift_remove(bound)).flatten();
            facts.extend(bound.map(|bound| (exclusive.into(), bound)));
        }
    }
    for (name, needed) in object
        .get("dependencies")
        .and_then(Value::as_object)
        .into_iter()
        .flatten()
    {
        if let Some(needed) = needed.as_array() {
            let list = &mut facts
                .entry("dependentRequired")
                .or_insert_with(|| Map::new().into())[name];
            let merged: IndexSet<&str> = json::children(list)
                .chain(needed)
                .filter_map(Value::as_str)
                .collect();
            *list = merged.into_iter().collect();
        }
    }
    facts
}
