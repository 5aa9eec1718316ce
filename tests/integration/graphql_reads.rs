use crate::support::*;

const UNCACHED: [&str; 4] = ["--response-cache-mb", "0", "--record-cache-mb", "0"];

/// A batch can split when the scheduler runs its fields late, so the count has a bound and no exact
/// value.
#[track_caller]
fn assert_about(statements: u64, fewest: u64) {
    assert!(
        (fewest..=3 * fewest).contains(&statements),
        "{statements} statements"
    );
}

#[tokio::test]
async fn a_schema_is_found_by_id_and_by_type_in_any_case() {
    let app = TestApp::start().await;
    let schema = json!({ "x-z": 1.5, "x-a": { "y": [null], "b": "é" } });
    let details = json!({ "sequence": "9007199254740993", "changeDate": "2024-07-31T12:22:54.000000001Z", "resourceOwner": OWNER });
    let kinds = ["AUTHENTICATOR_TYPE_WEBAUTHN", "AUTHENTICATOR_TYPE_USERNAME"];
    let stored = json!({ "id": "7", "details": details, "type": "Ärzte", "state": "STATE_INACTIVE", "revision": 3, "schema": schema, "possibleAuthenticators": kinds });
    app.import([stored.clone()]).await;

    let found = app
        .select(
            "7",
            "id details { sequence changeDate resourceOwner } type state revision schema possibleAuthenticators",
        )
        .await;
    assert_eq!(found.to_string(), stored.to_string());
    let by_type = app
        .query(
            r#"{ userSchemaByType(type: "äRZTE") { authenticators { label phishingResistant } } }"#,
        )
        .await
        .data();
    assert_eq!(
        column(
            &by_type["userSchemaByType"]["authenticators"],
            "phishingResistant"
        ),
        json!([true, false])
    );
    for absent in ["8", "", "\0", &"x".repeat(201)] {
        assert_eq!(app.select(absent, "id").await, Value::Null);
    }
}

