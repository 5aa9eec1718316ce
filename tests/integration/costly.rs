//! Input built to be costly, alone and in crowds. Left to run, each would take minutes or
//! gigabytes.

use futures_util::future::{join_all, select_all};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{
    compatibility::judge,
    overload::{connect, hold_writes, until_closed},
    support::*,
};

const VALIDATE: &str = "validate(data: $value) { valid }";
const TOO_MUCH_MEMORY: &str = "64 MiB of memory";
const DRAFT_7: &str = "http://json-schema.org/draft-07/schema#";

/// A document then meets the limit on memory, however slow the machine is.
fn unhurried(database: Database) -> Database {
    database.with_time_limit(&["REQUEST", "COMPILE"], Duration::from_secs(600))
}

async fn unhurried_app(flags: &[&str]) -> TestApp {
    TestApp::on(unhurried(Database::new().await), flags).await
}

fn is_refused_or_invalid(answer: &Answer) -> bool {
    answer.code() == "RESOURCE_EXHAUSTED"
        || answer.json["data"]["userSchema"]["validate"]["valid"] == false
}

fn recursive_union(keyword: &str) -> Value {
    let branch = |title| json!({ "properties": { "not": { "$ref": "#" } }, "required": ["not"], "title": title });
    json!({ keyword: [branch("a"), branch("b"), branch("c")] })
}

/// Short to write, and about 5 MB once compiled.
fn costly_pattern(number: usize) -> String {
    format!("^\\p{{L}}{{100}}{number}$")
}

fn with_costly_patterns(numbers: std::ops::Range<usize>) -> Value {
    json!({ "properties": numbers.map(|n| (n.to_string(), json!({ "pattern": costly_pattern(n) }))).collect::<Value>() })
}

#[tokio::test]
async fn costly_data_is_refused_or_answered() {
    let app = unhurried_app(&[]).await;
    let names: Vec<_> = (0..3000).map(|n| format!("field{n}")).collect();
    let wide: Value = (0..20_000).map(|n| (n.to_string(), 0)).collect();
    let numbers = |range: std::ops::Range<u32>| json!({ "enum": range.collect::<Value>() });
    for (work, schema, data) in [
        ("a recursive anyOf", recursive_union("anyOf"), nested(30)),
        (
            "a recursive oneOf",
            json!({ "allOf": [recursive_union("oneOf")], "unevaluatedProperties": false }),
            nested(30),
        ),
        (
            "backtracking",
            json!({ "pattern": "^(?=a)(a+)+\\1$" }),
            json!("a".repeat(5000) + "!"),
        ),
        (
            "lookahead",
            json!({ "pattern": "(?=.*x)(?=.*y)z" }),
            json!("a".repeat(200_000)),
        ),
        (
            "backtracking on many items",
            json!({ "items": { "pattern": "^(?=a)(a|aa)+\\1$" } }),
            (0..3000)
                .map(|n| format!("{}!{n}", "a".repeat(60)))
                .collect(),
        ),
        (
            "long lists in errors",
            json!({ "items": { "allOf": [numbers(1..30_000)], "not": numbers(0..9000) } }),
            json!(vec![0; 500]),
        ),
        (
            "many missing names",
            json!({ "items": { "required": names } }),
            json!(vec![json!({}); 50_000]),
        ),
        (
            "a copy of the data in each error",
            json!({ "anyOf": [{ "required": names }, { "type": "null" }] }),
            wide,
        ),
        (
            "a long path in each error",
            json!({ "additionalProperties": { "items": false } }),
            json!({ "k".repeat(100_000): vec![0; 50_000] }),
        ),
    ] {
        let answer = app
            .select_with(&app.store(&schema).await, VALIDATE, &data)
            .await;
        assert!(is_refused_or_invalid(&answer), "{work}: {}", answer.text);
        app.server.assert_stayed_under_256_mb(work);
    }
}

