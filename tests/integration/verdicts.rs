//! Edits and their verdicts. Each is one test, with its result in `snapshots/verdicts`. They go through
//! the server, because a comparison needs its helper process.

use crate::{
    compatibility::{judge, person},
    support::*,
};

const PERMISSION: &str = "urn:zitadel:schema:permission";

async fn compare(old: Value, new: Value) -> String {
    let app = TestApp::start().await;
    let check = judge(&app, &old, &new).await;
    let changes: String = items(&check["changes"])
        .iter()
        .map(|change| format!("  {}\n", text(&change["description"])))
        .collect();
    let example = match &check["counterexample"] {
        Value::Null => String::new(),
        example => format!(", as for {example}"),
    };
    format!("changes:\n{changes}{}{example}", text(&check["verdict"]))
}

/// Sets one keyword of [`person`].
async fn edit(pointer: &str, keyword: &str, value: Value) -> String {
    let edited = person(|schema| schema.pointer_mut(pointer).unwrap()[keyword] = value);
    compare(person(|_| ()), edited).await
}

macro_rules! scenarios {
    ($($name:ident: $text:expr,)*) => {$(
        #[tokio::test]
        async fn $name() {
            let text = $text.await;
            insta::with_settings!({
                snapshot_path => "snapshots/verdicts",
                prepend_module_to_snapshot => false,
                omit_expression => true,
            }, { insta::assert_snapshot!(stringify!($name), text) });
        }
    )*};
}

scenarios! {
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
