use sha2::{Digest, Sha256};

use crate::support::*;

#[tokio::test]
async fn the_committed_sdl_is_the_generated_one() {
    let generated = Database::sqlite().run(&["sdl"]).await.ok();
    assert!(
        generated == include_str!("../../schema.graphql").trim(),
        "schema.graphql is out of date; run: cargo run -- sdl > schema.graphql"
    );
}

#[tokio::test]
async fn every_type_field_argument_and_value_is_described() {
    let app = TestApp::start().await;
    let query = "{ __schema { types { name description fields { name description args { name description } } inputFields { name description } enumValues { name description } } } }";
    fn undescribed(item: &Value) -> Vec<String> {
        let name = text(&item["name"]);
        let inner = ["fields", "args", "inputFields", "enumValues"]
            .iter()
            .filter_map(|list| item[list].as_array())
            .flatten();
        let all = item["description"]
            .is_null()
            .then(|| name.to_owned())
            .into_iter()
            .chain(inner.flat_map(undescribed));
        if name.starts_with('_') || name == "ID" {
            Vec::new()
        } else {
            all.collect()
        }
    }
    let data = app.query(query).await.data();
    assert!(items(&data["__schema"]["types"]).len() > 30);
    assert_eq!(
        items(&data["__schema"]["types"])
            .iter()
            .flat_map(undescribed)
            .collect::<Vec<_>>(),
        [""; 0]
    );
}

#[tokio::test]
async fn get_runs_the_named_query_and_never_a_mutation() {
    let app = TestApp::start().await;
    let query = r#"query A { a: __typename } mutation B { createUserSchema(input: { type: "t", schema: {} }) { __typename } }"#;
    assert_eq!(
        Answer::of(app.graphql_get(&[("query", query), ("operationName", "A")]))
            .await
            .data(),
        json!({ "a": "Query" })
    );
    let refused = Answer::of(app.graphql_get(&[("query", query), ("operationName", "B")])).await;
    assert_eq!(
        (refused.status, refused.headers["allow"].to_str().unwrap()),
        (405, "POST")
    );
    assert_eq!(
        app.query("{ userSchemas { totalCount } }").await.data()["userSchemas"]["totalCount"],
        0
    );
}

#[tokio::test]
async fn a_request_error_has_no_data_and_a_status_that_follows_accept() {
    let app = TestApp::start().await;
    for query in [
        "{",
        "{ nothing }",
        "{ __typename { x } }",
        "{ __typename @unknown }",
        "query($id: ID!) { userSchema(id: $id) { id } }",
        "{ ...missing }",
        "subscription { userSchemaChanged { kind } }",
    ] {
        for (accept, status) in [
            ("application/json", 200),
            ("application/graphql-response+json", 400),
        ] {
            let answer = Answer::of(
                app.request("POST", "/graphql")
                    .header("accept", accept)
                    .json(&json!({ "query": query })),
            )
            .await;
            assert_eq!(
                (answer.status, answer.code(), answer.json.get("data")),
                (status, "INVALID_ARGUMENT", None),
                "{query}"
            );
            assert_has(answer.headers["content-type"].to_str().unwrap(), accept);
        }
    }
    assert_eq!(
        Answer::of(
            app.request("POST", "/graphql")
                .header("content-type", "multipart/form-data")
        )
        .await
        .status,
        415
    );
}

#[tokio::test]
async fn a_failed_field_is_null_and_keeps_its_siblings_in_order() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let query = format!(
        r#"{{ z: userSchema(id: "{id}") {{ revisions(first: -1) {{ __typename }} }} y: userSchema(id: "{id}") {{ schema type }} a: __typename }}"#
    );
    let answer = app.query(&query).await;
    assert_eq!(
        answer.json["data"].to_string(),
        r#"{"z":null,"y":{"schema":{},"type":"employees"},"a":"Query"}"#
    );
    assert_eq!(answer.json["errors"][0]["path"], json!(["z", "revisions"]));
}

