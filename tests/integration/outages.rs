use crate::support::{cluster::Cluster, *};

async fn outage(begin: fn(&Cluster), end: fn(&Cluster)) {
    let cluster = Cluster::new();
    let app = TestApp::on(Database::at(&cluster.url()), &["--max-staleness", "6s"]).await;
    let id = app.create("employees", json!({})).await;
    let mut socket = app.subscribe_from_start("kind").await;
    assert_eq!(socket.event().await["kind"], "CREATED");
    tokio::join!(app.read(&id), app.select(&id, "type"));

    begin(&cluster);
    let write = app
        .rest("POST", "", json!({ "type": "lost", "schema": {} }))
        .await;
    assert_eq!(
        (write.refusal(), write.headers.contains_key("retry-after")),
        ((503, 14, ""), true)
    );
    // The write was refused before the staleness limit was reached.
    assert_eq!(
        (app.read(&id).await.status, app.get("/readyz").await.status),
        (200, 200)
    );
    assert_eq!(app.select(&id, "type").await["type"], "employees");

    eventually("the replica is not ready", async || {
        app.get("/readyz").await.status == 503
    })
    .await;
    assert_eq!(app.read(&id).await.refusal(), (503, 14, ""));
    let answer = app
        .query(&format!(r#"{{ userSchema(id: "{id}") {{ type }} }}"#))
        .await;
    assert_eq!(
        (
            answer.status,
            answer.code(),
            app.get("/healthz").await.status
        ),
        (503, "UNAVAILABLE", 200)
    );
    assert_eq!(answer.json.get("data"), None);

    end(&cluster);
    eventually("the replica is ready", async || {
        app.get("/readyz").await.status == 200
    })
    .await;
    app.update(&id, json!({ "type": "staff" })).await;
    assert_eq!(app.select(&id, "type").await["type"], "staff");
    assert_eq!(socket.event().await["kind"], "UPDATED");
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn with_postgres_stopped_cached_reads_go_on_for_a_while_and_all_recovers() {
    outage(Cluster::stop, Cluster::start).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn with_postgres_frozen_cached_reads_go_on_for_a_while_and_all_recovers() {
    outage(
        |cluster| cluster.signal("STOP"),
        |cluster| cluster.signal("CONT"),
    )
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nothing_is_missed_when_the_listening_connection_is_killed() {
    let app = TestApp::on(Database::postgres().await, &[]).await;
    let (_server, other) = app.replica(&[]).await;
    let id = app.create("employees", json!({})).await;
    let mut socket = other
        .subscribe_from_start("sequence userSchema { type }")
        .await;
    assert_eq!(socket.event().await["sequence"], "1");
    for sequence in 2..6 {
        let listeners = "pg_stat_activity WHERE datname = current_database() AND application_name = 'schemagate-listener'";
        app.database
            .execute(&format!(
                "SELECT pg_terminate_backend(pid) FROM {listeners}"
            ))
            .await;
        app.update(&id, json!({ "type": sequence.to_string() }))
            .await;
        assert_eq!(
            socket.event().await,
            json!({ "sequence": sequence.to_string(), "userSchema": { "type": sequence.to_string() } })
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn tls_to_postgres_works_and_checks_the_certificate() {
    let cluster = Cluster::new();
    cluster::certificate(cluster.folder(), "other");
    let trusting = |name: &str| {
        Database::at(&format!(
            "{}?sslmode=verify-full&sslrootcert={}/{name}.crt",
            cluster.url(),
            cluster.folder().display()
        ))
    };
    assert_has(
        trusting("other").run(&["migrate"]).await.error(),
        "certificate",
    );
    let app = TestApp::on(trusting("server"), &[]).await;
    assert_eq!(
        app.read(&app.create("employees", json!({})).await)
            .await
            .status,
        200
    );
}
