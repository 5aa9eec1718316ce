//! What a plain call must never let through, and what it must not stand in the way of.

use serde_json::{Value, json};

use super::{PERMISSION, compile, form, submitted, validate};
use crate::{
    document::{Audience, Purpose, Reader, Submitted},
    domain::json,
};

/// The saved user, or else each violation's pointer and keyword.
fn answer(schema: &Value, stored: Option<&Value>, sent: Value, is_patch: bool) -> Value {
    let mut reader = Reader::default();
    reader.view.purpose = stored.map_or(Purpose::SignUp, |_| Purpose::Profile);
    let submitted = Submitted {
        is_patch,
        ..submitted(&sent, stored)
    };
    let answer = compile(schema).validate(&submitted, &reader).unwrap();
    match &answer.violations[..] {
        [] => (*answer.user).clone(),
        all => all
            .iter()
            .map(|each| format!("{} {}", each.pointer, each.keyword))
            .collect(),
    }
}

/// Each row has the stored user or null, the data, and the answer.
#[track_caller]
fn edits(schema: Value, rows: Value) {
    for row in rows.as_array().unwrap() {
        let stored = Some(&row[0]).filter(|stored| !stored.is_null());
        assert_eq!(
            answer(&schema, stored, row[1].clone(), false),
            row[2],
            "{row}"
        );
    }
}

fn text() -> Value {
    json!({ "type": "string" })
}

fn when(name: &str, value: Value, then: Value) -> Value {
    json!({ "if": { "properties": { name: { "const": value } }, "required": [name] }, "then": then })
}

fn locks() -> [Value; 6] {
    let read_only = json!({ "type": "string", "readOnly": true });
    [
        json!({ PERMISSION: { "self": "r", "owner": "rw" } }),
        json!({ "readonly": true }),
        json!({ "allOf": [text(), read_only] }),
        json!({ "anyOf": [read_only, { "type": "null" }] }),
        json!({ "items": read_only }),
        read_only,
    ]
}

#[test]
fn a_required_locked_value_is_refused_and_never_asked_for() {
    for lock in locks() {
        let base = json!({ "properties": { "name": text(), "id": { "$ref": "#/$defs/id" } }, "required": ["id"] });
        edits(
            json!({ "allOf": [base], "unevaluatedProperties": false, "$defs": { "id": lock } }),
            json!([
                [null, { "name": "A" }, { "name": "A" }],
                [null, { "name": 1 }, ["/name type"]],
                [null, { "name": "A", "id": "1", "isAdmin": true }, ["/id permission", "/isAdmin unevaluatedProperties"]],
            ]),
        );
    }
}

#[test]
fn a_hidden_value_is_dropped_and_a_stored_one_comes_back() {
    edits(
        json!({ "properties": { "plan": text() }, "allOf": [when("plan", json!("pro"), json!({ "properties": { "vat": text() } }))] }),
        json!([
            [null, { "plan": "free", "vat": { "any": "junk" } }, { "plan": "free" }],
            [{ "plan": "free", "vat": "X" }, { "plan": "free", "vat": "Y" }, { "plan": "free", "vat": "X" }],
            [{ "plan": "free", "vat": "X" }, { "plan": "pro" }, { "plan": "pro", "vat": "X" }],
        ]),
    );
}

#[test]
fn a_value_that_only_a_branch_declares_is_checked() {
    let branch = |name: &str| json!({ "properties": { name: { "type": "string", "minLength": 2 } }, "required": [name] });
    edits(
        json!({ "anyOf": [branch("a"), branch("b")] }),
        json!([[null, { "a": "ok", "b": "x" }, ["/b minLength"]], [null, { "a": "ok", "b": [] }, ["/b type"]]]),
    );
}

#[test]
fn so_is_one_whose_branch_no_tag_has_chosen() {
    let branch = |kind, name: &str| json!({ "properties": { "kind": { "const": kind }, name: { "minLength": 2 } } });
    edits(
        json!({ "anyOf": [branch(1, "a"), branch(2, "b")] }),
        json!([[null, { "a": "x" }, ["/a minLength"]]]),
    );
}

