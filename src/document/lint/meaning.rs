//! Warnings that need the whole graph: fields that no value can satisfy, and rules that miss their
//! target.

use indexmap::IndexSet;
use serde_json::Value;

use super::{Warnings, quoted};
use crate::{
    budget,
    document::{
        Severity::{Advice, StopsApply},
        model::{Edge, Graph, NodeId, Step, Types},
    },
    domain::{closest, json},
};

const BOUNDS: [(Types, &str, &str); 7] = [
    (Types::STRING, "minLength", "maxLength"),
    (Types::ARRAY, "minItems", "maxItems"),
    (Types::OBJECT, "minProperties", "maxProperties"),
    (Types::NUMBER, "minimum", "maximum"),
    (Types::NUMBER, "exclusiveMinimum", "maximum"),
    (Types::NUMBER, "minimum", "exclusiveMaximum"),
    (Types::NUMBER, "exclusiveMinimum", "exclusiveMaximum"),
];
/// Finding a likely name compares each missing name with each declared one, so large objects are
/// skipped.
const MAX_NAME_PAIRS: usize = 10_000;

/// The graph's expansion must have been checked.
pub fn warn_about_meaning(graph: &Graph, warnings: &mut Warnings) {
    let unconditional = graph.reach(&[graph.root], |edge| {
        edge.is_certain() || !edge.is_in_place()
    });
    let unconditional: IndexSet<NodeId> = unconditional.into_iter().collect();
    for id in graph.whole_values() {
        budget::checkpoint();
        let Some(pointer) = graph[id].pointer.as_deref().filter(|_| !warnings.is_full()) else {
            continue;
        };
        let parts = graph.reach(&[id], Edge::is_certain);
        if let Some(why) = contradiction(graph, id, &parts) {
            warnings.add(
                StopsApply,
                pointer.into(),
                format!("No value can pass this subschema, because {why}"),
            );
        }
        warn_about_other_types(graph, id, &parts, warnings);
        warn_about_discriminators(graph, &parts, warnings);
        // A conditional subschema often requires what its sibling declares.
        if unconditional.contains(&id) {
            warn_about_required(graph, id, &parts, warnings);
        }
    }
}

fn contradiction(graph: &Graph, id: NodeId, parts: &[NodeId]) -> Option<String> {
    let types = graph.types(&[id]);
    if types == Types::NONE && !parts.iter().any(|part| graph.is_false(*part)) {
        return Some("its types and its allowed values have nothing in common".into());
    }
    for (about, lower, upper) in BOUNDS
        .into_iter()
        .filter(|(about, ..)| types.without(Types::NULL).without(*about) == Types::NONE)
    {
        let (Some(low), Some(high)) = (graph.highest(parts, lower), graph.lowest(parts, upper))
        else {
            continue;
        };
        let is_exclusive = lower.starts_with("exclusive") || upper.starts_with("exclusive");
        if types.meets(about) && (low > high || (is_exclusive && low == high)) {
            return Some(format!("\"{lower}\" is {low} and \"{upper}\" is {high}"));
        }
    }
    let mut lists = parts.iter().filter_map(|part| graph[*part].listed_values());
    let mut values: Vec<&Value> = lists.next()?.iter().take(1000).collect();
    let is_complete = values.len() < 1000;
    for list in lists {
        budget::checkpoint();
        values.retain(|value| list.iter().any(|other| json::is_same(other, value)));
    }
    let fits = |value: &&Value| {
        let (size, lower, upper) = match value {
            Value::String(text) => (text.chars().count() as f64, "minLength", "maxLength"),
            Value::Number(number) => (number.as_f64().unwrap_or_default(), "minimum", "maximum"),
            _ => return true,
        };
        graph.highest(parts, lower).is_none_or(|low| low <= size)
            && graph.lowest(parts, upper).is_none_or(|high| size <= high)
    };
    (is_complete && !values.iter().any(fits))
        .then(|| "none of its allowed values passes its other rules".into())
}

/// Such as `maxLength` on a number.
fn warn_about_other_types(graph: &Graph, id: NodeId, parts: &[NodeId], warnings: &mut Warnings) {
    let types = graph.types(&[id]);
    for node in parts
        .iter()
        .map(|part| &graph[*part])
        .filter(|node| !node.shared && types != Types::NONE)
    {
        let applicators = node.edges.keys().map(|edge| -> &str { edge.keyword() });
        for keyword in node
            .assertions
            .keys()
            .map(String::as_str)
            .chain(applicators)
        {
            let about = Types::implied_by(keyword);
            let noun = match about {
                _ if about.meets(types) => continue,
                Types::STRING => "text",
                Types::NUMBER => "numbers",
                Types::ARRAY => "lists",
                Types::OBJECT => "objects",
                _ => continue,
            };
            let message = format!(
                "\"{keyword}\" applies only to {noun}, so it has no effect here. Change the \
                 \"type\", or use that type's keyword"
            );
            // Generators write this beside any type.
            let is_harmless = keyword == "additionalProperties";
            warnings.at_keyword(
                if is_harmless { Advice } else { StopsApply },
                node.pointer.as_deref().unwrap_or_default(),
                keyword,
                message,
            );
        }
    }
}

fn warn_about_discriminators(graph: &Graph, parts: &[NodeId], warnings: &mut Warnings) {
    for id in parts
        .iter()
        .filter(|id| graph[**id].unions().next().is_some())
    {
        for tag in graph
            .unions(*id)
            .iter()
            .filter_map(|union| union.tag.as_ref())
            .filter(|tag| !tag.is_enforced)
        {
            let message = format!(
                "The discriminator chooses the form's fields, but validation ignores it. Give {} \
                 a \"const\" in each branch",
                quoted(&tag.name)
            );
            warnings.at_keyword(
                Advice,
                graph[*id].pointer.as_deref().unwrap_or_default(),
                "discriminator",
                message,
            );
        }
    }
}

fn warn_about_required(graph: &Graph, id: NodeId, parts: &[NodeId], warnings: &mut Warnings) {
    if parts
        .iter()
        .all(|part| graph[*part].required().next().is_none())
    {
        return;
    }
    let applicable = graph.applicable(&[id]);
    let declared: IndexSet<&str> = applicable
        .iter()
        .flat_map(|id| graph[*id].property_names())
        .collect();
    for node in parts.iter().map(|part| &graph[*part]) {
        let is_small = node.required().count() * declared.len() <= MAX_NAME_PAIRS;
        for name in node.required() {
            let is_forbidden = graph
                .step(parts, &Step::Key(name.into()))
                .iter()
                .any(|inner| graph.is_false(*inner));
            let declares_it = |group: &&str| {
                let inner = graph.enter(&applicable, &Step::Key((*group).into()));
                inner
                    .iter()
                    .any(|id| graph[*id].edge(&Edge::Property(name.into())).is_some())
            };
            let problem = if is_forbidden {
                "not allowed, so no value can pass. Declare it beside \"additionalProperties\""
                    .into()
            } else if declared.contains(name) || !is_small {
                continue;
            } else if let Some(group) = declared.iter().copied().find(declares_it) {
                format!(
                    "declared inside {0}. Move it to the \"required\" of {0}",
                    quoted(group)
                )
            } else if let Some(meant) = closest(name, declared.iter().copied()) {
                format!("not declared. Write {}", quoted(meant))
            } else {
                continue;
            };
            let message = format!("{} is required here, but {problem}", quoted(name));
            warnings.at_keyword(
                StopsApply,
                node.pointer.as_deref().unwrap_or_default(),
                "required",
                message,
            );
        }
    }
}
