use crate::support::{generate::*, *};

pub fn person(change: impl FnOnce(&mut Value)) -> Value {
    let address = json!({ "type": "object", "properties": { "city": { "type": "string" } } });
    let mut schema = json!({
        "type": "object",
        "properties": {
            "email": { "type": "string", "format": "email" },
            "code": { "type": "string", "pattern": "^[A-Z]{2}-\\d{3}$", "required": true },
            "name": { "type": "string", "maxLength": 20 },
            "role": { "enum": ["admin", "guest"] },
            "address": { "$ref": "#/$defs/address" },
            "manager": { "$ref": "#" },
        },
        "required": ["email"],
        "$defs": { "address": address },
    });
    change(&mut schema);
    schema
}

/// Checks an edit, and has `validate` confirm its counterexample.
pub async fn judge(client: &Client, old: &Value, new: &Value) -> Value {
    let old_id = client.store(old).await;
    let check = client.check(&old_id, new).await;
    let example = &check["counterexample"];
    if text(&check["verdict"]).starts_with("BREAK") && !example.is_null() {
        assert!(
            client.accepts(&old_id, example).await
                && !client.accepts(&client.store(new).await, example).await,
            "{old}\n{new}\n{example}"
        );
    }
    check
}

#[tokio::test]
async fn a_large_document_is_still_decided() {
    let app = TestApp::start().await;
    let large = |limit: usize| {
        let field = |n| {
            (
                format!("f{n}"),
                json!({ "type": "string", "maxLength": if n == 200 { limit } else { 50 } }),
            )
        };
        json!({ "type": "object", "properties": (0..500).map(field).collect::<Value>() })
    };
    assert_eq!(
        judge(&app, &large(50), &large(60)).await["verdict"],
        "COMPATIBLE"
    );
    assert_eq!(
        judge(&app, &large(50), &large(5)).await["counterexample"],
        json!({ "f200": "example" })
    );
}

