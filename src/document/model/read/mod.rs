//! Builds the graph of a scanned document, translating older drafts' spellings to those of 2020-12.

pub mod bounds;
pub mod dialect;
mod scan;
mod tolerance;

use std::collections::HashSet;

use indexmap::IndexSet;
use jsonschema::Draft;
use scan::Scan;
use serde_json::{Map, Value};

use super::{
    Edge, Graph, Node, NodeId, access::Restrictions, input_rules::InputRules, keywords,
    texts::DocumentLanguages,
};
use crate::{
    budget,
    document::lint::{self, Warnings},
    domain::{Result, json, limits},
};

impl Graph {
    pub fn read(source: Value) -> Result<(Self, Warnings)> {
        let mut scan = dialect::scan(&source)?;
        scan.resolve_references()?;

        // A subschema's id is its index in `pointers` plus one, which leaves 0 for `ANYTHING`.
        let mut pointers = IndexSet::from([String::new()]);
        let mut nodes = vec![Node::default()];
        while let Some(pointer) = pointers.get_index(nodes.len() - 1).cloned() {
            budget::checkpoint();
            let schema = source.pointer(&pointer).unwrap_or(&Value::Null);
            nodes.push(node(schema, pointer, &scan, |target| {
                pointers.insert_full(target).0 + 1
            })?);
        }
        let references = nodes.iter().flat_map(|node| node.under("$ref"));
        for id in references.collect::<HashSet<_>>() {
            nodes[id].shared = true;
        }
        let Scan {
            mut warnings,
            patterns,
            ..
        } = scan;
        let patterns = patterns
            .into_values()
            .map(|pattern| (pattern.normalized.clone(), pattern))
            .collect();
        let mut graph = Self {
            source,
            is_restricted: false,
            closed_fields: Vec::new(),
            has_messages: nodes.iter().any(|node| node.has_texts),
            leading_to_input_rules: HashSet::new(),
            leading_to_conditions: HashSet::new(),
            nodes,
            root: 1,
            patterns,
            languages: DocumentLanguages::default(),
        };
        graph.languages = DocumentLanguages::of(&graph);
        lint::warn_about_misplaced_rules(&graph, &mut warnings);
        for (subschema, reason) in &warnings.closed {
            let node = pointers
                .get_index_of(subschema)
                .map(|index| &mut graph.nodes[index + 1]);
            if let Some(node) = node.filter(|node| !node.restrictions.is_closed) {
                node.restrictions.is_closed = true;
                graph.closed_fields.push(reason.clone());
            }
        }
        let is_restricted = |node: &Node| node.restrictions != Restrictions::default();
        graph.is_restricted = graph.nodes.iter().any(is_restricted);
        graph.closed_fields.truncate(limits::WARNINGS);

        graph.lift_boolean_required();
        for node in &mut graph.nodes {
            node.required_names = node.required().map(Into::into).collect();
        }
        graph.leading_to_input_rules = graph.leading_to(|id| graph[id].input_rules.is_some());
        graph.leading_to_conditions = graph.leading_to(|id| {
            let is_conditional =
                |edge: &Edge| matches!(edge, Edge::If | Edge::Not | Edge::Dependent(..));
            graph[id].edges.keys().any(is_conditional)
                || graph[id]
                    .unions()
                    .any(|branches| graph.decides_on_fields(&branches))
                || graph[id].dependencies().next().is_some()
                || graph.is_restricted && graph.written(id).get("default").is_some()
        });
        Ok((graph, warnings))
    }

    /// False for a union of plain values, and for one of a value and null.
    fn decides_on_fields(&self, branches: &[NodeId]) -> bool {
        let is_plain = |id: &NodeId| {
            let node = &self[*id];
            node.edges.is_empty()
                && node.required_names.is_empty()
                && node.dependencies().next().is_none()
        };
        let is_null = |id: &NodeId| is_plain(id) && self.written(*id)["type"] == "null";
        !(branches.iter().all(is_plain) || branches.len() == 2 && branches.iter().any(is_null))
    }

    /// As in draft 3, `"required": true` on a property, or on what its `$ref` leads to, requires it
    /// of the parent.
    fn lift_boolean_required(&mut self) {
        let flags: Vec<_> = (0..self.nodes.len())
            .map(|id| self.written(id)["required"].as_bool())
            .collect();
        if !flags.contains(&Some(true)) {
            return;
        }
        for id in 0..self.nodes.len() {
            let is_flagged = |property: NodeId| {
                let chain = self.reach(&[property], |edge| matches!(edge, Edge::Ref(_)));
                chain.iter().find_map(|id| flags[*id]) == Some(true)
            };
            let flagged = self[id]
                .edges
                .iter()
                .filter_map(|(edge, property)| match edge {
                    Edge::Property(name) if is_flagged(*property) => Some(name.as_str()),
                    _ => None,
                });
            let required: IndexSet<&str> = self[id].required().chain(flagged).collect();
            if !required.is_empty() {
                let required = required.into_iter().collect();
                self.nodes[id]
                    .assertions
                    .insert("required".into(), required);
            }
        }
    }
}

