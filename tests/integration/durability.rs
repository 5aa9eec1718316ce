use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures_util::future::join_all;

use crate::support::{database::binary, *};

/// Writes numbered revisions until one is not acknowledged. Returns how many were, and the answer
/// that was not.
async fn write_until_refused(
    client: &Client,
    id: &str,
    padding: usize,
    written: &AtomicUsize,
) -> (usize, Option<Answer>) {
    for count in 0..5000 {
        let body =
            json!({ "schema": { "title": count.to_string(), "description": "x".repeat(padding) } });
        match Answer::try_of(client.request("PUT", &format!("{PATH}/{id}")).json(&body)).await {
            Ok(answer) if answer.status == 200 => drop(written.fetch_add(1, Relaxed)),
            other => return (count, other.ok()),
        }
    }
    panic!("no write was ever refused");
}

async fn assert_kept(client: &Client, id: &str, acknowledged: usize) {
    let found = client
        .select(id, "revision revisions(first: 250) { nodes { schema } } events(first: 250) { nodes { revision } }")
        .await;
    let revision = found["revision"].as_u64().unwrap() as usize;
    // The write that was cut off may have landed, whole, without its answer.
    assert!(
        (acknowledged + 1..=acknowledged + 2).contains(&revision),
        "{revision} revisions after {acknowledged} updates"
    );
    assert_eq!(
        column(&found["events"]["nodes"], "revision"),
        (1..=revision).rev().collect::<Value>()
    );
    let titles: Vec<_> = items(&found["revisions"]["nodes"])
        .iter()
        .rev()
        .skip(1)
        .map(|node| text(&node["schema"]["title"]).to_owned())
        .collect();
    assert_eq!(
        titles,
        (0..revision - 1)
            .map(|count| count.to_string())
            .collect::<Vec<_>>()
    );
}

#[tokio::test]
async fn every_acknowledged_write_survives_sigkill() {
    let app = TestApp::start().await;
    let ids = ["a", "b", "c", "d", "e", "f"];
    app.import(ids.map(|id| record(id, json!({})))).await;
    let written = AtomicUsize::new(0);
    let kill = async {
        eventually("writes are under way", async || written.load(Relaxed) >= 60).await;
        app.server.signal("KILL");
    };
    let (outcomes, ()) = tokio::join!(
        join_all(ids.map(|id| write_until_refused(&app, id, 0, &written))),
        kill
    );

    let (_server, client) = app.replica(&[]).await;
    for (id, (acknowledged, _)) in ids.iter().zip(outcomes) {
        assert_kept(&client, id, acknowledged).await;
    }
}

#[tokio::test]
async fn a_full_disk_gives_a_clear_error_and_loses_nothing() {
    let app = TestApp::on(Database::sqlite(), &[]).await;
    let id = app.create("employees", json!({})).await;
    // A limit on the size of files fails a write as a full disk does, and needs no privileges.
    let cramped = Server::start(app.database.program(
        "sh",
        &["-c", r#"ulimit -f 2048 && exec "$0" serve"#, binary()],
    ))
    .await;
    let client = cramped.client(&app.token);

    let (acknowledged, refusal) =
        write_until_refused(&client, &id, 100_000, &AtomicUsize::new(0)).await;
    let refusal = refusal.expect("the server must survive");
    assert_eq!(refusal.refusal(), (503, 14, ""));
    assert_has(&refusal.text, "disk is full");
    assert!(acknowledged > 0);
    assert_kept(&client, &id, acknowledged).await;
    app.update(&id, json!({ "type": "still writable" })).await;
}
