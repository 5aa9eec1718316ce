//! Which GraphQL requests run. `tests/outside/specification.test.ts` compares random ones with
//! graphql-js.

use crate::support::*;

async fn start() -> TestApp {
    let app = TestApp::start().await;
    let schema = json!({ "properties": { "name": { "type": "string" } } });
    app.import([record(1, schema)]).await;
    app
}

/// The answer over HTTP, which must be the same a second time and over a WebSocket.
async fn answer(app: &TestApp, query: &str, variables: Value) -> Value {
    let request = json!({ "query": query, "variables": variables, "operationName": "" });
    let first = app.post(request.clone()).await.json;
    assert_eq!(app.post(request.clone()).await.json, first, "{query}");
    let mut socket = app.socket().await;
    socket
        .send(json!({ "type": "subscribe", "id": "1", "payload": request }))
        .await;
    let mut message = socket.next().await;
    let over_socket = match text(&message["type"]) {
        "error" => json!({ "errors": message["payload"] }),
        _ => message["payload"].take(),
    };
    assert_eq!(over_socket, first, "{query}");
    first
}

async fn assert_refused(app: &TestApp, query: &str, variables: Value, reason: &str) {
    let answer = answer(app, query, variables).await;
    assert!(answer.get("data").is_none(), "{query}: {answer}");
    let error = &answer["errors"][0];
    assert_eq!(error["extensions"]["code"], "INVALID_ARGUMENT", "{query}");
    assert_has(text(&error["message"]), reason);
}

async fn assert_runs(app: &TestApp, query: &str, variables: Value, data: Value) {
    let answer = answer(app, query, variables).await;
    assert_eq!(answer, json!({ "data": data }), "{query}");
}

