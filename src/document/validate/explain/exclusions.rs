//! Explains a failed `not`, and a `oneOf` that several branches pass, on the fields that clash.

use indexmap::IndexSet;
use serde_json::{Value, json};

use crate::{
    document::{
        model::{Edge, Graph, NodeId, Union, triggers},
        validate::{Standing, Submission, Violation},
    },
    domain::json,
};

/// A message names each of the fields.
const MAX_FIELDS: usize = 20;
/// In `params`: only one of these fields may have a value.
pub const EXCLUSIVE: &str = "exclusive";
/// In `params`: these fields may not have these values together.
pub const TOGETHER: &str = "together";

/// `negated` is the subschema under the `not`, and `here` is the pointer of the value.
pub(super) fn of_not(submission: &Submission<'_>, here: &str, negated: NodeId) -> Vec<Violation> {
    let graph = submission.graph;
    let is_present = |pointer: &String| submission.data().pointer(pointer).is_some();
    let found: Vec<_> = match graph.excluded_sets(negated) {
        Some(sets) => sets
            .into_iter()
            .map(|names| IndexSet::from_iter(names.iter().map(|name| json::pointer(here, name))))
            .filter(|pointers| pointers.iter().all(is_present))
            .flat_map(|pointers| {
                let param = if pointers.len() <= 2 {
                    EXCLUSIVE
                } else {
                    TOGETHER
                };
                on_each(submission, pointers, "not", param)
            })
            .collect(),
        None => {
            let read = triggers::of_condition(graph, negated, here).into_iter();
            let read = read.filter(|pointer| pointer != here && is_present(pointer));
            on_each(submission, read.collect(), "not", TOGETHER)
        }
    };
    or_else(found, Violation::new(here, "not", json!({})))
}

/// `passing` has the indexes of the branches that pass.
pub(super) fn of_ambiguity(
    submission: &Submission<'_>,
    here: &str,
    union: Option<&Union>,
    passing: &[usize],
) -> Vec<Violation> {
    let object = submission
        .data()
        .pointer(here)
        .filter(|value| value.is_object());
    let explain = |union: &Union| {
        let object = object?;
        // Ranges and patterns let any value of another type pass, so the tag is at fault.
        let has_open_tag = union
            .tag
            .iter()
            .any(|tag| tag.tests.is_some() && object.get(&tag.name).is_some());
        let clash = clashing_names(submission.graph, union, passing, object);
        let found = match clash.filter(|_| !has_open_tag) {
            Some((names, param)) => {
                let pointers = names.into_iter().map(|name| json::pointer(here, name));
                on_each(submission, pointers.collect(), "oneOf", param)
            }
            None => {
                let tag = &union.tag.as_ref()?.name;
                let keyword = if object.get(tag).is_some() {
                    "oneOf"
                } else {
                    "required"
                };
                vec![Violation::new(json::pointer(here, tag), keyword, json!({}))]
            }
        };
        Some(found)
    };
    let mut found = union.and_then(explain).unwrap_or_default();
    for violation in found.iter_mut().filter(|each| each.keyword == "oneOf") {
        violation.params["ambiguous"] = true.into();
    }
    or_else(
        found,
        Violation::new(here, "oneOf", json!({ "ambiguous": true })),
    )
}

/// The present properties that set the passing branches apart, if at least two branches have one.
fn clashing_names<'a>(
    graph: &'a Graph,
    union: &Union,
    passing: &[usize],
    object: &Value,
) -> Option<(IndexSet<&'a str>, &'static str)> {
    let present = |index: &usize| -> IndexSet<_> {
        let parts = graph.reach(&[union.branches[*index]], Edge::is_certain);
        let required: Vec<_> = parts.iter().flat_map(|id| graph[*id].required()).collect();
        let names = if required.is_empty() {
            parts
                .iter()
                .flat_map(|id| graph[*id].property_names())
                .collect()
        } else {
            required
        };
        names
            .into_iter()
            .filter(|name| object.get(name).is_some())
            .collect()
    };
    let each: Vec<_> = passing.iter().map(present).collect();
    let is_own = |name: &&str| !each.iter().all(|names| names.contains(name));
    let own = each
        .iter()
        .map(|names| Vec::from_iter(names.iter().copied().filter(is_own)));
    let own: Vec<_> = own.filter(|names| !names.is_empty()).collect();
    let param = if own.iter().all(|names| names.len() == 1) {
        EXCLUSIVE
    } else {
        TOGETHER
    };
    (own.len() > 1).then(|| (own.into_iter().flatten().collect(), param))
}

/// A violation on each of the fields, which lists those that the person can change.
pub(super) fn on_each(
    submission: &Submission<'_>,
    pointers: IndexSet<String>,
    keyword: &str,
    param: &str,
) -> Vec<Violation> {
    let is_open = |pointer: &&String| submission.standing(pointer) == Standing::Open;
    let open: Vec<_> = pointers.iter().filter(is_open).take(MAX_FIELDS).collect();
    let params = json!({ param: open });
    let at_fault = if open.is_empty() {
        pointers.iter().take(1).collect()
    } else {
        open
    };
    let violation = |pointer| Violation::new(pointer, keyword, params.clone());
    at_fault.into_iter().map(violation).collect()
}

fn or_else(found: Vec<Violation>, fallback: Violation) -> Vec<Violation> {
    if found.is_empty() {
        vec![fallback]
    } else {
        found
    }
}
