//! The later form of the API, under `/resources/v3alpha`. `tests/outside/resources.test.ts` covers
//! gRPC and gRPC-Web.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::{
    remote_import::pull,
    support::{mock::Mock, *},
};

const RESOURCES: &str = "/resources/v3alpha/user_schemas";

async fn call(client: &Client, method: &str, path: &str, body: Value) -> Answer {
    Answer::of(
        client
            .request(method, &format!("{RESOURCES}{path}"))
            .json(&body),
    )
    .await
}

/// Created and changed on these days of one month.
pub fn resource(id: &str, created: u8, changed: u8) -> Value {
    let day = |day: u8| format!("2025-01-{day:02}T00:00:00Z");
    json!({
        "details": { "id": id, "created": day(created), "changed": day(changed), "owner": { "type": "OWNER_TYPE_INSTANCE", "id": OWNER } },
        "config": { "type": format!("type {id}"), "schema": { "type": "object" }, "possibleAuthenticators": ["AUTHENTICATOR_TYPE_USERNAME"] },
        "state": "STATE_ACTIVE",
        "revision": 2,
    })
}

#[tokio::test]
async fn the_seven_calls_work_on_the_same_data_as_the_first_form() {
    let app = TestApp::start().await;
    let created = call(
        &app,
        "POST",
        "",
        json!({ "type": "staff", "schema": { "title": "kept" } }),
    )
    .await;
    let details = &created.json["details"];
    let path = format!("/{}", text(&details["id"]));
    assert_eq!(
        (created.status, &details["created"], &details["owner"]["id"]),
        (201, &details["changed"], &json!(OWNER))
    );
    let config =
        json!({ "type": "staff", "schema": { "title": "kept" }, "possibleAuthenticators": [] });
    let expected =
        json!({ "details": details, "config": config, "state": "STATE_ACTIVE", "revision": 1 });
    assert_eq!(
        call(&app, "GET", &path, Value::Null).await.json,
        json!({ "userSchema": expected })
    );
    assert_eq!(
        app.server
            .statements(call(&app, "GET", &path, Value::Null))
            .await,
        0
    );
    assert_eq!(
        call(&app, "POST", "/_search", json!([])).await.json["result"],
        json!([expected])
    );

    for (method, tail, sequence) in [
        ("PATCH", "", "2"),
        ("POST", "/_deactivate", "3"),
        ("POST", "/_reactivate", "4"),
    ] {
        let now = call(
            &app,
            method,
            &format!("{path}{tail}"),
            json!({ "type": "crew" }),
        )
        .await
        .json["details"]
            .take();
        let first_form = app.read(&path[1..]).await.json["schema"].take();
        assert_eq!(
            (&now["created"], &now["changed"]),
            (&details["created"], &first_form["details"]["changeDate"])
        );
        assert_eq!(
            (
                text(&first_form["details"]["sequence"]),
                text(&first_form["schema"]["title"])
            ),
            (sequence, "kept")
        );
    }
    assert_eq!(
        call(&app, "DELETE", &path, Value::Null).await.json["details"]["created"],
        details["created"]
    );
    assert_eq!(
        call(&app, "GET", &path, Value::Null).await.refusal(),
        (404, 5, "QUERY-SAF3t")
    );
}

#[tokio::test]
async fn search_takes_filters_in_the_body_and_the_rest_in_the_query_string() {
    let app = TestApp::start().await;
    app.import([
        resource("a", 3, 4),
        json!({ "userSchema": resource("b", 1, 9) }),
        json!({ "result": [resource("c", 2, 2)] }),
    ])
    .await;
    let starts = json!({ "typeFilter": { "type": "TYPE", "method": "TEXT_FILTER_METHOD_STARTS_WITH_IGNORE_CASE" } });
    for (parameters, filters, ids) in [
        ("", json!([]), "bca"),
        ("?query.desc=true&query.limit=2", json!([]), "ac"),
        (
            "?sortingColumn=FIELD_NAME_UNSPECIFIED&query.offset=1",
            json!([]),
            "bc",
        ),
        ("?sorting_column=4&instance.id=acme", json!([]), "cab"),
        (
            "",
            json!([starts, { "notFilter": { "filter": { "idFilter": { "id": "c" } } } }]),
            "ba",
        ),
        (
            "",
            json!([{ "orFilter": { "queries": [{ "stateFilter": { "state": 2 } }, { "id_filter": { "id": "a" } }] } }]),
            "a",
        ),
    ] {
        let answer = call(&app, "POST", &format!("/_search{parameters}"), filters)
            .await
            .json;
        let found: String = items(&answer["result"])
            .iter()
            .map(|schema| text(&schema["details"]["id"]))
            .collect();
        assert_eq!(found, ids, "{parameters}");
    }
    let details = call(&app, "POST", "/_search", json!([])).await.json["details"].take();
    assert_eq!(
        (
            text(&details["appliedLimit"]),
            text(&details["totalResult"])
        ),
        ("100", "3")
    );
    assert_eq!(
        call(&app, "POST", "/_search?query.limit=1000", json!([]))
            .await
            .status,
        200
    );

    let reader = app.caller(OWNER, "read").await;
    for (client, method, path, expected) in [
        (
            &app.client,
            "POST",
            "/_search?query.limit=1001",
            (400, 3, "QUERY-4M0fs"),
        ),
        (
            &app.client,
            "POST",
            "/_search?query.desc=maybe",
            (400, 3, ""),
        ),
        (
            &app.client,
            "DELETE",
            "/a?instance.id=other",
            (403, 7, "AUTH-5mWD2"),
        ),
        (&app.client, "PUT", "/a", (405, 12, "")),
        (&reader, "DELETE", "/a", (403, 7, "AUTH-5mWD2")),
    ] {
        assert_eq!(
            call(client, method, path, json!([])).await.refusal(),
            expected,
            "{path}"
        );
    }
}

