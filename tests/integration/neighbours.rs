//! One caller's refusal, oversized answer or costly work must not harm its other operations, or
//! other callers.

use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::io::AsyncWriteExt;

use crate::{
    overload::{connect, until_closed},
    support::*,
};

#[tokio::test]
async fn a_refusal_leaves_the_connection_usable_when_the_body_comes_late() {
    let app = TestApp::start().await;
    let head = format!(
        "POST {PATH} HTTP/1.1\r\nhost: a\r\nauthorization: Bearer wrong\r\ncontent-length: 300000\r\n\r\n"
    );
    let mut stream = connect(&app.server, &head).await;
    let refused = r#"schemagate_requests_total{protocol="rest",outcome="client_error"}"#;
    eventually("it is refused", async || {
        app.server.metric(refused).await == 1.0
    })
    .await;
    let rest =
        " ".repeat(300_000) + "GET /healthz HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n";
    stream.write_all(rest.as_bytes()).await.unwrap();
    let answers = until_closed(stream).await;
    assert!(
        answers.starts_with("HTTP/1.1 401") && answers.ends_with("ok\n"),
        "{answers}"
    );
}

#[tokio::test]
async fn an_oversized_answer_in_a_batch_fails_alone() {
    let app = TestApp::start().await;
    let id = app.store(&document_of(256 << 10)).await;
    let copies: String = (0..200).map(|n| format!("a{n}: schema ")).collect();
    let create = r#"mutation { createUserSchema(input: { type: "t", schema: {} }) { userSchema { type } } }"#;
    let oversized = format!(r#"{{ userSchema(id: "{id}") {{ {copies} }} }}"#);
    let answer = app
        .post(json!([{ "query": create }, { "query": oversized }, { "query": "{ __typename }" }]))
        .await;
    assert_eq!(answer.status, 200);
    assert_eq!(
        answer.json[0]["data"]["createUserSchema"]["userSchema"]["type"],
        "t"
    );
    assert_has(&answer.json[1]["errors"], "32 MiB");
    assert_eq!(answer.json[2], json!({ "data": { "__typename": "Query" } }));
}

#[tokio::test]
async fn a_batch_over_the_rate_limit_is_not_told_to_retry() {
    let app = TestApp::with(&["--rate-limit", "3"]).await;
    let batch = |size| app.post(json!(vec![json!({ "query": "{ __typename }" }); size]));
    let refused = batch(4).await;
    assert_eq!(
        (refused.status, refused.headers.contains_key("retry-after")),
        (413, false)
    );
    assert_has(refused.text, "smaller batches");
    let other = app.caller(OWNER, "read").await;
    assert_eq!(
        other
            .post(json!(vec![json!({ "query": "{ __typename }" }); 3]))
            .await
            .status,
        200
    );
}

#[tokio::test]
async fn nothing_follows_a_subscriptions_terminal_error() {
    let app = TestApp::start().await;
    let id = app.store(&document_of(256 << 10)).await;
    let copies: String = (0..200).map(|n| format!("a{n}: schema ")).collect();
    let mut socket = app
        .subscribe_from_start(&format!("userSchema {{ {copies} }}"))
        .await;
    assert_eq!(socket.next().await["type"], "error");
    socket
        .start(
            "other",
            r#"subscription { userSchemaChanged(after: "eyJldmVudCI6MX0") { kind } }"#,
        )
        .await;
    for name in ["a", "b", "c"] {
        app.update(&id, json!({ "type": name, "schema": {} })).await;
        assert_eq!(socket.next().await["id"], "other");
    }
}

#[tokio::test]
async fn an_error_has_its_whole_path_and_a_bad_representation_fails_alone() {
    let app = TestApp::start().await;
    let id = app.store(&json!({})).await;
    let answer = app
        .query("{ userSchemas { nodes { revisions(first: -1) { __typename } } } }")
        .await;
    assert_eq!(
        answer.json["errors"][0]["path"],
        json!(["userSchemas", "nodes", 0, "revisions"])
    );

    let good = json!({ "__typename": "UserSchema", "id": id });
    let entities = async |selection: &str, all: Value| {
        let query = format!(
            "query($all: [_Any!]!) {{ _entities(representations: $all) {{ ... on UserSchema {{ {selection} }} }} }}"
        );
        app.graphql(&query, json!({ "all": all })).await.json
    };
    let answer = entities(
        "revision",
        json!([{ "__typename": "Other", "id": id }, good, { "__typename": "UserSchema" }]),
    )
    .await;
    assert_eq!(
        answer["data"]["_entities"],
        json!([null, { "revision": 1 }, null])
    );
    assert_eq!(
        column(&answer["errors"], "path"),
        json!([["_entities", 0], ["_entities", 2]])
    );
    let answer = entities("events(first: -1) { __typename }", json!([good])).await;
    assert_eq!(
        answer["errors"][0]["path"],
        json!(["_entities", 0, "events"])
    );
    assert_eq!(
        app.query("{ _entitiesByIndex(representations: []) { id } }")
            .await
            .code(),
        "INVALID_ARGUMENT"
    );
}

#[tokio::test]
async fn forms_validation_and_writes_do_not_queue_behind_checks() {
    let app = TestApp::start().await;
    let rules = |shift: usize| {
        let rule = |n: usize| json!({ "not": { "required": [format!("a{n}"), format!("b{}", n * shift)], "minProperties": n } });
        json!({ "allOf": (0..60).map(rule).collect::<Value>() })
    };
    let slow = app.store(&rules(1)).await;
    let proposed = rules(3);
    let id = app
        .store(&json!({ "properties": { "a": { "maxLength": 1 } } }))
        .await;
    let cores = std::thread::available_parallelism().unwrap().get();
    let check = |_| app.select_with(&slow, "check(schema: $value) { verdict }", &proposed);
    let mut checks: FuturesUnordered<_> = (0..4 * cores + 8).map(check).collect();
    checks.next().await;

    let others = async {
        assert_eq!(
            app.select(&id, "fields { label }").await["fields"][0]["label"],
            "A"
        );
        assert!(
            app.accepts(&id, &json!({ "long": "x".repeat(10_000) }))
                .await
        );
        let widen = format!(
            r#"mutation {{ updateUserSchema(id: "{id}", input: {{ schema: {{}} }}, ifCompatible: true) {{ userErrors {{ code }} }} }}"#
        );
        assert_eq!(
            app.query(&widen).await.data()["updateUserSchema"]["userErrors"],
            json!([])
        );
    };
    // In one queue, all of the checks would have started first.
    let half = checks.len() / 2;
    tokio::select! {
        () = others => {}
        _ = checks.take(half).count() => panic!("half of the checks were answered first"),
    }
}

#[tokio::test]
async fn a_caller_with_a_token_does_not_queue_behind_those_with_none() {
    let app = TestApp::with(&["--public-owner", OWNER]).await;
    // Each level of the data multiplies the work, so every request takes all of its time.
    let branch = |name| json!({ "allOf": [{ "items": { "$ref": "#" } }, { "items": { "title": name, "$ref": "#" } }] });
    let slow = app
        .store(&json!({ "allOf": [branch("a"), branch("b")] }))
        .await;
    let deep = (0..28).fold(json!([]), |inner, _| json!([inner]));
    let id = app.store(&json!({})).await;
    let anonymous = app.with_token("");
    let cores = std::thread::available_parallelism().unwrap().get();
    let costly = |_| anonymous.select_with(&slow, "validate(data: $value) { valid }", &deep);
    let mut flood: FuturesUnordered<_> = (0..8 * cores + 24).map(costly).collect();
    assert_eq!(flood.next().await.unwrap().code(), "RESOURCE_EXHAUSTED");

    // In one queue, all of the flood would have started first.
    let (half, long) = (flood.len() / 2, json!({ "long": "x".repeat(10_000) }));
    tokio::select! {
        violations = app.violations(&id, "SELF", &long) => assert_eq!(violations, json!([])),
        _ = flood.take(half).count() => panic!("the caller with a token waited"),
    }
}
