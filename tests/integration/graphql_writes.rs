use futures_util::future::join_all;

use crate::support::*;

async fn mutate(client: &Client, call: &str) -> Value {
    let payload = if call.starts_with("delete") {
        "deletedId"
    } else {
        "userSchema { state revision details { sequence } possibleAuthenticators }"
    };
    client
        .query(&format!(
            "mutation {{ result: {call} {{ {payload} userErrors {{ code field }} }} }}"
        ))
        .await
        .data()["result"]
        .take()
}

#[tokio::test]
async fn each_change_adds_to_the_sequence_and_only_a_new_document_to_the_revision() {
    let app = TestApp::start().await;
    let id = app
        .create("employees", json!({ "properties": { "a": {}, "b": {} } }))
        .await;
    for (call, sequence, revision, authenticators) in [
        (
            "updateUserSchema(id: ID, input: { type: null, schema: { properties: { a: {}, b: {} } } })",
            "1",
            1,
            0,
        ),
        (
            "updateUserSchema(id: ID, input: { type: \"Employees\", possibleAuthenticators: [AUTHENTICATOR_TYPE_TOTP] })",
            "2",
            1,
            1,
        ),
        (
            "updateUserSchema(id: ID, input: { schema: { properties: { b: {}, a: {} } } })",
            "3",
            2,
            1,
        ),
        (
            "updateUserSchema(id: ID, input: { possibleAuthenticators: [] })",
            "4",
            2,
            0,
        ),
        ("deactivateUserSchema(id: ID)", "5", 2, 0),
        (
            "reactivateUserSchema(id: ID, expectedSequence: \"5\")",
            "6",
            2,
            0,
        ),
    ] {
        let schema =
            mutate(&app, &call.replace("ID", &json!(id).to_string())).await["userSchema"].take();
        assert_eq!(
            (text(&schema["details"]["sequence"]), &schema["revision"]),
            (sequence, &json!(revision)),
            "{call}"
        );
        assert_eq!(
            items(&schema["possibleAuthenticators"]).len(),
            authenticators
        );
    }
    assert_eq!(
        mutate(&app, &format!(r#"deleteUserSchema(id: "{id}")"#)).await["deletedId"],
        id
    );
    assert!(
        app.create("EMPLOYEES", json!({})).await > id,
        "deleting frees the type, and ids grow"
    );
}

#[tokio::test]
async fn a_type_that_has_outer_spaces_already_can_be_kept() {
    let app = TestApp::start().await;
    let body = json!({ "type": "staff ", "schema": {} });
    let created = app.request("POST", "/v3alpha/user_schemas").json(&body);
    let id = Answer::of(created).await.json["id"].take();
    for call in [
        format!(
            r#"updateUserSchema(id: {id}, input: {{ type: "staff ", schema: {{ title: "a" }} }})"#
        ),
        r#"applyUserSchemas(schemas: [{ type: "staff ", schema: { title: "a" } }])"#.into(),
    ] {
        let query = format!("mutation {{ result: {call} {{ userErrors {{ code }} }} }}");
        let answer = app.graphql(&query, json!({})).await;
        assert_eq!(answer.data()["result"]["userErrors"], json!([]), "{call}");
    }
}

#[tokio::test]
async fn what_the_sender_can_correct_is_a_user_error_that_names_the_argument() {
    let app = TestApp::start().await;
    app.import([
        record("on", json!({})),
        json!({ "id": "off", "type": "off", "schema": {}, "state": "STATE_INACTIVE" }),
    ])
    .await;
    for (call, code, field) in [
        (
            r#"createUserSchema(input: { type: "", schema: {} })"#,
            "TYPE_INVALID",
            "input.type",
        ),
        (
            r#"createUserSchema(input: { type: "a\u0000", schema: {} })"#,
            "TYPE_INVALID",
            "input.type",
        ),
        (
            r#"createUserSchema(input: { type: "\uFEFFa", schema: {} })"#,
            "TYPE_INVALID",
            "input.type",
        ),
        (
            r#"updateUserSchema(id: "on", input: { type: "on " })"#,
            "TYPE_INVALID",
            "input.type",
        ),
        (
            r#"createUserSchema(input: { type: "OFF", schema: {} })"#,
            "TYPE_TAKEN",
            "input.type",
        ),
        (
            r#"createUserSchema(input: { type: "t", schema: "{}" })"#,
            "SCHEMA_INVALID",
            "input.schema",
        ),
        (
            r#"updateUserSchema(id: "on", input: { type: "off" })"#,
            "TYPE_TAKEN",
            "input.type",
        ),
        (
            r#"updateUserSchema(id: "on", input: { possibleAuthenticators: [AUTHENTICATOR_TYPE_UNSPECIFIED] })"#,
            "AUTHENTICATOR_INVALID",
            "input.possibleAuthenticators",
        ),
        (
            r#"updateUserSchema(id: "on", input: {}, expectedSequence: "2")"#,
            "SEQUENCE_MISMATCH",
            "expectedSequence",
        ),
        (
            r#"updateUserSchema(id: "off", input: {})"#,
            "NOT_ACTIVE",
            "id",
        ),
        (r#"deactivateUserSchema(id: "off")"#, "NOT_ACTIVE", "id"),
        (r#"reactivateUserSchema(id: "on")"#, "NOT_INACTIVE", "id"),
        (r#"deleteUserSchema(id: "absent")"#, "NOT_FOUND", "id"),
    ] {
        assert_eq!(
            mutate(&app, call).await["userErrors"],
            json!([{ "code": code, "field": field.split('.').collect::<Vec<_>>() }]),
            "{call}"
        );
    }
}

#[tokio::test]
async fn of_racing_writers_that_expect_one_sequence_exactly_one_wins() {
    let app = TestApp::start().await;
    let (_server, other) = app.replica(&[]).await;
    let id = app.create("employees", json!({})).await;
    let calls: Vec<_> = (0..24)
        .map(|n| {
            format!(r#"updateUserSchema(id: "{id}", input: {{ schema: {{ title: "{n}" }} }}, expectedSequence: "1")"#)
        })
        .collect();
    let results = join_all(
        calls
            .iter()
            .zip([&app.client, &other].iter().cycle())
            .map(|(call, client)| mutate(client, call)),
    )
    .await;
    let lost = results
        .iter()
        .filter(|result| result["userErrors"][0]["code"] == "SEQUENCE_MISMATCH")
        .count();
    assert_eq!(lost, 23);
    assert_eq!(other.select(&id, "revision").await["revision"], 2);
}

#[tokio::test]
async fn racing_writers_without_an_expectation_all_land() {
    let app = TestApp::start().await;
    let (_server, other) = app.replica(&[]).await;
    let id = app.create("employees", json!({})).await;
    let clients = || {
        [&app.client, &other]
            .into_iter()
            .cycle()
            .take(40)
            .enumerate()
    };
    join_all(
        clients()
            .map(|(n, client)| client.update(&id, json!({ "schema": { "title": n.to_string() } }))),
    )
    .await;
    app.server.catch_up().await;
    let revisions = app
        .select(&id, "revisions(first: 100) { nodes { schema } }")
        .await;
    let titles: std::collections::HashSet<_> = items(&revisions["revisions"]["nodes"])
        .iter()
        .map(Value::to_string)
        .collect();
    assert_eq!(titles.len(), 41);

    let creates = join_all(
        clients()
            .map(|(_, client)| client.rest("POST", "", json!({ "type": "same", "schema": {} }))),
    )
    .await;
    let count = |status| {
        creates
            .iter()
            .filter(|answer| answer.status == status)
            .count()
    };
    assert_eq!((count(201), count(409)), (1, 39));
}

#[tokio::test]
async fn a_later_mutation_in_one_request_sees_the_earlier_one() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let update = |name| {
        format!(
            r#"{name}: updateUserSchema(id: "{id}", input: {{ type: "{name}" }}) {{ userSchema {{ events(first: 1) {{ nodes {{ userSchema {{ type }} }} }} }} }}"#
        )
    };
    let data = app
        .query(&format!("mutation {{ {} {} }}", update("a"), update("b")))
        .await
        .data();
    for name in ["a", "b"] {
        assert_eq!(
            data[name]["userSchema"]["events"]["nodes"][0]["userSchema"]["type"],
            name
        );
    }
}
