use crate::support::*;

/// Everything that GraphQL and the v3alpha search can say of an owner.
pub async fn everything(client: &Client) -> Value {
    let graphql = client
        .query(include_str!("../fixtures/everything.graphql"))
        .await;
    assert_eq!(graphql.code(), "no error");
    json!({ "graphql": graphql.json, "search": client.rest("POST", "/search", Value::Null).await.json })
}

async fn with_history(database: Database) -> TestApp {
    let app = TestApp::on(database, &[]).await;
    app.import([record("old", json!({ "x-z": 1, "x-a": 2.0 }))])
        .await;
    let kept = app.create("kept", json!({})).await;
    let gone = app.create("gone", json!({ "title": "deleted" })).await;
    app.update(
        &kept,
        json!({ "schema": { "title": "\u{0}é" }, "possibleAuthenticators": [3, 1] }),
    )
    .await;
    app.rest("POST", &format!("/{kept}/deactivate"), Value::Null)
        .await;
    app.rest("DELETE", &format!("/{gone}"), Value::Null).await;
    app
}

#[tokio::test]
async fn an_export_restores_the_same_answers_into_either_kind_of_database() {
    for (from, to) in [
        (Database::new().await, Database::sqlite()),
        (Database::sqlite(), Database::new().await),
    ] {
        let source = with_history(from).await;
        let file = source.database.run(&["export"]).await.ok();
        assert!(file.contains("deleted") && !file.contains("sg_") && !file.contains("hash"));

        to.feed(&["import", "-"], &file).await.ok();
        assert_has(
            to.feed(&["import", "-"], &file).await.ok(),
            "0 added, 0 replaced, 2 skipped",
        );
        assert_eq!(to.run(&["export"]).await.ok(), file);
        let copy = TestApp::on(to, &[]).await;
        assert_eq!(
            everything(&copy).await.to_string(),
            everything(&source).await.to_string()
        );
    }
}

#[tokio::test]
async fn an_export_taken_during_writes_is_one_snapshot() {
    let app = TestApp::start().await;
    app.import((0..450).map(|id| record(id, json!({})))).await;
    let writes = async {
        for revision in 0..100_000 {
            app.update("0", json!({ "schema": { "title": revision.to_string() } }))
                .await;
        }
    };
    let file: Value = tokio::select! {
        output = app.database.run(&["export"]) => serde_json::from_str(&output.ok()).unwrap(),
        () = writes => panic!("the export never finished"),
    };
    let count = 449 + file["schemas"][0]["revision"].as_u64().unwrap() as usize;
    assert_eq!(
        (
            items(&file["revisions"]).len(),
            items(&file["events"]).len()
        ),
        (count, count)
    );
}

#[tokio::test]
async fn a_damaged_or_newer_export_is_refused() {
    let source = with_history(Database::new().await).await;
    let file = source.database.run(&["export"]).await.ok();
    let without = |part: &str| {
        file.lines()
            .filter(|line| !line.contains(part))
            .collect::<String>()
    };
    for (content, words) in [
        (file[..file.len() - 200].to_owned(), "EOF"),
        (
            file.replace(r#""version":1"#, r#""version":2"#),
            "has version 2",
        ),
        (without(r#""kind":"UPDATED""#), "event 4 is missing"),
    ] {
        assert_has(
            Database::sqlite()
                .feed(&["import", "-"], content)
                .await
                .error(),
            words,
        );
    }
    assert_has(
        source
            .database
            .run(&["export", "--owner", "mistyped"])
            .await
            .error(),
        "no owner",
    );
}