#[test]
fn a_condition_locks_at_sign_up_too_and_no_value_unlocks_itself() {
    let lock = |name: &str| json!({ "properties": { name: { "readOnly": true } } });
    edits(
        json!({ "properties": { "sso": {}, "role": {}, "closed": {} }, "allOf": [when("sso", json!(true), lock("role")), when("closed", json!(true), lock("closed"))] }),
        json!([
            [null, { "sso": true, "role": "admin" }, ["/role permission"]],
            [{ "closed": false }, { "closed": true }, { "closed": true }],
            [{ "closed": true }, { "closed": false }, ["/closed permission"]],
        ]),
    );
}

#[test]
fn a_group_must_be_an_object() {
    edits(
        json!({ "properties": { "billing": { "properties": { "note": text(), "blocked": { PERMISSION: {} } } }, "free": { "type": "object" } } }),
        json!([
            [null, "{}", [" type"]],
            [{ "billing": { "blocked": true } }, { "billing": 0 }, ["/billing type"]],
            [{ "billing": { "blocked": true } }, { "billing": null }, ["/billing type"]],
            [null, { "free": { "any": 1 } }, { "free": { "any": 1 } }],
        ]),
    );
}

#[test]
fn a_value_that_cannot_be_read_is_kept_and_no_guess_at_it_is_confirmed() {
    for secret in [
        json!({ "writeOnly": true }),
        json!({ "format": "password" }),
    ] {
        let schema =
            json!({ "properties": { "name": text(), "key": secret }, "required": ["key"] });
        let stored = json!({ "key": "k", "code": 1 });
        assert_eq!(
            *form(&compile(&schema), None, Some(&stored), &Reader::default()).data,
            json!({})
        );
        edits(
            schema,
            json!([
                [stored, { "name": "A" }, { "key": "k", "code": 1, "name": "A" }],
                [{}, { "name": "A" }, { "name": "A" }],
                [null, {}, ["/key required"]],
                [stored, { "key": "" }, stored],
                [null, { "key": "" }, ["/key required"]],
                [stored, { "code": 1 }, ["/code additionalProperties"]],
                [stored, { "code": 2 }, ["/code additionalProperties"]],
            ]),
        );
    }
}

#[test]
fn a_form_marks_an_unreadable_value_as_required_exactly_when_it_is_asked_for() {
    let schema = json!({
        "properties": { "plan": text() },
        "allOf": [when("plan", json!("api"), json!({ "properties": { "key": { "writeOnly": true } }, "required": ["key"] }))],
    });
    let data = json!({ "plan": "api" });
    for (purpose, stored, is_asked_for) in [
        (Purpose::Profile, json!({ "plan": "free" }), true),
        (Purpose::Profile, json!({ "plan": "api" }), false),
        (Purpose::Profile, json!({ "plan": "api", "key": 1 }), false),
        (Purpose::SignUp, json!({ "plan": "api" }), true),
        (Purpose::SignUp, json!({ "plan": "api", "key": 1 }), false),
    ] {
        let mut reader = Reader::default();
        reader.view.purpose = purpose;
        let form = form(&compile(&schema), Some(&data), Some(&stored), &reader);
        assert_eq!(
            [form.layout.fields[1].required, !form.violations.is_empty()],
            [is_asked_for; 2],
            "{purpose:?} {stored}"
        );
    }
}

#[test]
fn no_violation_counts_the_items_of_a_list_that_cannot_be_read() {
    let keys = json!({ "writeOnly": true, "items": { "properties": { "name": text() }, "required": ["name"] } });
    let stored = json!({ "plan": "free", "keys": [{}, {}] });
    edits(
        json!({ "properties": { "plan": text() }, "allOf": [when("plan", json!("api"), json!({ "properties": { "keys": keys } }))] }),
        json!([
            [stored, { "plan": "api" }, ["/plan conflict"]],
            [stored, { "plan": "api", "keys": [{}] }, ["/keys/0/name required"]],
        ]),
    );
}

