//! The verdict on an edit that has steps, its risks, and the steps that are suggested.

use super::*;

fn replace(path: &str, from: Value, to: Value) -> Value {
    json!({ "replace": path, "values": [{ "from": from, "to": to }] })
}

fn moving(from: &str, to: &str) -> Value {
    json!({ "move": from, "to": to })
}

fn converting(path: &str, to: &str) -> Value {
    json!({ "convert": path, "to": to })
}

fn opened(mut schema: Value) -> Value {
    schema
        .as_object_mut()
        .unwrap()
        .remove("additionalProperties");
    schema
}

fn nullable(schema: Value) -> Value {
    json!({ "anyOf": [schema, { "type": "null" }] })
}

fn before() -> Value {
    let plan = json!({ "enum": ["free", "premium"] });
    let schema =
        object(json!({ "surname!": text(), "phone": text(), "plan": plan, "card": text() }));
    with(schema, needs_card("premium"))
}

fn after() -> Value {
    let locale = json!({ "enum": ["en", "de"], "default": "en" });
    let properties = json!({ "familyName!": text(), "phones": list(text()), "plan": { "enum": ["free", "pro"] }, "card": text(), "locale!": locale });
    with(object(properties), needs_card("pro"))
}

fn needs_card(plan: &str) -> Value {
    json!({ "if": { "properties": { "plan": { "const": plan } }, "required": ["plan"] }, "then": { "required": ["card"] } })
}

fn steps() -> Value {
    json!([
        moving("/surname", "/familyName"),
        moving("/phone", "/phones"),
        { "fill": "/locale", "with": "en" },
        converting("/phones", "array"),
        replace("/plan", json!("premium"), json!("pro")),
    ])
}

fn verdict(old: &Value, new: &Value) -> &'static str {
    compile(old).verdict(&compile(new)).unwrap().name()
}

fn risks(old: &Value, new: &Value) -> Vec<String> {
    let found = compile(old).risks(&compile(new));
    found.into_iter().map(|risk| risk.message).collect()
}

#[test]
fn four_changes_at_once_are_compatible_with_their_steps_and_are_said_in_words() {
    let new = with_steps(after(), steps());
    assert_eq!(
        (verdict(&before(), &new), risks(&before(), &new)),
        ("COMPATIBLE", vec![])
    );
    assert_eq!(
        verdict(&opened(before()), &opened(new.clone())),
        "BREAKS_UNDECLARED_ONLY"
    );
    let changes = compile(&before()).changes(&compile(&new));
    let words = Vec::from_iter(
        changes
            .iter()
            .take(5)
            .map(|change| change.description.as_str()),
    );
    let expected = [
        r#""surname" was renamed to "familyName"."#,
        r#""phone" was renamed to "phones"."#,
        r#"Users who lack "locale" get "en"."#,
        r#""phones" was converted to a list."#,
        r#"Values of "plan" were replaced: "premium" by "pro"."#,
    ];
    assert_eq!(words, expected);
    // The next edit is not held up by steps that are there already.
    for next in [new.clone(), opened(new)] {
        assert_eq!(
            verdict(&next, &with(next.clone(), json!({ "title": "Staff" }))),
            "COMPATIBLE"
        );
    }
}

