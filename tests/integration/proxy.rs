//! Two replicas behind nginx, with the configuration in `deploy/`. `tests/outside/proxy.test.ts`
//! covers gRPC and WebSocket.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use futures_util::future::join_all;

use crate::support::{server::free_port, *};

#[tokio::test]
#[ignore = "needs nginx"]
async fn a_rolling_restart_under_load_fails_no_read() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let [front, first, second] = [(); 3].map(|()| format!("127.0.0.1:{}", free_port()));
    let mut replicas = [
        app.database.serve(&["--listen", &first]).await,
        app.database.serve(&["--listen", &second]).await,
    ];

    let site = include_str!("../../deploy/nginx.conf")
        .replace("127.0.0.1:8081", &first)
        .replace("127.0.0.1:8082", &second);
    // Without TLS, which would only slow an unoptimised client down.
    let site = site
        .replace("443 ssl http2", &front)
        .replace("ssl_certificate", "#");
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path .;"))
        .concat();
    app.database.file(
        "nginx.conf",
        format!(
            "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {temporary} {site} }}"
        ),
    );
    let _nginx = app
        .database
        .program("nginx", &["-p", ".", "-e", "nginx.log", "-c", "nginx.conf"])
        .spawn()
        .unwrap();
    let client = Client::new(&format!("http://{front}"), &app.token);
    eventually("nginx answers", async || {
        Answer::try_of(client.request("GET", "/readyz"))
            .await
            .is_ok()
    })
    .await;

    let reads = AtomicUsize::new(0);
    let done = AtomicBool::new(false);
    let load = async || {
        while !done.load(Relaxed) && reads.fetch_add(1, Relaxed) < 200_000 {
            assert_eq!(client.read(&id).await.status, 200);
            assert_eq!(client.select(&id, "type").await["type"], "employees");
        }
    };
    let restart = async {
        for (replica, address) in replicas.iter_mut().zip([&first, &second]) {
            let is_used = async |replica: &Server| {
                replica
                    .metric(r#"schemagate_requests_total{protocol="graphql""#)
                    .await
                    > 20.0
            };
            eventually("it gets traffic", async || is_used(replica).await).await;
            assert!(replica.stop("TERM").await);
            *replica = app.database.serve(&["--listen", address]).await;
            eventually("it gets traffic again", async || is_used(replica).await).await;
        }
        done.store(true, Relaxed);
    };
    tokio::join!(join_all([(); 8].map(|()| load())), restart);
}