#[test]
fn a_sign_up_from_a_stored_user_needs_a_valid_password() {
    let password = json!({ "type": "string", "minLength": 8 });
    let compiled =
        compile(&json!({ "properties": { "password": password }, "required": ["password"] }));
    let mut reader = Reader::default();
    reader.view.purpose = Purpose::SignUp;
    for (stored, keyword) in [
        (json!({}), "required"),
        (json!({ "password": null }), "type"),
        (json!({ "password": "short" }), "minLength"),
        (json!({ "password": "" }), "required"),
    ] {
        let found = validate(&compiled, &json!({}), Some(&stored), &reader).violations;
        assert_eq!(
            Vec::from_iter(found.iter().map(|each| &each.keyword)),
            [keyword]
        );
    }
}

#[test]
fn an_empty_password_is_left_out_even_if_it_can_be_read() {
    let schema =
        json!({ "properties": { "password": { "type": "string", PERMISSION: { "self": "rw" } } } });
    let stored = json!({ "password": "old" });
    assert_eq!(
        answer(&schema, Some(&stored), json!({ "password": "" }), true),
        stored
    );
}

#[test]
fn changed_names_an_unreadable_value_that_is_sent_or_goes() {
    let compiled = compile(&json!({
        "properties": { "plan": text(), "login": { "writeOnly": true, "properties": { "pin": text() } } },
        "allOf": [when("plan", json!("api"), json!({ "properties": { "key": { "writeOnly": true } } }))],
    }));
    let stored = json!({ "plan": "api", "key": "k", "login": { "pin": "1" } });
    for (data, changed) in [
        (json!({ "plan": "free" }), json!(["/plan", "/key"])),
        (json!({ "plan": "api", "key": "k" }), json!(["/key"])),
        (json!({ "plan": "api", "key": "" }), json!([])),
        (json!({ "plan": "api", "login": { "pin": "" } }), json!([])),
        (
            json!({ "plan": "api", "login": { "pin": "1" } }),
            json!(["/login/pin"]),
        ),
        (json!(["no", "user"]), json!([])),
    ] {
        let answer = validate(&compiled, &data, Some(&stored), &Reader::default());
        assert_eq!(json!(answer.changed), changed, "{data}");
    }
}

#[test]
fn an_id_that_only_an_administrator_can_write_names_the_item_for_them_too() {
    let reader = Reader {
        view: Audience::Owner.into(),
        ..Reader::default()
    };
    let permission = json!({ PERMISSION: { "self": "r", "owner": "rw" } });
    let set_once = json!({ "x-form": { "setOnce": true } });
    for (mut list, id) in [
        (json!({}), &permission),
        (json!({}), &set_once),
        (permission.clone(), &json!({})),
    ] {
        list["items"] =
            json!({ "properties": { "id": id, "to": text(), "ok": { "readOnly": true } } });
        let compiled = compile(&json!({ "properties": { "l": list } }));
        let rows = json!([
            [{ "id": 1, "to": "a", "ok": true }, { "id": 1, "to": "b" }, true],
            [{ "to": "a", "ok": true }, { "id": 1, "to": "a" }, true],
            [{ "id": 1, "to": "a", "ok": true }, { "to": "a" }, true],
            [{ "id": 1, "to": "a", "ok": true }, { "id": 2, "to": "a" }, null],
        ]);
        for row in json::children(&rows) {
            let [stored, data] = [0, 1].map(|index| json!({ "l": [row[index]] }));
            let user = validate(&compiled, &data, Some(&stored), &reader).user;
            assert_eq!(user["l"][0]["ok"], row[2], "{row}");
        }
    }
}