#[test]
fn a_conversion_is_compatible_only_if_every_old_value_converts_to_a_valid_one() {
    let pattern = |text: &str| json!({ "type": "string", "pattern": text });
    let range = |low: i64, high: i64| json!({ "type": "integer", "minimum": low, "maximum": high });
    let [integer, boolean] = ["integer", "boolean"].map(|name| json!({ "type": name }));
    let of_one = with(list(text()), json!({ "minItems": 1, "maxItems": 1 }));
    #[rustfmt::skip]
    let cases = [
        (pattern("^[1-9][0-9]{0,8}$"), "integer", range(1, 999_999_999), "COMPATIBLE"),
        (pattern("^[1-9][0-9]{0,8}$"), "integer", range(1, 999_999_998), "BREAKING"),
        (with(pattern("^(0|[1-9][0-9]*)$"), json!({ "maxLength": 3 })), "number", json!({ "type": "number", "minimum": 0 }), "COMPATIBLE"),
        (text(), "integer", integer.clone(), "BREAKING"),
        (pattern("^[0-9]{5}$"), "integer", integer.clone(), "BREAKING"),
        (pattern("^[1-9][0-9]*$"), "integer", integer.clone(), "BREAKING"),
        (json!({ "enum": ["1", "2"] }), "integer", range(1, 2), "COMPATIBLE"),
        (json!({ "enum": ["1", "many"] }), "integer", integer.clone(), "BREAKING"),
        (integer.clone(), "string", text(), "COMPATIBLE"),
        (json!({ "type": ["number", "null"] }), "string", json!({ "type": ["string", "null"] }), "COMPATIBLE"),
        (json!({ "type": ["number", "null"] }), "string", text(), "BREAKING"),
        (range(10_000, 99_999), "string", pattern("^[0-9]{5}$"), "COMPATIBLE"),
        (range(1_000, 99_999), "string", pattern("^[0-9]{5}$"), "BREAKING"),
        (range(0, 1), "boolean", boolean.clone(), "COMPATIBLE"),
        (range(0, 2), "boolean", boolean.clone(), "BREAKING"),
        (range(-9_007_199_254_740_991, 9_007_199_254_740_991), "string", with(text(), json!({ "maxLength": 20 })), "COMPATIBLE"),
        (boolean, "string", json!({ "enum": ["true", "false"] }), "COMPATIBLE"),
        (pattern("^a"), "array", with(list(pattern("^a")), json!({ "minItems": 1, "uniqueItems": true })), "COMPATIBLE"),
        (text(), "array", list(json!({ "maxLength": 3 })), "BREAKING"),
        (of_one, "string", text(), "COMPATIBLE"),
        (list(text()), "string", text(), "BREAKING"),
    ];
    for (old, to, new, expected) in cases {
        let [before, after] =
            [&old, &new].map(|field| object(json!({ "a": list(object(json!({ "b": field }))) })));
        let after = with_steps(after, json!([converting("/a/-/b", to)]));
        assert_eq!(verdict(&before, &after), expected, "{old} to {new}");
    }
}

