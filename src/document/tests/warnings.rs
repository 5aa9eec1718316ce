use serde_json::{Value, json};

fn warnings(schema: Value) -> String {
    format!("schema: {schema}\n{}", super::warnings(&schema))
}

/// Of a document with this one property.
fn property(schema: Value) -> String {
    warnings(json!({ "properties": { "p": schema } }))
}

crate::snapshots::scenarios! {
    a_clean_document: warnings(json!({ "$schema": "urn:zitadel:schema:v1", "properties": { "a": { "format": "tel" } } })),
    boolean_required: property(json!({ "required": true })),
    unknown_format: property(json!({ "format": "colour" })),
    inclusive_bounds: property(json!({ "type": "integer", "inclusiveMinimum": 18, "inclusiveMaximum": 99 })),
    annotations_that_look_like_keywords: property(json!({ "note": "a", "notes": {}, "cost": 1, "item": "a", "types": "legacy", "tile": 3, "num": 1, "them": "a" })),
    misspelt_keywords: property(json!({ "item": {}, "typ": "string", "tpye": "string", "titel": "a", "enums": [1], "minLenght": 1 })),
    tuple_without_a_draft: warnings(json!({ "items": [{}] })),
    another_draft_inside: property(json!({ "$schema": "http://json-schema.org/draft-07/schema#" })),
    additional_properties_one_level_too_deep: warnings(json!({ "properties": { "additionalProperties": false } })),
}
