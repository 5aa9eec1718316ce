use crate::support::*;

#[tokio::test]
async fn the_seven_calls_work_and_write_every_field() {
    let app = TestApp::start().await;
    let created = app
        .rest(
            "POST",
            "",
            json!({ "type": "employees", "schema": { "type": "object" } }),
        )
        .await;
    let id = text(&created.json["id"]);
    let details = &created.json["details"];
    assert!(created.status == 201 && id.parse::<i64>().is_ok());
    let expected = json!({ "id": id, "details": details, "type": "employees", "state": "STATE_ACTIVE", "revision": "1", "schema": { "type": "object" }, "possibleAuthenticators": [] });
    assert_eq!(
        app.read(id).await.text,
        json!({ "schema": expected }).to_string()
    );

    let list_details =
        json!({ "totalResult": "1", "processedSequence": "1", "timestamp": details["changeDate"] });
    let listing = json!({ "details": list_details, "sortingColumn": "FIELD_NAME_UNSPECIFIED", "result": [expected] });
    assert_eq!(app.rest("POST", "/search", Value::Null).await.json, listing);

    for (method, tail, sequence) in [
        ("PUT", "", "2"),
        ("POST", "/deactivate", "3"),
        ("POST", "/reactivate", "4"),
        ("DELETE", "", "5"),
    ] {
        assert_eq!(
            app.rest(method, &format!("/{id}{tail}"), json!({ "type": "staff" }))
                .await
                .json["details"]["sequence"],
            sequence
        );
    }
    assert_eq!(
        app.rest("POST", "/search", Value::Null).await.json["result"],
        json!([])
    );
}

#[tokio::test]
async fn revision_can_be_written_as_a_number() {
    let app = TestApp::with(&["--rest-revision", "number"]).await;
    assert_eq!(
        app.read(&app.create("employees", json!({})).await)
            .await
            .json["schema"]["revision"],
        1
    );
    assert_eq!(
        app.get("/openapi.json").await.json["components"]["schemas"]["UserSchema"]["properties"]["revision"]
            ["type"],
        "integer"
    );
}

#[tokio::test]
async fn input_is_taken_in_every_spelling_and_an_update_keeps_what_it_omits() {
    let app = TestApp::start().await;
    let body = json!({ "type": "t", "schema": { "title": "kept" }, "possible_authenticators": [3, "AUTHENTICATOR_TYPE_USERNAME"], "unknown": 1 });
    let created = Answer::of(
        app.request("POST", PATH)
            .header("content-type", "text/plain")
            .body(body.to_string()),
    )
    .await;
    let id = text(&created.json["id"]);
    app.update(
        id,
        json!({ "type": "u", "schema": null, "possibleAuthenticators": [] }),
    )
    .await;
    app.update(id, Value::Null).await;
    let schema = app.read(id).await.json["schema"].take();
    assert_eq!(
        (&schema["schema"]["title"], &schema["details"]["sequence"]),
        (&json!("kept"), &json!("2"))
    );
    assert_eq!(
        schema["possibleAuthenticators"],
        json!(["AUTHENTICATOR_TYPE_WEBAUTHN", "AUTHENTICATOR_TYPE_USERNAME"])
    );

    app.import([record("a/b é", json!({}))]).await;
    assert_eq!(app.read("a%2Fb%20%C3%A9").await.status, 200);
}

#[tokio::test]
async fn search_filters_sorts_and_pages() {
    let app = TestApp::start().await;
    let stored = |(id, name): (usize, &str)| json!({ "id": id.to_string(), "type": name, "schema": {}, "state": 1 + id % 2 });
    app.import(
        ["delta", "Alpha", "charlie", "bravo"]
            .into_iter()
            .enumerate()
            .map(stored),
    )
    .await;
    let by_type = |text, method: Value| json!({ "queries": [{ "type_query": { "type": text, "method": method } }] });
    for (body, ids, total) in [
        (json!({}), "3210", "4"),
        (
            json!({ "query": { "asc": true, "offset": "1", "limit": 2.0 } }),
            "12",
            "4",
        ),
        (
            json!({ "query": { "offset": u64::MAX.to_string() } }),
            "",
            "4",
        ),
        (
            json!({ "sortingColumn": "FIELD_NAME_TYPE", "query": { "asc": true } }),
            "1320",
            "4",
        ),
        (json!({ "sorting_column": 2, "query": null }), "3120", "4"),
        (by_type("alpha", Value::Null), "", "0"),
        (
            by_type("alpha", json!("TEXT_QUERY_METHOD_EQUALS_IGNORE_CASE")),
            "1",
            "1",
        ),
        (by_type("A", json!(7)), "10", "2"),
        (by_type("_", json!(4)), "", "0"),
        (by_type("", json!(4)), "3210", "4"),
        (
            json!({ "queries": [{ "stateQuery": { "state": "STATE_ACTIVE" } }, { "notQuery": { "query": { "idQuery": { "id": "0" } } } }] }),
            "2",
            "1",
        ),
        (
            json!({ "queries": [{ "orQuery": { "queries": [{ "idQuery": { "id": "0" } }, { "andQuery": { "queries": [{ "stateQuery": { "state": 2 } }] } }] } }] }),
            "310",
            "3",
        ),
    ] {
        let answer = app.rest("POST", "/search", body.clone()).await.json;
        let found: String = items(&answer["result"])
            .iter()
            .map(|schema| text(&schema["id"]))
            .collect();
        assert_eq!(
            (found.as_str(), text(&answer["details"]["totalResult"])),
            (ids, total),
            "{body}"
        );
    }
}