#[test]
fn values_are_followed_through_groups_references_and_conditions() {
    let short = json!({ "type": "string", "maxLength": 3 });
    let one = |name: &str, schema: Value| object(json!({ name: schema }));
    let flat = object(json!({ "city!": text(), "zip": text() }));
    let grouped = one("home!", flat.clone());
    let (inward, outward) = (
        ["city", "zip"].map(|name| moving(&format!("/{name}"), &format!("/home/{name}"))),
        ["city", "zip"].map(|name| moving(&format!("/home/{name}"), &format!("/{name}"))),
    );
    let shared = |name: &str| {
        with(
            object(json!({ "a": { "$ref": "#/$defs/d" }, "b": { "$ref": "#/$defs/d" } })),
            json!({ "$defs": { "d": one(name, text()) } }),
        )
    };
    let titled = |values: &[&str]| {
        one(
            "a",
            json!({ "oneOf": Value::from_iter(values.iter().map(|value| json!({ "const": value, "title": value }))) }),
        )
    };
    let unique = |values: Value| {
        one(
            "a",
            with(
                list(json!({ "enum": values })),
                json!({ "uniqueItems": true }),
            ),
        )
    };
    let composed = |name: &str| json!({ "allOf": [{ "properties": { name: text() }, "required": [name] }], "unevaluatedProperties": false });
    let tagged = |name: &str| json!({ "oneOf": [object(json!({ "kind!": { "const": "a" }, name: text() })), one("kind!", json!({ "const": "b" }))] });
    let both = object(json!({ "a": text(), "b": text() }));
    #[rustfmt::skip]
    let cases = [
        (flat.clone(), json!(inward), grouped.clone(), "COMPATIBLE"),
        (grouped.clone(), json!(outward), flat.clone(), "COMPATIBLE"),
        (one("home", flat.clone()), json!(outward), flat.clone(), "BREAKING"),
        (object(json!({ "city": text(), "zip": text() })), json!(inward), one("home", flat.clone()), "BREAKING"),
        (one("name", text()), json!([moving("/name", "/name/first")]), one("name", one("first!", text())), "COMPATIBLE"),
        (one("name", one("first!", text())), json!([moving("/name/first", "/name")]), one("name", text()), "COMPATIBLE"),
        (one("a", text()), json!([moving("/a", "/b")]), one("b", short), "BREAKING"),
        (one("a", text()), json!([moving("/a", "/b"), moving("/b", "/c")]), one("c", text()), "COMPATIBLE"),
        (both.clone(), json!([moving("/a", "/b")]), one("b", text()), "BREAKING"),
        (both.clone(), json!([moving("/a", "/b")]), opened(one("b", text())), "COMPATIBLE"),
        (both.clone(), json!([moving("/a", "/b"), { "drop": "/a" }]), one("b", text()), "COMPATIBLE"),
        (opened(one("name", text())), json!([moving("/name", "/name/first")]), opened(one("name", one("first", text()))), "COMPATIBLE"),
        (object(json!({ "a": text(), "g": nullable(one("b", text())) })), json!([moving("/a", "/g/a")]), one("g", nullable(both.clone())), "COMPATIBLE"),
        (shared("x"), json!([moving("/a/x", "/a/y"), moving("/b/x", "/b/y")]), shared("y"), "COMPATIBLE"),
        (shared("x"), json!([moving("/a/x", "/a/y")]), shared("y"), "BREAKING"),
        (composed("a"), json!([moving("/a", "/b")]), composed("b"), "COMPATIBLE"),
        (tagged("a"), json!([moving("/a", "/b")]), tagged("b"), "COMPATIBLE"),
        (titled(&["x", "y", "z"]), json!([replace("/a", json!("x"), json!("y"))]), titled(&["y", "z"]), "COMPATIBLE"),
        (titled(&["x", "y", "z"]), json!([replace("/a", json!("x"), json!("y"))]), titled(&["y", "w"]), "BREAKING"),
        (unique(json!(["x", "y"])), json!([replace("/a/-", json!("x"), json!("z"))]), unique(json!(["z", "y"])), "COMPATIBLE"),
        (unique(json!(["x", "y"])), json!([replace("/a/-", json!("x"), json!("y"))]), unique(json!(["y"])), "BREAKING"),
        (one("a", json!({ "type": ["string", "null"] })), json!([replace("/a", Value::Null, json!(""))]), one("a", text()), "COMPATIBLE"),
        (one("a", text()), json!([{ "fill": "/a", "with": "" }]), one("a!", text()), "COMPATIBLE"),
        (one("a", text()), json!([{ "fill": "/b", "with": {} }, { "fill": "/b/c", "with": "" }]), object(json!({ "a": text(), "b!": one("c!", text()) })), "COMPATIBLE"),
        (before(), json!([{ "drop": "/plan" }, { "drop": "/surname" }]), object(json!({ "phone": text(), "card": text() })), "COMPATIBLE"),
        (before(), json!([{ "fill": "/plan", "with": "premium" }]), with(before(), json!({ "required": ["surname", "plan"] })), "BREAKING"),
    ];
    for (old, steps, new, expected) in cases {
        assert_eq!(
            verdict(&old, &with_steps(new.clone(), steps.clone())),
            expected,
            "{old} by {steps} to {new}"
        );
    }
}

