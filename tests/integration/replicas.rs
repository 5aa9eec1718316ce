//! Two processes on one database. How soon they agree is measured by the benchmark.

use crate::support::*;

#[tokio::test]
async fn a_replica_sees_anothers_change_an_import_and_a_revocation() {
    let app = TestApp::start().await;
    let (server, other) = app.replica(&[]).await;
    let id = app.create("employees", json!({})).await;
    let view = async || {
        (
            other.select(&id, "type").await["type"].take(),
            other.read("7").await.status,
            other.read("700").await.status,
        )
    };
    server.catch_up().await;
    assert_eq!(view().await, (json!("employees"), 404, 404));

    app.update(&id, json!({ "type": "staff" })).await;
    app.import([record(7, json!({}))]).await;
    server.catch_up().await;
    assert_eq!(view().await, (json!("staff"), 200, 404));

    // More events than a replica reads one by one.
    app.import((100..800).map(|id| record(id, json!({})))).await;
    server.catch_up().await;
    assert_eq!(view().await, (json!("staff"), 200, 200));

    app.database.run(&["token", "revoke", "admin"]).await.ok();
    server.catch_up().await;
    assert_eq!(other.read("7").await.status, 401);
}

#[tokio::test]
async fn processes_that_start_together_migrate_safely() {
    for _ in 0..3 {
        let database = Database::new().await;
        let mut tokens =
            futures_util::future::join_all([(); 4].map(|()| database.token(OWNER, "read"))).await;
        tokens.dedup();
        assert_eq!(
            (
                tokens.len(),
                database.run(&["token", "list"]).await.ok().lines().count()
            ),
            (4, 5)
        );
    }
}
