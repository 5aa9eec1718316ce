//! Edits of a stored user, as a backend's `validate` answers them.

use serde_json::{Value, json};

use super::{PERMISSION, compile, describe_violation, form, input::reader_at, section, validate};
use crate::document::Purpose;

/// The data that the page starts with, and then the outcome of each submission.
fn edits(schema: Value, stored: Value, all_data: Value) -> String {
    let compiled = compile(&schema);
    let mut reader = reader_at("2024-07-31T11:00:00Z");
    reader.view.purpose = Purpose::Profile;
    let start = form(&compiled, None, Some(&stored), &reader);
    let describe = |data: &Value| {
        let answer = validate(&compiled, data, Some(&stored), &reader);
        let user = answer
            .violations
            .is_empty()
            .then(|| format!("save {}, changed {:?}", answer.user, answer.changed));
        section(
            &format!("for {data}"),
            answer.violations.iter().map(describe_violation).chain(user),
        )
    };
    let outcomes: String = all_data.as_array().unwrap().iter().map(describe).collect();
    let heading = format!(
        "schema: {schema}\nstored: {stored}\nstarts with {}, violations",
        start.data
    );
    section(&heading, start.violations.iter().map(describe_violation)) + &outcomes
}

fn text() -> Value {
    json!({ "type": "string" })
}

fn readable() -> Value {
    json!({ PERMISSION: { "self": "r", "owner": "rw" } })
}

fn secret() -> Value {
    json!({ PERMISSION: { "owner": "rw" } })
}

fn is(name: &str, value: Value) -> Value {
    json!({ "properties": { name: { "const": value } }, "required": [name] })
}

