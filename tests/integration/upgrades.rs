//! What each release stored, in `tests/fixtures`, must open whole in every later one.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::{
    export::everything,
    support::{database::Output, *},
};

fn releases() -> Vec<PathBuf> {
    let fixtures =
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")).unwrap();
    let releases: Vec<_> = fixtures
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    assert!(!releases.is_empty());
    releases
}

fn read(release: &Path, name: &str) -> String {
    fs::read_to_string(release.join(name)).unwrap()
}

/// Later releases may add to an answer, but not change or drop any of it.
fn assert_covers(now: &Value, then: &Value) {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => then
            .iter()
            .for_each(|(key, value)| assert_covers(&now[key], value)),
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => now
            .iter()
            .zip(then)
            .for_each(|(now, then)| assert_covers(now, then)),
        _ => assert_eq!(now, then),
    }
}

async fn assert_whole(database: &Database, release: &Path, token: &str) {
    let server = database.serve(&[]).await;
    let client = server.client(token);
    assert_covers(
        &everything(&client).await,
        &serde_json::from_str(&read(release, "answers.json")).unwrap(),
    );
    let export: Value =
        serde_json::from_str(&database.run(&["export", "--owner", OWNER]).await.ok()).unwrap();
    let then: Value = serde_json::from_str(&read(release, "export.json")).unwrap();
    ["revisions", "events"]
        .iter()
        .for_each(|section| assert_covers(&export[section], &then[section]));
    client.create("made after the upgrade", json!({})).await;
}

/// What only a database holds, and no export. Releases before 0.3.0 stored none of it.
async fn assert_earlier_states_are_known(database: &Database, release: &Path) {
    let Ok(answer) = fs::read_to_string(release.join("former-settings.json")) else {
        return;
    };
    let server = database.serve(&[]).await;
    let query = include_str!("../fixtures/former-settings.graphql");
    let now = server.client(TOKEN).query(query).await.data();
    assert_covers(
        &now,
        &serde_json::from_str::<Value>(&answer).unwrap()["data"],
    );
    // This passes only if the second revision is known as the work of `apply`.
    database.file("applied.json", r#"{"title":"first"}"#);
    let revert = ["apply", "applied.json", "--strict", "--dry-run"];
    database.run(&revert).await.ok();
}

/// The fixtures' databases hold the hash of this made-up token.
pub const TOKEN: &str = "sg_000000000000000000000000000000000000000000000000";

#[tokio::test]
async fn every_released_sqlite_database_and_export_opens_whole() {
    for release in releases() {
        let database = Database::sqlite();
        database.file(
            "schemagate.db",
            fs::read(release.join("sqlite.bin")).unwrap(),
        );
        assert_earlier_states_are_known(&database, &release).await;
        assert_whole(&database, &release, TOKEN).await;

        let database = Database::new().await;
        database
            .feed(&["import", "-"], read(&release, "export.json"))
            .await
            .ok();
        assert_whole(
            &database,
            &release,
            &database.token(OWNER, "read,write").await,
        )
        .await;
    }
}

/// `dump` is a release's `postgres.sql`.
pub async fn load_dump(database: &Database, dump: &str) {
    let mut psql = database.program("psql", &["-v", "ON_ERROR_STOP=1", &database.url]);
    Output::of(&mut psql, dump.as_bytes()).await.ok();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_released_postgres_dump_opens_whole() {
    for release in releases() {
        let database = Database::postgres().await;
        load_dump(&database, &read(&release, "postgres.sql")).await;
        assert_earlier_states_are_known(&database, &release).await;
        assert_whole(&database, &release, TOKEN).await;
    }
}

#[tokio::test]
async fn a_newer_database_is_named_as_such_and_left_alone() {
    let database = Database::new().await;
    database.token(OWNER, "read").await;
    database
        .execute("INSERT INTO seaql_migrations (version, applied_at) VALUES ('m9999_future', 0)")
        .await;
    for command in [
        &["serve", "--demo", "--listen", "127.0.0.1:0"][..],
        &["migrate"],
        &["token", "create"],
    ] {
        assert_has(
            database.run(command).await.error(),
            "newer version of schemagate",
        );
    }
    database
        .execute("DELETE FROM seaql_migrations WHERE version = 'm9999_future'")
        .await;
    assert_eq!(
        database.run(&["token", "list"]).await.ok().lines().count(),
        2
    );
}

#[tokio::test]
async fn exporting_a_released_database_does_not_migrate_it() {
    let database = Database::sqlite();
    let released = include_bytes!("../fixtures/0.1.0/sqlite.bin");
    let path = database.file("schemagate.db", released);
    assert_has(database.run(&["export"]).await.ok(), "Ärzte");
    assert!(fs::read(path).unwrap() == released);
}

#[tokio::test]
async fn pulling_and_planning_on_a_released_database_do_not_migrate_it() {
    for release in releases() {
        let database = Database::sqlite();
        let released = fs::read(release.join("sqlite.bin")).unwrap();
        let path = database.file("schemagate.db", &released);
        database.run(&["pull", "out"]).await.ok();
        let file = fs::read_dir(database.folder.path().join("out"))
            .unwrap()
            .next();
        let file = file.unwrap().unwrap().path();
        let mut record: Value = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
        record["schema"]["title"] = "edited".into();
        record["possibleAuthenticators"] = json!(["AUTHENTICATOR_TYPE_OTP_SMS"]);
        record.as_object_mut().unwrap().shift_remove("state");
        fs::write(&file, format!("{record:#}\n")).unwrap();
        assert_has(
            database.run(&["apply", "out", "--dry-run"]).await.ok(),
            "1 to update",
        );
        assert_has(database.run(&["pull", "out"]).await.error(), "--force");
        assert!(fs::read(path).unwrap() == released);
    }
}