fn node(
    schema: &Value,
    pointer: String,
    scan: &Scan<'_>,
    mut id_of: impl FnMut(String) -> NodeId,
) -> Result<Node> {
    let mut node = Node {
        never: *schema == false,
        restrictions: Restrictions::of(schema, &pointer)?,
        input_rules: InputRules::read(schema),
        trim: schema["x-form"]["trim"].as_bool(),
        has_texts: ["errorMessage", "x-jsf-errorMessage", "x-i18n"]
            .iter()
            .any(|keyword| schema.get(keyword).is_some()),
        ..Node::default()
    };
    if let Some(object) = schema.as_object() {
        let mut edges = Vec::new();
        for (rank, keyword) in [(0, "$ref"), (1, "$dynamicRef"), (1, "$recursiveRef")] {
            let target = object
                .get(keyword)
                .and_then(|_| scan.targets.get(&json::pointer(&pointer, keyword)));
            edges
                .extend(target.map(|target| (keyword.to_owned(), Edge::Ref(rank), target.clone())));
        }
        // Up to draft 7, a `$ref` hides the keywords beside it.
        if edges.is_empty() || scan.draft > Draft::Draft7 {
            node.assertions = assertions(object, &pointer, scan);
            for subschema in keywords::subschemas(object, scan.draft) {
                let keyword = json::steps(&subschema.path).next().unwrap_or_default();
                let edge = match subschema.edge {
                    Some(Edge::Pattern(text)) => {
                        Edge::Pattern(scan.patterns[&text].normalized.clone())
                    }
                    Some(edge) => edge,
                    None => continue,
                };
                edges.push((keyword, edge, format!("{pointer}{}", subschema.path)));
            }
        }
        let order: IndexSet<&String> = object.keys().collect();
        edges.sort_by_key(|(keyword, ..)| order.get_index_of(keyword));
        node.edges = edges
            .into_iter()
            .map(|(_, edge, target)| (edge, id_of(target)))
            .collect();
    }
    node.pointer = Some(pointer);
    Ok(node)
}

fn assertions(object: &Map<String, Value>, pointer: &str, scan: &Scan<'_>) -> Map<String, Value> {
    let is_known = |(keyword, since): &&(&str, Draft)| {
        scan.draft >= *since || (*keyword == "const" && keywords::is_one_of_branch(pointer))
    };
    let known = keywords::ASSERTIONS.iter().filter(is_known);
    let mut assertions: Map<_, _> = known
        .filter_map(|(keyword, _)| Some(((*keyword).into(), object.get(*keyword)?.clone())))
        .collect();
    assertions.retain(|keyword, value| match keyword.as_str() {
        "required" => value.as_array().is_some_and(|names| !names.is_empty()),
        "format" => value.as_str().and_then(keywords::format_example).is_some(),
        "minContains" | "maxContains" => object.contains_key("contains"),
        "pattern" => value
            .as_str()
            .and_then(|text| scan.patterns.get(text))
            .is_some_and(|pattern| !pattern.matches_anything),
        "uniqueItems" => *value == true,
        _ => true,
    });
    if let Some(Value::String(text)) = assertions.get_mut("pattern") {
        *text = scan.patterns[text].normalized.clone();
    }
    // As in OpenAPI 3.0, this adds to `type` and to nothing else.
    if object.get("nullable") == Some(&Value::Bool(true))
        && let Some(types) = assertions.get_mut("type")
    {
        let mut list = types
            .as_array()
            .cloned()
            .unwrap_or_else(|| vec![types.clone()]);
        list.push("null".into());
        *types = list.into();
    }
    for keyword in ["type", "required"] {
        if let Some(Value::Array(names)) = assertions.get_mut(keyword) {
            let distinct: IndexSet<&str> = names.iter().filter_map(Value::as_str).collect();
            *names = distinct.into_iter().map(Value::from).collect();
        }
    }
    // In draft 4 these are flags on the bound beside them.
    for (exclusive, bound) in [
        ("exclusiveMinimum", "minimum"),
        ("exclusiveMaximum", "maximum"),
    ] {
        if let Some(flag) = assertions.get(exclusive).and_then(Value::as_bool) {
            assertions.shift_remove(exclusive);
            let bound = flag.then(|| assertions.shift_remove(bound)).flatten();
            assertions.extend(bound.map(|bound| (exclusive.into(), bound)));
        }
    }
    for (name, needed) in object
        .get("dependencies")
        .and_then(Value::as_object)
        .into_iter()
        .flatten()
    {
        if let Some(needed) = needed.as_array() {
            let list = &mut assertions
                .entry("dependentRequired")
                .or_insert_with(|| Map::new().into())[name];
            let merged: IndexSet<&str> = json::children(list)
                .chain(needed)
                .filter_map(Value::as_str)
                .collect();
            *list = merged.into_iter().collect();
        }
    }
    assertions
}