#[tokio::test]
async fn fifty_aliased_ids_cost_no_more_statements_than_one() {
    let app = TestApp::with(&UNCACHED).await;
    app.import((0..50).map(|id| record(id, json!({})))).await;
    app.query("{ __typename }").await;
    let cost = async |count: usize| {
        let fields: String = (0..count)
            .map(|id| {
                format!(r#"s{id}: userSchema(id: "{id}") {{ schema authenticators {{ label }} }} "#)
            })
            .collect();
        app.server
            .statements(async {
                assert_eq!(
                    app.query(&format!("{{ {fields} }}")).await.data()["s0"]["schema"],
                    json!({})
                )
            })
            .await
    };
    assert_eq!(cost(1).await, 2);
    assert_about(cost(50).await, 2);
}

#[tokio::test]
async fn a_page_with_nested_lists_costs_a_fixed_number_of_statements() {
    let app = TestApp::with(&UNCACHED).await;
    app.import((0..250).map(|id| record(id, json!({})))).await;
    app.query("{ __typename }").await;
    let cost = async |first: usize| {
        let nested = "revisions { nodes { schema } } atRevision(number: 1) { number } events { nodes { userSchema { id } } }";
        let query = format!("{{ userSchemas(first: {first}) {{ nodes {{ {nested} }} }} }}");
        app.server
            .statements(async {
                assert_eq!(
                    items(&app.query(&query).await.data()["userSchemas"]["nodes"]).len(),
                    first
                )
            })
            .await
    };
    // Several times, because a batch that leaves too early does so only when the scheduler's turns
    // fall badly.
    for _ in 0..5 {
        assert_eq!(cost(1).await, 6);
        assert_about(cost(100).await, 6);
        assert_about(cost(250).await, 6);
    }
}

#[tokio::test]
async fn the_former_settings_of_a_page_cost_one_statement_and_each_schema_gets_its_own() {
    let app = TestApp::with(&UNCACHED).await;
    app.import((0..100).map(|id| record(id, json!({})))).await;
    for (id, name) in [("1", "second"), ("0", "other"), ("1", "third")] {
        app.update(id, json!({ "type": name })).await;
    }
    let cost = async |first: usize| {
        let query = format!(
            "{{ userSchemas(first: {first}, orderBy: {{ field: ID }}) {{ nodes {{ formerSettings {{ type }} }} }} }}"
        );
        let read = async {
            let nodes = app.query(&query).await.data()["userSchemas"]["nodes"].take();
            let types = |node: &Value| column(&node["formerSettings"], "type");
            let mut expected = vec![json!(["type-0"]), json!(["second", "type-1"])];
            expected.resize(first, json!([]));
            assert_eq!(Vec::from_iter(items(&nodes).iter().map(types)), expected);
        };
        app.server.statements(read).await
    };
    assert_eq!(cost(1).await, 2);
    assert_about(cost(100).await, 2);
}

#[tokio::test]
async fn entities_are_batched_and_access_checked() {
    let app = TestApp::with(&UNCACHED).await;
    app.import((0..40).map(|id| record(id, json!({})))).await;
    let query = "query($all: [_Any!]!) { _entities(representations: $all) { __typename ... on UserSchema { type } } }";
    let variables = json!({ "all": (0..=40).map(|id| json!({ "__typename": "UserSchema", "id": id.to_string() })).collect::<Value>() });

    let found = app.graphql(query, variables.clone()).await.data()["_entities"].take();
    assert_eq!(
        (&found[39], &found[40]),
        (
            &json!({ "__typename": "UserSchema", "type": "type-39" }),
            &Value::Null
        )
    );
    assert_about(
        app.server
            .statements(app.graphql(query, variables.clone()))
            .await,
        1,
    );
    assert_eq!(
        app.caller("other", "read")
            .await
            .graphql(query, variables.clone())
            .await
            .data()["_entities"][0],
        Value::Null
    );
    assert_eq!(
        app.with_token("").graphql(query, variables).await.code(),
        "UNAUTHENTICATED"
    );
}

#[tokio::test]
async fn filters_treat_wildcards_as_text_and_fold_case_in_any_script() {
    let app = TestApp::start().await;
    for name in [
        "100%",
        "a_b",
        "aXb",
        "back\\slash",
        "Émile",
        "ΟΔΟΣ",
        "Zebra",
    ] {
        app.create(name, json!({})).await;
    }
    let found = async |filter: Value| {
        let query = "query($filter: UserSchemaFilter) { userSchemas(filter: $filter) { totalCount nodes { type } } }";
        let page =
            app.graphql(query, json!({ "filter": filter })).await.data()["userSchemas"].take();
        assert_eq!(page["totalCount"], items(&page["nodes"]).len());
        column(&page["nodes"], "type")
    };
    assert_eq!(
        found(json!({})).await,
        json!([
            "100%",
            "a_b",
            "aXb",
            "back\\slash",
            "Zebra",
            "Émile",
            "ΟΔΟΣ"
        ])
    );
    for (filter, expected) in [
        (json!({ "type": { "contains": "%" } }), json!(["100%"])),
        (json!({ "type": { "startsWith": "a_" } }), json!(["a_b"])),
        (
            json!({ "type": { "contains": "\\" } }),
            json!(["back\\slash"]),
        ),
        (json!({ "type": { "equals": "émile" } }), json!([])),
        (
            json!({ "type": { "startsWith": "éM", "ignoreCase": true } }),
            json!(["Émile"]),
        ),
        (
            json!({ "type": { "endsWith": "ος", "ignoreCase": true } }),
            json!(["ΟΔΟΣ"]),
        ),
        (
            json!({ "type": { "endsWith": "longer than Zebra" } }),
            json!([]),
        ),
        (
            json!({ "type": { "contains": "' OR 1=1 --\0" } }),
            json!([]),
        ),
        (
            json!({ "type": { "startsWith": "a" }, "not": { "type": { "contains": "x" } }, "state": "STATE_ACTIVE" }),
            json!(["a_b", "aXb"]),
        ),
        (
            json!({ "or": [{ "type": { "equals": "Zebra" } }, { "authenticator": "AUTHENTICATOR_TYPE_TOTP" }] }),
            json!(["Zebra"]),
        ),
        (
            json!({ "or": [
                { "type": { "equals": "Zebra" } },
                { "type": { "equals": "AXB" } },
                { "type": { "equals": "ÉMILE", "ignoreCase": true } },
                { "type": { "equals": "a_b\0" } },
                { "type": { "equals": "100%" } },
                { "type": { "endsWith": "slash" } },
            ] }),
            json!(["100%", "back\\slash", "Zebra", "Émile"]),
        ),
        (json!({ "or": [] }), json!([])),
    ] {
        assert_eq!(found(filter.clone()).await, expected, "{filter}");
    }
}

async fn page(app: &TestApp, arguments: &str) -> Value {
    let query = format!(
        "{{ userSchemas({arguments}) {{ nodes {{ id }} pageInfo {{ hasNextPage hasPreviousPage startCursor endCursor }} }} }}"
    );
    app.query(&query).await.data()["userSchemas"].take()
}

#[tokio::test]
async fn cursors_walk_every_order_in_both_directions() {
    let app = TestApp::start().await;
    let stored = |id: usize| json!({ "id": id.to_string(), "type": format!("t{}", 9 - id), "schema": {}, "revision": 1 + id % 3, "state": 1 + id % 2 });
    app.import((0..7).map(stored)).await;
    assert_eq!(
        column(
            &page(&app, "orderBy: { field: REVISION }").await["nodes"],
            "id"
        ),
        json!(["0", "3", "6", "1", "4", "2", "5"])
    );

    for field in ["ID", "TYPE", "STATE", "REVISION", "CHANGE_DATE"] {
        for descending in [false, true] {
            let order = format!("orderBy: {{ field: {field}, descending: {descending} }}");
            let whole = page(&app, &order).await["nodes"].take();
            for (size, side, edge, more, behind) in [
                (
                    "first",
                    "after",
                    "endCursor",
                    "hasNextPage",
                    "hasPreviousPage",
                ),
                (
                    "last",
                    "before",
                    "startCursor",
                    "hasPreviousPage",
                    "hasNextPage",
                ),
            ] {
                let mut seen = Vec::new();
                let mut cursor = Value::Null;
                for step in 0..3 {
                    let part = page(&app, &format!("{order}, {size}: 3, {side}: {cursor}")).await;
                    assert_eq!(
                        (&part["pageInfo"][more], &part["pageInfo"][behind]),
                        (&json!(step < 2), &json!(step > 0))
                    );
                    let at = if size == "first" { seen.len() } else { 0 };
                    seen.splice(at..at, items(&part["nodes"]).to_vec());
                    cursor = part["pageInfo"][edge].clone();
                }
                assert_eq!(json!(seen), whole, "{order} {size}");
            }
        }
    }
}

#[tokio::test]
async fn a_cursor_outlives_its_schema_but_not_its_order() {
    let app = TestApp::start().await;
    app.import((1..5).map(|id| record(id, json!({})))).await;
    let cursor = page(&app, "first: 2").await["pageInfo"]["endCursor"].take();
    app.rest("DELETE", "/2", Value::Null).await;
    app.create("earlier", json!({})).await;
    assert_eq!(
        column(
            &page(&app, &format!("after: {cursor}")).await["nodes"],
            "id"
        ),
        json!(["3", "4"])
    );

    for arguments in [
        format!("after: {cursor}, orderBy: {{ field: REVISION }}"),
        r#"after: "junk""#.into(),
        "first: 1, last: 1".into(),
    ] {
        assert_eq!(
            app.query(&format!("{{ userSchemas({arguments}) {{ totalCount }} }}"))
                .await
                .code(),
            "INVALID_ARGUMENT"
        );
    }
}

#[tokio::test]
async fn history_is_newest_first_and_paged() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({ "title": "one" })).await;
    app.update(&id, json!({ "schema": { "title": "two" } }))
        .await;
    app.update(&id, json!({ "type": "staff" })).await;

    let found = app.select(&id, "one: atRevision(number: 1) { schema } none: atRevision(number: 3) { number } revisions(first: 1) { edges { cursor node { number } } pageInfo { hasNextPage } } events { nodes { kind sequence revision actor } }").await;
    assert_eq!(
        (&found["one"]["schema"]["title"], &found["none"]),
        (&json!("one"), &Value::Null)
    );
    assert_eq!(
        found["events"]["nodes"][0],
        json!({ "kind": "UPDATED", "sequence": "3", "revision": 2, "actor": "admin" })
    );
    assert_eq!(
        column(&found["events"]["nodes"], "kind"),
        json!(["UPDATED", "UPDATED", "CREATED"])
    );
    assert_eq!(found["revisions"]["pageInfo"]["hasNextPage"], true);

    let older = app
        .select(
            &id,
            &format!(
                "revisions(after: {}) {{ nodes {{ number }} pageInfo {{ hasNextPage }} }}",
                found["revisions"]["edges"][0]["cursor"]
            ),
        )
        .await;
    assert_eq!(
        older["revisions"],
        json!({ "nodes": [{ "number": 1 }], "pageInfo": { "hasNextPage": false } })
    );
}
