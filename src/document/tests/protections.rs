//! A protection that does nothing is refused by a write, and closes its field where it is stored.

use serde_json::{Value, json};

use super::{Document, PERMISSION, Reader, compile, read, validate};
use crate::document::{Audience, Severity};

fn with_field(keywords: &Value) -> Value {
    let mut field = json!({ "type": "string" });
    for (keyword, value) in keywords.as_object().unwrap() {
        field[keyword] = value.clone();
    }
    json!({ "type": "object", "properties": { "name": { "type": "string" }, "guarded": field } })
}

#[test]
fn a_protection_that_does_nothing_is_refused_and_closes_a_stored_field() {
    let grants = json!({ "self": "r", "owner": "rw" });
    #[rustfmt::skip]
    let cases = [
        (json!({ "urn:zitadel:schema:permissions": grants }), PERMISSION),
        (json!({ "urn:zitadel:permission": { "user": "r" } }), PERMISSION),
        (json!({ "permissions": [{ "principal": "SELF", "action": "READ_ONLY" }] }), PERMISSION),
        (json!({ "permissions": { "view": ["user"], "edit": ["admin"] } }), PERMISSION),
        (json!({ "mutability": "READ_ONLY" }), PERMISSION),
        (json!({ "userEditable": false }), PERMISSION),
        (json!({ "x-permission": "admin" }), PERMISSION),
        (json!({ "x-access": grants, PERMISSION: { "self": "rw", "owner": "rw" } }), PERMISSION),
        (json!({ "x-form": { PERMISSION: grants } }), "beside \"x-form\""),
        (json!({ "x-form": { "readOnly": true } }), "\"readOnly\": true beside \"x-form\""),
        (json!({ "self": "r" }), PERMISSION),
        (json!({ "x-form": { "self": "r" } }), "beside \"x-form\""),
        (json!({ "x-ui": { PERMISSION: grants } }), "out of it"),
        (json!({ "options": { "readOnly": true } }), "\"readOnly\": true"),
        (json!({ "ui:disabled": true }), PERMISSION),
        (json!({ "editable": "false" }), PERMISSION),
        (json!({ "x-form-setOnce": true }), "inside \"x-form\""),
        (json!({ "final": true }), "inside \"x-form\""),
        (json!({ "x-form": { "rules": { "minAge": 18 } } }), "directly in"),
        (json!({ "x-form": { "widget": "hidden" } }), "a permission"),
        (json!({ "format": "pasword" }), "Write \"password\""),
        (json!({ "read_only": true }), "\"readOnly\": true"),
        (json!({ "x-write-only": true }), "\"writeOnly\": true"),
        (json!({ "readonly": "true" }), "true or false"),
        (json!({ "setOnce": true }), "\"setOnce\" inside \"x-form\""),
        (json!({ "x-immutable": true }), "\"setOnce\" inside \"x-form\""),
        (json!({ "minAge": 18 }), "\"minAge\" inside \"x-form\""),
        (json!({ "maxDate": "today" }), "\"latest\" inside \"x-form\""),
        (json!({ "only": "signUp" }), "\"only\" inside \"x-form\""),
        (json!({ "x-from": { "setOnce": true } }), "Write \"x-form\""),
        (json!({ "xform": { "min_age": 18 } }), "Write \"x-form\""),
        (json!({ "x-form": "setOnce" }), "Write an object"),
        (json!({ "x-form": [{ "minAge": 18 }] }), "Write an object"),
        (json!({ "x-form": { "only": "signup" } }), "\"signUp\""),
        (json!({ "x-form": { "setonce": true } }), "Write \"setOnce\""),
        (json!({ "x-form": { "setOnce": "yes" } }), "true or false"),
        (json!({ "x-form": { "minAge": "18" } }), "whole number"),
        (json!({ "x-form": { "widget": "pasword" } }), "Write \"password\""),
        (json!({ "x-form": { "earliest": { "field": "nmae" } } }), "Write \"name\""),
        (json!({ "type": ["integer", "null"], "x-form": { "minAge": 18 } }), "on a date"),
        (json!({ "properties": { PERMISSION: grants } }), "Move it"),
        (json!({ "allof": [{ "readOnly": true }] }), "Write \"allOf\""),
        (json!({ "then": { PERMISSION: grants } }), "without \"if\""),
        (json!({ "not": { PERMISSION: grants, "const": "a" } }), "Move the protection"),
    ];
    for (keywords, advice) in cases {
        let schema = with_field(&keywords);
        let refusal = Document::new(schema.clone())
            .err()
            .map(|error| error.to_string());
        let refusal = refusal.unwrap_or_default();
        assert!(
            refusal.contains("at /properties/guarded/") && refusal.contains(advice),
            "{keywords}: {refusal}"
        );

        let compiled = compile(&schema);
        assert_eq!(compiled.closed_fields().len(), 1, "{keywords}");
        let user = json!({ "name": "Alex", "guarded": "2000-01-01" });
        let faults = validate(&compiled, &user, None, &Reader::default()).violations;
        let pointers = Vec::from_iter(faults.iter().map(|fault| fault.pointer.as_str()));
        assert_eq!(pointers, ["/guarded"], "{keywords}");
        let readable = |audience: Audience| super::readable(&compiled, &user, audience);
        assert_eq!(
            readable(Audience::User),
            json!({ "name": "Alex" }),
            "{keywords}"
        );
        assert_eq!(readable(Audience::Owner), user, "{keywords}");
    }
}

