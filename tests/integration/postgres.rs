//! PostgreSQL as it is deployed: behind a pooler, with TLS, with other defaults, and shared with
//! other applications.

use futures_util::future::join_all;

use crate::support::{
    cluster::Cluster,
    database::{Output, binary},
    *,
};

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs and PgBouncer"]
async fn stock_pgbouncer_works_in_session_mode_and_transaction_mode_is_refused_by_name() {
    let cluster = Cluster::new();
    let (_pooler, url) = cluster.behind_pgbouncer("session").await;
    let app = TestApp::on(Database::at(&url), &[]).await;
    assert_eq!(
        app.read(&app.create("employees", json!({})).await)
            .await
            .status,
        200
    );

    let (_pooler, url) = cluster.behind_pgbouncer("transaction").await;
    for _ in 0..2 {
        assert_has(
            Database::at(&url).run(&["migrate"]).await.error(),
            "pool_mode = session",
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs and PgBouncer 1.24"]
async fn in_transaction_mode_a_schema_of_its_own_works_and_no_setting_reaches_other_clients() {
    let cluster = Cluster::of_new_version();
    let (_pooler, url) = cluster.behind_new_pgbouncer().await;
    let url = url.replace("postgres@", "app@");
    let admin = Database::at(&cluster.url());
    admin
        .execute("CREATE ROLE app LOGIN; CREATE TABLE events (id integer)")
        .await;
    crate::roles::run_documented_sql(&admin, "own-schema", "app").await;
    let with_options = Database::at(&format!("{url}?options=-csearch_path%3Dschemagate"));
    assert_has(with_options.run(&["migrate"]).await.error(), "ALTER ROLE");

    let database = Database::at(&url);
    join_all([(); 4].map(|()| database.token(OWNER, "read"))).await;
    let app = TestApp::on(database, &[]).await;
    let ids = join_all([(); 20].map(async |()| app.store(&json!({})).await)).await;
    crate::maintenance::assert_follows(&app, &ids[0], "pooled").await;

    // They sleep so that each is given another of the server's connections.
    let left = "SELECT count(found.name) FROM pg_sleep(0.5) LEFT JOIN (SELECT name FROM pg_settings WHERE source = 'session' \
        AND (name LIKE '%timeout' OR name LIKE '%interval') UNION ALL SELECT pg_listening_channels()) AS found ON true";
    let counts = join_all([(); 10].map(|()| app.database.number(left))).await;
    assert_eq!(counts, [0; 10]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs and PgBouncer 1.24"]
async fn in_transaction_mode_no_statement_outlives_its_caller() {
    let cluster = Cluster::of_new_version();
    let (_pooler, url) = cluster.behind_new_pgbouncer().await;
    let direct = Database::at(&cluster.url());
    crate::maintenance::assert_locks_leave_nothing_behind(Database::at(&url), &direct).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs and PgBouncer"]
async fn a_url_that_asks_for_tls_never_connects_without_it() {
    let cluster = Cluster::new();
    // PgBouncer's stock settings offer no TLS.
    let (_pooler, plain) = cluster.behind_pgbouncer("session").await;
    for settings in ["ssl=true", "sslMode=verify-full", "channel_binding=require"] {
        assert_has(
            Database::at(&format!("{plain}?{settings}"))
                .run(&["migrate"])
                .await
                .error(),
            "TLS",
        );
    }

    cluster::certificate(cluster.folder(), "other");
    let authority = |name: &str| format!("{}/{name}.crt", cluster.folder().display());
    let with = |settings: &str| Database::at(&format!("{}?{settings}", cluster.url()));
    let wrong = with(&format!(
        "sslmode=require&sslrootcert={}",
        authority("other")
    ));
    assert_has(wrong.run(&["migrate"]).await.error(), "certificate");
    with(&format!(
        "sslmode=require&sslrootcert={}",
        authority("server")
    ))
    .run(&["migrate"])
    .await
    .ok();
    for (trusted, code) in [("server", 0), ("other", 1)] {
        let system = with("sslrootcert=system");
        let output = Output::of(
            system
                .program(binary(), &["migrate"])
                .env("SSL_CERT_FILE", authority(trusted)),
            b"",
        )
        .await;
        assert_eq!(output.code, code, "{}", output.stderr);
    }

    Database::at(&cluster.socket_url())
        .token(OWNER, "read")
        .await;
    let listed = with("keepalives=1").run(&["token", "list"]).await;
    assert_has(&listed.stderr, r#""keepalives" is ignored"#);
    assert_has(listed.ok(), OWNER);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn simultaneous_migrations_and_writes_work_under_any_default_isolation() {
    for level in ["repeatable read", "serializable"] {
        let database = Database::postgres().await;
        let name = database.url.rsplit('/').next().unwrap();
        database
            .execute(&format!(
                "ALTER DATABASE {name} SET default_transaction_isolation = '{level}'"
            ))
            .await;
        join_all([(); 4].map(|()| database.token(OWNER, "read"))).await;
        let app = TestApp::on(database, &[]).await;
        let (_server, other) = app.replica(&[]).await;
        join_all(
            [&app.client, &other]
                .repeat(10)
                .into_iter()
                .map(async |client| client.store(&json!({})).await),
        )
        .await;
    }
}

#[tokio::test]
async fn another_applications_tables_are_named_with_the_remedy() {
    for (tables, cause) in [
        (
            "CREATE TABLE events (id integer)",
            r#"another application's table "events""#,
        ),
        (
            "CREATE TABLE seaql_migrations (version text, applied_at bigint); \
             INSERT INTO seaql_migrations VALUES ('m20240101_000001_create_posts', 0)",
            "seaql_migrations belongs to another application",
        ),
    ] {
        let database = Database::new().await;
        database.file("schemagate.db", "");
        database.execute(tables).await;
        let refusal = database.run(&["migrate"]).await.error();
        assert_has(&refusal, cause);
        assert_has(&refusal, "ALTER ROLE app SET search_path = schemagate");
        if database.url.starts_with("postgres") {
            database.execute("CREATE SCHEMA schemagate").await;
            let apart = Database::at(&format!(
                "{}?options=-csearch_path%3Dschemagate",
                database.url
            ));
            TestApp::on(apart, &[])
                .await
                .create("employees", json!({}))
                .await;
        }
    }
}

#[tokio::test]
async fn commands_that_only_read_create_nothing() {
    let database = Database::new().await;
    database
        .feed(&["import", "-", "--type", "staff", "--dry-run"], "{}")
        .await
        .ok();
    for command in [
        &["export"][..],
        &["token", "list"],
        &["token", "revoke", "a"],
    ] {
        assert_has(database.run(command).await.error(), "check --database-url");
    }
    assert_eq!(std::fs::read_dir(&database.folder).unwrap().count(), 0);

    database.run(&["migrate"]).await.ok();
    for command in [&["export"][..], &["token", "list", "--owner", "mistyped"]] {
        assert_has(database.run(command).await.error(), "no owner");
    }
}