#[tokio::test]
async fn every_error_has_its_status_code_and_id() {
    let app = TestApp::start().await;
    app.import([
        record("on", json!({})),
        json!({ "id": "off", "type": "off", "schema": {}, "state": 2 }),
    ])
    .await;
    let detail = json!({ "@type": "type.googleapis.com/zitadel.v1.ErrorDetail", "id": "QUERY-SAF3t", "message": "User Schema does not exist" });
    assert_eq!(
        app.read("absent").await.json,
        json!({ "code": 5, "message": "User Schema does not exist (QUERY-SAF3t)", "details": [detail] })
    );

    let with = |authenticators: Value| json!({ "type": "t", "schema": {}, "possibleAuthenticators": authenticators });
    let deep = |levels| json!({ "queries": [(1..levels).fold(json!({ "idQuery": { "id": "1" } }), |inner, _| json!({ "notQuery": { "query": inner } }))] });
    assert_eq!(app.rest("POST", "/search", deep(20)).await.status, 200);
    let long = format!("/{}", "x".repeat(201));
    for (method, path, body, expected) in [
        ("GET", long.as_str(), Value::Null, (400, 3, "")),
        ("GET", "/%FF", Value::Null, (400, 3, "")),
        ("POST", "", json!([]), (400, 3, "")),
        ("POST", "", json!({ "type": "t" }), (400, 3, "")),
        ("POST", "", json!({ "schema": {} }), (400, 3, "")),
        (
            "POST",
            "",
            json!({ "type": "t", "schema": { "type": 5 } }),
            (400, 3, "COMMA-W21tg"),
        ),
        ("POST", "", with(json!([0])), (400, 3, "COMMA-Gh652")),
        (
            "PUT",
            "/on",
            with(json!(["AUTHENTICATOR_TYPE_UNSPECIFIED"])),
            (400, 3, "COMMA-WF4hg"),
        ),
        ("POST", "", with(json!([1, 1])), (400, 3, "")),
        ("POST", "", with(json!([99])), (400, 3, "")),
        ("POST", "", with(json!(["PASSWORD"])), (400, 3, "")),
        ("POST", "/search", deep(21), (400, 3, "SCHEMA-zsQ97")),
        ("POST", "/search", deep(100), (400, 3, "SCHEMA-zsQ97")),
        ("POST", "/search", json!({ "queries": [{}] }), (400, 3, "")),
        (
            "POST",
            "/search",
            json!({ "query": { "limit": -1 } }),
            (400, 3, ""),
        ),
        (
            "POST",
            "",
            json!({ "type": "OFF", "schema": {} }),
            (409, 6, "V3-DKcYh"),
        ),
        ("PUT", "/off", Value::Null, (400, 9, "COMMA-HB3e1")),
        ("PUT", "/absent", Value::Null, (400, 9, "COMMA-HB3e1")),
        (
            "POST",
            "/off/deactivate",
            Value::Null,
            (400, 9, "COMMA-E4t4z"),
        ),
        (
            "POST",
            "/absent/deactivate",
            Value::Null,
            (400, 9, "COMMA-E4t4z"),
        ),
        (
            "POST",
            "/on/reactivate",
            Value::Null,
            (400, 9, "COMMA-DGzh5"),
        ),
        ("DELETE", "/absent", Value::Null, (400, 9, "COMMA-Grg41")),
        ("GET", "/on/nothing", Value::Null, (404, 5, "")),
        ("PATCH", "/on", Value::Null, (405, 12, "")),
        ("GET", "", Value::Null, (405, 12, "")),
    ] {
        assert_eq!(
            app.rest(method, path, body.clone()).await.refusal(),
            expected,
            "{method} {path} {body}"
        );
    }
}

#[tokio::test]
async fn access_is_checked_before_the_input() {
    let app = TestApp::start().await;
    for (caller, expected) in [
        (app.with_token(""), (401, 16, "")),
        (app.with_token("x"), (401, 16, "AUTH-7fs1e")),
        (app.caller(OWNER, "read").await, (403, 7, "AUTH-5mWD2")),
    ] {
        assert_eq!(
            Answer::of(caller.request("POST", PATH).body("{"))
                .await
                .refusal(),
            expected
        );
    }
}

#[tokio::test]
async fn an_internal_error_is_logged_with_its_request_id_and_never_sent() {
    let app = TestApp::start().await;
    app.database
        .execute("ALTER TABLE authenticators RENAME TO moved")
        .await;
    let answer = app.read("1").await;
    assert_eq!(
        (answer.status, &answer.json),
        (
            500,
            &json!({ "code": 13, "message": "Internal error", "details": [] })
        )
    );
    let log = app.server.log();
    assert_has(
        log.lines()
            .find(|line| line.contains("authenticators"))
            .unwrap(),
        answer.headers["x-request-id"].to_str().unwrap(),
    );
    assert_eq!(
        app.query(r#"{ userSchema(id: "1") { id } }"#).await.code(),
        "INTERNAL"
    );
}
