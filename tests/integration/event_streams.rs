//! Operations over server-sent events. `tests/outside/subscriptions.test.ts` uses the real client.

use std::time::Duration;

use crate::support::*;

const LIVE: &str = "subscription { userSchemaChanged { cursor kind sequence } }";

struct EventStream {
    response: reqwest::Response,
    unread: Vec<u8>,
}

impl EventStream {
    async fn open(client: &Client, query: &str) -> Self {
        let request = client.request("POST", "/graphql");
        Self::of(request.json(&json!({ "query": query }))).await
    }

    async fn of(request: reqwest::RequestBuilder) -> Self {
        let request = request.header("accept", "text/event-stream");
        let response = request.send().await.unwrap();
        assert_eq!(response.status(), 200);
        let headers = response.headers();
        assert_eq!(headers["content-type"], "text/event-stream; charset=utf-8");
        assert_eq!(headers["cache-control"], "no-store");
        let unread = Vec::new();
        Self { response, unread }
    }

    /// An event's data, the text "complete", or null at the end of the stream.
    async fn next(&mut self) -> Value {
        loop {
            let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") else {
                let chunk = tokio::time::timeout(Duration::from_secs(30), self.response.chunk());
                match chunk.await.expect("no event came").unwrap() {
                    Some(chunk) => self.unread.extend(chunk),
                    None => return Value::Null,
                }
                continue;
            };
            let event: Vec<_> = self.unread.drain(..end + 2).collect();
            match str::from_utf8(&event).unwrap().trim_end() {
                ":" => {}
                "event: complete\ndata:" => return json!("complete"),
                other => {
                    let data = other.strip_prefix("event: next\ndata: ").unwrap();
                    return serde_json::from_str(data).unwrap();
                }
            }
        }
    }

    async fn event(&mut self) -> Value {
        self.next().await["data"]["userSchemaChanged"].take()
    }

    async fn assert_ends_with(mut self, code: &str) {
        assert_eq!(self.next().await["errors"][0]["extensions"]["code"], code);
        assert_eq!(self.next().await, "complete");
        assert_eq!(self.next().await, Value::Null);
    }
}

#[tokio::test]
async fn no_event_after_the_headers_is_missed_and_a_cursor_resumes() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let mut first = None;
    for sequence in 2..20 {
        let mut stream = EventStream::open(&app, LIVE).await;
        app.update(&id, json!({ "type": sequence.to_string() }))
            .await;
        let event = stream.event().await;
        assert_eq!(event["sequence"], sequence.to_string());
        first.get_or_insert(event);
    }
    let query = format!(
        "subscription {{ userSchemaChanged(after: {}) {{ sequence }} }}",
        first.unwrap()["cursor"]
    );
    let mut resumed = EventStream::of(app.graphql_get(&[("query", &query)])).await;
    for sequence in 3..20 {
        assert_eq!(resumed.event().await["sequence"], sequence.to_string());
    }
    eventually("the streams whose clients left are closed", async || {
        app.server.metric("schemagate_event_streams").await == 1.0
    })
    .await;
}

#[tokio::test]
async fn a_stream_needs_a_good_token_for_as_long_as_it_is_open() {
    let app = TestApp::start().await;
    let anonymous = EventStream::open(&app.with_token(""), LIVE).await;
    anonymous.assert_ends_with("UNAUTHENTICATED").await;
    let writer = EventStream::open(&app.caller(OWNER, "write").await, LIVE).await;
    writer.assert_ends_with("PERMISSION_DENIED").await;

    let stream = EventStream::open(&app, LIVE).await;
    app.database.run(&["token", "revoke", "admin"]).await.ok();
    stream.assert_ends_with("UNAUTHENTICATED").await;
}

