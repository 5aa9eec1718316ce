use serde_json::{Value, json};

fn form(schema: Value) -> String {
    format!("schema: {schema}\n{}", super::fields(&schema))
}

/// Of a document with this one property.
fn property(schema: Value) -> String {
    form(json!({ "properties": { "p": schema } }))
}

crate::snapshots::scenarios! {
    nullable_email: property(json!({ "type": ["string", "null"], "format": "email" })),
    nullable_date: property(json!({ "anyOf": [{ "type": "null" }, { "type": "string", "format": "date" }] })),
    required_phone: property(json!({ "type": "string", "format": "tel", "required": true })),
    merged_read_only_integer: property(json!({ "allOf": [{ "type": "number" }, { "type": "integer" }], "readOnly": true })),
    constant_true: property(json!({ "const": true })),
    boolean_enum: property(json!({ "type": "boolean", "enum": [true, false] })),
    mixed_enum: property(json!({ "enum": ["a", 2.5, null] })),
    titled_constants: property(json!({ "oneOf": [{ "const": "ch", "title": "Switzerland" }, { "const": "de" }, { "type": "null" }] })),
    intersected_enums: property(json!({ "allOf": [{ "enum": ["a", "b"] }, { "enum": ["b", "c"] }] })),
    multi_select: property(json!({ "type": "array", "items": { "enum": ["a", "b"] } })),
    list_of_text: property(json!({ "type": "array", "items": { "type": "string" } })),
    list_of_groups: property(json!({ "items": { "properties": { "a/b": { "type": "string" } }, "required": ["a/b"] } })),
    closed_tuple: property(json!({ "prefixItems": [{ "type": "string" }, { "type": "number" }], "minItems": 1, "items": false })),
    nullable_group: property(json!({ "anyOf": [{ "properties": { "a": { "type": "string" } }, "type": "object", "required": ["a"] }, { "type": "null" }] })),
    union_of_objects: property(json!({ "oneOf": [{ "properties": { "k": { "const": "x" } } }, { "properties": { "k": { "const": "y" }, "n": { "type": "string" } } }] })),
    mixed_types: property(json!({ "type": ["string", "number"] })),
    map: property(json!({ "type": "object", "additionalProperties": { "type": "string" } })),
    recursion: property(json!({ "$ref": "#" })),
    recursive_list: property(json!({ "type": "array", "items": { "$ref": "#/properties/p" } })),
    anything: property(json!(true)),
    nothing: property(json!(false)),
    merged_and_conditional_properties: form(json!({
        "if": { "properties": { "z": { "const": "x" } } },
        "then": { "properties": { "vat": { "type": "string" }, "z": { "maxLength": 1 } }, "required": ["vat"] },
        "allOf": [{ "$ref": "#/$defs/base" }],
        "properties": { "z": { "type": "string" }, "home": { "$ref": "#/$defs/place" }, "work": { "$ref": "#/$defs/place" } },
        "dependentSchemas": { "z": { "properties": { "extra": { "type": "string" } } } },
        "$defs": {
            "base": { "properties": { "id": { "type": "string" } }, "required": ["id"] },
            "place": { "allOf": [{ "$ref": "#/$defs/base" }] },
        },
    })),
}
