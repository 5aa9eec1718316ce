//! Spellings that a draft's meta-schema refuses, but whose meaning is plain. They are accepted with
//! a warning.

use std::collections::HashSet;

use jsonschema::Draft;
use serde_json::Value;

use crate::document::model::keywords;

/// The warning, if this keyword's value is one of those spellings.
pub fn tolerated(keyword: &str, value: &Value, draft: Draft) -> Option<&'static str> {
    let has_repeats = |items: &[Value]| {
        items
            .iter()
            .map(Value::to_string)
            .collect::<HashSet<_>>()
            .len()
            < items.len()
    };
    const REPEATED: &str =
        "This list repeats a value, which other tools may refuse. List each value once";
    let is_draft_4 = draft == Draft::Draft4;
    Some(match (keyword, value) {
        ("required", Value::Bool(_)) => {
            "A boolean \"required\" is not standard JSON Schema. It is honoured on a property, as \
             in draft 3; other tools expect the name in the parent's \"required\" list"
        }
        ("required", Value::Array(names)) if names.is_empty() && is_draft_4 => {
            "Draft 4 does not allow an empty \"required\", so other tools may refuse it. Leave it \
             out"
        }
        ("required", Value::Array(names))
            if names.iter().all(Value::is_string) && repeats_a_name(names) =>
        {
            REPEATED
        }
        ("type", Value::Array(names)) if keywords::is_type_name(value) && repeats_a_name(names) => {
            REPEATED
        }
        ("enum", Value::Array(values)) if draft <= Draft::Draft7 && has_repeats(values) => REPEATED,
        ("exclusiveMinimum" | "exclusiveMaximum", Value::Bool(_)) if !is_draft_4 => {
            "A boolean is read as in draft 4 and OpenAPI 3.0: true excludes the bound beside it. \
             Write the bound itself here"
        }
        ("exclusiveMinimum" | "exclusiveMaximum", Value::Number(_)) if is_draft_4 => {
            "A number is read as in draft 6, as the bound itself. Draft 4 expects a boolean beside \
             \"minimum\" or \"maximum\""
        }
        _ => return None,
    })
}

fn repeats_a_name(names: &[Value]) -> bool {
    names
        .iter()
        .filter_map(Value::as_str)
        .collect::<HashSet<_>>()
        .len()
        < names.len()
}
