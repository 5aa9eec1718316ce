//! Live forms: conditions, purposes, languages and hints.

use serde_json::{Value, json};

use super::{PERMISSION, compile, describe_field, describe_violation, section};
use crate::{
    document::{Purpose, Reader, View},
    language::Preferences,
};

/// One form for each of the data. Null stands for no data.
fn forms_for(reader: &Reader, schema: &Value, all_data: Value) -> String {
    let compiled = compile(schema);
    let describe = |data: &Value| {
        let form = compiled
            .form((!data.is_null()).then(|| data.clone().into()), None, reader)
            .unwrap();
        let layout = &form.layout;
        let sections = layout
            .sections
            .iter()
            .map(|each| format!("section {} {:?}", each.id, each.title));
        let lines = sections
            .chain(layout.fields.iter().map(describe_field))
            .chain([format!("submit {}", form.data)]);
        let direction = if layout.right_to_left {
            ", right to left"
        } else {
            ""
        };
        section(
            &format!("for {data}, in {}{direction}", layout.locale),
            lines.chain(form.violations.iter().map(describe_violation)),
        )
    };
    all_data.as_array().unwrap().iter().map(describe).collect()
}

fn forms(schema: Value, all_data: Value) -> String {
    format!(
        "schema: {schema}\n{}{}",
        super::warnings(&schema),
        forms_for(&Reader::default(), &schema, all_data)
    )
}

fn in_languages(schema: Value, locales: &[&str], data: Value) -> String {
    let reader = |locale| Reader {
        languages: Preferences::parse(locale),
        ..Reader::default()
    };
    locales
        .iter()
        .map(|locale| {
            format!(
                "locale {locale:?} {}",
                forms_for(&reader(locale), &schema, json!([data]))
            )
        })
        .collect()
}

fn for_purposes(schema: Value, data: Value) -> String {
    let reader = |purpose| Reader {
        view: View {
            purpose,
            ..View::default()
        },
        ..Reader::default()
    };
    let purposes = [Purpose::AllFields, Purpose::SignUp, Purpose::Profile];
    purposes
        .map(|purpose| {
            format!(
                "purpose {purpose:?} {}",
                forms_for(&reader(purpose), &schema, json!([{}, data]))
            )
        })
        .concat()
}

fn text() -> Value {
    json!({ "type": "string" })
}

fn when(name: &str, value: &str, then: Value) -> Value {
    json!({ "if": { "properties": { name: { "const": value } }, "required": [name] }, "then": then })
}

fn branch(title: &str, kind: &str, own: &str) -> Value {
    json!({ "title": title, "properties": { "kind": { "const": kind }, "holder": text(), own: text() }, "required": ["kind", own] })
}

fn demo_customers() -> Value {
    serde_json::from_str::<Value>(include_str!("../../cli/demo/schemas.json")).unwrap()[1]["schema"]
        .take()
}