#[test]
fn an_edit_that_can_lose_or_reveal_values_is_a_risk() {
    let one = |name: &str, schema: Value| opened(object(json!({ name: schema, "id": text() })));
    let stepped = |name: &str, schema: Value, steps: Value| with_steps(one(name, schema), steps);
    let (rename, private) = (
        json!([moving("/a", "/b")]),
        with(text(), json!({ PERMISSION: { "owner": "rw" } })),
    );
    let (renamed, upgraded) = (
        stepped("b", text(), rename.clone()),
        with_steps(after(), steps()),
    );
    let without = |index: usize| {
        let mut schema = upgraded.clone();
        schema["x-upgrade"].as_array_mut().unwrap().remove(index);
        schema
    };
    let mut other_value = upgraded.clone();
    other_value["x-upgrade"][2]["with"] = "de".into();
    let mut more_values = upgraded.clone();
    more_values["x-upgrade"][4]["values"] =
        json!([{ "from": "gold", "to": "pro" }, { "from": "premium", "to": "pro" }]);
    #[rustfmt::skip]
    let cases = [
        (one("a", text()), one("b", text()), r#""a" was removed, and "b" was added"#),
        (one("g", list(one("a", text()))), one("g", list(one("b", text()))), r#""g[].a" was removed"#),
        (one("g", one("a", text())), with(one("a", text()), json!({ "properties": { "g": object(json!({ "id": text() })), "a": text(), "id": text() } })), r#""g.a" was removed"#),
        (one("a", text()), renamed.clone(), ""),
        (one("a", text()), stepped("b", text(), json!([{ "drop": "/a" }])), ""),
        (one("a", text()), one("id", text()), ""),
        (one("surname", text()), stepped("id", text(), json!([{ "drop": "/surnam" }])), r#"Did you mean "surname""#),
        (one("id", text()), stepped("id", text(), json!([{ "drop": "/long_gone" }])), ""),
        (one("id", text()), renamed.clone(), "nobody can read now"),
        (renamed.clone(), one("b", text()), "was removed or changed"),
        (renamed.clone(), stepped("a", text(), json!([moving("/b", "/a")])), ""),
        (renamed.clone(), stepped("c", text(), json!([moving("/a", "/c"), moving("/b", "/c")])), ""),
        (one("a", one("x", text())), stepped("b", json!({ "type": "object" }), rename.clone()), "the undeclared values"),
        (object(json!({ "a": text(), "b": { "readOnly": true }, "id": text() })), stepped("b", json!({ "readOnly": true }), rename.clone()), "would get what SELF wrote"),
        (object(json!({ "g": one("a", text()) })), object(json!({ "g": object(json!({ "id": text() })), "g_a": text() })), r#""g.a" was removed"#),
        (upgraded.clone(), other_value, "\"fill\""),
        // The old name is declared again.
        (renamed.clone(), object(json!({ "a": text(), "b": text(), "id": text() })), "was removed or changed"),
        (renamed.clone(), one("a", text()), r#""b" was removed"#),
        (stepped("p", json!({ "enum": ["plus"] }), json!([replace("/p", json!("pro"), json!("plus"))])), one("p", json!({ "enum": ["plus", "pro"] })), "was removed or changed"),
        (stepped("p", json!({ "enum": ["plus"] }), json!([replace("/p", json!("pro"), json!("plus"))])), stepped("p", json!({ "enum": ["pro"] }), json!([replace("/p", json!("plus"), json!("pro"))])), ""),
        (one("m", json!({ "additionalProperties": one("a", text()) })), one("m", json!({ "additionalProperties": one("b", text()) })), "No step reaches into a map"),
        (renamed.clone(), object(json!({ "a": text(), "b!": text(), "id": text() })), "was removed or changed"),
        (renamed.clone(), object(json!({ "a": { "type": "integer" }, "b": text(), "id": text() })), "was removed or changed"),
        (stepped("b", private.clone(), rename.clone()), object(json!({ "a": text(), "b": private, "id": text() })), "was removed or changed"),
        (one("passwordHash", text()), stepped("passwordHash", list(text()), json!([converting("/passwordHash", "array")])), "once it is converted"),
        (one("g", one("a", text())), stepped("g", list(one("b", text())), json!([converting("/g", "array")])), r#""g[].a" was removed"#),
        (object(json!({ "zip": text(), "g": one("a", text()) })), object(json!({ "g": with(one("a", text()), json!({ "properties": { "a": text(), "id": text(), "postalCode": text() } })) })), r#""zip" was removed"#),
        (upgraded.clone(), without(2), "\"fill\""),
        (upgraded.clone(), without(3), "\"convert\""),
        (upgraded.clone(), without(4), "\"replace\""),
        (upgraded.clone(), with(without(2), json!({ "required": [] })), ""),
        (upgraded.clone(), more_values, ""),
        (one("a", private.clone()), renamed.clone(), r#"SELF could not read "a""#),
        (one("a", private.clone()), stepped("b", private.clone(), rename.clone()), ""),
        (one("a", with(text(), json!({ "x-form": { "setOnce": true } }))), renamed.clone(), "SELF could not write"),
        (one("a", one("x", private.clone())), stepped("b", one("x", text()), rename), r#"could not read "a.x""#),
        (one("g", with(one("x", text()), json!({ "readOnly": true }))), stepped("x", text(), json!([moving("/g/x", "/x"), { "drop": "/g" }])), "could not write"),
        (one("password", text()), stepped("b", text(), json!([moving("/password", "/b")])), "could not read"),
    ];
    for (old, new, expected) in cases {
        let found = risks(&old, &new);
        assert_eq!(
            found.len(),
            usize::from(!expected.is_empty()),
            "{old} to {new}: {found:?}"
        );
        assert!(
            found.iter().all(|risk| risk.contains(expected)),
            "{found:?}"
        );
    }
}

#[test]
fn only_steps_that_mend_the_edit_are_suggested() {
    let one = |name: &str, schema: Value| object(json!({ name: schema }));
    let plan = |name: &str, plan: &str| {
        opened(object(
            json!({ name: text(), "plan": { "enum": ["free", plan] } }),
        ))
    };
    let forward = json!([
        moving("/surname", "/familyName"),
        replace("/plan", json!("premium"), json!("pro"))
    ]);
    let (both, reworded) = (
        object(json!({ "a": text(), "b": text() })),
        with(text(), json!({ "maxLength": 3 })),
    );
    #[rustfmt::skip]
    let cases = [
        (before(), after(), steps()),
        (opened(before()), opened(after()), steps()),
        (with_steps(plan("familyName", "pro"), forward), plan("surname", "premium"), json!([moving("/familyName", "/surname"), replace("/plan", json!("pro"), json!("premium"))])),
        (one("a", json!({ "type": "integer" })), one("a", text()), json!([converting("/a", "string")])),
        (one("a", json!({ "type": "integer" })), one("a", list(text())), json!([converting("/a", "array"), converting("/a/-", "string")])),
        (both.clone(), one("g", both.clone()), json!([moving("/a", "/g/a"), moving("/b", "/g/b")])),
        (one("g", both.clone()), one("h", object(json!({ "a": text(), "c": text() }))), json!([moving("/g", "/h"), moving("/h/b", "/h/c")])),
        (object(json!({ "firstName": text(), "lastName": text() })), object(json!({ "familyName": text(), "givenName": text() })), json!([moving("/firstName", "/givenName"), moving("/lastName", "/familyName")])),
        (one("zip", text()), one("g", one("postalCode", text())), json!([moving("/zip", "/g/postalCode")])),
        (one("a", nullable(text())), one("a", list(text())), json!([converting("/a", "array"), replace("/a", Value::Null, json!([]))])),
        (one("a", json!({ "enum": ["x", "y"] })), one("a", json!({ "enum": ["z"] })), json!([{ "replace": "/a", "values": [{ "from": "x", "to": "z" }, { "from": "y", "to": "z" }] }])),
        (with_steps(one("c", text()), json!([moving("/a", "/b"), moving("/b", "/c")])), one("a", text()), json!([moving("/c", "/a"), moving("/b", "/a")])),
        (with_steps(one("b", text()), json!([moving("/a", "/b")])), with_steps(one("c", text()), json!([moving("/a", "/c")])), json!([moving("/b", "/c")])),
        // Nothing says which is which, and to drop them would be worse.
        (both.clone(), object(json!({ "c": text(), "d": text() })), json!([])),
        (both.clone(), one("g", object(json!({ "c": text(), "d": text() }))), json!([])),
        (one("a", json!({ "enum": ["small", "large"] })), one("a", json!({ "enum": ["L", "S"] })), json!([])),
        (both, one("a", text()), json!([{ "drop": "/b" }])),
        (one("a", text()), one("b", reworded), json!([])),
        (one("a", text()), one("a", json!({ "type": "integer" })), json!([])),
        (one("a", text()), one("a!", text()), json!([])),
        (one("a", with(text(), json!({ "readOnly": true }))), one("b", text()), json!([])),
    ];
    for (old, new, expected) in cases {
        assert_eq!(
            json!(compile(&old).suggested_steps(&[], &compile(&new))),
            expected,
            "{old} to {new}"
        );
    }
}
