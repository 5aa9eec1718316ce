use serde_json::{Value, json};

/// Of a document with this one property, and data with this value for it.
fn property(schema: Value, value: Value) -> String {
    let schema = json!({ "properties": { "p": schema } });
    let data = json!({ "p": value });
    format!("schema: {schema}\n{}", super::violations(&schema, &data))
}

fn tagged(tag: &str) -> Value {
    json!({ "properties": { "kind": { "const": tag } }, "required": [tag] })
}

crate::snapshots::scenarios! {
    missing_properties: property(json!({ "required": ["a", "b/c"] }), json!({})),
    extra_properties: property(json!({ "additionalProperties": false }), json!({ "x": 1, "y": 2 })),
    dependent_required: property(json!({ "dependentRequired": { "a": ["b"] } }), json!({ "a": 1 })),
    property_names: property(json!({ "propertyNames": { "type": "string", "maxLength": 1 } }), json!({ "long": 1 })),
    unevaluated_properties: property(json!({ "allOf": [{ "properties": { "a": { "type": "string", "maxLength": 1 } } }], "unevaluatedProperties": false }), json!({ "a": "long", "z": 1 })),
    list_items: property(json!({ "items": { "type": "string", "maxLength": 1 } }), json!(["a", "long", 3])),
    nullable_text_too_long: property(json!({ "anyOf": [{ "type": "string", "maxLength": 1 }, { "type": "null" }] }), json!("long")),
    nullable_object_incomplete: property(json!({ "oneOf": [{ "type": "null" }, { "type": "object", "required": ["a"] }] }), json!({})),
    nullable_enum: property(json!({ "anyOf": [{ "enum": ["a"] }, { "type": "null" }] }), json!("b")),
    no_branch_has_the_type: property(json!({ "anyOf": [{ "type": "string", "maxLength": 1 }, { "type": "null" }] }), json!(5)),
    tagged_union: property(json!({ "oneOf": [tagged("cat"), tagged("dog")] }), json!({ "kind": "dog" })),
    union_of_constants: property(json!({ "oneOf": [{ "const": 1 }, { "const": 2 }] }), json!(3)),
    condition: property(json!({ "if": { "required": ["a"] }, "then": { "required": ["b"] } }), json!({ "a": 1 })),
}
