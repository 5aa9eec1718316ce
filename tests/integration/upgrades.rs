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

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_released_postgres_dump_opens_whole() {
    for release in releases() {
        let database = Database::postgres().await;
        Output::of(
            &mut database.program("psql", &["-v", "ON_ERROR_STOP=1", &database.url]),
            read(&release, "postgres.sql").as_bytes(),
        )
        .await
        .ok();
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

#[tokio::test]
#[ignore = "needs the released binaries"]
async fn apply_and_pull_work_between_this_release_and_0_2_0() {
    let released = released_binary("0.2.0");
    for (client, server) in [
        (database::binary(), &*released),
        (&released, database::binary()),
    ] {
        let database = Database::new().await;
        let token = database.token(OWNER, "read,write").await;
        let server = Server::start(database.program(server, &["serve"])).await;
        let run = async |line: &str| {
            let mut command = database.program(client, &Vec::from_iter(line.split(' ')));
            command
                .env("SCHEMAGATE_URL", &server.url)
                .env("SCHEMAGATE_TOKEN", &token);
            Output::of(&mut command, b"").await
        };
        for title in ["one", "two"] {
            database.file("staff.json", json!({ "title": title }).to_string());
            run("apply staff.json --prune").await.ok();
            assert_has(run("pull out").await.ok(), "1 written");
        }
        assert_eq!(run("apply staff.json --strict").await.code, 2);
    }
}

pub fn released_binary(version: &str) -> String {
    let releases = std::env::var("SCHEMAGATE_TEST_RELEASES")
        .expect("this test needs SCHEMAGATE_TEST_RELEASES");
    format!("{releases}/{version}/bin/schemagate")
}

#[tokio::test]
#[ignore = "needs the released binaries"]
async fn release_0_1_0_and_this_one_serve_one_database_side_by_side() {
    serve_side_by_side("0.1.0").await;
}

#[tokio::test]
#[ignore = "needs the released binaries"]
async fn release_0_2_0_and_this_one_serve_one_database_side_by_side() {
    serve_side_by_side("0.2.0").await;
}

async fn serve_side_by_side(version: &str) {
    let released = released_binary(version);
    for database in [Database::sqlite(), Database::new().await] {
        let run = async |binary: &str, arguments: &[&str]| {
            Output::of(&mut database.program(binary, arguments), b"")
                .await
                .ok()
        };
        assert_has(run(&released, &["--version"]).await, version);
        let token = run(
            &released,
            &["token", "create", "--owner", OWNER, "--allow", "read,write"],
        )
        .await;
        let old = Server::start(database.program(&released, &["serve"])).await;
        let id = old.client(&token).create("employees", json!({})).await;
        let new = database.serve(&[]).await;
        let restarted_old = Server::start(database.program(&released, &["serve"])).await;

        for (round, (binary, writer, reader)) in [
            (database::binary(), &new, &old),
            (&released, &old, &new),
            (database::binary(), &new, &restarted_old),
        ]
        .into_iter()
        .enumerate()
        {
            let name = format!("round {round}");
            let doomed = reader.client(&run(binary, &["token", "create", "--name", &name]).await);
            assert_eq!(doomed.read(&id).await.status, 200);
            let events = writer
                .client(&token)
                .select(&id, "events { nodes { cursor } }")
                .await;
            let cursor = &events["events"]["nodes"][0]["cursor"];
            let mut socket = reader.client(&token).socket().await;
            socket.start("1", &format!("subscription {{ userSchemaChanged(after: {cursor}) {{ userSchema {{ type }} }} }}")).await;

            writer
                .client(&token)
                .update(&id, json!({ "type": name }))
                .await;
            assert_eq!(socket.event().await["userSchema"]["type"], name);
            assert_eq!(doomed.read(&id).await.json["schema"]["type"], name);
            run(binary, &["token", "revoke", &name]).await;
            reader.catch_up().await;
            assert_eq!(doomed.read(&id).await.status, 401);
        }
    }
}
