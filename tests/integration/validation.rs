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
async fn boolean_required_works_and_its_look_alikes_are_left_alone() {
    let app = TestApp::start().await;
    let flag = json!({ "required": true });
    let properties = json!({ "name": flag, "optional": { "required": false }, "required": { "type": "boolean" }, "c": { "const": flag, "default": flag }, "e": { "enum": [flag] } });
    let id = app.store(&json!({ "properties": properties })).await;
    assert_eq!(
        faults(&app.violations(&id, "SELF", &json!({})).await),
        "/name required"
    );
    assert!(
        app.accepts(
            &id,
            &json!({ "name": 1, "required": true, "c": flag, "e": flag })
        )
        .await
    );
    assert_eq!(
        faults(
            &app.violations(&id, "SELF", &json!({ "name": 1, "required": 1, "c": {} }))
                .await
        ),
        "/c const, /required type"
    );
}

#[tokio::test]
async fn submitted_data_is_never_repeated_logged_or_cached() {
    let app = TestApp::with(&["--log-level", "trace"]).await;
    let rules = json!({ "minLength": 30, "format": "email", "pattern": "^x", "enum": ["a", "b"], "not": { "type": "string" }, "type": "number" });
    let id = app.store(&json!({ "properties": { "p": rules } })).await;
    let violations = app
        .violations(&id, "SELF", &json!({ "p": "very private" }))
        .await;
    let short = items(&violations)
        .iter()
        .find(|fault| fault["keyword"] == "minLength")
        .unwrap();
    assert_eq!(
        (&short["params"], text(&short["message"])),
        (
            &json!({ "limit": 30 }),
            "Must be at least 30 characters long."
        )
    );
    assert_eq!(items(&violations).len(), 6);

    let query = format!(
        r#"{{ userSchema(id: "{id}") {{ validate(data: {{ p: "very private" }}) {{ valid }} }} }}"#
    );
    assert_eq!(
        Answer::of(app.graphql_get(&[("query", &query)]))
            .await
            .headers["cache-control"],
        "no-store"
    );
    assert_eq!(
        app.server
            .metric(r#"schemagate_cache_bytes{cache="responses"}"#)
            .await,
        0.0
    );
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
    assert_eq!(
        app.server
            .metric(r#"schemagate_cache_lookups_total{cache="compiled",result="miss"}"#)
            .await,
        1.0
    );
}

#[tokio::test]
async fn large_data_gets_every_violation_unless_listing_them_is_too_costly() {
    let app = TestApp::start().await;
    let item = json!({ "anyOf": [{ "type": "object", "required": ["name"] }, { "type": "null" }] });
    let id = app.store(&json!({ "items": item })).await;
    let data: Value = (0..3000)
        .map(|n| {
            if n % 1000 == 0 {
                json!({})
            } else {
                json!({ "name": n })
            }
        })
        .collect();
    let expected = "/0/name required, /1000/name required, /2000/name required";
    assert_eq!(faults(&app.violations(&id, "SELF", &data).await), expected);

    let key = "k".repeat(100_000);
    let id = app
        .store(&json!({ "additionalProperties": { "items": false } }))
        .await;
    let first = app
        .violations(&id, "SELF", &json!({ &key: vec![0; 1000] }))
        .await;
    assert!(faults(&first) == format!("/{key}/0 items"));
}

#[tokio::test]
async fn violations_are_the_same_whether_or_not_the_executor_resolves_each_field() {
    let app = TestApp::start().await;
    let properties =
        json!({ "a\"/é": { "enum": [1.5, "\u{1}", { "b": null }] }, "c": { "minimum": 2 } });
    let schema = json!({ "properties": properties, "required": ["d"] });
    let id = app.store(&schema).await;
    let violations = async |selection: &str| {
        let query = format!(
            "query($data: JSON!) {{ userSchema(id: \"{id}\") {{ \
             validate(data: $data) {{ violations {{ {selection} }} }} }} }}"
        );
        let data = json!({ "data": { "a\"/é": 0, "c": 1 } });
        app.graphql(&query, data).await.data()["userSchema"]["validate"]["violations"].take()
    };
    for names in [
        "pointer keyword params message __typename",
        "message pointer",
    ] {
        // An alias, even the field's own name, is left to the executor.
        let aliased: String = names
            .split(' ')
            .map(|name| format!("{name}: {name} "))
            .collect();
        let (quick, long) = (violations(names).await, violations(&aliased).await);
        assert_eq!(quick.as_array().unwrap().len(), 3);
        assert_eq!(quick.to_string(), long.to_string());
    }
}
