use std::io::Read;

use futures_util::{StreamExt, future::join_all, stream};

use crate::support::*;

const HITS: &str = r#"schemagate_cache_lookups_total{cache="responses",result="hit"}"#;

#[tokio::test]
async fn a_caller_reads_its_own_write_while_other_reads_are_in_flight() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let background = async || {
        for _ in 0..100_000 {
            tokio::join!(
                app.read(&id),
                app.select(&id, "revision"),
                app.query("{ userSchemas { nodes { revision } } }")
            );
        }
    };
    let writer = async {
        for revision in 2..40 {
            app.update(&id, json!({ "schema": { "title": revision.to_string() } }))
                .await;
            assert_eq!(app.select(&id, "revision").await["revision"], revision);
            assert_eq!(
                app.read(&id).await.json["schema"]["revision"],
                revision.to_string()
            );
            assert_eq!(
                app.query("{ userSchemas { nodes { revision } } }")
                    .await
                    .data()["userSchemas"]["nodes"][0]["revision"],
                revision
            );
        }
    };
    tokio::select! {
        () = writer => {}
        _ = join_all([background(), background()]) => panic!("the writer never finished"),
    }
}

#[tokio::test]
async fn a_write_leaves_other_owners_and_other_schemas_cached() {
    let app = TestApp::start().await;
    let other = app.caller("other", "read,write").await;
    let kept = app.create("kept", json!({})).await;
    let changed = app.create("changed", json!({})).await;
    let reads = async || {
        tokio::join!(
            app.read(&kept),
            app.select(&kept, "schema"),
            other.query("{ userSchemas { totalCount } }")
        )
    };
    reads().await;
    app.update(&changed, json!({ "type": "renamed" })).await;
    app.server.catch_up().await;

    assert_eq!(app.server.statements(reads()).await, 0);
    assert_eq!(app.server.metric(HITS).await, 3.0);
}

