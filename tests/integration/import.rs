use crate::support::*;

fn stored(id: &str, sequence: u32, title: &str) -> Value {
    json!({
        "id": id,
        "details": { "sequence": sequence.to_string(), "changeDate": "2024-07-31T12:22:54.555Z", "resourceOwner": OWNER },
        "type": format!("type {id}"),
        "state": "STATE_INACTIVE",
        "revision": sequence.to_string(),
        "schema": { "title": title, "type": "object" },
        "possibleAuthenticators": ["AUTHENTICATOR_TYPE_TOTP"],
    })
}

async fn import(app: &TestApp, content: impl AsRef<[u8]>) -> database::Output {
    let output = app.database.feed(&["import", "-"], content).await;
    app.server.catch_up().await;
    output
}

#[tokio::test]
async fn every_shape_and_encoding_gives_the_same_record() {
    let app = TestApp::start().await;
    type Encode = fn(Value) -> Vec<u8>;
    let shapes: [Encode; 12] = [
        |record| {
            format!("// saved\r\n{record:#}")
                .replace("\n}", ",\n}")
                .into()
        },
        |record| {
            let lines = record
                .as_object()
                .unwrap()
                .iter()
                .map(|(key, value)| format!("{key}: {value}\r\n"));
            format!("\u{FEFF}{}", lines.collect::<String>())
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |record| record.to_string().into(),
        |record| json!({ "schema": record }).to_string().into(),
        |record| {
            json!({ "data": { "userSchema": record } })
                .to_string()
                .into()
        },
        |record| {
            json!({ "details": { "totalResult": "1" }, "result": [record] })
                .to_string()
                .into()
        },
        |record| json!([record]).to_string().into(),
        |record| format!("{record}\r\n\r\n{record}\r\n").into(),
        |record| format!("\u{FEFF}{record:#}").replace('\n', "\r\n").into(),
        |record| {
            format!("\u{FEFF}{record:#}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |record| {
            format!("\u{FEFF}{record}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect()
        },
        |record| {
            let spellings = [
                ("changeDate", "change_date"),
                ("resourceOwner", "resource_owner"),
                ("possibleA", "possible_a"),
                ("\"3\"", "3"),
                ("12:22:54.555Z", "14:22:54.555+0200"),
            ];
            spellings
                .iter()
                .fold(record.to_string(), |text, (from, to)| {
                    text.replace(from, to)
                })
                .into()
        },
    ];
    for (index, encode) in shapes.iter().enumerate() {
        let record = stored(&index.to_string(), 3, "Zoë 🙂");
        assert_has(import(&app, encode(record.clone())).await.ok(), "1 added");
        assert_eq!(
            app.read(&index.to_string()).await.text,
            json!({ "schema": record }).to_string()
        );
    }
    assert_has(
        import(&app, r#"{"details":{"timestamp":"2024-07-31T12:22:54Z"}}"#)
            .await
            .ok(),
        "0 added",
    );
}

#[tokio::test]
async fn a_bare_schema_takes_its_type_from_the_flag_or_the_file_name() {
    let app = TestApp::start().await;
    app.database.file(
        "staff.schema.json",
        r#"{"type":"object","properties":{"schema":{},"id":{}}}"#,
    );
    assert_has(
        app.database
            .run(&["import", "staff.schema.json"])
            .await
            .ok(),
        "1 added",
    );
    assert_has(
        app.database
            .run(&["import", "staff.schema.json"])
            .await
            .ok(),
        "1 skipped",
    );
    app.database
        .run(&["import", "staff.schema.json", "--type", "crew"])
        .await
        .ok();
    assert_eq!(
        app.query("{ userSchemas { nodes { type } } }").await.data()["userSchemas"]["nodes"],
        json!([{ "type": "crew" }, { "type": "staff" }])
    );

    assert_has(
        app.database
            .feed(&["import", "-", "--type", "STAFF"], "{}")
            .await
            .error(),
        "different content",
    );
    assert_has(import(&app, "{}").await.error(), "needs --type");
}

#[tokio::test]
async fn identical_is_skipped_newer_replaces_and_any_other_clash_is_an_error() {
    let app = TestApp::start().await;
    import(&app, stored("1", 2, "two").to_string()).await.ok();
    assert_has(
        import(&app, stored("1", 2, "two").to_string()).await.ok(),
        "1 skipped",
    );
    assert_has(
        import(&app, stored("1", 2, "other").to_string())
            .await
            .error(),
        "but they differ",
    );
    assert_has(
        import(&app, stored("1", 1, "one").to_string())
            .await
            .error(),
        "is lower than 2",
    );
    assert_has(
        import(
            &app,
            json!({ "id": "2", "type": "TYPE 1", "schema": {} }).to_string(),
        )
        .await
        .error(),
        "is taken by the stored schema \"1\"",
    );

    assert_has(
        import(&app, stored("1", 5, "five").to_string()).await.ok(),
        "1 replaced",
    );
    assert_eq!(
        app.select("1", "revisions { nodes { number } }").await["revisions"]["nodes"],
        json!([{ "number": 5 }, { "number": 2 }])
    );
}

#[tokio::test]
async fn a_deleted_schema_can_be_brought_back_without_overwriting_its_history() {
    let app = TestApp::start().await;
    app.import([record(1, json!({ "title": "first" }))]).await;
    app.update("1", json!({ "schema": { "title": "second" } }))
        .await;
    app.rest("DELETE", "/1", Value::Null).await;
    let again = record(1, json!({ "title": "again" })).to_string();
    assert_has(import(&app, &again).await.error(), "was deleted here");
    assert_eq!(app.read("1").await.status, 404);
    let forced = app.database.feed(&["import", "-", "--force"], again);
    forced.await.ok();
    app.server.catch_up().await;
    app.update("1", json!({ "schema": { "title": "later" } }))
        .await;

    let revisions =
        app.select("1", "revisions { nodes { schema } }").await["revisions"]["nodes"].take();
    assert_eq!(
        column(&column(&revisions, "schema"), "title"),
        json!(["later", "again"])
    );
    assert_has(app.database.run(&["export"]).await.ok(), "second");
}

#[tokio::test]
async fn an_error_names_its_place_and_nothing_is_stored() {
    let app = TestApp::start().await;
    let good = stored("1", 1, "good");
    app.database.file("good.json", good.to_string());
    for (content, words) in [
        (
            format!("{good}\n{}", record(2, json!({ "minLength": "x" }))).into_bytes(),
            "bad.json, record 2 (line 2): The schema is invalid at /minLength",
        ),
        (
            format!("{good}\n{{\"id\": }}").into(),
            "bad.json, record 2: Not valid JSON: expected value at line 2 column 8",
        ),
        (
            br#"{"id":"2","type":"t","schema":{},"details":{"sequence":"x"}}"#.into(),
            "details.sequence",
        ),
        (br#"{"id":"2","type":"t"}"#.into(), "has no schema"),
        (
            br#"{"name":"a package"}"#.into(),
            "neither a user schema record nor a JSON Schema",
        ),
        (
            br#"{"code":16,"message":"no token"}"#.into(),
            "saved error answer",
        ),
        (
            b"{\n\"title\":\"caf\xe9\"}".into(),
            "Line 2 is damaged or in another encoding; save the file as UTF-8",
        ),
        (Vec::new(), "bad.json: It is empty"),
        (
            stored("1", 1, "different").to_string().into(),
            "clashes with good.json, record 1",
        ),
    ] {
        app.database.file("bad.json", content);
        assert_has(
            app.database
                .run(&["import", "good.json", "bad.json"])
                .await
                .error(),
            words,
        );
    }
    assert_has(
        app.database
            .run(&["import", "good.json", "--dry-run"])
            .await
            .ok(),
        "nothing stored: 1 added",
    );
    assert_eq!(app.read("1").await.status, 404);
}

#[tokio::test]
async fn an_export_that_contradicts_an_earlier_revision_starts_a_new_lineage() {
    let with_history = async |titles: &[&str]| {
        let app = TestApp::start().await;
        app.import([record(1, json!({ "title": titles[0] }))]).await;
        for title in &titles[1..] {
            app.update("1", json!({ "schema": { "title": title } }))
                .await;
        }
        app
    };
    for (titles, lineage) in [
        (["a", "b", "c"], 1),
        (["a", "other", "c"], 2),
        (["other", "b", "c"], 2),
    ] {
        let export = with_history(&titles)
            .await
            .database
            .run(&["export"])
            .await
            .ok();
        let app = with_history(&["a", "b"]).await;
        assert_has(import(&app, &export).await.error(), "was edited here");
        let output = app.database.feed(&["import", "-", "--force"], export).await;
        assert_eq!(output.stderr.contains("another history"), lineage == 2);
        assert_has(output.ok(), "1 replaced");
        let after: Value = serde_json::from_str(&app.database.run(&["export"]).await.ok()).unwrap();
        assert_eq!(after["schemas"][0]["lineage"], lineage, "{titles:?}");
        let revisions = items(&after["revisions"]).iter();
        let current = revisions.filter(|revision| revision["lineage"] == lineage);
        assert_eq!(
            Vec::from_iter(current.map(|revision| text(&revision["schema"]["title"]))),
            titles
        );
    }
}

#[tokio::test]
async fn a_later_import_stops_only_at_an_edit_that_its_source_lacks() {
    let source = TestApp::start().await;
    let id = source.create("staff", json!({ "title": "0" })).await;
    let (by_export, by_record) = (TestApp::start().await, TestApp::start().await);
    let copy = async |title: &str| {
        for title in ["between", title] {
            source
                .update(&id, json!({ "schema": { "title": title } }))
                .await;
        }
        let export = source.database.run(&["export"]).await.ok();
        let record = source.read(&id).await.text;
        [
            import(&by_export, export).await,
            import(&by_record, record).await,
        ]
    };
    for title in ["1", "2", "3"] {
        for output in copy(title).await {
            output.ok();
        }
    }
    let lock = json!({ "schema": { "properties": { "role": { "readOnly": true } } } });
    for app in [&by_export, &by_record] {
        app.server.catch_up().await;
        app.update(&id, lock.clone()).await;
    }
    for (output, app) in copy("4").await.into_iter().zip([&by_export, &by_record]) {
        assert_has(output.error(), "Pass --force");
        assert_eq!(app.select(&id, "schema").await, lock);
    }
}

#[tokio::test]
async fn force_brings_back_an_older_export_and_keeps_the_history() {
    let app = TestApp::start().await;
    let id = app.create("staff", json!({ "title": "old" })).await;
    let export = app.database.run(&["export"]).await.ok();
    app.update(&id, json!({ "schema": { "title": "new" } }))
        .await;
    assert_has(
        import(&app, &export).await.error(),
        "Pass --force to replace \"staff\"",
    );
    for outcome in ["1 replaced", "1 skipped"] {
        assert_has(
            app.database
                .feed(&["import", "-", "--force"], &export)
                .await
                .ok(),
            outcome,
        );
    }
    app.server.catch_up().await;
    assert_eq!(
        app.select(&id, "schema details { sequence }").await,
        json!({ "schema": { "title": "old" }, "details": { "sequence": "3" } })
    );
    assert_has(app.database.run(&["export"]).await.ok(), "\"new\"");
}
