//! Each limit, just under and just over, on each protocol that it applies to.

use prost::Message;
use tonic::Code;

use crate::support::{grpc::*, *};

const MIB: usize = 1 << 20;

#[track_caller]
fn assert_refused(answer: Answer, limit: &str) {
    assert!(
        answer.code() == "RESOURCE_EXHAUSTED" || answer.refusal() == (413, 8, ""),
        "{}",
        answer.text
    );
    assert_has(answer.text, limit);
}

#[track_caller]
fn assert_exhausted<T>(outcome: Result<T, tonic::Status>, limit: &str) {
    let status = outcome.err().expect("it must be refused");
    assert_eq!(status.code(), Code::ResourceExhausted);
    assert_has(status.message(), limit);
}

#[tokio::test]
async fn a_body_or_message_may_have_2_mib() {
    let app = TestApp::start().await;
    let padded = |mut value: Value, bytes: usize| {
        value["padding"] = "".into();
        value["padding"] = "x".repeat(bytes - value.to_string().len()).into();
        value
    };
    let query = || json!({ "query": "{ __typename }" });
    app.post(padded(query(), 2 * MIB)).await.data();
    assert_refused(app.post(padded(query(), 2 * MIB + 1)).await, "2 MiB");
    assert_eq!(
        app.rest("POST", "/search", padded(json!({}), 2 * MIB))
            .await
            .status,
        200
    );
    assert_refused(
        app.rest("POST", "/search", padded(json!({}), 2 * MIB + 1))
            .await,
        "2 MiB",
    );

    // An unknown field: a tag, three bytes of length, and the padding. With the frame's five,
    // `bytes` in all.
    let list = "zitadel.user.schema.v3alpha.UserSchemaService/ListUserSchemas";
    let message =
        |bytes: usize| frame(&[&[0x7a][..], &vec![0_u8; bytes - 9].encode_to_vec()[1..]].concat());
    app.grpc_raw(list, &[], message(2 * MIB)).await.unwrap();
    assert_exhausted(app.grpc_raw(list, &[], message(2 * MIB + 1)).await, "2 MiB");
    let web = app
        .request("POST", &format!("/{list}"))
        .header("content-type", "application/grpc-web+proto");
    assert_eq!(
        Answer::of(web.body(message(2 * MIB + 1))).await.headers["grpc-status"],
        "8"
    );

    let mut socket = app.socket().await;
    socket
        .send(padded(json!({ "type": "ping" }), 2 * MIB))
        .await;
    assert_eq!(socket.next().await["type"], "pong");
    socket
        .send(padded(json!({ "type": "ping" }), 2 * MIB + 1))
        .await;
    let closed = socket.next().await;
    assert_eq!(closed["closed"], 1009);
    assert_has(closed, "2 MiB");
}

#[tokio::test]
async fn a_request_may_have_200_000_values_and_keys() {
    let app = TestApp::start().await;
    // The object, two keys, the text and the list make five.
    let padded =
        |key: &str, text: &str, all: usize| json!({ key: text, "padding": vec![0; all - 5] });
    app.post(padded("query", "{ __typename }", 200_000))
        .await
        .data();
    assert_refused(
        app.post(padded("query", "{ __typename }", 200_001)).await,
        "200,000",
    );
    assert_eq!(
        app.rest("POST", "/search", padded("unknown", "", 200_000))
            .await
            .status,
        200
    );
    assert_refused(
        app.rest("POST", "/search", padded("unknown", "", 200_001))
            .await,
        "200,000",
    );

    let mut socket = app.socket().await;
    socket.send(padded("type", "ping", 200_000)).await;
    assert_eq!(socket.next().await["type"], "pong");
    socket.send(padded("type", "ping", 200_001)).await;
    assert_has(socket.next().await, "200,000");

    // Past the count, this many values meet the limit on a document.
    let listing = |all: usize| json!({ "enum": vec![true; all - 2] });
    assert_exhausted(
        app.grpc_create("t", &listing(200_000), vec![]).await,
        "256 KiB",
    );
    assert_exhausted(
        app.grpc_create("t", &listing(200_001), vec![]).await,
        "200,000",
    );
    // Each is an empty search query.
    let list = "zitadel.user.schema.v3alpha.UserSchemaService/ListUserSchemas";
    let search = |count| app.grpc_raw(list, &[], frame(&[0x1a, 0].repeat(count)));
    assert_eq!(
        search(200_000).await.unwrap_err().code(),
        Code::InvalidArgument
    );
    assert_exhausted(search(200_001).await, "200,000");
}