#[tokio::test]
async fn directives_and_arguments_honour_defaults() {
    let app = TestApp::start().await;
    let id = app
        .create("employees", json!({ "properties": { "name": {} } }))
        .await;
    let query = "query($on: Boolean = true) { a: __typename @include(if: $on) b: __typename @skip(if: $on) }";
    assert_eq!(app.query(query).await.data(), json!({ "a": "Query" }));
    assert_eq!(
        app.graphql(query, json!({ "on": false })).await.data(),
        json!({ "b": "Query" })
    );

    let query =
        "query($id: ID!, $as: UserAudience) { userSchema(id: $id) { fields(as: $as) { label } } }";
    assert_eq!(
        app.graphql(query, json!({ "id": id })).await.data()["userSchema"]["fields"],
        json!([{ "label": "Name" }])
    );
}

#[tokio::test]
async fn a_field_written_twice_runs_once() {
    let app = TestApp::start().await;
    let call = r#"createUserSchema(input: { type: "t", schema: {} })"#;
    let query = format!(
        "mutation {{ {call} {{ userSchema {{ type }} }} ...More }} fragment More on Mutation {{ {call} {{ userErrors {{ code }} }} }}"
    );
    assert_eq!(
        app.query(&query).await.data(),
        json!({ "createUserSchema": { "userSchema": { "type": "t" }, "userErrors": [] } })
    );

    let clash = app
        .query("{ userSchemas { nodes { x: id } } userSchemas { nodes { x: type } } }")
        .await;
    assert_has(&clash.text, "conflict");
}

#[tokio::test]
async fn variables_are_validated_each_time_a_known_query_is_run() {
    let app = TestApp::start().await;
    let query = "query($first: Int) { userSchemas(first: $first) { totalCount } }";
    app.graphql(query, json!({ "first": 1 })).await.data();
    for wrong in [json!("1"), json!(1.5), json!([1, 2]), json!(1_u64 << 40)] {
        assert_eq!(
            app.graphql(query, json!({ "first": wrong })).await.code(),
            "INVALID_ARGUMENT"
        );
    }
}

#[tokio::test]
async fn a_persisted_query_is_asked_for_once_and_checked_like_any_other() {
    let app = TestApp::start().await;
    let extensions = |query: &str| json!({ "persistedQuery": { "version": 1, "sha256Hash": hex::encode(Sha256::digest(query)) } });
    let by_hash = async |query| {
        Answer::of(app.graphql_get(&[("extensions", &extensions(query).to_string())])).await
    };
    let register = async |query| {
        app.post(json!({ "query": query, "extensions": extensions(query) }))
            .await
    };

    let miss = by_hash("{ __typename }").await;
    assert_eq!(
        (miss.status, miss.code()),
        (200, "PERSISTED_QUERY_NOT_FOUND")
    );
    register("{ __typename }").await.data();
    assert_eq!(
        by_hash("{ __typename }").await.data(),
        json!({ "__typename": "Query" })
    );
    assert_has(
        app.post(json!({ "query": "{ a: __typename }", "extensions": extensions("other") }))
            .await
            .text,
        "sha256Hash",
    );

    register("mutation { __typename }").await.data();
    assert_eq!(by_hash("mutation { __typename }").await.status, 405);
    let personal = r#"{ userSchema(id: "1") { validate(data: { name: "private" }) { valid } } }"#;
    register(personal).await.data();
    assert_eq!(by_hash(personal).await.code(), "PERSISTED_QUERY_NOT_FOUND");
}

#[tokio::test]
async fn a_batch_runs_in_order_and_each_operation_fails_alone() {
    let app = TestApp::start().await;
    let read = json!({ "query": r#"{ userSchemaByType(type: "t") { type } }"# });
    let create = json!({ "query": r#"mutation { createUserSchema(input: { type: "t", schema: {} }) { __typename } }"# });
    let answer = app
        .post(json!([read, { "query": "{" }, create, read]))
        .await;
    assert_eq!(answer.status, 200);
    assert_eq!(answer.json[0]["data"]["userSchemaByType"], Value::Null);
    assert!(answer.json[1]["errors"].is_array());
    assert_eq!(answer.json[3]["data"]["userSchemaByType"]["type"], "t");
}