#[test]
fn an_item_keeps_its_locked_values_only_by_its_id_or_by_equal_values() {
    let properties = json!({ "id": { "readOnly": true }, "to": text(), "ok": { "readOnly": true }, "born": { "x-form": { "setOnce": true } } });
    let mut schema = json!({ "properties": { "l": { "items": { "properties": properties } } } });
    let stored = json!({ "l": [{ "to": "me", "ok": true }, { "to": "boss", "ok": false }, { "id": 7, "to": "a", "risk": 1 }] });
    let secret = json!({ "l": [{ "to": "me", "risk": 1 }] });
    edits(
        schema.clone(),
        json!([
            [stored, { "l": [{ "to": "boss", "ok": true }] }, ["/l/0/ok permission"]],
            [stored, { "l": [{ "to": "new", "ok": true }] }, ["/l/0/ok permission"]],
            [stored, { "l": [{ "id": 7, "to": "b" }, { "to": "me" }] }, { "l": [{ "id": 7, "to": "b", "risk": 1 }, { "to": "me", "ok": true }] }],
            [stored, { "l": [{ "id": 7 }, { "id": 7, "to": "c" }] }, ["/l/1/id permission"]],
            [stored, { "l": [{ "to": "new", "born": 1 }] }, { "l": [{ "to": "new", "born": 1 }] }],
            [secret, { "l": [{ "to": "new" }] }, ["/l conflict"]],
            [secret, { "l": [] }, { "l": [] }],
        ]),
    );
    schema["properties"]["l"]["x-form"] = json!({ "key": "to" });
    edits(
        schema,
        json!([[secret, { "l": [{ "to": "me", "born": 1 }] }, { "l": [{ "to": "me", "risk": 1, "born": 1 }] }]]),
    );
}

#[test]
fn only_a_new_user_or_item_gets_the_default_of_a_required_locked_value() {
    let own = json!({ "name": text(), "role": { "default": "member", "readOnly": true } });
    let mut schema = json!({ "properties": own, "required": ["role"] });
    schema["properties"]["l"] = json!({ "items": schema });
    edits(
        schema,
        json!([
            [null, { "name": "A" }, { "name": "A", "role": "member" }],
            [{ "name": "A" }, { "l": [{}] }, { "l": [{ "role": "member" }] }],
        ]),
    );
}

#[test]
fn a_patch_keeps_the_rest_and_reports_only_what_it_causes() {
    let schema = json!({
        "x-form": { "trim": true }, "required": ["name", "new"],
        "properties": { "name": text(), "new": text(), "age": { "minimum": 0 }, "pin": { "writeOnly": true }, "id": { "readOnly": true }, "home": { "properties": { "a": text(), "b": text() } } },
    });
    let stored =
        json!({ "name": "A", "age": -1, "pin": 1, "id": 1, "home": { "a": "a", "b": "b" } });
    for (patch, expected) in [
        (
            json!({ "pin": null, "home": { "a": " " } }),
            json!({ "name": "A", "age": -1, "id": 1, "home": { "b": "b" } }),
        ),
        (
            json!({ "name": null, "age": -2, "id": null }),
            json!(["/id permission", "/name required", "/age minimum"]),
        ),
        (json!([]), json!([" type"])),
    ] {
        assert_eq!(answer(&schema, Some(&stored), patch, true), expected);
    }
    let with_null = json!({ "id": null });
    assert_eq!(
        answer(&schema, Some(&with_null), with_null.clone(), true),
        with_null
    );
}

#[test]
fn not_a_or_b_asks_for_b() {
    let student =
        json!({ "properties": { "student": { "const": true } }, "required": ["student"] });
    edits(
        json!({ "properties": { "student": {}, "school": text() }, "anyOf": [{ "not": student }, { "required": ["school"] }] }),
        json!([[null, { "student": true }, ["/school required"]]]),
    );
}

