//! A PostgreSQL role's search path and grants.

use crate::{
    guides::block,
    support::{database::Output, *},
    upgrades::{TOKEN, load_dump},
};

/// Runs a block of `docs/postgres.md`, with `role` in place of `app`.
pub async fn run_documented_sql(admin: &Database, name: &str, role: &str) {
    let sql = block(include_str!("../../docs/postgres.md"), name);
    admin
        .execute(&sql.replace(" app", &format!(" {role}")))
        .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tables_are_found_and_migrated_behind_a_schema_named_after_the_role() {
    let admin = Database::postgres().await;
    let (database, role) = admin.as_new_owner().await;
    load_dump(&database, include_str!("../fixtures/0.2.0/postgres.sql")).await;
    admin
        .execute(&format!("CREATE SCHEMA AUTHORIZATION {role}"))
        .await;

    let app = TestApp::with_token_on(database, TOKEN, &["--max-staleness", "10m"]).await;
    let id = app.create("partners", json!({})).await;
    app.update(&id, json!({ "type": "staff" })).await;
    let created = format!("SELECT count(*) FROM pg_tables WHERE schemaname = '{role}'");
    assert_eq!(admin.number(&created).await, 0);

    // A command with another search path creates a second set, and another application might create one table.
    for cause in [
        "hide those with data in public",
        ".events hides public.events",
    ] {
        if cause.starts_with("hide") {
            let url = format!("{}?options=-csearch_path%3D{role}", app.database.url);
            Database::at(&url).run(&["migrate"]).await.ok();
        } else {
            app.database
                .execute("CREATE TABLE events (id integer)")
                .await;
        }
        app.until_readiness("not ready: the database's tables cannot be used")
            .await;
        assert_eq!(app.read("uncached").await.status, 503);
        app.server.until_logged(cause).await;
        assert_has(app.database.run(&["token", "create"]).await.error(), cause);
        admin
            .execute(&format!(
                "DROP SCHEMA {role} CASCADE; CREATE SCHEMA AUTHORIZATION {role}"
            ))
            .await;
        app.until_readiness("ready").await;
        assert_eq!(app.read(&id).await.status, 200);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tables_and_rows_that_a_role_cannot_see_are_named() {
    let admin = Database::postgres().await;
    let (database, role) = admin.as_new_owner().await;
    run_documented_sql(&admin, "own-schema", &role).await;
    database.token(OWNER, "read").await;
    let refusal = admin.run(&["token", "list"]).await.error();
    assert_has(
        refusal,
        "The schema schemagate has schemagate's tables, but they are not used",
    );

    let (other, name) = admin.as_new_role().await;
    let path = format!(
        "GRANT ALL ON SCHEMA public TO {name}; ALTER ROLE {name} SET search_path = schemagate, public"
    );
    admin.execute(&path).await;
    assert_has(
        other.run(&["migrate"]).await.error(),
        "GRANT USAGE ON SCHEMA schemagate",
    );

    let hide_rows = format!(
        "GRANT USAGE ON SCHEMA schemagate TO {name}; GRANT SELECT ON ALL TABLES IN SCHEMA schemagate TO {name}; \
         ALTER TABLE schemagate.user_schemas ENABLE ROW LEVEL SECURITY"
    );
    admin.execute(&hide_rows).await;
    let export = other.run(&["export"]).await;
    assert_eq!(export.stdout, "");
    assert_has(export.error(), "BYPASSRLS");
    assert!(
        !database
            .run(&["export"])
            .await
            .stderr
            .contains("Row-level security")
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_documented_grants_are_enough_and_without_any_one_a_server_says_so() {
    let admin = Database::postgres().await;
    let token = admin.token(OWNER, "read,write,delete").await;
    let (database, role) = admin.as_new_role().await;
    assert_has(
        database.run(&["token", "list"]).await.error(),
        "docs/postgres.md",
    );
    run_documented_sql(&admin, "read-grants", &role).await;
    let app = TestApp::with_token_on(database, &token, &[]).await;
    assert_eq!(
        (app.read("1").await.status, app.get("/readyz").await.status),
        (404, 200)
    );
    assert_has(app.server.log(), "may only read");

    run_documented_sql(&admin, "write-grants", &role).await;
    let id = app.create("employees", json!({})).await;
    app.update(
        &id,
        json!({ "type": "staff", "schema": { "title": "new" } }),
    )
    .await;
    let path = app.database.file("staff.json", r#"{"title": "newer"}"#);
    for _ in 0..2 {
        let mut apply = app.database.program(
            database::binary(),
            &["apply", path.to_str().unwrap(), "--url", &app.url],
        );
        Output::of(apply.env("SCHEMAGATE_TOKEN", &token), b"")
            .await
            .ok();
    }
    assert_eq!(
        app.rest("DELETE", &format!("/{id}"), json!({}))
            .await
            .status,
        200
    );

    let granted = format!(
        "SELECT privilege_type || ' ON ' || table_name FROM information_schema.table_privileges WHERE grantee = '{role}'"
    );
    let mut list = admin.program("psql", &["-Atc", &granted, &admin.url]);
    let grants = Output::of(&mut list, b"").await.ok();
    // Without the first, the log cannot be read at all. The second is only for pruning.
    let others = [
        "SELECT ON schemagate_changes",
        "DELETE ON schemagate_changes",
    ];
    for grant in grants.lines().filter(|grant| !others.contains(grant)) {
        admin.execute(&format!("REVOKE {grant} FROM {role}")).await;
        app.server
            .until_logged(&format!("lacks these grants: {grant}\n"))
            .await;
        app.until_readiness("not ready: the database role lacks grants")
            .await;
        admin.execute(&format!("GRANT {grant} TO {role}")).await;
    }
    app.until_readiness("ready").await;
    assert_eq!(grants.lines().count(), 26);

    run_documented_sql(&admin, "command-grants", &role).await;
    app.database
        .run(&["token", "create", "--name", "new"])
        .await
        .ok();
    app.database.run(&["token", "revoke", "new"]).await.ok();
    app.import([crate::resources::resource("7", 1, 2)]).await;
    assert_eq!(
        admin
            .number("SELECT count(*) FROM schemagate_creation_dates")
            .await,
        1
    );
}