#[tokio::test]
async fn an_unknown_verdict_is_not_cached_and_a_decided_one_is() {
    let app = TestApp::start().await;
    let id = app.store(&json!({ "pattern": "^a+$" })).await;
    for (pattern, verdict, cached) in [
        ("^(?=a)a+$", "UNKNOWN", false),
        ("^a*$", "COMPATIBLE", true),
    ] {
        assert_eq!(
            app.check(&id, &json!({ "pattern": pattern })).await["verdict"],
            verdict
        );
        assert_eq!(
            app.server
                .metric(r#"schemagate_cache_bytes{cache="responses"}"#)
                .await
                > 0.0,
            cached
        );
    }
}

#[tokio::test]
async fn changes_are_listed_in_plain_words() {
    let app = TestApp::start().await;
    let new = person(|schema| {
        schema["properties"]["name"] =
            json!({ "type": "string", "maxLength": 10, PERMISSION: { "self": "r" } });
        schema["properties"]["role"]["enum"] = json!(["admin", "owner"]);
        schema["required"] = json!(["name"]);
    });
    let id = app.store(&person(|_| ())).await;
    let expected = [
        r#"The maximum length of "name" changed from 20 to 10."#,
        r#"The permissions of "name" changed from "self reads and writes, owner reads and writes" to "self reads, owner has no access"."#,
        r#"The allowed values of "role" now include ["owner"] and no longer include ["guest"]."#,
        r#"The property "name" is now required."#,
        r#"The property "email" is no longer required."#,
    ];
    assert_eq!(
        column(&app.check(&id, &new).await["changes"], "description"),
        json!(expected)
    );

    let refused = app.check(&id, &json!({ "type": 5 })).await;
    assert_eq!(
        (&refused["verdict"], &refused["userErrors"]),
        (
            &Value::Null,
            &json!([{ "code": "SCHEMA_INVALID", "field": ["schema"], "pointer": "/type" }])
        )
    );
}

#[tokio::test]
async fn if_compatible_is_judged_against_the_revision_that_is_replaced() {
    let app = TestApp::start().await;
    let (_server, other) = app.replica(&[]).await;
    let id = app.store(&json!({ "maxLength": 1 })).await;
    let query = "mutation($id: ID!, $schema: JSON!) { result: updateUserSchema(id: $id, input: { schema: $schema }) { userErrors { code } } }";
    let widen = async |limit: usize| {
        let client = if limit.is_multiple_of(2) {
            &other
        } else {
            &app.client
        };
        client
            .graphql(query, json!({ "id": id, "schema": { "maxLength": limit } }))
            .await
            .data()["result"]["userErrors"]
            .take()
    };
    // Each is compatible with the first revision, but not with a wider one that got in before it.
    futures_util::future::join_all([9, 4, 12, 7, 3, 15, 2, 10].map(widen)).await;
    assert_eq!(widen(14).await, json!([{ "code": "BREAKING_CHANGE" }]));
    let revisions = other.select(&id, "revisions { nodes { schema } }").await;
    let limits: Vec<_> = items(&revisions["revisions"]["nodes"])
        .iter()
        .map(|node| node["schema"]["maxLength"].as_u64().unwrap())
        .collect();
    assert!(
        limits[0] == 15 && limits.is_sorted_by(|newer, older| newer > older),
        "{limits:?}"
    );
}

#[tokio::test]
async fn the_command_needs_no_database_and_answers_by_its_exit_code() {
    let place = Database::at("postgres://unused.invalid/none");
    place.file(
        "old.json",
        json!({ "schema": { "id": "1", "type": "t", "schema": { "properties": { "a": { "pattern": "^a+$" } } } } })
            .to_string(),
    );
    let check = async |new: &str, flags: &[&str]| {
        place
            .feed(&[&["check", "old.json", "-"], flags].concat(), new)
            .await
    };
    for (new, code, words) in [
        ("{}", 0, "COMPATIBLE: "),
        (
            r#"{"properties":{"b":false}}"#,
            0,
            "BREAKS_UNDECLARED_ONLY: ",
        ),
        (
            r#"{"required":["a"]}"#,
            1,
            "Valid before, and invalid now:\n  {}",
        ),
        (
            r#"{"properties":{"a":{"pattern":"^(?=a)a+$"}}}"#,
            1,
            "UNKNOWN: ",
        ),
        (r#"{"type":5}"#, 2, "stdin: The schema is invalid at /type"),
        ("{", 2, "line 1"),
    ] {
        let output = check(new, &[]).await;
        assert_eq!(output.code, code, "{new}");
        assert_has(output.stdout + &output.stderr, words);
    }
    let report: Value =
        serde_json::from_str(&check(r#"{"required":["a"]}"#, &["--json"]).await.stdout).unwrap();
    assert_eq!(
        (&report["verdict"], &report["counterexample"]),
        (&json!("BREAKING"), &json!({}))
    );
}

#[tokio::test]
async fn no_compatible_verdict_on_a_random_edit_is_ever_refuted() {
    let app = TestApp::start().await;
    let (mut random, mut verdicts) = (seeded(), std::collections::BTreeMap::<String, usize>::new());
    let rounds =
        std::env::var("SCHEMAGATE_TEST_ROUNDS").map_or(150, |rounds| rounds.parse().unwrap());
    for round in 0..rounds {
        let modern = round % 3 > 0;
        let old = document(&mut random, modern);
        let mut new = old.clone();
        (0..random.usize(1..3)).for_each(|_| edit(&mut random, &mut new, modern));
        let check = app.check(&app.store(&old).await, &new).await;
        // The library, on the documents as written, is a judge that shares none of our rewriting.
        let [before, after] = [&old, &new].map(|schema| {
            jsonschema::options()
                .should_validate_formats(true)
                .build(schema)
                .unwrap()
        });
        let breaks = |data: &Value| before.is_valid(data) && !after.is_valid(data);
        let Some(verdict) = check["verdict"].as_str() else {
            continue;
        };
        let mut samples = (0..400).map(|n| {
            if n % 4 == 0 {
                data(&mut random, 3)
            } else {
                json!({ pick(&mut random, &["a", "a", "b"]): data(&mut random, 2) })
            }
        });
        match verdict {
            "COMPATIBLE" => assert_eq!(samples.find(breaks), None, "{old}\n{new}"),
            "BREAKS_UNDECLARED_ONLY" => {
                // With no object inside, and only the root's own properties, nothing is undeclared.
                let is_declared = |data: &Value| match data.as_object() {
                    Some(object) => object.iter().all(|(name, inner)| {
                        old["properties"].get(name).is_some() && !inner.to_string().contains(':')
                    }),
                    None => !data.to_string().contains(':'),
                };
                assert_eq!(
                    samples.filter(is_declared).find(breaks),
                    None,
                    "{old}\n{new}"
                );
            }
            _ => {}
        }
        assert!(
            !verdict.starts_with("BREAK") || breaks(&check["counterexample"]),
            "{old}\n{new}\n{check}"
        );
        *verdicts.entry(verdict.into()).or_default() += 1;
    }
    println!("{verdicts:?}");
    assert!(
        verdicts["COMPATIBLE"] > rounds / 4 && verdicts["BREAKING"] > rounds / 5,
        "{verdicts:?}"
    );
}
