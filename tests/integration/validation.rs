use crate::support::*;

/// Each violation as `pointer keyword`, sorted.
pub fn faults(violations: &Value) -> String {
    let mut lines: Vec<_> = items(violations)
        .iter()
        .map(|fault| format!("{} {}", text(&fault["pointer"]), text(&fault["keyword"])))
        .collect();
    lines.sort();
    lines.join(", ")
}

#[tokio::test]
async fn a_violation_points_at_the_field_to_fix() {
    let app = TestApp::start().await;
    let (nothing, short) = (json!({ "type": "null" }), json!({ "type": "string", "maxLength": 1 }));
    let tagged = |tag: &str| json!({ "properties": { "kind": { "const": tag } }, "required": [tag] });
    for (schema, data, expected) in [
        (json!({ "required": ["a", "b/c"] }), json!({}), "/p/a required, /p/b~1c required"),
        (
            json!({ "additionalProperties": false }),
            json!({ "x": 1, "y": 2 }),
            "/p/x additionalProperties, /p/y additionalProperties",
        ),
        (json!({ "dependentRequired": { "a": ["b"] } }), json!({ "a": 1 }), "/p/b dependentRequired"),
        (json!({ "propertyNames": short }), json!({ "long": 1 }), "/p/long propertyNames"),
        (
            json!({ "allOf": [{ "properties": { "a": short } }], "unevaluatedProperties": false }),
            json!({ "a": "long", "z": 1 }),
            "/p/a maxLength, /p/z unevaluatedProperties",
        ),
        (json!({ "items": short }), json!(["a", "long", 3]), "/p/1 maxLength, /p/2 type"),
        (json!({ "anyOf": [short, nothing] }), json!("long"), "/p maxLength"),
        (json!({ "oneOf": [nothing, { "type": "object", "required": ["a"] }] }), json!({}), "/p/a required"),
        (json!({ "anyOf": [{ "enum": ["a"] }, nothing] }), json!("b"), "/p enum"),
        (json!({ "anyOf": [short, nothing] }), json!(5), "/p type"),
        (json!({ "oneOf": [tagged("cat"), tagged("dog")] }), json!({ "kind": "dog" }), "/p/dog required"),
        (json!({ "oneOf": [{ "const": 1 }, { "const": 2 }] }), json!(3), "/p oneOf"),
        (json!({ "if": { "required": ["a"] }, "then": { "required": ["b"] } }), json!({ "a": 1 }), "/p/b required"),
    ] {
        let id = app.store(&json!({ "properties": { "p": schema } })).await;
        assert_eq!(faults(&app.violations(&id, "SELF", &json!({ "p": data })).await), expected, "{schema}");
    }
}

#[tokio::test]
async fn boolean_required_works_and_its_look_alikes_are_left_alone() {
    let app = TestApp::start().await;
    let flag = json!({ "required": true });
    let properties = json!({ "name": flag, "optional": { "required": false }, "required": { "type": "boolean" }, "c": { "const": flag, "default": flag }, "e": { "enum": [flag] } });
    let id = app.store(&json!({ "properties": properties })).await;
    assert_eq!(faults(&app.violations(&id, "SELF", &json!({})).await), "/name required");
    assert!(app.accepts(&id, &json!({ "name": 1, "required": true, "c": flag, "e": flag })).await);
    assert_eq!(
        faults(&app.violations(&id, "SELF", &json!({ "name": 1, "required": 1, "c": {} })).await),
        "/c const, /required type"
    );
}

#[tokio::test]
async fn submitted_data_is_never_repeated_logged_or_cached() {
    let app = TestApp::with(&["--log-level", "trace"]).await;
    let rules =
        json!({ "minLength": 30, "format": "email", "pattern": "^x", "enum": ["a", "b"], "not": {}, "type": "number" });
    let id = app.store(&json!({ "properties": { "p": rules } })).await;
    let violations = app.violations(&id, "SELF", &json!({ "p": "very private" })).await;
    let short = items(&violations).iter().find(|fault| fault["keyword"] == "minLength").unwrap();
    assert_eq!(
        (&short["params"], text(&short["message"])),
        (&json!({ "limit": 30 }), "Must be at least 30 characters long.")
    );
    assert_eq!(items(&violations).len(), 6);

    let query = format!(r#"{{ userSchema(id: "{id}") {{ validate(data: {{ p: "very private" }}) {{ valid }} }} }}"#);
    assert_eq!(Answer::of(app.graphql_get(&[("query", &query)])).await.headers["cache-control"], "no-store");
    assert_eq!(app.server.metric(r#"schemagate_cache_bytes{cache="responses"}"#).await, 0.0);
    for secret in ["private", &app.token] {
        assert!(!violations.to_string().contains(secret) && !app.server.log().contains(secret));
    }
}

#[tokio::test]
async fn a_revision_is_compiled_once() {
    let app = TestApp::start().await;
    let id = app.store(&json!({ "required": ["a"] })).await;
    for number in 0..5 {
        assert!(app.accepts(&id, &json!({ "a": number })).await);
    }
    assert_eq!(app.server.metric(r#"schemagate_cache_lookups_total{cache="compiled",result="miss"}"#).await, 1.0);
}

#[tokio::test]
async fn work_built_to_be_expensive_is_refused_or_answered() {
    let app = TestApp::start().await;
    let doubling =
        (0..40).map(|n| (n.to_string(), json!({ "allOf": vec![json!({ "$ref": format!("#/$defs/{}", n + 1) }); 2] })));
    let definitions: Value = doubling.chain([("40".into(), json!({}))]).collect();
    assert_has(app.offer(&json!({ "$ref": "#/$defs/0", "$defs": definitions })).await.text, "50,000 subschemas");

    let branch = |extra: &str| json!({ "type": "object", "properties": { "not": { "$ref": "#" } }, "required": ["not"], "title": extra });
    let wide: Vec<_> = (0..3000).map(|n| format!("field{n}")).collect();
    for (schema, data) in [
        (json!({ "anyOf": [branch("a"), branch("b"), branch("c")] }), nested(30)),
        (json!({ "oneOf": [branch("a"), branch("b")], "unevaluatedProperties": false }), nested(30)),
        (json!({ "pattern": "^(?=a)(a+)+\\1$" }), json!("a".repeat(5000) + "!")),
        (json!({ "pattern": "(?=.*x)(?=.*y)z" }), json!("a".repeat(200_000))),
        (
            json!({ "items": { "pattern": "^(?=a)(a|aa)+\\1$" } }),
            (0..3000).map(|n| format!("{}!{n}", "a".repeat(60))).collect(),
        ),
        (
            json!({ "items": { "enum": (1..30_000).collect::<Value>(), "not": { "enum": (0..9000).collect::<Value>() } } }),
            json!(vec![0; 500]),
        ),
        (json!({ "items": { "required": wide } }), json!(vec![json!({}); 50_000])),
        (json!({ "additionalProperties": { "items": false } }), json!({ "k".repeat(100_000): vec![0; 50_000] })),
    ] {
        // Any of these, left to run, would outlast the request's own time limit and give a 503.
        let answer = app.select_with(&app.store(&schema).await, "validate(data: $value) { valid }", &data).await;
        assert!(
            answer.code() == "RESOURCE_EXHAUSTED" || answer.json["data"]["userSchema"]["validate"]["valid"] == false,
            "{}",
            answer.text
        );
    }
    assert!(app.server.peak_megabytes().is_none_or(|peak| peak < 256));
}
