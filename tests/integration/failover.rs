//! A database that loses writes, becomes read-only or is damaged, under replicas that keep running.

use crate::support::{cluster::Cluster, database::Output, *};

fn with_field(name: &str) -> Value {
    json!({ "properties": { name: {} }, "required": [name] })
}

/// `lose_writes` returns the database to the state that `back_up` saved.
async fn lost_history(
    database: Database,
    back_up: impl AsyncFn(&Database),
    lose_writes: impl AsyncFn(&Database),
) {
    let app = TestApp::on(database, &[]).await;
    let (paused, on_paused) = app.replica(&["--max-staleness", "10m"]).await;
    let id = app.create("employees", with_field("first")).await;
    let revoked_later = app
        .database
        .run(&["token", "create", "--name", "later"])
        .await
        .ok();
    app.database
        .run(&["token", "create", "--name", "earlier"])
        .await
        .ok();
    let newest_cursor = async || {
        app.select(&id, "events { nodes { cursor } }").await["events"]["nodes"][0]["cursor"].take()
    };
    let kept_cursor = newest_cursor().await;
    back_up(&app.database).await;

    app.update(&id, json!({ "schema": with_field("lost") }))
        .await;
    let lost_token = app.database.token(OWNER, "read").await;
    app.database.run(&["token", "revoke", "earlier"]).await.ok();
    let lost_cursor = newest_cursor().await;
    let view = async |client: &Client| {
        let field = client.select(&id, "fields { pointer }").await["fields"][0]["pointer"].take();
        let missing = client.violations(&id, "SELF", &json!({})).await[0]["pointer"].take();
        let status = async |token| client.with_token(token).read(&id).await.status;
        json!([
            field,
            missing,
            status(&lost_token).await,
            status(&revoked_later).await
        ])
    };
    paused.catch_up().await;
    for client in [&app.client, &on_paused] {
        assert_eq!(view(client).await, json!(["/lost", "/lost", 200, 200]));
    }
    let mut subscriber = on_paused.subscribe_from_start("sequence").await;
    for sequence in ["1", "2"] {
        assert_eq!(subscriber.event().await["sequence"], sequence);
    }

    paused.signal("STOP");
    lose_writes(&app.database).await;
    let path = format!("/{id}");
    let write = async || {
        app.rest("PUT", &path, json!({ "schema": with_field("kept") }))
            .await
            .status
            == 200
    };
    eventually("a different revision 2 is written", write).await;
    // The log grows past its old length, and the count of revocations returns to its old value.
    for name in ["a", "b", "c"] {
        app.create(name, json!({})).await;
    }
    app.database.run(&["token", "revoke", "later"]).await.ok();
    paused.signal("CONT");

    for (server, client) in [(&app.server, &app.client), (&paused, &on_paused)] {
        server.catch_up().await;
        assert_eq!(view(client).await, json!(["/kept", "/kept", 401, 401]));
        assert_has(server.log(), "history changed");
    }
    assert_has(subscriber.next().await, "start again");
    let resume = async |cursor: &Value| {
        let mut socket = on_paused.socket().await;
        socket
            .start(
                "1",
                &format!("subscription {{ userSchemaChanged(after: {cursor}) {{ revision }} }}"),
            )
            .await;
        socket.next().await
    };
    assert_has(resume(&lost_cursor).await, "HISTORY_CHANGED");
    // The second is that same position, as 0.1.0 wrote it.
    for cursor in [kept_cursor, json!("eyJldmVudCI6MX0")] {
        assert_eq!(
            resume(&cursor).await["payload"]["data"]["userSchemaChanged"]["revision"],
            2
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn after_a_failover_replicas_serve_only_what_the_new_primary_holds() {
    let cluster = Cluster::new();
    lost_history(
        Database::at(&cluster.url()),
        async |_| cluster.take_base_backup(),
        async |_| cluster.fail_over(),
    )
    .await;
}

async fn sqlite3(database: &Database, command: &str) {
    let arguments = ["schemagate.db", ".timeout 5000", command];
    Output::of(&mut database.program("sqlite3", &arguments), b"")
        .await
        .ok();
}

#[tokio::test]
#[ignore = "needs sqlite3"]
async fn after_a_restore_in_place_replicas_serve_only_what_the_file_holds() {
    let back_up = async |database: &Database| sqlite3(database, ".backup copy.db").await;
    lost_history(Database::sqlite(), back_up, async |database| {
        sqlite3(database, ".restore copy.db").await
    })
    .await;
}

#[tokio::test]
#[ignore = "needs sqlite3"]
async fn a_backup_from_before_the_migration_can_be_restored_under_a_running_server() {
    let app = TestApp::on(Database::sqlite(), &[]).await;
    let released = app.with_token(crate::upgrades::TOKEN);
    app.database
        .file("old.db", include_bytes!("../fixtures/0.1.0/sqlite.bin"));
    assert_eq!(app.read("1").await.status, 404);
    sqlite3(&app.database, ".restore old.db").await;
    app.server.catch_up().await;
    assert_eq!(
        (
            app.read("1").await.status,
            released.read("69629012906488334").await.status
        ),
        (401, 200)
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn connections_to_a_read_only_database_are_replaced() {
    let cluster = Cluster::new();
    let app = TestApp::on(Database::at(&cluster.url()), &[]).await;
    let id = app.create("employees", json!({})).await;
    // A setting of the database applies to new connections only, and lasts as long as they do.
    let admin = Database::at(
        &cluster
            .url()
            .replace("/postgres", "/template1")
            .replace("//template1", "//postgres"),
    );
    admin
        .execute("ALTER DATABASE postgres SET default_transaction_read_only = on")
        .await;
    admin
        .execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'postgres'",
        )
        .await;
    eventually("it is not ready", async || {
        app.get("/readyz").await.text.contains("read-only")
    })
    .await;
    let path = format!("/{id}");
    let write = async || app.rest("PUT", &path, json!({ "type": "staff" })).await;
    // A write can first meet one of the connections that were ended.
    eventually("a write is refused as read-only", async || {
        let answer = write().await;
        assert_eq!(answer.status, 503);
        answer.text.contains("read-only")
    })
    .await;
    assert_eq!(app.read(&id).await.status, 200);

    admin
        .execute("ALTER DATABASE postgres RESET default_transaction_read_only")
        .await;
    eventually("it is ready", async || {
        app.get("/readyz").await.status == 200
    })
    .await;
    eventually("it writes again", async || write().await.status == 200).await;
}

#[tokio::test]
async fn one_owners_damaged_event_stops_no_other_owner() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let other = app.caller("other", "read,write").await;
    app.read(&id).await;
    let damage = "INSERT INTO events VALUES ('acme', 2, '1', 'NONSENSE', 1, 1, 0, NULL); \
        UPDATE user_schemas SET type_name = 'renamed'; UPDATE owners SET last_event = 2 WHERE id = 'acme'";
    app.database.execute(damage).await;
    app.server.catch_up().await;
    other.create("staff", json!({})).await;
    assert_eq!(app.read(&id).await.json["schema"]["type"], "renamed");
    assert_has(app.server.log(), "damaged");
}

#[tokio::test]
async fn an_export_with_no_events_reaches_the_caches() {
    let (source, target) = tokio::join!(TestApp::start(), TestApp::start());
    let id = source.create("employees", json!({})).await;
    let mut file: Value =
        serde_json::from_str(&source.database.run(&["export"]).await.ok()).unwrap();
    file["events"] = json!([]);
    assert_eq!(target.read(&id).await.status, 404);
    target
        .database
        .feed(&["import", "-"], file.to_string())
        .await
        .ok();
    target.server.catch_up().await;
    assert_eq!(target.read(&id).await.status, 200);
}