#[tokio::test]
async fn costly_documents_are_refused() {
    let doubling = (0..40).map(|n| {
        (
            n.to_string(),
            json!({ "allOf": vec![json!({ "$ref": format!("#/$defs/{}", n + 1) }); 2] }),
        )
    });
    let definitions: Value = doubling.chain([("40".into(), json!({}))]).collect();
    let keys: Value = (0..3000).map(|n| (costly_pattern(n), json!({}))).collect();
    let faulty = json!({ "enum": (0..40_000).collect::<Value>(), "minimum": "none" });
    let mut deep = (0..27).fold(faulty, |inner, _| json!({ "items": inner }));
    deep["$schema"] = DRAFT_7.into();
    for (work, schema, refusal) in [
        (
            "doubling references",
            json!({ "$ref": "#/$defs/0", "$defs": definitions }),
            "50,000 subschemas",
        ),
        ("patterns", with_costly_patterns(0..3000), TOO_MUCH_MEMORY),
        (
            "patterns of keys",
            json!({ "patternProperties": keys }),
            TOO_MUCH_MEMORY,
        ),
        (
            "a fault deep in a large document",
            deep,
            "items/items/minimum",
        ),
        (
            "faults under a long key",
            json!({ "$schema": DRAFT_7, "dependencies": { "k".repeat(100_000): vec![1; 70_000] } }),
            TOO_MUCH_MEMORY,
        ),
    ] {
        let app = unhurried_app(&[]).await;
        assert_has(app.offer(&schema).await.text, refusal);
        app.server.assert_stayed_under_256_mb(work);
    }
}

#[tokio::test]
async fn a_document_that_takes_too_long_to_check_is_refused() {
    let database = Database::new().await;
    let database = database.with_time_limit(&["COMPILE"], Duration::from_millis(1));
    let app = TestApp::on(database, &[]).await;
    let refusal = app.offer(&with_costly_patterns(0..8)).await;
    assert_eq!(refusal.code(), "RESOURCE_EXHAUSTED");
    assert_has(refusal.text, "s of work on one document");
}

#[tokio::test]
async fn an_import_judges_each_document_alone() {
    // Each core takes one run of the records, so these fill the first run.
    let import = async |documents: Vec<Value>| {
        let count = documents.len() * std::thread::available_parallelism().unwrap().get();
        let padded = documents
            .into_iter()
            .chain(std::iter::repeat(json!({})))
            .take(count);
        let records: Value = padded
            .enumerate()
            .map(|(id, document)| record(id, document))
            .collect();
        unhurried(Database::sqlite())
            .feed(&["import", "-"], records.to_string())
            .await
    };
    let halves = || vec![with_costly_patterns(0..8), with_costly_patterns(8..16)];
    import(halves()).await.ok();
    let whole = [halves(), vec![with_costly_patterns(0..16)]].concat();
    let refusal = import(whole).await.error();
    assert_has(&refusal, "record 3");
    assert_has(&refusal, TOO_MUCH_MEMORY);
}