#[test]
fn long_lists_and_many_options_stop_no_edit() {
    let options = Vec::from_iter((0..5_000).map(|index| format!("option number {index}")));
    let entry = json!({ "properties": { "at": text(), "what": text() } });
    let compiled = compile(&json!({ "properties": {
        "log": { "items": entry, "readOnly": true }, "jobs": { "items": { "properties": { "title": { "enum": options } } } }, "name": text(),
    } }));
    let stored = json!({ "log": vec![json!({ "at": "a" }); 2_000], "jobs": vec![json!({ "title": options[0] }); 100] });
    let form = form(&compiled, None, Some(&stored), &Reader::default());
    assert_eq!(form.layout.fields.last().unwrap().pointer, "/name");
    let data = json!({ "name": "A", "jobs": vec![json!({ "title": options[1] }); 6_000] });
    assert_eq!(
        validate(&compiled, &data, Some(&stored), &Reader::default()).violations,
        []
    );
}

#[test]
fn an_empty_password_never_changes_the_stored_one() {
    let password = json!({ "type": "string", PERMISSION: { "self": "rw" } });
    let pair = json!({ "prefixItems": [{ "writeOnly": true }, text()] });
    let mode = json!({ "enum": ["", "on"], "writeOnly": true });
    edits(
        json!({ "properties": { "password": password, "pair": pair, "mode": mode } }),
        json!([
            [{ "password": "old" }, { "password": "" }, { "password": "old" }],
            [{ "password": "" }, { "password": "" }, { "password": "" }],
            [{ "password": "old" }, {}, {}],
            [{}, { "password": "" }, {}],
            [{ "pair": ["pin", "a"] }, { "pair": ["", "b"] }, { "pair": ["pin", "b"] }],
            [{ "mode": "on" }, { "mode": "" }, { "mode": "" }],
        ]),
    );
}

#[test]
fn an_empty_password_completes_no_sign_up() {
    for password in [
        text(),
        json!({ "type": "string", PERMISSION: { "self": "rw" } }),
    ] {
        let compiled =
            compile(&json!({ "properties": { "password": password }, "required": ["password"] }));
        let empty = json!({ "password": "" });
        for (purpose, stored) in [(Purpose::AllFields, None), (Purpose::SignUp, Some(&empty))] {
            let mut reader = Reader::default();
            reader.view.purpose = purpose;
            let found = validate(&compiled, &empty, stored, &reader).violations;
            assert_eq!(
                Vec::from_iter(found.iter().map(|each| &each.keyword)),
                ["required"]
            );
            assert_eq!(
                form(&compiled, Some(&empty), stored, &reader).violations,
                found
            );
        }
    }
}

#[test]
fn a_password_or_its_hash_is_unreadable_by_its_name() {
    let secret = [
        "newPassword",
        "hashed_password",
        "passwordHash",
        "password_digest",
    ];
    let properties: Value = secret
        .into_iter()
        .chain(["passwordHint"])
        .map(|name| (name, text()))
        .collect();
    let stored: Value = secret
        .into_iter()
        .chain(["passwordHint"])
        .map(|name| (name, "x"))
        .collect();
    let compiled = compile(&json!({ "properties": properties }));
    let answer = validate(
        &compiled,
        &json!({ "passwordHint": "x" }),
        Some(&stored),
        &Reader::default(),
    );
    assert_eq!(
        (&*answer.user, answer.readable),
        (&stored, json!({ "passwordHint": "x" }))
    );
}

#[test]
fn a_patch_that_cannot_erase_a_hidden_value_says_so() {
    let hidden = json!({ "vat": text(), "password": text(), "bill": { "properties": { "to": text(), "password": text() } } });
    let schema = json!({ "properties": { "plan": text() }, "allOf": [when("plan", json!("pro"), json!({ "properties": hidden }))] });
    let rows = json!([
        [{ "plan": "free", "vat": "X" }, { "vat": null }, ["/vat permission"]],
        [{ "plan": "free" }, { "vat": null }, { "plan": "free" }],
        [{ "bill": { "to": "X" } }, { "bill": { "to": null } }, ["/bill permission"]],
        // The answer must not tell whether the user has a password.
        [{ "password": "X" }, { "password": null }, ["/password permission"]],
        [{}, { "password": null }, ["/password permission"]],
        [{ "bill": { "password": "X" } }, { "bill": { "password": null } }, ["/bill permission"]],
        [{ "bill": {} }, { "bill": { "password": null } }, ["/bill permission"]],
        [{ "plan": "pro", "password": "X" }, { "plan": "free", "password": null }, { "plan": "free" }],
        [{ "plan": "pro" }, { "plan": "free", "password": null }, { "plan": "free" }],
        [{ "password": "X" }, { "plan": "pro", "password": null }, { "plan": "pro" }],
        [{}, { "plan": "pro", "password": null }, { "plan": "pro" }],
        [{ "plan": "pro", "vat": "X" }, { "plan": "free", "vat": null }, { "plan": "free" }],
    ]);
    for row in json::children(&rows) {
        assert_eq!(
            answer(&schema, Some(&row[0]), row[1].clone(), true),
            row[2],
            "{row}"
        );
    }
}

