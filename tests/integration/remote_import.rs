use crate::support::{
    database::{Output, binary},
    mock::Mock,
    *,
};

pub async fn pull(database: &Database, url: &str, token: &str) -> Output {
    Output::of(
        database
            .program(binary(), &["import", "--from", url, "--timeout", "2s"])
            .env("SCHEMAGATE_FROM_TOKEN", token),
        b"",
    )
    .await
}

#[tokio::test]
async fn another_schemagate_can_be_copied_and_caught_up_with() {
    let (source, target) = tokio::join!(TestApp::start(), TestApp::start());
    source
        .import((0..520).map(|id| record(id, json!({ "x-z": 1, "x-a": 2 }))))
        .await;
    assert_has(
        pull(&target.database, &source.url, &source.token)
            .await
            .ok(),
        "520 added",
    );
    source.update("7", json!({ "schema": {} })).await;
    assert_has(
        pull(&target.database, &source.url, &source.token)
            .await
            .ok(),
        "0 added, 1 replaced, 519 skipped",
    );
    for id in ["7", "519"] {
        assert_eq!(target.read(id).await.text, source.read(id).await.text);
    }
    assert_has(
        pull(&target.database, &source.url, "wrong").await.error(),
        "SCHEMAGATE_FROM_TOKEN",
    );
}

#[tokio::test]
async fn the_originals_sparse_short_and_failing_answers_are_coped_with() {
    let original = Mock::start(|call, earlier| {
        let offset: usize = text(&serde_json::from_slice::<Value>(&call.body).unwrap()["query"]["offset"]).parse().unwrap();
        let result = json!([{ "id": offset.to_string(), "details": { "sequence": "4", "resourceOwner": OWNER }, "type": offset.to_string(), "revision": 2 }]);
        match earlier {
            1 => (429, json!({})),
            2 => (503, json!({})),
            3 => (0, json!({})),
            _ => (200, json!({ "details": { "totalResult": "3" }, "result": result })),
        }
    })
    .await;
    let app = TestApp::start().await;
    let output = pull(&app.database, &original.url, "their-secret").await;
    assert!(!output.stderr.contains("their-secret"));
    assert_has(output.ok(), "3 added");
    assert!(original.calls.lock()[0].headers.contains_key("user-agent"));
    assert_eq!(
        original.calls.lock()[0].headers["authorization"],
        "Bearer their-secret"
    );
    assert_eq!(
        app.select("2", "revision schema possibleAuthenticators")
            .await,
        json!({ "revision": 2, "schema": {}, "possibleAuthenticators": [] })
    );

    let empty = Mock::start(|_, _| (200, json!({ "details": {} }))).await;
    assert_has(pull(&app.database, &empty.url, "").await.ok(), "0 added");
}

#[tokio::test]
async fn a_server_that_keeps_failing_is_given_up_on_and_nothing_is_stored() {
    let first_page = json!({ "details": { "totalResult": "2" }, "result": [record(1, json!({}))] });
    let failing = Mock::start(move |_, earlier| {
        if earlier == 0 {
            (200, first_page.clone())
        } else {
            (500, json!({}))
        }
    })
    .await;
    let app = TestApp::start().await;
    assert_has(
        pull(&app.database, &failing.url, "").await.error(),
        "after 6 attempts",
    );
    assert_eq!(app.read("1").await.status, 404);
}