crate::snapshots::scenarios! {
    cleared_and_locked_values: edits(
        json!({ "properties": { "nick": { "default": "x" }, "email": { "x-form": { "setOnce": true } }, "terms": { "x-form": { "only": "signUp" } }, "risk": secret(), "pin": { PERMISSION: { "self": "w" } } } }),
        json!({ "email": "a@b.co", "nick": "Al", "terms": true, "risk": 70, "pin": "1", "legacy": 1 }),
        json!([{}, { "nick": "Bo", "email": "a@b.co", "legacy": 1.0, "pin": "2" }, { "email": "c@d.co", "legacy": 2, "new": 1 }, { "risk": 70 }, { "risk": 71 }, "Al"]),
    ),
    a_locked_trigger: edits(
        json!({ "properties": { "kind": { "x-form": { "setOnce": true } } }, "if": is("kind", json!("company")), "then": { "properties": { "vat": { "pattern": "^DE" } }, "required": ["vat"] } }),
        json!({ "kind": "company", "vat": "DE1" }),
        json!([{ "vat": "DE2" }, { "vat": "x" }, {}]),
    ),
    old_faults: edits(
        json!({ "properties": { "name": { "minLength": 2 }, "points": { "minimum": 0, "readOnly": true }, "id": secret() }, "required": ["id"], "additionalProperties": false }),
        json!({ "name": "A", "points": -1, "legacy": true }),
        json!([{ "name": "A" }, { "name": "Al" }]),
    ),
    hidden_values: edits(
        json!({ "properties": { "plan": text() }, "if": is("plan", json!("business")), "then": { "properties": { "vat": text(), "checked": readable() } }, "else": { "properties": { "hobby": text() } } }),
        json!({ "plan": "business", "vat": "DE1", "checked": true, "hobby": "chess" }),
        json!([{ "plan": "business", "vat": "DE2", "hobby": "golf" }, { "plan": "personal", "vat": "DE1", "hobby": "golf" }]),
    ),
    read_only_by_a_condition: [true, false].map(|sso| edits(
        json!({ "properties": { "sso": { "type": "boolean" }, "email": text() }, "if": is("sso", json!(true)), "then": { "properties": { "email": { "readOnly": true } } } }),
        json!({ "sso": sso, "email": "a" }),
        json!([{ "sso": true }, { "sso": true, "email": "b" }, { "sso": false, "email": "b" }]),
    )).concat(),
    an_edit_that_a_locked_value_rules_out: edits(
        json!({ "properties": { "name": text(), "plan": text(), "approved": secret() }, "if": is("plan", json!("business")), "then": is("approved", json!(true)) }),
        json!({ "plan": "personal", "approved": false }),
        json!([{ "plan": "business", "name": "Al" }]),
    ),
    a_locked_value_goes_with_its_closed_branch: edits(
        json!({ "oneOf": [
            { "properties": { "kind": { "const": "card" }, "token": secret() }, "required": ["kind"], "additionalProperties": false },
            { "properties": { "kind": { "const": "bank" } }, "required": ["kind"], "additionalProperties": false },
        ] }),
        json!({ "kind": "card", "token": "t" }),
        json!([{ "kind": "card" }, { "kind": "bank" }]),
    ),
    groups_that_are_left_out: edits(
        json!({ "properties": {
            "prefs": { "properties": { "lang": text(), "risk": secret() } },
            "address": { "type": ["object", "null"], "properties": { "street": text(), "verified": readable() }, "required": ["street"] },
        } }),
        json!({ "prefs": { "lang": "en", "risk": 70 }, "address": { "street": "A", "verified": true } }),
        json!([{}, { "prefs": {}, "address": null }, { "address": { "street": "B" } }]),
    ),
    items_are_matched_by_content: edits(
        json!({ "properties": { "addresses": { "items": { "properties": { "street": text(), "city": text(), "verified": readable(), "risk": secret() } } } } }),
        json!({ "addresses": [{ "street": "A", "city": "X", "verified": true, "risk": 1 }, { "street": "B", "city": "Y", "verified": false, "risk": 2 }, { "street": "C", "city": "Z", "verified": false, "risk": 3 }] }),
        json!([
            { "addresses": [{ "street": "B", "city": "Y" }] },
            { "addresses": [{ "street": "C2", "city": "Z", "verified": false }, { "street": "A", "city": "X" }, { "street": "A", "city": "X" }] },
            { "addresses": [{ "street": "A2" }] },
            { "addresses": [{ "street": "A", "city": "X", "verified": true }, { "street": "D", "verified": true }] },
        ]),
    ),
    an_id_finds_an_item_whose_other_locked_values_differ: {
        let phone = json!({ "properties": { "id": readable(), "number": text() } });
        let schema = json!({ "properties": { "sites": { "items": { "properties": {
            "id": readable(), "name": text(), "verified": readable(), "risk": secret(), "phones": { "items": phone },
        } } } } });
        let stored = json!({ "sites": [{ "id": "a", "name": "A", "verified": true, "risk": 1, "phones": [{ "id": "p", "number": "1" }] }, { "id": "b", "name": "B", "risk": 2 }] });
        let data = json!({ "sites": [{ "id": "a", "name": "A2", "verified": false }, { "id": "b", "name": "B", "phones": [{ "id": "p", "number": "1" }] }] });
        let form = form(&compile(&schema), Some(&data), Some(&stored), &Default::default());
        edits(schema, stored, json!([data, *form.data]))
    },
    likeness_matches_no_item: edits(
        json!({ "properties": { "emails": { "items": { "properties": { "address": text(), "verified": readable(), "token": secret() } } } } }),
        json!({ "emails": [{ "address": "al@home", "verified": true, "token": 1 }, { "address": "al@work", "verified": true, "token": 2 }] }),
        json!([{ "emails": [{ "address": "al@works", "verified": true }] }]),
    ),
    an_entry_of_a_map_can_be_deleted: edits(
        json!({ "properties": { "sites": { "additionalProperties": { "properties": { "label": text(), "id": readable() } } } } }),
        json!({ "sites": { "home": { "label": "H", "id": 1 }, "work": { "label": "W", "id": 2 } } }),
        json!([{ "sites": { "work": {} } }]),
    ),
    a_closed_branch_with_no_tag_can_be_left: edits(
        json!({ "anyOf": [
            { "properties": { "iban": text() }, "required": ["iban"], "additionalProperties": false },
            { "properties": { "card": text(), "checked": readable() }, "required": ["card"], "additionalProperties": false },
        ] }),
        json!({ "card": "1", "checked": true }),
        json!([{ "iban": "2" }, { "card": 1 }]),
    ),
    mending_a_tag_keeps_the_values_of_its_branch: edits(
        json!({ "oneOf": [
            { "properties": { "kind": { "const": "card" }, "note": text() }, "required": ["kind"] },
            { "properties": { "kind": { "const": "bank" } }, "required": ["kind"] },
        ] }),
        json!({ "kind": "CARD", "note": "keep" }),
        json!([{ "kind": "card", "note": "keep" }]),
    ),
    null_keeps_the_place_of_an_absent_locked_item: edits(
        json!({ "properties": { "row": { "prefixItems": [text(), readable(), text()] } } }),
        json!({ "row": ["a"] }),
        json!([{ "row": ["a", null, "c"] }]),
    ),
    tuples_and_lists_of_locked_items: edits(
        json!({ "properties": { "pair": { "prefixItems": [secret(), text()] }, "roles": { "items": readable() } } }),
        json!({ "pair": ["s", "a"], "roles": ["admin"] }),
        json!([{ "pair": [null, "b"] }, { "pair": ["s", "a"], "roles": [] }, {}]),
    ),
    input_rules_leave_stored_values_alone: edits(
        json!({ "x-form": { "trim": true }, "properties": {
            "name": text(), "start": { "format": "date", "x-form": { "earliest": "today" } }, "end": { "format": "date", "x-form": { "earliest": { "field": "start" } } },
        } }),
        json!({ "name": " Al ", "start": "2020-01-01", "end": "2025-01-01" }),
        json!([{ "name": " Al ", "start": "2020-01-01" }, { "name": " Bo ", "start": "2020-01-02" }, { "start": "2026-01-01", "end": "2025-01-01" }]),
    ),
}
