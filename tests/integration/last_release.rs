//! The last release beside this one, as in an upgrade of one replica at a time.

use crate::support::{database::Output, *};

fn released_binary() -> String {
    let name = "SCHEMAGATE_TEST_LAST_RELEASE";
    std::env::var(name).unwrap_or_else(|_| panic!("this test needs {name}"))
}

#[tokio::test]
#[ignore = "needs the last release's binary"]
async fn the_last_release_applies_to_this_one_and_the_reverse_says_what_to_upgrade() {
    let released = released_binary();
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
        if client != released {
            database.file("staff.json", "{}");
            for line in ["apply staff.json", "pull out"] {
                assert_has(run(line).await.error(), "Upgrade the server first");
            }
            continue;
        }
        for title in ["one", "two"] {
            database.file("staff.json", json!({ "title": title }).to_string());
            run("apply staff.json --prune").await.ok();
            assert_has(run("pull out").await.ok(), "1 written");
        }
        run("apply staff.json --strict").await.ok();
    }
}

#[tokio::test]
#[ignore = "needs the last release's binary"]
async fn the_last_release_and_this_one_serve_one_database_side_by_side() {
    let released = released_binary();
    for database in [Database::sqlite(), Database::new().await] {
        let run = async |binary: &str, arguments: &[&str]| {
            Output::of(&mut database.program(binary, arguments), b"")
                .await
                .ok()
        };
        assert_ne!(
            run(&released, &["--version"]).await,
            run(database::binary(), &["--version"]).await
        );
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