#[tokio::test]
async fn an_import_finds_the_later_form_and_catches_up_by_change_date() {
    let stored = Arc::new(Mutex::new(vec![
        resource("a", 1, 5),
        resource("b", 2, 5),
        resource("c", 3, 5),
    ]));
    let source = stored.clone();
    let zitadel = Mock::start(move |call, _| {
        let number = |name| {
            form_urlencoded::parse(call.query.as_bytes())
                .find(|(key, _)| key == name)
                .unwrap()
                .1
                .parse::<usize>()
                .unwrap()
        };
        if call.path != format!("{RESOURCES}/_search") {
            return (404, json!({ "code": 5, "message": "Not Found" }));
        }
        if number("query.limit") > 2 {
            return (
                400,
                json!({ "code": 3, "message": "The limit is too high (QUERY-4M0fs)" }),
            );
        }
        let all = source.lock();
        let page: Vec<_> = all
            .iter()
            .skip(number("query.offset"))
            .take(number("query.limit"))
            .collect();
        (
            200,
            json!({ "details": { "totalResult": all.len().to_string() }, "result": page }),
        )
    })
    .await;
    let app = TestApp::start().await;
    assert_has(pull(&app.database, &zitadel.url, "").await.ok(), "3 added");

    let mut renamed = resource("a", 1, 6);
    let mut deactivated = resource("b", 2, 7);
    renamed["config"]["type"] = "renamed".into();
    deactivated["state"] = "STATE_INACTIVE".into();
    *stored.lock() = vec![renamed.clone(), deactivated.clone()];
    let report = pull(&app.database, &zitadel.url, "").await.ok();
    assert_has(&report, "0 added, 2 replaced");
    assert!(report.ends_with(r#""type c" (id "c")"#), "{report}");
    assert_has(
        pull(&app.database, &zitadel.url, "").await.ok(),
        "2 skipped",
    );

    let copy = Database::new().await;
    copy.feed(&["import", "-"], app.database.run(&["export"]).await.ok())
        .await
        .ok();
    for app in [&app, &TestApp::on(copy, &[]).await] {
        let found = call(app, "POST", "/_search", json!([])).await.json["result"].take();
        assert_eq!(found, json!([renamed, deactivated, resource("c", 3, 5)]));
    }
    app.update("a", json!({ "type": "edited here" })).await;
    assert_has(
        pull(&app.database, &zitadel.url, "").await.error(),
        "is earlier than",
    );
}

#[tokio::test]
async fn a_sources_refusal_is_shown_with_what_to_do() {
    let refusal = json!({ "code": 9, "message": "Feature is not enabled (SCHEMA-SFjk3)", "details": [{ "id": "SCHEMA-SFjk3" }] });
    let zitadel = Mock::start(move |_, earlier| {
        if earlier == 0 {
            (404, json!({}))
        } else {
            (400, refusal.clone())
        }
    })
    .await;
    let message = pull(&Database::sqlite(), &zitadel.url, "").await.error();
    assert_has(&message, "Feature is not enabled");
    assert_has(&message, "turn on the instance's userSchema feature");
}

#[tokio::test]
async fn if_match_guards_every_write_in_both_forms() {
    let app = TestApp::start().await;
    for (base, update, mark) in [
        (PATH, "PUT", ""),
        ("/resources/v3alpha/user_schemas", "PATCH", "_"),
    ] {
        let path = format!("{base}/{}", app.create(update, json!({})).await);
        let tag = async || {
            app.get(&path).await.headers["etag"]
                .to_str()
                .unwrap()
                .to_owned()
        };
        let send = async |method, verb: &str, tags: &str, title: usize| {
            let request = app
                .request(method, &format!("{path}{verb}"))
                .header("if-match", tags);
            Answer::of(request.json(&json!({ "schema": { "title": title.to_string() } }))).await
        };
        let first = tag().await;
        let racing = (0..4).map(|title| send(update, "", &first, title));
        let answers = futures_util::future::join_all(racing).await;
        let mut statuses = Vec::from_iter(answers.iter().map(|answer| answer.status));
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 412, 412, 412]);
        assert_eq!(send(update, "", "*", 9).await.status, 200);

        let verbs = ["deactivate", "reactivate"].map(|verb| format!("/{mark}{verb}"));
        for (method, verb) in [("POST", &*verbs[0]), ("POST", &verbs[1]), ("DELETE", "")] {
            assert_eq!(send(method, verb, &first, 0).await.refusal(), (412, 9, ""));
            let listed = format!("{first}, {}", tag().await);
            assert_eq!(send(method, verb, &listed, 0).await.status, 200);
        }
    }
}

#[tokio::test]
async fn an_update_with_only_unknown_fields_is_refused() {
    let app = TestApp::start().await;
    let path = format!(
        "/resources/v3alpha/user_schemas/{}",
        app.create("staff", json!({})).await
    );
    let read = app.get(&path).await.json;
    for (body, status) in [
        (read.clone(), 400),
        (read["userSchema"].clone(), 400),
        (json!({ "id": "1", "shema": {} }), 400),
        (read["userSchema"]["config"].clone(), 200),
        (json!({ "type": "staff", "unknown": 1 }), 200),
        (json!({}), 200),
    ] {
        let answer = Answer::of(app.request("PATCH", &path).json(&body)).await;
        assert_eq!(answer.status, status, "{body}");
    }
}
