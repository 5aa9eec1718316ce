use crate::support::*;

#[tokio::test]
async fn every_event_arrives_once_in_order_across_replay_and_live_delivery() {
    let app = TestApp::start().await;
    let (_server, other) = app.replica(&[]).await;
    // More than a replica keeps in memory, so the replay starts in the database.
    app.import((0..600).map(|id| record(id, json!({})))).await;
    app.caller("other", "write")
        .await
        .create("private", json!({}))
        .await;
    let writes = async {
        for (sequence, client) in (2..30).zip([&app.client, &other].iter().cycle()) {
            client
                .update("0", json!({ "type": format!("name {sequence}") }))
                .await;
        }
        app.rest("DELETE", "/0", Value::Null).await;
    };
    let reads = async {
        let mut socket = other
            .subscribe_from_start("kind userSchemaId sequence userSchema { id }")
            .await;
        for id in 0..600 {
            let event = socket.event().await;
            assert_eq!(
                (text(&event["kind"]), text(&event["userSchemaId"])),
                ("IMPORTED", id.to_string().as_str())
            );
        }
        for sequence in 2..30 {
            assert_eq!(socket.event().await["sequence"], sequence.to_string());
        }
        assert_eq!(
            socket.event().await,
            json!({ "kind": "DELETED", "userSchemaId": "0", "sequence": "30", "userSchema": null })
        );
    };
    tokio::join!(writes, reads);
}

#[tokio::test]
async fn one_schemas_events_resume_after_a_cursor_and_show_the_schema_as_it_is_now() {
    let app = TestApp::start().await;
    let id = app.create("a", json!({})).await;
    let other = app.create("other", json!({})).await;
    let cursor =
        app.select(&id, "events { nodes { cursor } }").await["events"]["nodes"][0]["cursor"].take();
    let mut socket = app.bare_socket().await;
    socket.send(json!({ "type": "connection_init" })).await;
    assert_eq!(socket.next().await["type"], "connection_ack");
    let root = format!(
        r#"fragment Root on Subscription {{ userSchemaChanged(id: "{id}", after: {cursor}) {{ userSchema {{ type }} }} }}"#
    );
    socket
        .start("1", &format!("subscription {{ ...Root }} {root}"))
        .await;
    for name in ["b", "c"] {
        app.update(&other, json!({ "type": format!("other {name}") }))
            .await;
        app.update(&id, json!({ "type": name })).await;
        assert_eq!(socket.event().await["userSchema"]["type"], name);
    }
}

#[tokio::test]
async fn a_subscriber_that_does_not_read_holds_nobody_up_and_catches_up() {
    let app = TestApp::start().await;
    let id = app.create("employees", document_of(250_000)).await;
    let mut slow = app
        .subscribe_from_start("sequence userSchema { schema }")
        .await;
    let mut quick = app.subscribe_from_start("sequence").await;
    // Far more than the system will buffer for a socket.
    for sequence in 1..=80 {
        assert_eq!(quick.event().await["sequence"], sequence.to_string());
        app.update(&id, json!({ "type": sequence.to_string() }))
            .await;
    }
    for sequence in 1..=81 {
        assert_eq!(slow.event().await["sequence"], sequence.to_string());
    }
}