#[test]
fn an_untouched_item_keeps_its_locked_values_when_another_takes_its_id() {
    let properties = json!({ "id": { "x-form": { "setOnce": true } }, "to": text(), "ok": { "readOnly": true } });
    let [kept, copy] = [
        json!({ "id": 1, "to": "a", "ok": true }),
        json!({ "id": 1, "to": "b" }),
    ];
    edits(
        json!({ "properties": { "l": { "items": { "properties": properties } } } }),
        json!([[{ "l": [kept] }, { "l": [copy, { "id": 1, "to": "a" }] }, { "l": [copy, kept] }]]),
    );
}

#[test]
fn an_empty_password_does_not_make_an_item_new() {
    let password = json!({ "type": "string", PERMISSION: { "self": "rw" } });
    let properties = json!({ "to": text(), "password": password, "ok": { "readOnly": true } });
    let [first, second] = ["1", "2"].map(|it| json!({ "to": "a", "password": it, "ok": it }));
    edits(
        json!({ "properties": { "l": { "items": { "properties": properties } } } }),
        json!([
            [{ "l": [first] }, { "l": [{ "to": "a", "password": "" }] }, { "l": [first] }],
            [{ "l": [first, second] }, { "l": [{ "to": "a", "password": "2" }] }, { "l": [second] }],
        ]),
    );
}

#[test]
fn an_empty_item_of_a_list_of_passwords_is_asked_for() {
    for item in [
        json!({ "type": "string", "format": "password" }),
        json!({ "type": "string", "format": "password", PERMISSION: { "self": "rw" } }),
        json!({ "type": "string", "writeOnly": true }),
    ] {
        edits(
            json!({ "properties": { "l": { "items": item } }, "required": ["l"] }),
            json!([
                [null, { "l": [""] }, ["/l/0 required"]],
                [{ "l": ["old"] }, { "l": ["new", ""] }, ["/l/1 required"]],
                [{ "l": ["old"] }, { "l": [] }, { "l": [] }],
            ]),
        );
    }
}

#[test]
fn an_id_that_stored_items_share_chooses_none_of_them() {
    let note = json!({ PERMISSION: { "owner": "rw" } });
    let properties = json!({ "id": {}, "to": text(), "ok": { "readOnly": true }, "note": note });
    let list = json!({ "x-form": { "key": "id" }, "items": { "properties": properties } });
    let [a, b, c] = ["a", "b", "c"].map(|to| json!({ "id": 1, "to": to }));
    let checked = |to| json!({ "id": 1, "to": to, "ok": true });
    let noted = json!({ "id": 1, "to": "a", "note": "x" });
    edits(
        json!({ "properties": { "l": list } }),
        json!([
            [{ "l": [checked("a"), b] }, { "l": [c] }, { "l": [c] }],
            [{ "l": [checked("a"), b] }, { "l": [b, c] }, { "l": [b, checked("c")] }],
            [{ "l": [noted, b] }, { "l": [c] }, ["/l conflict"]],
            [{ "l": [noted, b] }, { "l": [a] }, { "l": [noted] }],
        ]),
    );
}

