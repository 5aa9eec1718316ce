//! What a database's administrator does under running replicas: moving it, and locking, emptying
//! and renaming its parts.

use sea_orm::{ConnectionTrait, DatabaseTransaction, TransactionTrait};

use crate::support::{cluster::Cluster, *};

/// Checks that a write and a revocation from other processes reach the server's caches.
pub async fn assert_follows(app: &TestApp, id: &str, name: &str) {
    let create = ["token", "create", "--name", name];
    let doomed = app.with_token(&app.database.run(&create).await.ok());
    let (_server, other) = app.replica(&[]).await;
    app.server.catch_up().await;
    assert_eq!(doomed.read(id).await.status, 200);

    other.update(id, json!({ "type": name })).await;
    app.database.run(&["token", "revoke", name]).await.ok();
    app.server.catch_up().await;
    assert_eq!(app.read(id).await.json["schema"]["type"], name);
    assert_eq!(doomed.read(id).await.status, 401);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn after_a_move_by_logical_replication_writes_and_revocations_are_followed() {
    let (old, new) = (Cluster::new(), Cluster::of_new_version());
    let source = TestApp::on(Database::at(&old.url()), &[]).await;
    let id = source.create("employees", json!({})).await;
    for name in ["a", "b", "c", "d"] {
        source.create(name, json!({})).await;
    }
    let published = "DELETE FROM schemagate_changes WHERE number < (SELECT max(number) FROM schemagate_changes); \
        CREATE PUBLICATION everything FOR ALL TABLES";
    source.database.execute(published).await;
    assert!(new.run(&format!(
        "pg_dump --schema-only -f tables.sql {}",
        old.url()
    )));
    assert!(new.run(&format!(
        "psql -v ON_ERROR_STOP=1 -f tables.sql {}",
        new.url()
    )));
    let moved = Database::at(&new.url());
    let subscribe = format!(
        "CREATE SUBSCRIPTION copy CONNECTION '{}' PUBLICATION everything",
        old.url()
    );
    moved.execute(&subscribe).await;
    source.create("last", json!({})).await;
    let last = "SELECT coalesce(max(number), 0) FROM schemagate_changes";
    eventually("all is copied", async || {
        let copying = "SELECT count(*) FROM pg_subscription_rel WHERE srsubstate NOT IN ('s', 'r')";
        moved.number(copying).await == 0
            && moved.number(last).await == source.database.number(last).await
    })
    .await;
    moved.execute("DROP SUBSCRIPTION copy").await;

    let app = TestApp::with_token_on(moved, &source.token, &[]).await;
    assert_follows(&app, &id, "moved").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_log_is_written_whatever_the_writers_search_path_and_isolation() {
    let database = Database::postgres().await;
    database.execute("CREATE SCHEMA first").await;
    let within = |schema| {
        Database::at(&format!(
            "{}?options=-csearch_path%3D{schema}",
            database.url
        ))
    };
    within("first").token(OWNER, "read").await;
    database
        .execute(r#"ALTER SCHEMA first RENAME TO "Second""#)
        .await;
    let app = TestApp::on(within("%22Second%22"), &[]).await;

    let writer = database.connect().await.begin().await.unwrap();
    let execute = async |sql| writer.execute_unprepared(sql).await.unwrap();
    execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1").await;
    let other = app.caller("other", "read,write").await;
    other.create("employees", json!({})).await;
    assert_eq!(app.read("1").await.status, 404);
    execute(r#"UPDATE "Second".tokens SET revoked_at = 1 WHERE owner = 'acme'"#).await;
    execute(r#"UPDATE "Second".owners SET revocations = 1 WHERE id = 'acme'"#).await;
    writer.commit().await.unwrap();
    app.server.catch_up().await;
    assert_eq!(app.read("1").await.status, 401);
}

/// Holds the lock until it is dropped.
async fn lock(database: &Database, table: &str, mode: &str) -> DatabaseTransaction {
    let holder = database.connect().await.begin().await.unwrap();
    let lock = format!("LOCK TABLE {table} IN {mode} MODE");
    holder.execute_unprepared(&lock).await.unwrap();
    holder
}

const WAITING: &str = "SELECT count(*) FROM pg_stat_activity \
    WHERE datname = current_database() AND wait_event_type = 'Lock'";

/// `direct` is the same database, without any pooler.
pub async fn assert_locks_leave_nothing_behind(database: Database, direct: &Database) {
    let app = TestApp::on(
        database.with_time_limit(&["REQUEST"], Duration::from_secs(4)),
        &["--database-connections", "2", "--max-staleness", "3s"],
    )
    .await;
    let id = app.create("employees", json!({})).await;

    let holder = lock(direct, "schemagate_changes", "ACCESS EXCLUSIVE").await;
    let ours = "SELECT count(*) FROM pg_stat_activity \
        WHERE datname = current_database() AND application_name LIKE 'schemagate%'";
    let write = app.rest("POST", "", json!({ "type": "refused", "schema": {} }));
    let (refusal, ()) = tokio::join!(
        write,
        app.until_readiness("not ready: the database's change log is locked")
    );
    assert_eq!(refusal.status, 503);
    // The pool, the follower and the listener.
    assert!(direct.number(ours).await <= 4);
    assert_eq!(app.server.log().matches("lost the database").count(), 1);
    let (started_meanwhile, _) = app.replica(&[]).await;
    started_meanwhile.until_logged("change log is locked").await;
    holder.rollback().await.unwrap();
    started_meanwhile.until_logged("the database is back").await;
    drop(started_meanwhile);
    app.until_readiness("ready").await;
    assert_eq!(direct.number("SELECT count(*) FROM user_schemas").await, 1);

    // A command has no time limit, so only its end can end its statement.
    let holder = lock(direct, "user_schemas", "ACCESS EXCLUSIVE").await;
    let mut export = app.database.program(database::binary(), &["export"]);
    let mut export = export.stderr(std::process::Stdio::null()).spawn().unwrap();
    eventually("it waits", async || direct.number(WAITING).await == 1).await;
    export.kill().await.unwrap();
    eventually("it has stopped waiting", async || {
        direct.number(WAITING).await == 0
    })
    .await;

    // The client leaves. A statement that ran into its time limit would keep its connection.
    let waits = eventually("it waits", async || direct.number(WAITING).await == 1);
    tokio::select! {
        _ = app.create("abandoned", json!({})) => panic!("the table is locked"),
        () = waits => {}
    }
    let waiter = direct
        .number(&WAITING.replace("count(*)", "pid::bigint"))
        .await;
    let is_left = format!("SELECT count(*) FROM pg_stat_activity WHERE pid = {waiter}");
    eventually("its connection is closed", async || {
        direct.number(&is_left).await == 0
    })
    .await;
    holder.rollback().await.unwrap();
    assert_eq!(app.read(&id).await.status, 200);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn no_statement_outlives_its_caller_while_a_table_is_locked() {
    let direct = Database::postgres().await;
    assert_locks_leave_nothing_behind(Database::at(&direct.url), &direct).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_migration_that_waits_for_a_backup_does_not_hold_up_running_replicas() {
    let database = Database::postgres().await;
    crate::upgrades::load_dump(&database, include_str!("../fixtures/0.2.0/postgres.sql")).await;
    let backup = lock(&database, "schemagate_changes", "ACCESS SHARE").await;
    let mut starting = database.program(database::binary(), &["serve", "--listen", "127.0.0.1:0"]);
    let mut starting = starting
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    eventually("it waits", async || database.number(WAITING).await > 0).await;
    server::signal("TERM", starting.id().unwrap());
    assert!(starting.wait().await.unwrap().success());

    let finish_backup = async {
        for _ in 0..2 {
            eventually("it waits", async || database.number(WAITING).await > 0).await;
            // This is how a running replica reads the log, and how long it waits.
            let read = "SET lock_timeout = '1s'; SELECT max(number) FROM schemagate_changes";
            database.execute(read).await;
        }
        backup.rollback().await.unwrap();
    };
    let (migration, ()) = tokio::join!(database.run(&["migrate"]), finish_backup);
    assert_has(&migration.stderr, "Waiting to migrate");
    migration.ok();
}

#[tokio::test]
async fn an_emptied_log_stops_neither_a_running_replica_nor_a_new_one() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let mut socket = app.subscribe_from_start("sequence").await;
    assert_eq!(socket.event().await["sequence"], "1");
    assert_eq!(app.read(&id).await.status, 200);

    // It misses a write, and the log is empty when the next replica starts.
    app.server.signal("STOP");
    let (mut first, other) = app.replica(&[]).await;
    other.update(&id, json!({ "type": "missed" })).await;
    first.stop("TERM").await;
    app.database.execute("DELETE FROM schemagate_changes").await;
    let (_second, other) = app.replica(&[]).await;
    assert_eq!(other.read(&id).await.status, 200);
    app.server.signal("CONT");
    app.server.catch_up().await;
    assert_eq!(app.read(&id).await.json["schema"]["type"], "missed");
    assert_eq!(socket.event().await["sequence"], "2");

    app.database.execute("DELETE FROM schemagate_changes").await;
    let rows = "SELECT count(*) FROM schemagate_changes";
    eventually("it has a row", async || app.database.number(rows).await > 0).await;
    assert_follows(&app, &id, "afterwards").await;
}

#[tokio::test]
async fn the_log_is_pruned_to_its_newest_rows() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let old_rows = "WITH RECURSIVE counter(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < 22000) \
        INSERT INTO schemagate_changes (number) SELECT -n FROM counter";
    app.database.execute(old_rows).await;
    let _pruner = app.replica(&[]).await;
    let rows = "SELECT count(*) FROM schemagate_changes";
    eventually("it is pruned", async || {
        app.database.number(rows).await == 10_000
    })
    .await;
    assert_follows(&app, &id, "afterwards").await;
    assert!(!app.server.log().contains("history changed"));
}