#[tokio::test]
async fn any_other_answer_is_one_event_unless_the_client_takes_json() {
    let app = TestApp::start().await;
    let mut query = EventStream::open(&app, "{ __typename }").await;
    assert_eq!(
        query.next().await,
        json!({ "data": { "__typename": "Query" } })
    );
    assert_eq!(query.next().await, "complete");
    for invalid in [
        "subscription { nothing }",
        r#"subscription { userSchemaChanged(after: "?") { kind } }"#,
    ] {
        let stream = EventStream::open(&app, invalid).await;
        stream.assert_ends_with("INVALID_ARGUMENT").await;
    }

    let send = async |accept, body: Value| {
        let request = app.request("POST", "/graphql").header("accept", accept);
        Answer::of(request.json(&body)).await
    };
    let both = "application/json, text/event-stream";
    let answer = send(both, json!({ "query": "{ __typename }" })).await;
    assert_eq!(answer.data()["__typename"], "Query");
    let batch = json!([{ "query": LIVE }]);
    assert_has(send(both, batch.clone()).await.text, "a request of its own");
    assert_eq!(send("text/event-stream", batch).await.status, 400);
    assert_has(
        send("*/*", json!({ "query": LIVE })).await.text,
        "Accept: text/event-stream",
    );
    let by_get = app.graphql_get(&[("query", "mutation { __typename }")]);
    let by_get = Answer::of(by_get.header("accept", "text/event-stream")).await;
    assert_eq!(by_get.status, 405);
}

#[tokio::test]
async fn a_server_that_stops_leaves_its_streams_incomplete_so_that_clients_reconnect() {
    let mut app = TestApp::start().await;
    let mut stream = EventStream::open(&app, LIVE).await;
    assert!(app.server.stop("TERM").await);
    assert_eq!(stream.next().await, Value::Null);
}

#[tokio::test]
async fn a_quiet_stream_stays_open_and_one_that_is_not_read_is_closed() {
    let database = Database::new().await;
    let database = database
        .with_time_limit(&["HEADER"], Duration::from_secs(1))
        .with_time_limit(&["SEND"], Duration::from_secs(2));
    let app = TestApp::on(database, &[]).await;
    let id = app.create("employees", document_of(250_000)).await;
    let quiet = r#"subscription { userSchemaChanged(id: "later") { kind } }"#;
    let mut quiet = EventStream::open(&app, quiet).await;
    let copies: String = (0..40).map(|n| format!("a{n}: schema ")).collect();
    let large = format!("subscription {{ userSchemaChanged {{ userSchema {{ {copies} }} }} }}");
    // Twice, so that the quiet one outlives a connection that is idle.
    for round in 0..2 {
        // Its own connections, because the server closes idle ones sooner than a client expects.
        let client = app.server.client(&app.token);
        let _unread = EventStream::open(&client, &large).await;
        for change in 0..5 {
            let name = format!("{round} {change}");
            client.update(&id, json!({ "type": name })).await;
        }
        eventually("the unread stream is closed", async || {
            app.server.metric("schemagate_event_streams").await == 1.0
        })
        .await;
    }
    app.import([record("later", json!({}))]).await;
    assert_eq!(quiet.event().await["kind"], "IMPORTED");
}

#[tokio::test]
async fn streams_that_share_a_connection_count_against_the_limit_on_connections() {
    let app = TestApp::with(&["--max-connections", "5"]).await;
    let mut connection = app.http2().await;
    let mut open = Vec::new();
    for _ in 0..8 {
        let request = hyper::Request::post(format!("{}/graphql", app.url))
            .header("authorization", format!("Bearer {}", app.token))
            .header("content-type", "application/json")
            .header("accept", "text/event-stream")
            .body(json!({ "query": LIVE }).to_string().into());
        open.push(connection.send_request(request.unwrap()).await.unwrap());
    }
    let statuses: Vec<_> = open.iter().map(|each| each.status().as_u16()).collect();
    assert_eq!(statuses, [200, 200, 200, 200, 200, 503, 503, 503]);
}
