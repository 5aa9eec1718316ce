use serde_json::Value;

use super::*;

/// The documents are oldest first, and the last is the new one.
fn messages(history: &[Value]) -> Vec<String> {
    let texts: Vec<_> = history.iter().map(Value::to_string).collect();
    let [earlier @ .., current, new] = texts.as_slice() else {
        panic!("a history needs two documents");
    };
    let mut earlier = Vec::from_iter((1..).zip(earlier.iter().cloned()));
    earlier.reverse();
    let [current, new] = [current, new].map(|text| Compiled::new(text).unwrap());
    let found = warnings(&earlier, &current, &new).into_iter();
    found
        .map(|warning| format!("{}: {}", warning.pointer, warning.message))
        .collect()
}

fn age(kind: &str) -> Value {
    json!({ "properties": { "age": { "type": kind } } })
}

#[test]
fn a_property_that_comes_back_narrower_is_found_wherever_it_is() {
    type Wrap = fn(Value) -> Value;
    let places: [(&str, Wrap); 6] = [
        ("age", |inner| inner),
        ("age", |inner| json!({ "anyOf": [inner] })),
        (
            "age",
            |inner| json!({ "$ref": "#/$defs/a", "$defs": { "a": inner } }),
        ),
        ("a.age", |inner| json!({ "properties": { "a": inner } })),
        ("[].age", |inner| json!({ "items": inner })),
        ("*.age", |inner| json!({ "additionalProperties": inner })),
    ];
    for (path, place) in places {
        let without = json!({ "type": "object" });
        let history = |new| [age("string"), without.clone(), new].map(place);
        let found = messages(&history(age("integer")));
        let expected = format!("The property \"{path}\" was last declared in revision 1.");
        assert!(
            found.len() == 1 && found[0].contains(&expected),
            "{found:?}"
        );
        assert_eq!(messages(&history(age("string"))), [""; 0]);
    }
}

#[test]
fn a_property_is_found_after_its_parent_has_gone_too_or_if_a_pattern_described_it() {
    let inside = |inner| json!({ "properties": { "a": inner } });
    let by_pattern = json!({ "patternProperties": { "^a": { "type": "string" } } });
    for history in [
        vec![
            inside(age("string")),
            inside(json!({})),
            json!({}),
            inside(age("integer")),
        ],
        vec![inside(age("string")), json!({}), inside(age("integer"))],
        vec![by_pattern, json!({}), age("integer")],
        vec![
            age("string"),
            json!({ "additionalProperties": false }),
            json!({}),
            age("integer"),
        ],
    ] {
        let found = messages(&history);
        assert!(
            found.len() == 1 && found[0].contains("in revision 1."),
            "{found:?}"
        );
    }
}

#[test]
fn closing_the_object_refuses_the_removed_property_too() {
    let found = messages(&[
        age("null"),
        json!({}),
        json!({ "additionalProperties": false }),
    ]);
    assert_eq!(
        found,
        [
            "/additionalProperties: The property \"age\" was last declared in revision 1. \
             Users from then can still hold a value for it, such as null, which this \
             document refuses"
        ]
    );
}

#[test]
fn a_name_that_comes_back_must_not_reveal_or_refuse_what_users_still_hold() {
    let closed = |mut schema: Value| {
        schema["additionalProperties"] = false.into();
        schema
    };
    let unreadable = json!({ "properties": { "age": { "type": "string", "writeOnly": true } } });
    let dropped = closed(json!({ "x-upgrade": [{ "drop": "/age" }] }));
    let group = |name: &str, inner: &Value, steps: Value| {
        closed(json!({ "properties": { name: inner }, "x-upgrade": steps }))
    };
    let (moved, empty) = (
        json!({ "move": "/a", "to": "/b" }),
        json!({ "properties": { "x": {} } }),
    );
    let renamed = |inner: &Value| group("b", inner, json!([moved]));
    let filled = json!({ "properties": { "a": {} }, "required": ["a"], "x-upgrade": [{ "fill": "/a", "with": 1 }] });
    for (history, expected) in [
        (
            [
                group("a", &unreadable, json!([])),
                renamed(&empty),
                renamed(&age("string")),
            ],
            "SELF could not read",
        ),
        (
            [
                group("a", &age("string"), json!([])),
                renamed(&empty),
                renamed(&age("integer")),
            ],
            "this document refuses",
        ),
        (
            [
                group("a", &age("string"), json!([])),
                renamed(&empty),
                renamed(&age("string")),
            ],
            "",
        ),
        (
            [
                group("a", &closed(unreadable.clone()), json!([])),
                group(
                    "b",
                    &closed(empty.clone()),
                    json!([moved, { "drop": "/b/age" }]),
                ),
                renamed(&age("string")),
            ],
            "SELF could not read",
        ),
        (
            [
                json!({ "properties": { "n": {} } }),
                filled,
                json!({ "dependentRequired": { "n": ["a"] } }),
            ],
            "not been upgraded",
        ),
        (
            [unreadable.clone(), json!({}), age("string")],
            "SELF could not read",
        ),
        (
            [
                closed(unreadable.clone()),
                dropped.clone(),
                closed(age("string")),
            ],
            "SELF could not read",
        ),
        (
            [
                closed(age("string")),
                dropped.clone(),
                closed(age("integer")),
            ],
            "this document refuses",
        ),
        ([closed(age("string")), dropped, closed(age("string"))], ""),
        ([unreadable, closed(json!({})), age("string")], ""),
    ] {
        let found = messages(&history);
        let is_found = found.iter().any(|each| each.contains(expected));
        assert_eq!(is_found, !expected.is_empty(), "{history:?}: {found:?}");
    }
}

#[test]
fn what_was_already_invalid_or_replaced_gives_no_warning() {
    let closed = json!({ "additionalProperties": false });
    let recursive = json!({ "properties": { "boss": { "$ref": "#" } } });
    for history in [
        vec![age("string"), closed, age("integer")],
        vec![age("string"), age("integer"), json!({}), age("number")],
        vec![age("string"), age("number"), age("integer")],
        vec![recursive.clone(), json!({}), recursive],
    ] {
        assert_eq!(messages(&history), [""; 0], "{history:?}");
    }
}