#[tokio::test]
async fn no_cached_answer_crosses_permissions() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let reader = app.caller(OWNER, "read").await;
    let deleter = app.caller(OWNER, "delete").await;
    let query = format!(r#"{{ userSchema(id: "{id}") {{ events {{ nodes {{ actor }} }} }} }}"#);
    for _ in 0..2 {
        assert_has(app.query(&query).await.text, r#""actor":"admin""#);
        assert_has(reader.query(&query).await.text, r#""actor":null"#);
        assert_eq!(deleter.query(&query).await.code(), "PERMISSION_DENIED");
        assert_eq!(
            app.with_token("").query(&query).await.code(),
            "UNAUTHENTICATED"
        );
    }
    assert_eq!(app.server.metric(HITS).await, 2.0);
}

#[tokio::test]
async fn simultaneous_misses_on_one_key_cost_one_load() {
    let app = TestApp::start().await;
    app.import([record(1, json!({}))]).await;
    let crowd = join_all((0..60).map(async |n| {
        if n % 2 == 0 {
            drop(app.read("1").await)
        } else {
            drop(app.select("1", &format!("a{n}: schema")).await)
        }
    }));
    // The token, the record and its document.
    assert_eq!(app.server.statements(crowd).await, 3);
}

#[tokio::test]
async fn floods_of_distinct_requests_stay_within_the_budgets() {
    let app = TestApp::with(&["--response-cache-mb", "1", "--record-cache-mb", "1"]).await;
    let id = app.create("employees", document_of(20_000)).await;
    let flood = stream::iter(0..600).for_each_concurrent(8, async |n| {
        app.select(&id, &format!("a{n}: schema")).await;
        assert_eq!(app.read(&format!("{n:0200}")).await.status, 404);
        assert_eq!(
            app.with_token(&format!("sg_{n:048}"))
                .read(&id)
                .await
                .status,
            401
        );
    });
    flood.await;
    let bytes = async |cache: &str| {
        app.server
            .metric(&format!(r#"schemagate_cache_bytes{{cache="{cache}"}}"#))
            .await as usize
    };
    assert!((1 << 10..=8 << 20).contains(&bytes("query_plans").await));
    assert!((1 << 19..=1 << 20).contains(&bytes("responses").await));
    assert!((1 << 16..=1 << 17).contains(&bytes("records").await));
    assert!(bytes("tokens").await < 2000);
}

#[tokio::test]
async fn a_get_can_be_revalidated_by_its_own_caller_only() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let query = format!(r#"{{ userSchema(id: "{id}") {{ type }} }}"#);
    let requests = |client: &Client| {
        [
            client.request("GET", &format!("{PATH}/{id}")),
            client.graphql_get(&[("query", &query)]),
        ]
    };
    for index in 0..2 {
        let send = async |client: &Client, tag: &str| {
            Answer::of(
                requests(client)
                    .into_iter()
                    .nth(index)
                    .unwrap()
                    .header("if-none-match", tag),
            )
            .await
        };
        let first = send(&app, "\"other\"").await;
        let tag = first.headers["etag"].to_str().unwrap();
        assert_eq!(
            (
                first.status,
                first.headers["cache-control"].to_str().unwrap()
            ),
            (200, "private, no-cache")
        );
        assert_has(first.headers["vary"].to_str().unwrap(), "Authorization");

        let again = send(&app, &format!("\"other\", {tag}")).await;
        assert_eq!(
            (again.status, again.text.as_str(), &again.headers["etag"]),
            (304, "", &first.headers["etag"])
        );
        assert_eq!(send(&app.with_token("wrong"), tag).await.status, 401);
        app.update(&id, json!({ "type": format!("renamed {index}") }))
            .await;
        assert_eq!(send(&app, tag).await.status, 200);
    }
}

#[tokio::test]
async fn only_large_answers_are_compressed_and_only_on_request() {
    let app = TestApp::start().await;
    let small = app.store(&json!({})).await;
    let large = app.store(&document_of(100_000)).await;
    let fetch = async |id: &str, accepted| {
        app.request("GET", &format!("{PATH}/{id}"))
            .header("accept-encoding", accepted)
            .send()
            .await
            .unwrap()
    };
    for (id, accepted) in [(&small, "gzip"), (&large, "gzip;q=0"), (&large, "br")] {
        assert!(
            !fetch(id, accepted)
                .await
                .headers()
                .contains_key("content-encoding")
        );
    }
    let mut unpacked = String::new();
    flate2::read::GzDecoder::new(&fetch(&large, "br, gzip").await.bytes().await.unwrap()[..])
        .read_to_string(&mut unpacked)
        .unwrap();
    assert!(unpacked == app.read(&large).await.text);
}

#[tokio::test]
async fn head_over_http2_gives_the_length_of_the_answer_and_no_body() {
    use http_body_util::BodyExt;

    let app = TestApp::start().await;
    let id = app.store(&json!({})).await;
    let mut sender = app.http2().await;
    for (path, status) in [
        (format!("{PATH}/{id}"), 200),
        (format!("{PATH}/missing"), 404),
        ("/graphql?query=%7B__typename%7D".into(), 200),
        ("/graphql".into(), 400),
    ] {
        let mut send = async |method| {
            let request = axum::http::Request::builder()
                .method(method)
                .uri(format!("{}{path}", app.url))
                .header("authorization", format!("Bearer {}", app.token));
            let response = sender.send_request(request.body(Default::default()).unwrap());
            let (parts, body) = response.await.unwrap().into_parts();
            assert_eq!(parts.status, status, "{path}");
            (parts.headers, body.collect().await.unwrap().to_bytes())
        };
        // The first is a miss of the response cache, and the last a hit.
        let (miss, (_, whole), hit) = (send("HEAD").await, send("GET").await, send("HEAD").await);
        for (headers, body) in [miss, hit] {
            assert_eq!(headers["content-length"], whole.len().to_string(), "{path}");
            assert!(body.is_empty(), "{path}");
        }
    }
}

#[tokio::test]
async fn shared_caches_may_keep_only_public_reads_and_only_with_the_flag() {
    let app = TestApp::with(&["--public-owner", OWNER, "--public-scope", "all"]).await;
    let id = app.create("employees", json!({})).await;
    let (_server, with_token) = app
        .replica(&[
            "--public-owner",
            OWNER,
            "--public-scope",
            "all",
            "--shared-cache-time",
            "1m",
        ])
        .await;
    let anyone = with_token.with_token("");
    let form =
        |arguments| format!(r#"{{ userSchema(id: "{id}") {{ form{arguments} {{ valid }} }} }}"#);
    let get = |client: &Client, query: &str| client.graphql_get(&[("query", query)]);

    for request in [
        get(&anyone, &form("")),
        get(&anyone, &form("")).header("origin", "https://app.example.com"),
        anyone.request("GET", &format!("{PATH}/{id}")),
    ] {
        let headers = Answer::of(request).await.headers;
        let control = headers["cache-control"].to_str().unwrap();
        // Less than the flag says just before a date changes.
        let seconds = control
            .strip_prefix("public, max-age=0, s-maxage=")
            .unwrap();
        assert!(seconds.parse::<u32>().unwrap() <= 60);
        let vary: Vec<_> = headers.get_all("vary").iter().collect();
        assert_eq!(vary, ["Authorization, Accept, Accept-Encoding, Origin"]);
    }
    for (request, control) in [
        (get(&app.with_token(""), &form("")), "private, no-cache"),
        (get(&with_token, &form("")), "private, no-cache"),
        (get(&anyone, &form("(data: {})")), "no-store"),
        (get(&anyone, "{ nothing }"), "no-store"),
        (
            anyone
                .request("POST", "/graphql")
                .json(&json!({ "query": form("") })),
            "no-store",
        ),
    ] {
        assert_eq!(Answer::of(request).await.headers["cache-control"], control);
    }
}