#[tokio::test]
async fn documents_and_data_are_bounded_in_size_depth_and_expansion() {
    let app = TestApp::start().await;
    let id = app.store(&json!({})).await;
    // 1 for the root, 2 for each of its references, and 248 for each thing that one expands to.
    let expanding = |extra: usize| {
        let mut parts = vec![json!({ "$ref": "#/$defs/a" }); 199];
        parts.extend(vec![json!(true); 249 + extra]);
        json!({ "allOf": parts, "$defs": { "a": { "allOf": vec![true; 248] } } })
    };
    let form = |fields: usize| json!({ "properties": (0..fields).map(|n| (n.to_string(), json!({}))).collect::<Value>() });
    for (under, over, limit) in [
        (
            document_of(256 << 10),
            document_of((256 << 10) + 1),
            "256 KiB",
        ),
        (nested(30), nested(31), "30 levels"),
        (expanding(0), expanding(1), "50,000 subschemas"),
        (form(5000), form(5001), "5,000 form fields"),
    ] {
        assert_eq!(
            app.offer(&under).await.data()["made"]["userErrors"],
            json!([])
        );
        assert_refused(app.offer(&over).await, limit);
        app.update(&app.store(&json!({})).await, json!({ "schema": under }))
            .await;
        assert_refused(
            app.rest("POST", "", json!({ "type": "t", "schema": over }))
                .await,
            limit,
        );
        let made = app.grpc_create(limit, &under, vec![]).await.unwrap();
        assert_eq!(
            app.grpc_get(&made).await.unwrap().schema,
            Some(to_struct(&under))
        );
        assert_exhausted(app.grpc_create("t", &over, vec![]).await, limit);
        assert_refused(
            app.select_with(&id, "check(schema: $value) { verdict }", &over)
                .await,
            limit,
        );
        assert_has(
            app.database
                .feed(&["import", "-"], record(1, over).to_string())
                .await
                .error(),
            limit,
        );
    }
    assert_exhausted(app.grpc_create("t", &nested(60), vec![]).await, "30 levels");
    for (under, over, limit) in [
        (
            document_of(256 << 10),
            document_of((256 << 10) + 1),
            "256 KiB",
        ),
        (nested(30), nested(31), "30 levels"),
    ] {
        assert!(app.accepts(&id, &under).await);
        assert_refused(
            app.select_with(&id, "validate(data: $value) { valid }", &over)
                .await,
            limit,
        );
    }
    let list = app.store(&json!({ "items": { "type": "string" } })).await;
    for (count, reported) in [(100, 100), (101, 100), (99, 99)] {
        assert_eq!(
            items(&app.violations(&list, "SELF", &json!(vec![0; count])).await).len(),
            reported
        );
    }
}

#[tokio::test]
async fn the_query_guard_serves_http_and_websocket() {
    let app = TestApp::start().await;
    let mut socket = app.socket().await;
    let long = |bytes: usize| format!("{{ __typename }}#{}", "{".repeat(bytes - 15));
    let deep = |depth: usize| {
        format!(
            r#"{{ __type(name: "ID") {{ {} name {} }} }}"#,
            "ofType {".repeat(depth - 2),
            "}".repeat(depth - 2)
        )
    };
    let aliased = |count: usize| {
        format!(
            "{{ {} }}",
            (0..count)
                .map(|n| format!("a{n}: __typename "))
                .collect::<String>()
        )
    };
    let wide = |extra: &str| {
        format!(
            "{{ {} {extra} }} fragment F on Query {{ {} }}",
            "...F ".repeat(100),
            "__typename ".repeat(100)
        )
    };
    let doubling: String = (0..40)
        .map(|n| format!("fragment F{n} on Query {{ ...F{0} ...F{0} }} ", n + 1))
        .collect();
    let fine = || "{ __typename }".to_owned();
    let introspective = format!(
        "{{ __schema {{ types {{ {} name {} }} }} }}",
        "fields { type { ofType {".repeat(5),
        "} } }".repeat(5)
    );
    for (under, over, limit) in [
        (long(64 << 10), long((64 << 10) + 1), "64 KiB"),
        (deep(20), deep(21), "20 for query depth"),
        (aliased(200), aliased(201), "200 aliases"),
        (wide(""), wide("__typename"), "10,000 nodes"),
        (
            fine(),
            format!("{{ ...F0 }} {doubling} fragment F40 on Query {{ __typename }}"),
            "10,000 nodes",
        ),
        (
            fine(),
            format!("{{ __typename }} {doubling} fragment F40 on Query {{ __typename }}"),
            "10,000 nodes",
        ),
        (
            format!(
                r#"{{ userSchema(id: """\""" {}""") {{ id }} }}"#,
                "[".repeat(99)
            ),
            format!("{{ a(b: {}) }}", "[".repeat(60_000)),
            "depth of brackets",
        ),
        (
            fine(),
            introspective.replace("name", "fields { name }"),
            "32 MiB",
        ),
    ] {
        app.query(&under).await.data();
        assert_refused(app.query(&over).await, limit);
        socket.start("under", &under).await;
        assert!(socket.next().await["payload"]["errors"].is_null());
        assert_eq!(socket.next().await["type"], "complete");
        socket.start("over", &over).await;
        assert_has(socket.next().await, limit);
    }
    assert_has(
        app.query("{ ...A } fragment A on Query { ...A }")
            .await
            .text,
        "spreads itself",
    );
    let repeated = format!(
        r#"query($id: ID!) {{ {} }}"#,
        "userSchema(id: $id) { id } ".repeat(10)
    );
    assert_refused(
        app.graphql(&repeated, json!({ "id": "x".repeat(MIB) }))
            .await,
        "4 MiB of arguments",
    );
}

