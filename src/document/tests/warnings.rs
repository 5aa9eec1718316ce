use serde_json::{Value, json};

fn warnings(schema: Value) -> String {
    format!("schema: {schema}\n{}", super::warnings(&schema))
}

/// Of a document with this one property.
fn property(schema: Value) -> String {
    warnings(json!({ "properties": { "p": schema } }))
}

/// Of a document whose `if` tests the country, with these keywords added.
fn with_condition(keywords: Value) -> String {
    let mut schema = json!({ "if": { "properties": { "country": { "const": "US" } } }, "then": { "required": ["ssn"] } });
    for (keyword, value) in keywords.as_object().unwrap() {
        schema[keyword] = value.clone();
    }
    warnings(schema)
}

crate::snapshots::scenarios! {
    a_clean_document: warnings(json!({ "$schema": "urn:zitadel:schema:v1", "properties": { "a": { "format": "tel" } } })),
    boolean_required: property(json!({ "required": true })),
    unknown_format: property(json!({ "format": "colour" })),
    inclusive_bounds: property(json!({ "type": "integer", "inclusiveMinimum": 18, "inclusiveMaximum": 99 })),
    annotations_that_look_like_keywords: property(json!({ "note": "a", "notes": {}, "cost": 1, "item": "a", "types": "legacy", "tile": 3, "num": 1, "them": "a" })),
    misspelt_keywords: property(json!({ "item": {}, "typ": "string", "tpye": "string", "titel": "a", "enums": [1], "minLenght": 1 })),
    an_if_that_an_absent_value_passes: [
        json!({}),
        json!({ "if": { "properties": { "address": { "properties": { "country": { "const": "US" } } } }, "required": ["address"] } }),
    ].map(with_condition).concat(),
    an_if_whose_value_is_always_there: [
        json!({ "required": ["country"] }),
        json!({ "required": ["country"], "properties": { "country": { "readOnly": true } } }),
        json!({ "anyOf": [{ "required": ["country", "a"] }, { "required": ["country", "b"] }] }),
        json!({ "properties": { "country": { "default": "US" } } }),
        json!({ "if": { "properties": { "country": { "const": "US" } }, "required": ["country"] } }),
        json!({ "if": { "required": ["country"] }, "then": { "if": { "properties": { "country": { "const": "US" } } }, "then": {} } }),
    ].map(with_condition).concat(),
    closed_beside_other_fields: [
        json!({ "additionalProperties": false, "properties": { "pet": {} }, "if": { "required": ["pet"] }, "then": { "properties": { "petName": {} }, "required": ["petName"] } }),
        json!({ "allOf": [{ "additionalProperties": false, "properties": { "a": {} } }, { "properties": { "b": {} } }] }),
        json!({ "additionalProperties": false, "properties": { "pet": {} }, "if": { "required": ["pet"] }, "then": { "required": ["petName"] } }),
        json!({ "additionalProperties": false, "properties": { "pet": {}, "petName": {} }, "if": { "required": ["pet"] }, "then": { "properties": { "petName": { "minLength": 1 } } } }),
    ].map(warnings).concat(),
    branches_that_always_overlap: warnings(json!({ "oneOf": [{ "properties": { "a": {} } }, { "properties": { "b": {} } }] })),
    options_of_another_type: [
        json!({ "type": "string", "enum": ["A1", 1234, true, null] }),
        json!({ "type": "integer", "oneOf": [{ "const": 1 }, { "const": "2" }, { "const": 3.0 }] }),
        json!({ "type": "string", "nullable": true, "enum": ["a", null] }),
        json!({ "enum": ["a", 1] }),
    ].map(property).concat(),
    permissions_that_are_ignored: [
        json!({ "urn:zitadel:schema:permisson": { "self": "r" } }),
        json!({ "x-permission": { "self": "", "owner": "rw" } }),
        json!({ "permissions": { "owner": "rw" } }),
        json!({ "properties": { "urn:zitadel:schema:permission": { "self": "r" } } }),
        json!({ "x-team": { "owner": "billing" } }),
    ].map(property).concat(),
    a_whole_openapi_file: warnings(json!({ "openapi": "3.1.0", "components": { "schemas": {} } })),
    tuple_without_a_draft: warnings(json!({ "type": "array", "items": [{}] })),
    another_draft_inside: property(json!({ "$schema": "http://json-schema.org/draft-07/schema#" })),
    additional_properties_one_level_too_deep: warnings(json!({ "properties": { "additionalProperties": false } })),
}

#[test]
fn every_draft_takes_the_references_and_patterns_that_2020_12_takes() {
    for draft in [
        "draft-04",
        "draft-06",
        "draft-07",
        "draft/2019-09",
        "draft/2020-12",
    ] {
        let schema = json!({
            "$schema": format!("http://json-schema.org/{draft}/schema#"),
            "properties": { "a": { "$ref": "#/definitions/Straße" } },
            "patternProperties": { r"^\{x}$": { "not": {} } },
            "definitions": { "Straße": { "pattern": r"^\{[a-z]+}$" } },
        });
        crate::document::Document::new(schema.clone()).unwrap();
        let compiled = super::compile(&schema);
        for (data, is_valid) in [
            (json!({ "a": "{ab}" }), true),
            (json!({ "a": "ab" }), false),
            (json!({ "{x}": 1 }), false),
        ] {
            let found = compiled.validate(&super::submitted(&data, None), &Default::default());
            assert_eq!(found.unwrap().violations.is_empty(), is_valid, "{draft}");
        }
    }
}
