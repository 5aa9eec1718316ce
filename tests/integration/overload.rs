use std::time::Instant;

use sea_orm::{ConnectionTrait, DatabaseTransaction, TransactionTrait};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::*;

/// Makes every write of the owner wait, until the result is dropped.
pub async fn hold_writes(app: &TestApp) -> DatabaseTransaction {
    let transaction = app.database.connect().await.begin().await.unwrap();
    transaction
        .execute_unprepared("UPDATE owners SET last_id = last_id")
        .await
        .unwrap();
    transaction
}

pub async fn connect(server: &Server, first_bytes: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address()).await.unwrap();
    stream.write_all(first_bytes.as_bytes()).await.unwrap();
    stream
}

/// All that the server sends before it hangs up.
pub async fn until_closed(mut stream: TcpStream) -> String {
    let mut bytes = Vec::new();
    let _ = tokio::time::timeout(Duration::from_secs(25), stream.read_to_end(&mut bytes))
        .await
        .expect("the server never hung up");
    String::from_utf8_lossy(&bytes).into()
}

#[tokio::test]
async fn slow_headers_slow_bodies_and_silent_sockets_are_cut_off_and_prompter_ones_are_not() {
    let limit = Duration::from_secs(1);
    let patient = TestApp::start().await;
    let hasty = Database::at(&patient.database.url)
        .with_time_limit(&["REQUEST", "HEADER", "SOCKET_INIT"], limit);
    let hasty = TestApp::with_token_on(hasty, &patient.token, &[]).await;
    let post = format!(
        "POST {PATH}/search HTTP/1.1\r\nhost: a\r\nconnection: close\r\nauthorization: Bearer {}\r\ncontent-length: 2\r\n\r\n{{",
        patient.token
    );
    let mut late = Vec::new();
    for split in [20, post.len()] {
        let (start, rest) = post.split_at(split);
        late.push((connect(&patient.server, start).await, rest));
    }
    let mut tardy = patient.bare_socket().await;

    let began = Instant::now();
    let stalled = async |first_bytes: &str| {
        let answer = until_closed(connect(&hasty.server, first_bytes).await).await;
        assert!(began.elapsed() >= limit, "cut off early: {first_bytes}");
        answer
    };
    let silent = async {
        let code = hasty.bare_socket().await.next().await["closed"].take();
        assert!(began.elapsed() >= limit, "the socket was cut off early");
        code
    };
    let (nothing, headers, second, body, silent) = tokio::join!(
        stalled(""),
        stalled("GET / HTTP/1.1\r\nhost:"),
        stalled("GET /healthz HTTP/1.1\r\nhost: a\r\n\r\nGET / HT"),
        stalled(&post),
        silent,
    );
    assert_eq!(
        (
            nothing.as_str(),
            headers.as_str(),
            second.matches("HTTP/1.1").count()
        ),
        ("", "", 1)
    );
    assert_has(body, "Over the limit of 1 s");
    assert_eq!(silent, 4408);

    // These have waited as long, which is within their server's limits.
    tardy.send(json!({ "type": "connection_init" })).await;
    assert_eq!(tardy.next().await["type"], "connection_ack");
    for (mut stream, rest) in late {
        let rest = format!("{rest}}}");
        stream.write_all(rest.as_bytes()).await.unwrap();
        assert!(until_closed(stream).await.starts_with("HTTP/1.1 200"));
    }
}

#[tokio::test]
async fn idle_connections_and_stalled_uploads_starve_nobody() {
    let app = TestApp::with(&["--max-connections", "40", "--max-in-flight", "2"]).await;
    let mut idle = Vec::new();
    for n in 0..120 {
        let upload = "POST /graphql HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n{";
        idle.push(connect(&app.server, if n < 10 { upload } else { "" }).await);
    }
    app.create("employees", json!({})).await;
    assert_eq!(until_closed(idle.remove(10)).await, "");
}

#[tokio::test]
async fn sockets_cannot_take_all_the_connections() {
    let app = TestApp::with(&["--max-connections", "8"]).await;
    let mut sockets = Vec::new();
    while let Some(socket) = app.try_socket().await {
        sockets.push(socket);
        assert!(sockets.len() <= 8);
    }
    assert!(sockets.len() >= 4);
    app.create("employees", json!({})).await;
}

#[tokio::test]
async fn overload_is_shed_with_503_while_cached_answers_go_on() {
    let app = TestApp::with(&["--max-in-flight", "1"]).await;
    let id = app.create("employees", json!({})).await;
    app.read(&id).await;
    let lock = hold_writes(&app).await;
    let write = eventually("the write gets the place", async || {
        app.rest("PUT", &format!("/{id}"), json!({ "type": "staff" }))
            .await
            .status
            == 200
    });
    let others = async {
        eventually("the place is taken", async || {
            app.read("absent").await.status == 503
        })
        .await;
        let shed = app.query("{ userSchemas { totalCount } }").await;
        assert_eq!(
            (
                shed.status,
                shed.code(),
                shed.headers["retry-after"].to_str().unwrap()
            ),
            (503, "UNAVAILABLE", "1")
        );
        assert_eq!(
            app.grpc_get("absent").await.unwrap_err().code(),
            tonic::Code::Unavailable
        );
        assert_eq!(
            (app.read(&id).await.status, app.get("/readyz").await.status),
            (200, 200)
        );
        let began = Instant::now();
        let lines = || app.server.log().matches("request refused").count() as f64;
        let before = lines();
        for _ in 0..100 {
            assert_eq!(app.read("absent").await.status, 503);
        }
        assert!(
            before > 0.0 && lines() - before <= 11.0 + 10.0 * began.elapsed().as_secs_f64(),
            "the log is flooded"
        );
        lock.rollback().await.unwrap();
    };
    tokio::join!(write, others);
    assert_eq!(app.read("absent").await.status, 404);
}

#[tokio::test]
async fn the_rate_limit_is_for_each_caller_on_every_protocol() {
    let app = TestApp::with(&["--rate-limit", "2"]).await;
    let other = app.caller(OWNER, "read").await;
    eventually("REST is limited", async || {
        let answer = app.read("1").await;
        answer.refusal() == (429, 8, "") && answer.headers["retry-after"] == "1"
    })
    .await;
    assert_eq!(other.read("1").await.status, 404);
    eventually("GraphQL is limited", async || {
        app.query("{ __typename }").await.status == 429
    })
    .await;
    eventually("gRPC is limited", async || {
        app.grpc_get("1").await.unwrap_err().code() == tonic::Code::ResourceExhausted
    })
    .await;
    eventually("the caller may go on", async || {
        app.read("1").await.status == 404
    })
    .await;
}
