use crate::support::*;

const ALL: &str = "{ userSchemas { nodes { type } } }";

#[tokio::test]
async fn another_owners_schema_looks_absent_through_every_protocol() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    app.select(&id, "id").await;
    app.read(&id).await;
    let stranger = app.caller("other", "read,write,delete").await;

    assert_eq!(stranger.select(&id, "id").await, Value::Null);
    assert_eq!(
        stranger
            .query(r#"{ userSchemaByType(type: "employees") { id } }"#)
            .await
            .data(),
        json!({ "userSchemaByType": null })
    );
    assert_eq!(
        stranger.query(ALL).await.data()["userSchemas"]["nodes"],
        json!([])
    );
    assert_eq!(stranger.read(&id).await.refusal(), (404, 5, "QUERY-SAF3t"));
    assert_eq!(
        stranger.grpc_get(&id).await.unwrap_err().code(),
        tonic::Code::NotFound
    );
    assert_eq!(
        stranger
            .rest("DELETE", &format!("/{id}"), Value::Null)
            .await
            .refusal(),
        (400, 9, "COMMA-Grg41")
    );
    assert_ne!(stranger.create("employees", json!({})).await, id);
}

#[tokio::test]
async fn without_a_token_graphql_answers_only_introspection() {
    let app = TestApp::start().await;
    let anonymous = app.with_token("");
    let answer = anonymous
        .query(r#"{ __typename userSchema(id: "") { id } }"#)
        .await;
    assert_eq!((answer.status, answer.code()), (200, "UNAUTHENTICATED"));
    assert_eq!(
        answer.json["data"],
        json!({ "__typename": "Query", "userSchema": null })
    );
    assert_eq!(
        anonymous
            .query("{ __schema { queryType { name } } }")
            .await
            .data()["__schema"]["queryType"]["name"],
        "Query"
    );

    let bad = app.with_token("sg_wrong").query("{ __typename }").await;
    assert_eq!((bad.status, bad.code()), (401, "UNAUTHENTICATED"));
    assert!(bad.headers.contains_key("www-authenticate"));
}

#[tokio::test]
async fn each_permission_stands_alone() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let reader = app.caller(OWNER, "read").await;
    let writer = app.caller(OWNER, "write").await;
    let delete = format!(r#"mutation {{ deleteUserSchema(id: "{id}") {{ deletedId }} }}"#);

    assert_eq!(reader.offer(&json!({})).await.code(), "PERMISSION_DENIED");
    assert_eq!(writer.query(&delete).await.code(), "PERMISSION_DENIED");
    assert_eq!(writer.query(ALL).await.code(), "PERMISSION_DENIED");
    let peek = format!(
        r#"mutation {{ updateUserSchema(id: "{id}", input: {{}}) {{ userSchema {{ schema }} }} }}"#
    );
    assert_eq!(writer.query(&peek).await.code(), "PERMISSION_DENIED");
    assert_eq!(
        app.caller(OWNER, "delete")
            .await
            .query(&delete)
            .await
            .data()["deleteUserSchema"]["deletedId"],
        id
    );
}

#[tokio::test]
async fn a_public_owner_can_be_read_without_a_token_and_nothing_more() {
    let app = TestApp::with(&["--public-owner", OWNER, "--public-scope", "all"]).await;
    let id = app.create("customers", json!({})).await;
    let other = app.caller("other", "read,write").await;
    let private = other.create("staff", json!({})).await;
    let anonymous = app.with_token("");

    assert_eq!(
        anonymous.query(ALL).await.data()["userSchemas"]["nodes"],
        json!([{ "type": "customers" }])
    );
    assert_eq!(
        anonymous.select(&id, "events { nodes { actor } }").await["events"]["nodes"],
        json!([{ "actor": null }])
    );
    assert_eq!(
        (
            anonymous.read(&id).await.status,
            anonymous.read(&private).await.status
        ),
        (200, 404)
    );
    assert_eq!(anonymous.offer(&json!({})).await.code(), "UNAUTHENTICATED");
    assert_eq!(
        anonymous
            .rest("DELETE", &format!("/{id}"), Value::Null)
            .await
            .status,
        401
    );
    assert_eq!(app.with_token("wrong").read(&id).await.status, 401);
    assert_eq!(other.read(&id).await.status, 404);
}

#[tokio::test]
async fn tokens_are_listed_without_secrets_and_can_be_revoked() {
    let app = TestApp::start().await;
    let secret = app
        .database
        .run(&["token", "create", "--name", "deploy"])
        .await
        .ok();
    let caller = app.with_token(&secret);
    assert_eq!(caller.read("1").await.status, 404);
    assert_has(
        app.database
            .run(&["token", "create", "--name", "deploy"])
            .await
            .error(),
        "already has a token",
    );

    let list = app.database.run(&["token", "list"]).await.ok();
    assert_eq!(
        list.lines()
            .last()
            .unwrap()
            .split_whitespace()
            .skip(1)
            .take(3)
            .collect::<Vec<_>>(),
        ["deploy", OWNER, "read"]
    );
    assert!(!list.contains(&secret));

    app.database.run(&["token", "revoke", "deploy"]).await.ok();
    app.server.catch_up().await;
    assert_eq!(caller.read("1").await.refusal(), (401, 16, "AUTH-7fs1e"));
    assert_eq!(app.read("1").await.status, 404);
    assert_has(
        app.database
            .run(&["token", "revoke", "nobody"])
            .await
            .error(),
        "No token has that name",
    );
}

#[tokio::test]
async fn an_expired_token_stops_at_once_even_when_cached() {
    let app = TestApp::start().await;
    let caller = app.with_token(
        &app.database
            .run(&["token", "create", "--expires-in", "3s"])
            .await
            .ok(),
    );
    let expired_by = tokio::time::Instant::now() + std::time::Duration::from_secs(3);
    let mut socket = caller.socket().await;
    caller.query(ALL).await.data();
    tokio::time::sleep_until(expired_by).await;
    assert_eq!(caller.query(ALL).await.status, 401);
    assert_eq!(socket.next().await["closed"], 4403);
}

#[tokio::test]
async fn a_command_needs_an_owner_only_when_there_are_several() {
    let database = Database::new().await;
    assert_has(
        database.run(&["token", "create"]).await.stderr,
        r#"owner "default""#,
    );
    database.token("second", "read").await;
    assert_has(
        database.run(&["token", "create"]).await.error(),
        r#"several owners ("default", "second")"#,
    );
}

#[tokio::test]
async fn cors_allows_any_origin_unless_narrowed() {
    let app = TestApp::start().await;
    let (_server, narrow) = app
        .replica(&["--cors-origin", "https://app.example.com"])
        .await;
    let preflight = async |client: &Client, origin| {
        let request = client
            .request("OPTIONS", "/graphql")
            .header("origin", origin)
            .header("access-control-request-method", "POST");
        Answer::of(request.header("access-control-request-headers", "authorization"))
            .await
            .headers
    };
    let open = preflight(&app, "https://any.example.com").await;
    assert_eq!(open["access-control-allow-origin"], "*");
    assert_eq!(open["access-control-allow-headers"], "authorization");
    assert_eq!(
        preflight(&narrow, "https://app.example.com").await["access-control-allow-origin"],
        "https://app.example.com"
    );
    assert!(
        !preflight(&narrow, "https://any.example.com")
            .await
            .contains_key("access-control-allow-origin")
    );

    let refused = Answer::of(
        app.with_token("")
            .request("GET", &format!("{PATH}/1"))
            .header("origin", "https://a.example.com"),
    )
    .await;
    assert_eq!(
        (
            refused.status,
            refused.headers["access-control-allow-origin"]
                .to_str()
                .unwrap()
        ),
        (401, "*")
    );
}

#[tokio::test]
async fn a_token_that_cannot_read_learns_nothing_of_a_document_by_writing() {
    let app = TestApp::start().await;
    let properties =
        json!({ "secretName": { "const": "secretValue" }, "name": { "type": "string" } });
    let secret = json!({ "properties": properties, "required": ["secretName"] });
    let id = app.create("employees", secret).await;
    let writer = app.caller(OWNER, "write,delete").await;
    let breaking = r#"{ required: ["other"] }"#;
    let update = format!(
        r#"updateUserSchema(id: "{id}", input: {{ schema: {breaking} }}, ifCompatible: true) {{ userErrors {{ code message }} }}"#
    );
    let send = async |client: &Client, field: &str| {
        let answer = client.query(&format!("mutation {{ {field} }}")).await;
        assert!(answer.json.get("data").is_some(), "{}", answer.text);
        answer.text
    };
    let refusal = send(&writer, &update).await;
    assert_has(&refusal, "BREAKING_CHANGE");
    // The answer is the same whether an edit breaks users or cannot be decided.
    let undecided = r#"{ properties: { name: { pattern: "^(?!qqzzqq)" } } }"#;
    let undecided = update.replace(breaking, undecided);
    assert_has(send(&app, &undecided).await, "could not be proved");
    assert_eq!(send(&writer, &undecided).await, refusal);
    let create = r#"mutation { createUserSchema(input: { type: "a", schema: {} }) { userSchema { revision details { sequence } } } }"#;
    assert_eq!(
        writer.query(create).await.data()["createUserSchema"]["userSchema"],
        json!({ "revision": 1, "details": { "sequence": "1" } })
    );

    let apply = format!(
        r#"applyUserSchemas(schemas: [{{ type: "employees", schema: {breaking} }}]) {{ userErrors {{ message }} }}"#
    );
    let selections = [
        "schema",
        "fields { pointer }",
        "form { fields { pointer } }",
        "validate(data: {}) { violations { pointer } }",
        &format!("check(schema: {breaking}) {{ counterexample }}"),
        "revisions { nodes { schema } }",
        "atRevision(number: 1) { schema }",
    ];
    let unchanged = selections.map(|selection| {
        format!(r#"updateUserSchema(id: "{id}", input: {{}}) {{ userSchema {{ {selection} }} }}"#)
    });
    for field in unchanged.iter().chain([&update, &apply]) {
        assert_has(send(&app, field).await, "secretName");
        let answer = send(&writer, field).await;
        assert!(!answer.contains("secret"), "{field}: {answer}");
    }
}