#[tokio::test]
async fn an_export_has_more_room_than_a_write_but_not_all_memory() {
    let source = unhurried_app(&[]).await;
    source.store(&json!({ "title": "replaced" })).await;
    let file = source.database.run(&["export"]).await.ok();
    let restore = async |patterns| {
        let document = with_costly_patterns(0..patterns).to_string();
        unhurried(Database::sqlite())
            .feed(
                &["import", "-"],
                file.replace(r#"{"title":"replaced"}"#, &document),
            )
            .await
    };
    assert_has(restore(16).await.ok(), "1 added");
    assert_has(restore(3000).await.error(), "256 MiB of memory");
}

#[tokio::test]
async fn costly_requests_at_the_same_time_do_not_add_up() {
    let app = unhurried_app(&[]).await;
    let id = app.store(&recursive_union("anyOf")).await;
    let deep = nested(30);
    let crowd = join_all((0..8).map(|_| app.select_with(&id, VALIDATE, &deep))).await;
    assert!(crowd.iter().any(is_refused_or_invalid));
    assert!(
        crowd
            .iter()
            .all(|answer| is_refused_or_invalid(answer) || answer.status == 503)
    );
    app.server
        .assert_stayed_under_256_mb("a crowd of validations");

    let app = unhurried_app(&[]).await;
    let costly = with_costly_patterns(0..3000);
    let crowd = join_all((0..5).map(|_| app.offer(&costly))).await;
    assert!(
        crowd
            .iter()
            .any(|answer| answer.code() == "RESOURCE_EXHAUSTED")
    );
    assert!(
        crowd
            .iter()
            .all(|answer| answer.code() == "RESOURCE_EXHAUSTED" || answer.status == 503)
    );
    app.server
        .assert_stayed_under_256_mb("a crowd of documents");
}

#[tokio::test]
async fn requests_that_grow_when_parsed_are_shed_before_they_add_up() {
    let app = unhurried_app(&[]).await;
    let id = app.store(&json!({})).await;
    let body = json!({ "schema": { "examples": vec![[0]; 30_000] } });
    let lock = hold_writes(&app).await;
    // Those that are let in wait for the lock, so the first to be answered was shed.
    let path = format!("/{id}");
    let crowd = (0..12).map(|_| Box::pin(app.rest("PUT", &path, body.clone())));
    let (shed, _, waiting) = select_all(crowd).await;
    assert_eq!(
        (shed.status, shed.headers["retry-after"].to_str().unwrap()),
        (503, "1")
    );
    assert_has(shed.text, "overloaded");
    assert!(app.accepts(&id, &json!({ "small": true })).await);
    lock.rollback().await.unwrap();
    assert!(
        join_all(waiting)
            .await
            .iter()
            .any(|answer| answer.status == 200)
    );
    app.server
        .assert_stayed_under_256_mb("a crowd of large bodies");
    app.update(&id, body).await;
}

#[tokio::test]
async fn validators_count_at_their_real_size_in_the_cache() {
    let app = unhurried_app(&["--record-cache-mb", "48"]).await;
    let held = async || {
        app.server
            .metric(r#"schemagate_cache_bytes{cache="compiled"}"#)
            .await as usize
            >> 20
    };
    for first in [0, 10, 20] {
        let id = app.store(&with_costly_patterns(first..first + 3)).await;
        assert!(!app.accepts(&id, &json!({ first.to_string(): "é" })).await);
        // Half of the setting is for validators, and no two of these fit.
        let megabytes = held().await;
        assert!((12..=24).contains(&megabytes), "{megabytes} MB");
    }
}

/// Asks for answers of 12 MiB and reads none, until one is refused.
async fn unread_answers(app: &TestApp, most: usize) -> Vec<TcpStream> {
    app.import((0..48).map(|id| record(id, document_of(256 << 10))))
        .await;
    let search = format!(
        "POST {PATH}/search HTTP/1.1\r\nhost: a\r\nconnection: close\r\nauthorization: Bearer {}\r\n\r\n",
        app.token
    );
    let mut stalled = Vec::new();
    loop {
        let mut stream = connect(&app.server, &search).await;
        let mut status = [0; 12];
        stream.read_exact(&mut status).await.unwrap();
        if &status == b"HTTP/1.1 503" {
            return stalled;
        }
        stalled.push(stream);
        assert!(
            &status == b"HTTP/1.1 200" && stalled.len() <= most,
            "{most} of these fill the shared memory"
        );
    }
}

#[tokio::test]
async fn a_higher_memory_limit_makes_room_for_more_requests() {
    let app = unhurried_app(&["--max-memory-mb", "640"]).await;
    assert!(unread_answers(&app, 21).await.len() >= 18);
    app.server
        .assert_stayed_under(640, "answers that are not read");
}

#[tokio::test]
async fn a_lower_memory_limit_holds_with_the_default_caches() {
    let app = unhurried_app(&["--max-memory-mb", "128"]).await;
    let _unread = unread_answers(&app, 4).await;
    app.import((100..200).map(|id| record(id, document_of(250_000 + id))))
        .await;
    app.server.catch_up().await;
    for id in (100..200).map(|id| id.to_string()) {
        assert_eq!(app.read(&id).await.status, 200);
    }
    let refused = app.offer(&with_costly_patterns(0..3000)).await;
    assert!(["RESOURCE_EXHAUSTED", "UNAVAILABLE"].contains(&refused.code()));
    app.create("small", json!({})).await;
    app.server
        .assert_stayed_under(128, "every kind of load at once");
}

#[tokio::test]
async fn a_job_that_evicts_caches_is_still_measured() {
    let app = unhurried_app(&["--max-memory-mb", "128"]).await;
    app.import((0..200).map(|id| record(id, document_of(250_000 + id))))
        .await;
    for id in (0..200).map(|id| id.to_string()) {
        assert_eq!(app.read(&id).await.status, 200);
    }
    let refused = app.offer(&with_costly_patterns(0..3000)).await;
    assert_eq!(refused.code(), "UNAVAILABLE");
    app.server
        .assert_stayed_under(128, "costly patterns beside full caches");
}

#[tokio::test]
async fn answers_that_are_not_read_count_until_they_have_gone() {
    let app = unhurried_app(&[]).await;
    let mut stalled = unread_answers(&app, 8).await;
    app.create("small", json!({})).await;
    app.server
        .assert_stayed_under_256_mb("answers that are not read");

    let answer = until_closed(stalled.pop().unwrap()).await;
    let whole: Value = serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap();
    assert_eq!(items(&whole["result"]).len(), 48);
    eventually("there is room again", async || {
        app.rest("POST", "/search", json!({})).await.status == 200
    })
    .await;
}

#[tokio::test]
async fn large_answers_that_are_built_at_the_same_time_do_not_add_up() {
    let app = unhurried_app(&[]).await;
    app.import((0..100).map(|id| record(id, document_of(250_000 + id))))
        .await;
    for id in (0..100).map(|id| id.to_string()) {
        app.select(&id, "a: schema b: schema").await;
    }
    let all = "{ userSchemas(first: 100) { nodes { schema } } }";
    for answer in join_all((0..4).map(|_| app.query(all))).await {
        assert!(answer.text.len() > 25_000_000 || answer.code() == "UNAVAILABLE");
    }
    app.server
        .assert_stayed_under_256_mb("a crowd of large answers");
    assert!(app.query(all).await.text.len() > 25_000_000);
}

#[tokio::test]
async fn a_legacy_search_needs_the_same_room_as_a_graphql_answer() {
    let app = unhurried_app(&["--max-memory-mb", "128"]).await;
    app.import((0..125).map(|id| record(id, document_of(250_000 + id))))
        .await;
    let search = |limit: usize| app.rest("POST", "/search", json!({ "query": { "limit": limit } }));
    let refused = search(125).await;
    assert_eq!(refused.status, 503);
    assert_has(refused.text, "--max-memory-mb");
    assert_eq!(search(10).await.status, 200);
    app.server.assert_stayed_under(128, "large searches");
}

#[tokio::test]
async fn unfinished_socket_messages_do_not_add_up() {
    let app = unhurried_app(&[]).await;
    let upgrade = "GET /graphql HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-version: 13\r\n\
        sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\nsec-websocket-protocol: graphql-transport-ws\r\n\r\n";
    // A masked text frame that declares 2 MiB, and lacks its last byte.
    let frame = [
        &[0x81, 0xff][..],
        &(2_u64 << 20).to_be_bytes(),
        &[0; 4],
        &vec![b' '; (2 << 20) - 1],
    ]
    .concat();
    let mut sockets = Vec::new();
    for _ in 0..150 {
        let mut stream = connect(&app.server, upgrade).await;
        assert_eq!(stream.read_u8().await.unwrap(), b'H');
        let _ = stream.write_all(&frame).await;
        sockets.push(stream);
    }
    eventually("a socket is shed", async || {
        app.server.log().contains("overloaded")
    })
    .await;
    // They had no token, so they have left room for those who do.
    app.store(&document_of(256 << 10)).await;
    let mut ordinary = app.socket().await;
    ordinary.start("1", "{ __typename }").await;
    assert_eq!(ordinary.next().await["type"], "next");
    drop(sockets);
    eventually("the sockets are gone", async || {
        app.server.metric("schemagate_websockets").await == 1.0
    })
    .await;
    app.server.assert_stayed_under_256_mb("unfinished messages");
}

#[tokio::test]
async fn many_changes_under_a_long_name_are_cut_short() {
    let app = unhurried_app(&[]).await;
    let under_long_name = |inner| json!({ "properties": { "k".repeat(1 << 17): inner } });
    let id = app.store(&under_long_name(json!({}))).await;
    let names: Value = (0..10_000).map(|n| n.to_string()).collect();
    let check = app
        .check(&id, &under_long_name(json!({ "required": names })))
        .await;
    assert_eq!(items(&check["changes"]).len(), 8);
    app.server
        .assert_stayed_under_256_mb("changes under a long name");
}

#[tokio::test]
async fn comparisons_whose_conditions_multiply_end_and_leave_no_process_behind() {
    let app = unhurried_app(&[]).await;
    let all =
        |rule: &dyn Fn(usize) -> Value| json!({ "allOf": (0..60).map(rule).collect::<Value>() });
    let named = |letter: &str, number: usize| format!("{letter}{number}");
    let shapes: [&dyn Fn(usize) -> Value; 4] = [
        &|shift| {
            all(
                &|n| json!({ "if": { "required": [named("a", n)] }, "then": { "required": [named("b", n * shift)] } }),
            )
        },
        &|shift| {
            all(
                &|n| json!({ "not": { "required": [named("a", n), named("b", n * shift)], "minProperties": n } }),
            )
        },
        &|shift| {
            all(
                &|n| json!({ "oneOf": [{ "required": [named("a", n)] }, { "required": [named("b", n * shift)] }] }),
            )
        },
        &|shift| json!({ "dependentRequired": (0..400).map(|n| (named("a", n), [named("b", n * shift)])).collect::<Value>() }),
    ];
    for shape in shapes {
        let verdict = judge(&app, &shape(1), &shape(3)).await["verdict"].take();
        assert!(verdict == "BREAKING" || verdict == "UNKNOWN", "{verdict}");

        eventually("the helper has gone", async || {
            app.server.children().is_empty()
        })
        .await;
        app.server
            .assert_stayed_under_256_mb("conditions that multiply");
    }
    // No rule of our own proves this one, so a helper must still be at work.
    let halves = json!({ "anyOf": [{ "minimum": 0 }, { "maximum": 0 }] });
    assert_eq!(
        judge(&app, &json!({ "type": "number" }), &halves).await["verdict"],
        "COMPATIBLE"
    );
}

#[tokio::test]
async fn full_caches_unread_answers_and_heavy_jobs_together_stay_under_the_ceiling() {
    let app = unhurried_app(&[]).await;
    app.import((0..100).map(|id| record(id, document_of(250_000 + id))))
        .await;
    for id in (0..100).map(|id| id.to_string()) {
        app.select(&id, "a: schema b: schema").await;
    }
    for first in [0, 10] {
        let id = app.store(&with_costly_patterns(first..first + 3)).await;
        app.accepts(&id, &json!({})).await;
    }
    assert!(app.server.metric("schemagate_cache_bytes").await > 90e6);

    let search = format!(
        "POST {PATH}/search HTTP/1.1\r\nhost: a\r\nauthorization: Bearer {}\r\n\r\n",
        app.token
    );
    let mut unread = Vec::new();
    for _ in 0..4 {
        let mut stream = connect(&app.server, &search).await;
        stream.read_u8().await.unwrap();
        unread.push(stream);
    }
    let refused = app.offer(&with_costly_patterns(0..3000)).await;
    assert!(["RESOURCE_EXHAUSTED", "UNAVAILABLE"].contains(&refused.code()));
    app.server
        .assert_stayed_under_256_mb("every kind of load at once");
    assert_eq!(app.read("1").await.status, 200);
}
