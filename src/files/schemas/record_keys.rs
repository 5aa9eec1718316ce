//! Warnings about the keys of a record that are ignored, such as misspelt ones.

use serde_json::Value;

use crate::{
    document::{
        Severity::{Advice, StopsApply},
        Warning,
    },
    domain::{closest, json},
};

const KNOWN: [&str; 9] = [
    "type",
    "schema",
    "possibleAuthenticators",
    "possible_authenticators",
    "state",
    "id",
    "revision",
    "details",
    "config",
];
const SYNONYMS: [(&str, &[&str]); 2] = [
    (
        "state",
        &["status", "active", "inactive", "enabled", "disabled"],
    ),
    (
        "possibleAuthenticators",
        &["authenticators", "allowedAuthenticators"],
    ),
];

fn meant_by(key: &str) -> Option<&'static str> {
    let has_synonym =
        |(_, synonyms): &(_, &[&str])| closest(key, synonyms.iter().copied()).is_some();
    closest(key, KNOWN).or_else(|| Some(SYNONYMS.into_iter().find(has_synonym)?.0))
}

fn keys(value: &Value) -> impl Iterator<Item = &str> {
    let fields = value.as_object().into_iter().flatten();
    fields.map(|(key, _)| key.as_str())
}

/// `document` is the pointer of the record's document in the text, and the warnings' pointers lead
/// into that text too. A saved answer has many other fields, so only likely misspellings count.
pub fn ignored(record: &Value, document: &str, is_saved_answer: bool) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |severity, parent: &str, key: &str, advice: &str| {
        let message = format!("The key {key:?} is ignored. {advice}");
        warnings.push(Warning::new(severity, json::pointer(parent, key), message))
    };
    let holder = if record["config"].is_object() {
        &record["config"]
    } else {
        record
    };
    let parent = document.strip_suffix("/schema").unwrap_or(document);
    for key in keys(holder) {
        let is_a_note = key.starts_with(['$', '_']) || key.starts_with("x-");
        if is_a_note || KNOWN.contains(&key) {
            continue;
        }
        match meant_by(key) {
            Some(meant) if is_saved_answer && holder.get(meant).is_some() => {}
            Some(meant) => warn(StopsApply, parent, key, &format!("Write {meant:?}")),
            None if is_saved_answer => {}
            None => warn(
                Advice,
                parent,
                key,
                "A record has \"type\", \"schema\", \"possibleAuthenticators\" and \
                 \"state\"; start a key of your own with \"x-\"",
            ),
        }
    }
    for key in keys(&holder["schema"]) {
        let is_state = key == "state"
            && holder["schema"][key]
                .as_str()
                .is_some_and(|state| state.starts_with("STATE_"));
        if is_state || closest(key, ["possibleAuthenticators"]).is_some() {
            warn(
                StopsApply,
                document,
                key,
                "It belongs in a record, beside \"type\" and \"schema\"",
            );
        }
    }
    warnings
}