#[tokio::test]
async fn an_invalid_mutation_writes_nothing() {
    let app = start().await;
    let delete = r#"deleteUserSchema(id: "1") { deletedId }"#;
    let create = |input| format!("{delete} createUserSchema(input: {input}) {{ __typename }}");
    let with_input = format!(
        "mutation($i: CreateUserSchemaInput!) {{ {} }}",
        create("$i")
    );
    let dry = r#"mutation($dry: Boolean = true) { deleteUserSchema(id: "1") @skip(if: $dry) { deletedId } }"#;
    assert_runs(&app, dry, json!({}), json!({})).await;
    for (query, variables, reason) in [
        (dry.into(), json!({ "dry": null }), "\"$dry\" is used where a value is needed"),
        (dry.replace(" = true", ""), json!({}), "expecting type \"Boolean!\""),
        (dry.replace("true", "null"), json!({ "dry": true }), "expecting type \"Boolean!\""),
        (dry.into(), json!({ "dry": "true" }), "\"$dry\" is not a value of type \"Boolean\""),
        (
            r#"mutation($t: String, $s: JSON) { updateUserSchema(id: "1", input: { type: $t, shema: $s }) { __typename } }"#.into(),
            json!({ "s": {} }),
            "shema",
        ),
        (with_input.clone(), json!({ "i": "{}" }), "\"$i\" is not a value of type \"CreateUserSchemaInput\""),
        (with_input.clone(), json!({ "i": { "type": "a" } }), "\"$i.schema\" needs a value"),
        (with_input.clone(), json!({ "i": { "type": "a", "schema": null } }), "\"$i.schema\" must not be null"),
        (with_input.clone(), json!({ "i": { "type": "a", "schema": {}, "shema": {} } }), "\"$i.shema\" is not a field"),
        (
            with_input,
            json!({ "i": { "type": "a", "schema": {}, "possibleAuthenticators": ["AUTHENTICATOR_TYPE_TOTP", "x"] } }),
            "\"$i.possibleAuthenticators[1]\" must be one of AUTHENTICATOR_TYPE_",
        ),
        (format!("mutation($t: String) {{ {} }}", create("{ type: $t, schema: {} }")), json!({ "t": "a" }), "expecting type \"String!\""),
        (format!("mutation($t: String = \"a\") {{ {} }}", create("{ type: $t, schema: {} }")), json!({ "t": null }), "\"$t\" is used where"),
        (format!("mutation {{ {} }}", create(r#"{ type: "a", type: "b", schema: {} }"#)), json!({}), "only one input field named \"type\""),
        (format!("mutation {{ {} }}", create(r#"{ type: "a", schema: { a: {}, a: {} } }"#)), json!({}), "only one input field named \"a\""),
        (format!("mutation {{ {} }}", create(r#"{ type: "a", schema: { title: $t } }"#)), json!({ "t": "" }), "\"$t\" is not defined"),
        (format!("mutation {{ {} }}", create(r#"{ type: "a", schema: { const: 1e999 } }"#)), json!({}), "1e999 is out of range"),
    ] {
        assert_refused(&app, &query, variables, reason).await;
    }
    let stored = app.query("{ userSchemas { nodes { id details { sequence } } } }");
    assert_eq!(
        stored.await.data()["userSchemas"]["nodes"],
        json!([{ "id": "1", "details": { "sequence": "1" } }])
    );
}

#[tokio::test]
async fn an_invalid_query_is_refused_with_its_cause() {
    let app = start().await;
    let by_id = "query($id: ID!) { userSchema(id: $id) { id } }";
    for (query, variables, reason) in [
        (
            r#"query($x: [Strng] = ["a"]) { __typename }"#,
            json!({}),
            "Strng",
        ),
        ("{ __typename(a: 1) }", json!({}), "\"a\""),
        ("{ userSchema(id: 1) { } }", json!({}), "at least one field"),
        (
            r#"{ previewUserSchema(schema: { "type": "object" }) { __typename } }"#,
            json!({}),
            "Send JSON as a variable",
        ),
        (
            "{ previewUserSchema(schema: { $ref: 1 }) { __typename } }",
            json!({}),
            r#"expected "}", got $"#,
        ),
        ("{ __typename @defer }", json!({}), "defer"),
        (
            "{ __typename }}",
            json!({}),
            "expected an operation or a fragment",
        ),
        (
            "{ userSchema(id: 1) { details } }",
            json!({}),
            r#"Field "details" of type "UserSchemaDetails!" must have a selection"#,
        ),
        (
            "{ userSchemaByType(type: null) { id } }",
            json!({}),
            "is required, but it is missing or null",
        ),
        (
            "{ userSchemaByTyp { id } }",
            json!({}),
            r#"Did you mean "userSchemaByType"?"#,
        ),
        (
            "{ userSchemas(frist: 1) { totalCount } }",
            json!({}),
            r#"Did you mean "first"?"#,
        ),
        (
            "{ userSchemas(orderBy: { field: TYPE, decending: true }) { totalCount } }",
            json!({}),
            r#"Did you mean "descending"?"#,
        ),
        (
            "{ userSchema(id: 1) { form(purpose: SIGNUP) { valid } } }",
            json!({}),
            r#"Did you mean "SIGN_UP"?"#,
        ),
        (
            "{ userSchema(id: 1) { a: id a: type } }",
            json!({}),
            r#"types "ID!" and "String!"."#,
        ),
        (
            "query($n: Int) { userSchemas(first: $n) { totalCount } }",
            json!({ "n": 2_147_483_648_u32 }),
            "must be a whole number from -2147483648 to 2147483647",
        ),
        (
            "{ _entitiesByIndex(representations: []) { __typename } }",
            json!({}),
            "_entitiesByIndex",
        ),
        (
            r#"{ userSchemas(orderBy: { field: "NOTHING" }) { totalCount } }"#,
            json!({}),
            "NOTHING",
        ),
        (
            "{ ...F } fragment F on Nothing { a } fragment F on Query { ...F }",
            json!({}),
            "is defined twice",
        ),
        (
            "{ userSchemas(filter: { or: [{}] }) { totalCount } userSchemas(filter: { or: [{}, {}] }) { totalCount } }",
            json!({}),
            "conflict",
        ),
        (
            "subscription { a: userSchemaChanged { kind } b: userSchemaChanged { kind } }",
            json!({}),
            "exactly one field",
        ),
        (
            "subscription { userSchemaChanged @skip(if: false) { kind } }",
            json!({}),
            "@skip",
        ),
        (
            "query($id: String!) { userSchema(id: $id) { id } }",
            json!({ "id": "1" }),
            r#""$id" of type "String!" used in position expecting type "ID!""#,
        ),
        (
            "query($t: String) { userSchemaByType(type: $t) { id } }",
            json!({ "t": "type-1" }),
            r#""$t" of type "String" used in position expecting type "String!""#,
        ),
        (
            r#"{ userSchema(id: 1) { form(purpose: "SIGN_UP") { valid } } }"#,
            json!({}),
            "without quotes",
        ),
        (
            r#"query($p: FormPurpose = "SIGN_UP") { userSchema(id: 1) { form(purpose: $p) { valid } } }"#,
            json!({}),
            "without quotes",
        ),
        (by_id, json!({ "id": 1.5 }), "not a value of type \"ID\""),
        // As a double, it is no longer the id that was meant.
        (
            by_id,
            json!({ "id": 6.962901290648834e16 }),
            "not a value of type \"ID\"",
        ),
    ] {
        assert_refused(&app, query, variables, reason).await;
    }
    let beside = "query A { __typename } \
                  subscription B { a: userSchemaChanged { kind @skip(if: false) } b: userSchemaChanged { kind } }";
    let request = json!({ "query": beside, "operationName": "A" });
    assert_has(app.post(request).await.text, "exactly one field");
    let located = answer(&app, "# é\r\n{ __type(name: \"😀\") { nam } }", json!({})).await;
    assert_eq!(
        located["errors"][0]["locations"],
        json!([{ "line": 2, "column": 23 }])
    );
    let located = answer(&app, "{ ...F } fragment F on Query { ...G }", json!({})).await;
    assert_eq!(located["errors"][0]["locations"][0]["column"], 35);
}

#[tokio::test]
async fn a_valid_query_runs() {
    let app = start().await;
    let count = json!({ "userSchemas": { "totalCount": 1 } });
    for (query, variables, data) in [
        (
            r#""Lists them" query All { userSchemas { totalCount } }"#,
            json!({}),
            count.clone(),
        ),
        (
            "query($n: Int) { userSchemas(first: $n) { totalCount } }",
            json!({ "n": 1.0 }),
            count,
        ),
        (
            r#"{ userSchemaByType(type: "\uD83D\uDE00") { id } }"#,
            json!({}),
            json!({ "userSchemaByType": null }),
        ),
        (
            "{ userSchema(id: 99999999999999999999) { id } }",
            json!({}),
            json!({ "userSchema": null }),
        ),
        (
            "query($d: JSON) { userSchema(id: 1) { validate(data: [null, $d]) { __typename } } }",
            json!({}),
            json!({ "userSchema": { "validate": { "__typename": "UserValidation" } } }),
        ),
    ] {
        assert_runs(&app, query, variables, data).await;
    }
    let two = "query A($x: String!) { userSchemaByType(type: $x) { id } } query B($x: Int) { ...F } \
               fragment F on Query { userSchemas(first: $x) { totalCount } }";
    let request = json!({ "query": two, "operationName": "A", "variables": { "x": "type-1" } });
    assert_eq!(
        app.post(request).await.data()["userSchemaByType"]["id"],
        "1"
    );
}

#[tokio::test]
async fn a_subscription_may_repeat_its_one_field() {
    let app = start().await;
    let field = r#"userSchemaChanged(after: "eyJldmVudCI6MH0")"#;
    let mut socket = app.socket().await;
    let query = format!("subscription {{ {field} {{ kind }} {field} {{ sequence }} }}");
    socket.start("1", &query).await;
    assert_eq!(
        socket.event().await,
        json!({ "kind": "IMPORTED", "sequence": "1" })
    );
}

#[tokio::test]
async fn a_request_that_fills_an_argument_with_a_users_data_is_never_kept() {
    let app = start().await;
    let is_kept = async |header: &str, arguments: &str, variables: Value| {
        let query = format!(
            "query A{header} {{ userSchema(id: 1) {{ form({arguments}) {{ data }} }} }} query B {{ __typename }}"
        );
        let variables = variables.to_string();
        let parameters = [
            ("query", &*query),
            ("operationName", "A"),
            ("variables", &variables),
        ];
        let answer = Answer::of(app.graphql_get(&parameters)).await;
        let is_kept = answer.headers["cache-control"] != "no-store";
        answer.data();
        is_kept
    };
    let user = json!({ "d": { "name": "Alex" } });
    for (header, arguments, variables) in [
        ("($d: JSON)", "data: $d", user.clone()),
        ("($d: JSON)", "stored: $d", user.clone()),
        ("($d: String)", "data: { name: $d }", json!({ "d": "Alex" })),
        (
            r#"($d: JSON = { name: "Alex" })"#,
            "data: $d",
            json!({ "d": null }),
        ),
        ("", r#"data: { name: "Alex" }"#, json!({})),
        ("", "locale: \"de\"", user),
    ] {
        assert!(
            !is_kept(header, arguments, variables).await,
            "{header} {arguments}"
        );
    }
    assert!(is_kept("($d: JSON)", "data: $d", json!({ "d": null })).await);
    assert!(is_kept("($d: String)", "locale: $d", json!({ "d": "de" })).await);
}

/// A user's data is known by the name of its argument, so a new `JSON` argument must be sorted.
#[tokio::test]
async fn every_json_argument_is_a_document_or_a_users_data() {
    let app = TestApp::start().await;
    let query = "{ __schema { types { fields { args { name type { name ofType { name } } } } } } }";
    let data = app.query(query).await.data();
    let types = items(&data["__schema"]["types"]).iter();
    let fields = types.filter_map(|each| each["fields"].as_array()).flatten();
    let names: std::collections::BTreeSet<_> = fields
        .flat_map(|field| items(&field["args"]))
        .filter(|each| each["type"]["name"] == "JSON" || each["type"]["ofType"]["name"] == "JSON")
        .map(|each| text(&each["name"]))
        .collect();
    assert_eq!(
        Vec::from_iter(names),
        ["data", "patch", "schema", "stored", "user"]
    );
}

#[tokio::test]
async fn a_query_that_selects_little_and_is_costly_to_validate_is_refused() {
    let app = TestApp::start().await;
    let repeat = |count, part: fn(usize) -> String| (0..count).map(part).collect::<String>();
    let doubling = repeat(40, |n| {
        format!("fragment F{n} on Query {{ ...F{0} ...F{0} }}", n + 1)
    });
    let chain = repeat(60, |n| {
        format!("fragment F{n} on Query {{ ...F{} }}", n + 1)
    });
    let operations = repeat(200, |n| format!("query Q{n} {{ ...F0 }}"));
    let list = "1 ".repeat(300);
    for (query, limit) in [
        (
            format!("{{ ...F0 }} {doubling} fragment F40 on Query {{ }}"),
            "10,000 uses of fragments",
        ),
        (
            format!("{operations} {chain} fragment F60 on Query {{ __typename }}"),
            "10,000 uses of fragments",
        ),
        (
            format!("{operations} fragment F0 on Query {{ __type(name: [{list}]) {{ name }} }}"),
            "50,000 argument values",
        ),
        (
            format!(
                "query({}) {{ __typename }}",
                repeat(2001, |n| format!("$v{n}: Int "))
            ),
            "2,000 variables",
        ),
        (
            format!(
                "{operations} fragment F0 on Query {} {{ __typename }}",
                "@a".repeat(100)
            ),
            "10,000 nodes",
        ),
    ] {
        let answer = app.query(&query).await;
        assert_eq!(answer.code(), "RESOURCE_EXHAUSTED");
        assert_has(answer.text, limit);
    }
}