#[test]
fn a_name_makes_a_password_of_what_may_be_free_text() {
    let date = json!({ "type": "string", "format": "date" });
    let day = "2020-01-01";
    let rows = json!([
        [date, false],
        [{ "anyOf": [date, { "type": "null" }] }, false],
        [{ "allOf": [text(), { "enum": [day] }] }, false],
        [{ "type": "string", "oneOf": [{ "const": day }, { "const": "never" }] }, false],
        [{ "anyOf": [date, text()] }, true],
        [{ "anyOf": [{ "const": "none" }, text()] }, true],
        [{ "type": "string", "anyOf": [{ "const": "none" }, { "minLength": 8 }] }, true],
        [{}, true],
    ]);
    for row in json::children(&rows) {
        let compiled = compile(&json!({ "properties": { "password": row[0] } }));
        let user = json!({ "password": day });
        let answer = validate(&compiled, &user, None, &Reader::default());
        assert_eq!(answer.violations, [], "{row}");
        assert_eq!(answer.readable == json!({}), row[1], "{row}");
    }
    let branch = |tag, password| json!({ "properties": { "t": { "const": tag }, "password": password }, "required": ["t"] });
    let compiled = compile(&json!({ "oneOf": [branch("a", date), branch("b", text())] }));
    let user = json!({ "t": "b", "password": "secret" });
    let answer = validate(&compiled, &user, None, &Reader::default());
    assert_eq!(answer.readable, json!({ "t": "b" }));
}

#[test]
fn an_edit_of_an_item_with_no_id_loses_no_password() {
    let password = json!({ "type": "string", PERMISSION: { "self": "rw" } });
    let stored = json!({ "l": [{ "to": "a", "password": "1" }] });
    let renamed = json!({ "l": [{ "to": "b", "password": "1" }] });
    edits(
        json!({ "properties": { "l": { "items": { "properties": { "to": text(), "password": password } } } } }),
        json!([
            [stored, { "l": [{ "to": "b", "password": "" }] }, ["/l conflict"]],
            [stored, { "l": [{ "to": "b" }] }, ["/l conflict"]],
            [stored, renamed, renamed],
            [stored, { "l": [] }, { "l": [] }],
        ]),
    );
}

#[test]
fn an_id_that_two_edited_items_carry_chooses_neither() {
    let note = json!({ PERMISSION: { "owner": "rw" } });
    let properties = json!({ "id": {}, "to": text(), "ok": { "readOnly": true }, "note": note });
    let list = json!({ "x-form": { "key": "id" }, "items": { "properties": properties } });
    let sent = json!({ "l": [{ "id": 1, "to": "b" }, { "id": 1, "to": "c" }] });
    edits(
        json!({ "properties": { "l": list } }),
        json!([
            [{ "l": [{ "id": 1, "to": "a", "ok": true }] }, sent, sent],
            [{ "l": [{ "id": 1, "to": "a", "note": "x" }] }, sent, ["/l conflict"]],
        ]),
    );
}

#[test]
fn a_user_cannot_write_a_password_hash_unless_the_schema_says_so() {
    for name in [
        "passwordHash",
        "password_digest",
        "hashedPassword",
        "encrypted_password",
    ] {
        let schema = |hash| json!({ "properties": { name: hash }, "required": [name] });
        let refused = json!([format!("/{name} permission")]);
        let [old, new] = ["old", "new"].map(|hash| json!({ name: hash }));
        edits(
            schema(text()),
            json!([
                [null, {}, {}],
                [null, new, refused],
                [old, new, refused],
                [old, {}, old]
            ]),
        );
        let erase = json!({ name: null });
        assert_eq!(answer(&schema(text()), Some(&old), erase, true), refused);
        for open in [
            json!({ "writeOnly": true }),
            json!({ PERMISSION: { "self": "w" } }),
        ] {
            edits(schema(open), json!([[old, new, new]]));
        }
        let mut admin = Reader::default();
        admin.view.audience = Audience::Owner;
        let saved = validate(&compile(&schema(text())), &new, Some(&old), &admin);
        assert_eq!((&*saved.user, saved.readable), (&new, json!({})));
    }
}
