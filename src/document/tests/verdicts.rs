use serde_json::{Value, json};

use super::{PERMISSION, compile, section};
use crate::document::Verdict;

fn person(change: impl FnOnce(&mut Value)) -> Value {
    let address = json!({ "type": "object", "properties": { "city": { "type": "string" } } });
    let mut schema = json!({
        "type": "object",
        "properties": {
            "email": { "type": "string", "format": "email" },
            "code": { "type": "string", "pattern": "^[A-Z]{2}-\\d{3}$", "required": true },
            "name": { "type": "string", "maxLength": 20 },
            "role": { "enum": ["admin", "guest"] },
            "address": { "$ref": "#/$defs/address" },
            "manager": { "$ref": "#" },
        },
        "required": ["email"],
        "$defs": { "address": address },
    });
    change(&mut schema);
    schema
}

fn compare(old: Value, new: Value) -> String {
    let old = compile(&old);
    let new = compile(&new);
    let verdict = old.verdict(&new).unwrap();
    if let Some(example) = verdict.counterexample() {
        assert!(old.validator().unwrap().is_valid(example));
        assert!(!new.validator().unwrap().is_valid(example));
    }
    let verdict = match verdict {
        Verdict::Compatible => "COMPATIBLE".into(),
        Verdict::BreaksUndeclaredOnly(example) => {
            format!("BREAKS_UNDECLARED_ONLY, as for {example}")
        }
        Verdict::Breaking(example) => format!("BREAKING, as for {example}"),
        Verdict::Unknown => "UNKNOWN".into(),
    };
    let changes = old
        .changes(&new)
        .into_iter()
        .map(|change| change.description);
    format!("{}{verdict}", section("changes", changes))
}

/// Sets one keyword of [`person`].
fn edit(pointer: &str, keyword: &str, value: Value) -> String {
    compare(
        person(|_| ()),
        person(|schema| schema.pointer_mut(pointer).unwrap()[keyword] = value),
    )
}

crate::snapshots::scenarios! {
    new_title: edit("", "title", json!("Person")),
    new_permission: edit("/properties/name", PERMISSION, json!({ "owner": "r" })),
    longer_text: edit("/properties/name", "maxLength", json!(30)),
    now_nullable: edit("/properties/name", "type", json!(["string", "null"])),
    more_options: edit("/properties/role", "enum", json!(["guest", "admin", "owner"])),
    wider_pattern: edit("/properties/code", "pattern", json!("^[A-Z]{2,3}-\\d+$")),
    narrower_pattern: edit("/properties/code", "pattern", json!("^([A-PR-Z].|Q[^Q])-\\d{3}$")),
    no_longer_required: edit("/properties/code", "required", json!(false)),
    new_optional_property: edit("/properties", "nickname", json!({ "type": "string" })),
    new_optional_property_in_a_definition: edit("/$defs/address/properties", "zip", json!({ "type": "string" })),
    closed_object: edit("", "additionalProperties", json!(false)),
    new_required_property: edit("/properties", "nickname", json!({ "type": "string", "required": true })),
    now_required: edit("", "required", json!(["email", "name"])),
    shorter_text: edit("/properties/name", "maxLength", json!(10)),
    new_format: edit("/properties/name", "format", json!("uuid")),
    limit_beside_a_format: edit("/properties/email", "maxLength", json!(100)),
    other_pattern: edit("/properties/code", "pattern", json!("^[A-Z]{2}-\\d{4}$")),
    fewer_options: edit("/properties/role", "enum", json!(["admin"])),
    required_in_a_definition: edit("/$defs/address", "required", json!(["city"])),
    new_dependency: edit("", "dependentRequired", json!({ "role": ["name"] })),
    new_property_in_a_closed_object: compare(
        json!({ "properties": { "a": {} }, "additionalProperties": false }),
        json!({ "properties": { "a": {}, "b": { "type": "string" } }, "additionalProperties": false }),
    ),
    other_values_in_a_map: compare(
        json!({ "type": "object", "additionalProperties": { "type": "string" } }),
        json!({ "type": "object", "additionalProperties": { "type": "number" } }),
    ),
}