crate::snapshots::scenarios! {
    demo: super::warnings(&demo_customers()) + &forms_for(
        &Reader::default(),
        &demo_customers(),
        json!([null, { "plan": "business", "address": { "street": "x" }, "phones": ["1"], "supportNotes": "x" }]),
    ),
    demo_in_arabic: in_languages(demo_customers(), &["ar-EG"], json!({ "plan": "business", "vatNumber": "1", "phones": ["1"] })),
    what_a_branch_says_wins: in_languages(
        json!({
            "properties": {
                "zip": { "type": "string", "title": "Postal code", "x-form": { "placeholder": "SW1" }, "x-i18n": { "de": { "title": "Postleitzahl" } } },
                "region": { "enum": ["NY", "GA", "BY"], "enumNames": ["New York", "Gabon", "Bavaria"] },
                "country": text(),
            },
            "allOf": [when("country", "US", json!({ "properties": {
                "zip": { "title": "ZIP code", "x-form": { "placeholder": "10001" } },
                "region": { "$ref": "#/$defs/usState" },
            } }))],
            "$defs": { "usState": { "title": "State", "oneOf": [{ "const": "GA", "title": "Georgia" }, { "const": "NY" }] } },
        }),
        &["en", "de"],
        json!({ "country": "US" }),
    ),
    invalid_defaults: forms(
        json!({
            "default": { "fromRoot": 1, "kept": "a" },
            "properties": {
                "null": { "type": "string", "default": null },
                "notListed": { "enum": ["a"], "default": "b" },
                "empty": { "type": "string", "format": "email", "default": "" },
                "narrowed": { "allOf": [{ "default": 1 }, { "minimum": 2 }] },
                "list": { "items": text(), "minItems": 1, "default": [] },
                "incomplete": { "properties": { "street": text() }, "required": ["street"], "default": {} },
                "inBranch": { "enum": ["a", "b"], "default": "a" },
                "terms": { "const": true, "default": false },
                "fromRoot": text(),
                "kept": text(),
            },
            "allOf": [when("kept", "a", json!({ "properties": { "inBranch": { "const": "b" } } }))],
        }),
        json!([null]),
    ),
    default_of_a_required_group: forms(
        json!({ "properties": { "prefs": { "properties": { "lang": text(), "news": { "default": true } }, "default": { "lang": "en" } } }, "required": ["prefs"] }),
        json!([null]),
    ),
    defaults_in_groups: forms(
        json!({
            "properties": {
                "free": { "properties": { "lang": { "default": "en" }, "inner": { "properties": { "news": { "default": true } } } } },
                "demanding": { "properties": { "country": { "default": "US" }, "street": text() }, "required": ["street"] },
                "eitherOr": { "properties": { "a": { "default": 1 } }, "anyOf": [{ "required": ["b"] }, { "required": ["c"] }] },
                "nullable": { "anyOf": [{ "type": "object", "properties": { "street": text() }, "required": ["street"] }, { "type": "null" }] },
                "zip": { "default": "SW1" },
                "country": { "default": "US" },
            },
            "required": ["nullable"],
            "allOf": [when("country", "US", json!({ "properties": { "zip": { "default": "10001" } } }))],
        }),
        json!([null, { "nullable": {} }]),
    ),
    tag_that_is_a_range: forms(
        json!({
            "properties": { "age": { "type": "integer" } },
            "dependencies": { "age": { "oneOf": [
                { "properties": { "age": { "minimum": 0, "maximum": 17 }, "guardian": text() }, "required": ["guardian"] },
                { "properties": { "age": { "minimum": 18 } } },
            ] } },
        }),
        json!([{}, { "age": 12 }, { "age": 30, "guardian": "x" }, { "age": -1, "guardian": "x" }, { "age": "17", "guardian": "x" }]),
    ),
    range_beside_a_branch_for_the_rest: forms(
        json!({ "anyOf": [{ "properties": { "age": { "minimum": 18 } }, "required": ["age"] }, { "properties": { "guardian": text() }, "required": ["guardian"] }] }),
        json!([{}, { "age": 12 }, { "age": 30 }, { "guardian": "x" }]),
    ),
    tag_that_is_a_pattern: forms(
        json!({ "oneOf": [
            { "properties": { "iban": { "pattern": "^DE" }, "bic": text() }, "required": ["iban", "bic"] },
            { "properties": { "iban": { "pattern": "^GB" }, "sortCode": text() }, "required": ["iban", "sortCode"] },
        ] }),
        json!([{}, { "iban": "GB1" }, { "iban": "G", "sortCode": "1" }]),
    ),
    tag_under_not: [
        json!({ "properties": { "country": { "not": { "enum": ["US"] } }, "state": text() } }),
        json!({ "not": { "properties": { "country": { "const": "US" } }, "required": ["country"] }, "properties": { "state": text() } }),
    ].map(|elsewhere| forms(
        json!({ "oneOf": [{ "properties": { "country": { "enum": ["US"] }, "state": { "enum": ["NY", "TX"] } } }, elsewhere] }),
        json!([{ "country": "US", "state": "Bavaria" }, { "country": "DE", "state": "Bavaria" }]),
    )).concat(),
    omitted_tag: forms(
        json!({ "oneOf": [
            { "properties": { "kind": { "const": "person" }, "first": text() }, "required": ["first"] },
            { "properties": { "kind": { "const": "org" }, "vat": text() }, "required": ["vat"] },
        ] }),
        json!([{}, { "first": "Al" }, { "first": 1 }, { "kind": "org", "first": "Al" }]),
    ),
    forbidden_by_not: [
        json!({ "not": { "required": ["employer"] } }),
        json!({ "not": { "anyOf": [{ "required": ["employer"] }, { "required": ["other"] }] } }),
        json!({ "properties": { "employer": { "not": {} } } }),
    ].map(|otherwise| forms(
        json!({ "properties": { "employed": text(), "employer": text() }, "if": { "required": ["employed"] }, "else": otherwise }),
        json!([{ "employer": "Acme" }]),
    )).concat(),
    either_or: [
        json!({ "oneOf": [{ "required": ["email"] }, { "required": ["phone"] }] }),
        json!({ "not": { "required": ["email", "phone"] } }),
        json!({ "not": { "required": ["email", "phone"] }, "errorMessage": { "not": "Not both" } }),
        json!({ "anyOf": [{ "not": { "required": ["email"] } }, { "not": { "required": ["phone"] } }] }),
        json!({ "oneOf": [{ "required": ["email"], "properties": { "phone": false } }, { "required": ["phone"], "properties": { "email": false } }] }),
        json!({ "not": { "properties": { "email": { "const": "a" }, "phone": { "const": "b" } } } }),
        json!({ "anyOf": [{ "properties": { "email": { "minLength": 2 } } }, { "properties": { "phone": { "minLength": 2 } } }] }),
    ].map(|mut schema| {
        schema["properties"] = json!({ "email": { "type": "string", "title": "E-mail" }, "phone": text() });
        format!("schema: {schema}\n{}", super::violations(&schema, &json!({ "email": "a", "phone": "b" })))
    }).concat(),
    conditions_read_locked_values: for_purposes(
        json!({
            "properties": { "kind": { "enum": ["person", "company"], "x-form": { "setOnce": true } }, "tier": { PERMISSION: { "owner": "rw" } } },
            "allOf": [
                when("kind", "company", json!({ "properties": { "vat": text() }, "required": ["vat"] })),
                when("tier", "gold", json!({ "properties": { "lounge": text() }, "required": ["lounge"] })),
            ],
        }),
        json!({ "kind": "company", "vat": "DE1", "tier": "gold" }),
    ),
    a_locked_tag_chooses_the_advice: for_purposes(
        json!({ "properties": { "kind": { "x-form": { "setOnce": true } } }, "oneOf": [branch("Card", "card", "number"), branch("Bank", "bank", "iban")] }),
        json!({ "kind": "bank", "holder": "A" }),
    ),
    required_but_read_only_for_now: forms(
        json!({
            "properties": { "sso": text(), "email": text() }, "required": ["email"],
            "allOf": [when("sso", "yes", json!({ "properties": { "email": { "readOnly": true } } }))],
        }),
        json!([{ "sso": "yes", "email": "a@b.co" }]),
    ),
    dropping_a_value_hides_another_field: forms(
        json!({
            "properties": { "a": text(), "last": text() },
            "allOf": [when("b", "yes", json!({ "properties": { "c": text() } })), when("a", "yes", json!({ "properties": { "b": text() } }))],
        }),
        json!([{ "a": "yes", "b": "yes", "c": "x" }, { "a": "no", "b": "yes", "c": "x", "undeclared": 1 }]),
    ),
    dropping_a_value_shows_another_field: forms(
        json!({ "properties": { "a": false }, "if": { "required": ["a"] }, "else": { "properties": { "b": text() } } }),
        json!([{ "a": 1, "b": "kept" }]),
    ),
    forbidden_by_else: forms(
        json!({ "properties": { "a": text(), "b": text() }, "if": { "required": ["a"] }, "then": { "required": ["b"] }, "else": { "properties": { "b": false } } }),
        json!([{ "a": "x" }, { "b": "x" }]),
    ),
    narrowed_options_and_patterns: forms(
        json!({
            "properties": { "country": text(), "size": { "enum": ["s", "m"], "enumNames": ["Small", "Medium"] }, "zip": text() },
            "if": { "properties": { "country": { "const": "US" } } },
            "then": { "properties": { "size": { "enum": ["m"] }, "zip": { "pattern": "^\\d{5}$", "errorMessage": "Five digits." } } },
            "else": { "properties": { "zip": { "pattern": "^\\d{4}$", "errorMessage": "Four digits." } } },
        }),
        json!([{ "country": "US", "zip": "1" }, { "country": "CH", "zip": "1" }]),
    ),
    dependencies: forms(
        json!({ "properties": { "card": text(), "zip": text() }, "dependentRequired": { "card": ["zip"] }, "dependentSchemas": { "card": { "properties": { "cvc": text() } } } }),
        json!([{ "cvc": "1" }, { "card": "1" }]),
    ),
    tagged_union: forms(
        json!({ "properties": { "pay": { "oneOf": [branch("Card", "card", "number"), branch("Bank", "bank", "iban")] }, "note": text() } }),
        json!([{}, { "pay": { "iban": "x" } }, { "pay": { "kind": "card", "iban": "x" } }, { "pay": { "kind": "cash" } }]),
    ),
    tag_declared_outside_its_union: forms(
        json!({ "properties": { "kind": { "enum": ["card", "bank", "none"] }, "note": text() }, "dependencies": { "kind": { "oneOf": [branch("Card", "card", "number"), branch("Bank", "bank", "iban")] } } }),
        json!([{}, { "kind": "bank" }]),
    ),
    union_without_a_tag: forms(
        json!({ "anyOf": [{ "properties": { "a": text(), "b": text() }, "required": ["a", "b"] }, { "properties": { "a": text(), "c": text() }, "required": ["a", "c"] }] }),
        json!([{ "b": 5 }]),
    ),
    list_items: forms(
        json!({ "properties": { "pays": { "type": "array", "items": { "oneOf": [branch("Card", "card", "number"), branch("Bank", "bank", "iban")] } } } }),
        json!([{ "pays": [{ "kind": "card", "iban": "x" }, { "kind": "bank" }] }]),
    ),
    defaults_only_without_data: forms(
        json!({ "properties": { "a": { "default": "yes" }, "group": { "properties": { "n": { "default": 1 } } } }, "allOf": [when("a", "yes", json!({ "properties": { "b": { "default": 2 } } }))] }),
        json!([null, {}]),
    ),
    only_top_level_group: forms(
        json!({ "properties": { "traits": { "properties": { "email": { "type": "string", "format": "email" } }, "required": ["email"] } } }),
        json!([null]),
    ),
    values_that_cannot_be_set: forms(
        json!({ "properties": {
            "id": { "type": "string", "readOnly": true },
            "tags": { "type": "array", "items": { "type": "string", PERMISSION: { "self": "r" } } },
            "map": { "additionalProperties": { PERMISSION: { "owner": "rw" } } },
        } }),
        json!([{ "id": "1", "tags": ["a", "b"], "map": { "k": 1 } }]),
    ),
    purposes: for_purposes(
        json!({
            "properties": { "handle": { "x-form": { "setOnce": true } }, "terms": { "const": true, "x-form": { "only": "signUp" } }, "bio": { "x-form": { "only": "profile" } } },
            "required": ["handle", "terms", "bio"],
        }),
        json!({ "handle": "a", "terms": true, "bio": "b" }),
    ),
    each_text_falls_back_by_itself: in_languages(
        json!({
            "x-form": { "locale": "it" },
            "properties": {
                "a": { "title": "Via", "minLength": 3, "x-i18n": { "de-CH": { "title": "Strasse" }, "de": { "title": "Straße", "placeholder": "<b>" } } },
                "b": { "title": "Città", "enum": [1, 2], "x-i18n": { "title": { "fr": "Ville" }, "enumNames": { "de": ["Eins"] } } },
            },
        }),
        &["de-CH, fr;q=0.5", "it, de", "pl", "xx", ""],
        json!({ "a": "x" }),
    ),
    messages_of_the_author: forms(
        json!({
            "properties": { "a": { "errorMessage": { "required": "Own." } }, "b": true, "c": { "maxLength": 1 }, "d": { "minimum": 5, "x-jsf-errorMessage": { "minimum": "Not ${0}." } } },
            "required": ["a", "b"],
            "errorMessage": { "required": { "b": "By name." }, "properties": { "c": "Of the parent." } },
        }),
        json!([{ "c": "long", "d": 1 }]),
    ),
    hints_and_order: forms(
        json!({
            "x-jsf-order": ["zip", "password"],
            "properties": {
                "first_name": text(),
                "password": { "type": "string", "format": "password" },
                "managerEmail": { "type": "string", "format": "email", "deprecated": true },
                "workEmail": { "type": "string", "format": "email", "propertyOrder": 1 },
                "emergencyContact": { "properties": { "phone": text() } },
                "bio": { "type": "string", "x-jsf-presentation": { "inputType": "textarea" }, "x-form": { "autocomplete": "off" } },
                "zip": text(),
            },
        }),
        json!([null]),
    ),
    malformed_annotations: forms(
        json!({
            "x-form": { "locale": 5, "sections": {} },
            "properties": {
                "a": { "x-form": "compact", "x-i18n": [], "errorMessage": 5 },
                "b": { "x-form": { "widget": "slider", "only": "signup", "setonce": true, "section": "gone", "autocomplete": "firstname" }, "x-i18n": { "German": { "title": "B" }, "de": { "titel": "B" } } },
            },
        }),
        json!([null]),
    ),
}