#[test]
fn other_keywords_that_look_like_protections_stop_nothing() {
    for keywords in [
        json!({ "index": { "type": "string" } }),
        json!({ "type": "object", "x-example": { "readOnly": true } }),
        json!({ "permissions": [{ "principal": "SELF", "action": "READ_WRITE" }], "mutability": "READ_WRITE" }),
        json!({ "permissions": [{ "principal": "SELF", "action": "HIDE" }], PERMISSION: { "owner": "rw" } }),
        json!({ "x-read-only": true, "immutable": true, "readOnly": true }),
        json!({ "x-read-only": false, "editable": true, "immutable": false }),
        json!({ "minAge": 18, "x-form": { "minAge": 18 } }),
        json!({ "type": "object", "maxAge": 3600, "latest": true, "only": ["a"] }),
        json!({ "x-format": "short", "x-from": "crm", "form": { "rows": 2 }, "x-form": { "span": 6 } }),
        json!({ "x-team": { "owner": "billing" }, "default": { "self": "r" }, "type": "object" }),
        json!({ "type": "object", "properties": { "permissions": { "type": "array" }, "readOnly": { "type": "boolean" } } }),
    ] {
        let document = Document::new(with_field(&keywords)).unwrap();
        let stops = document.warnings().iter().find(|each| each.stops_apply());
        assert_eq!(stops, None, "{keywords}");
    }
}

#[test]
fn a_protection_beside_the_properties_closes_only_the_one_that_it_names() {
    for (keyword, value) in [
        ("guarded", json!({ "readOnly": true })),
        ("uiSchema", json!({ "guarded": { "ui:disabled": true } })),
        ("permissions", json!({ "guarded": { "self": "r" } })),
    ] {
        let mut schema = with_field(&json!({}));
        schema[keyword] = value;
        assert!(Document::new(schema.clone()).is_err());
        let user = json!({ "name": "a", "guarded": "b" });
        let readable = super::readable(&compile(&schema), &user, Audience::User);
        assert_eq!(readable, json!({ "name": "a" }));
    }
    let password = compile(&with_field(&json!({ "ui:widget": "password" })));
    let readable = super::readable(&password, &json!({ "guarded": "b" }), Audience::User);
    assert_eq!(readable, json!({}));
    let mut schema = with_field(&json!({ "$ref": "#/guarded" }));
    schema["guarded"] = json!({ "type": "string", "readOnly": true });
    assert_eq!(Document::new(schema).unwrap().warnings(), []);
}

#[test]
fn a_hundred_milder_warnings_hide_no_protection() {
    let mut schema = json!({ "properties": {} });
    for index in 0..150 {
        schema["properties"][format!("p{index}")] = json!({ "titel": "a", "maxlength": 3 });
    }
    schema["properties"]["last"] = json!({ "setOnce": true });
    let document = read(&schema).unwrap();
    assert!(document.refusal().unwrap().to_string().contains("/last/"));
    let is_mild = |warning: &super::Warning| warning.severity == Severity::Advice;
    assert!(!document.warnings().iter().any(is_mild));
    assert_eq!(document.closed_fields().len(), 1);
}

#[test]
fn json_that_is_no_schema_is_refused_but_can_be_read() {
    let schema = json!({ "type": "object", "properties": { "a": {} } });
    for (value, reason) in [
        (
            json!({ "code": 5, "message": "Not found" }),
            "no JSON Schema",
        ),
        (
            json!({ "errors": [{ "message": "Denied" }] }),
            "no JSON Schema",
        ),
        (json!({ "schema": schema }), "under \"schema\""),
        (
            json!({ "title": "a", "type": "object", "schema": schema }),
            "under \"schema\"",
        ),
        (
            json!({ "jsonSchema": schema, "uiSchema": {} }),
            "under \"jsonSchema\"",
        ),
        (json!({ "attributes": [{ "name": "email" }] }), "Keycloak"),
    ] {
        let refusal = Document::new(value.clone()).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{value}: {refusal}");
        assert!(read(&value).is_ok(), "{value}");
    }
    let record = json!({ "type": "staff", "schema": schema });
    let refusal = Document::new(record).unwrap_err().to_string();
    assert!(refusal.contains("under \"schema\""), "{refusal}");
    for value in [
        json!({}),
        json!({ "title": "a" }),
        json!({ "$ref": "#/schema", "schema": schema }),
    ] {
        assert!(Document::new(value).is_ok());
    }
}