#[tokio::test]
async fn batches_pages_filters_and_entities_are_bounded() {
    let app = TestApp::start().await;
    let id = app.store(&json!({})).await;
    let batch = |count| json!(vec![json!({ "query": "{ __typename }" }); count]);
    assert_eq!(items(&app.post(batch(20)).await.json).len(), 20);
    assert_refused(app.post(batch(21)).await, "20 operations");

    for shape in [
        "{ userSchemas(first: N) { totalCount } }",
        "{ userSchemas(last: N) { totalCount } }",
        "{ userSchema(id: ID) { revisions(first: N) { __typename } } }",
        "{ userSchema(id: ID) { events(first: N) { __typename } } }",
    ] {
        let query = |size: &str| {
            shape
                .replace('N', size)
                .replace("ID", &json!(id).to_string())
        };
        app.query(&query("250")).await.data();
        assert_refused(app.query(&query("251")).await, "250 items");
    }
    assert_eq!(
        app.rest("POST", "/search", json!({ "query": { "limit": 10_000 } }))
            .await
            .status,
        200
    );
    assert_refused(
        app.rest("POST", "/search", json!({ "query": { "limit": 10_001 } }))
            .await,
        "10,000 results",
    );
    app.grpc_list(10_000, vec![]).await.unwrap();
    assert_exhausted(app.grpc_list(10_001, vec![]).await, "10,000 results");

    let any = |count| json!({ "queries": [{ "orQuery": { "queries": vec![json!({ "idQuery": { "id": id } }); count] } }] });
    assert_eq!(
        app.rest("POST", "/search", any(2000)).await.json["details"]["totalResult"],
        "1"
    );
    assert_refused(
        app.rest("POST", "/search", any(2001)).await,
        "2,000 conditions",
    );
    let negated = |levels| {
        app.graphql(
            "query($filter: UserSchemaFilter) { userSchemas(filter: $filter) { totalCount } }",
            json!({ "filter": nested(levels) }),
        )
    };
    negated(20).await.data();
    assert_has(negated(21).await.text, "20 levels");

    let entities = |count| {
        app.graphql(
            "query($all: [_Any!]!) { _entities(representations: $all) { __typename } }",
            json!({ "all": vec![json!({ "__typename": "UserSchema", "id": id }); count] }),
        )
    };
    entities(1000).await.data();
    assert_refused(entities(1001).await, "1,000 representations");
}

#[tokio::test]
async fn an_answer_over_32_mib_is_refused_before_it_is_built() {
    // Under the default ceiling, one such answer can get 503 until the last one's memory is freed.
    let app = TestApp::with(&["--max-memory-mb", "1024"]).await;
    app.import((0..129).map(|id| record(id, document_of(256 << 10))))
        .await;
    let page = |size| {
        app.graphql(
            "query($size: Int) { userSchemas(first: $size) { nodes { schema } } }",
            json!({ "size": size }),
        )
    };
    let search = |size| app.rest("POST", "/search", json!({ "query": { "limit": size } }));
    let aliases = |field: &str| {
        (0..200)
            .map(|n| format!("a{n}: {field} "))
            .collect::<String>()
    };

    assert_refused(page(129).await, "32 MiB");
    assert_refused(search(129).await, "32 MiB");
    assert_exhausted(app.grpc_list(129, vec![]).await, "32 MiB");
    assert_refused(
        app.query(&format!(
            "{{ userSchemas(first: 129) {{ nodes {{ {} }} }} }}",
            aliases("schema")
        ))
        .await,
        "32 MiB",
    );
    let form =
        app.store(&json!({ "properties": (0..5000).map(|n| (n.to_string(), json!({}))).collect::<Value>() })).await;
    assert_refused(
        app.query(&format!(
            r#"{{ userSchema(id: "{form}") {{ fields {{ {} }} }} }}"#,
            aliases("kind")
        ))
        .await,
        "32 MiB",
    );
    // Loading the documents of a refused answer would take the server to 150 MB.
    app.server.assert_stayed_under(120, "refused answers");

    assert_eq!(
        (page(127).await.code(), search(127).await.status),
        ("no error", 200)
    );
    assert_eq!(app.grpc_list(127, vec![]).await.unwrap().result.len(), 127);
}

#[tokio::test]
async fn a_socket_may_have_100_subscriptions() {
    let app = TestApp::start().await;
    let mut socket = app.socket().await;
    let query = "subscription { userSchemaChanged { kind } }";
    for id in 1..=101 {
        socket.start(&id.to_string(), query).await;
    }
    let refusal = socket.next().await;
    assert_eq!(
        (text(&refusal["type"]), text(&refusal["id"])),
        ("error", "101")
    );
    assert_has(refusal, "100 subscriptions");

    socket.send(json!({ "type": "complete", "id": "1" })).await;
    socket.start("101", "{ __typename }").await;
    assert_eq!(socket.next().await["type"], "next");
}