#[tokio::test]
async fn a_socket_that_never_reads_is_closed_and_gives_its_memory_back() {
    // Long enough for several sockets to be stalled at once.
    let database = Database::new().await;
    let database = database.with_time_limit(&["SEND"], Duration::from_secs(6));
    let app = TestApp::on(database, &[]).await;
    let id = app.create("employees", document_of(250_000)).await;
    let copies: String = (0..100).map(|n| format!("a{n}: schema ")).collect();
    let large = format!(r#"{{ userSchema(id: "{id}") {{ {copies} }} }}"#);
    let mut stalled = Vec::new();
    eventually("unread answers leave no room", async || {
        let mut socket = app.socket().await;
        socket.start("1", &large).await;
        stalled.push(socket);
        app.query(&large).await.text.contains("UNAVAILABLE")
    })
    .await;
    eventually("there is room again", async || {
        app.query(&large).await.text.len() > 25_000_000
    })
    .await;
}

#[tokio::test]
async fn idle_subscribers_hold_none_of_the_shared_memory() {
    let app = TestApp::start().await;
    app.create("employees", document_of(250_000)).await;
    // 15 MB for each. Seven would fill the requests' pool, and twenty the whole process.
    let copies: String = (0..60).map(|n| format!("a{n}: schema ")).collect();
    let mut idle = Vec::new();
    for _ in 0..20 {
        let mut socket = app
            .subscribe_from_start(&format!("kind userSchema {{ {copies} }}"))
            .await;
        assert_eq!(socket.event().await["kind"], "CREATED");
        idle.push(socket);
    }
    app.server.assert_stayed_under_256_mb("idle subscribers");
}

#[tokio::test]
async fn a_large_event_arrives_whole_even_if_a_frame_ends_inside_a_character() {
    let app = TestApp::start().await;
    // A frame's size is no multiple of these three bytes.
    let document = json!({ "description": "€".repeat(50_000) });
    app.create("employees", document.clone()).await;
    let mut socket = app.subscribe_from_start("userSchema { schema }").await;
    assert_eq!(socket.event().await["userSchema"]["schema"], document);
}

#[tokio::test]
async fn a_socket_needs_a_good_token_for_as_long_as_it_is_open() {
    let app = TestApp::start().await;
    let mut anonymous = app.with_token("").subscribe_from_start("kind").await;
    assert_has(anonymous.next().await, "UNAUTHENTICATED");

    let mut wrong = app.with_token("").bare_socket().await;
    wrong
        .send(json!({ "type": "connection_init", "payload": { "Authorization": "Bearer wrong" } }))
        .await;
    assert_eq!(wrong.next().await["closed"], 4403);

    let mut socket = app.subscribe_from_start("kind").await;
    app.database.run(&["token", "revoke", "admin"]).await.ok();
    assert_eq!(socket.next().await["closed"], 4403);
}

#[tokio::test]
async fn breaking_the_protocol_closes_the_socket_with_its_code() {
    let app = TestApp::start().await;
    let subscribe = json!({ "type": "subscribe", "id": "1", "payload": { "query": "subscription { userSchemaChanged { kind } }" } });
    let mut early = app.bare_socket().await;
    early.send(subscribe.clone()).await;
    assert_eq!(early.next().await["closed"], 4401);

    for (message, code) in [
        (subscribe.clone(), 4409),
        (json!({ "type": "connection_init" }), 4429),
        (json!({ "type": "other" }), 4400),
        (json!({ "type": "subscribe", "id": "2" }), 4400),
    ] {
        let mut socket = app.socket().await;
        socket.send(subscribe.clone()).await;
        socket.send(message).await;
        assert_eq!(socket.next().await["closed"], code);
    }
}

#[tokio::test]
async fn an_operation_that_cannot_start_is_an_error_and_frees_its_id() {
    let app = TestApp::start().await;
    let mut socket = app.socket().await;
    for query in [
        "{ nothing }",
        "subscription { a: userSchemaChanged { kind } b: userSchemaChanged { kind } }",
    ] {
        socket.start("1", query).await;
        let message = socket.next().await;
        assert_eq!(
            (
                text(&message["type"]),
                text(&message["payload"][0]["extensions"]["code"])
            ),
            ("error", "INVALID_ARGUMENT")
        );
    }
    socket.start("1", "{ __typename }").await;
    assert_eq!(
        socket.next().await["payload"],
        json!({ "data": { "__typename": "Query" } })
    );
    assert_eq!(
        socket.next().await,
        json!({ "type": "complete", "id": "1" })
    );
}
