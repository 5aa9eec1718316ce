//! `pull` loses no work.

use std::{collections::BTreeMap, fs};

use crate::support::{team::Team, *};

#[tokio::test]
async fn pull_writes_files_that_change_nothing_whatever_the_types_are() {
    for team in Team::both().await {
        let types = [
            "staff",
            "../outside",
            "/root",
            "a/b",
            "a\\b",
            "a-b",
            "CON",
            ".",
            "_hidden",
            "é",
            "e\u{301}",
            "object",
            &"長".repeat(200),
        ];
        for name in types {
            team.app
                .create(name, json!({ "x-z": 1, "title": name, "maximum": 1e300 }))
                .await;
        }
        let retired = team.app.create("retired", json!({})).await;
        team.app
            .rest("POST", &format!("/{retired}/deactivate"), json!({}))
            .await;
        assert_has(team.run("pull out/new").await.ok(), "14 written");
        let count = |folder: &str| {
            fs::read_dir(team.app.database.folder.path().join(folder))
                .unwrap()
                .count()
        };
        assert_eq!((count("out"), count("out/new")), (1, 14));
        assert_has(
            team.run("apply out/new --prune --exit-code").await.ok(),
            "14 unchanged",
        );
        team.edit("staff", json!({ "schema": {} })).await;
        assert_has(
            team.run("pull out/new").await.ok(),
            "1 written, 13 unchanged",
        );

        team.write("staff.yaml", "type: object");
        assert_has(
            team.run("pull schemas").await.error(),
            "staff.yaml differs from what is stored",
        );
        assert_eq!(count("schemas"), 2);
    }
}

fn contents(team: &Team) -> BTreeMap<String, String> {
    let entries = fs::read_dir(team.path("")).unwrap().map(Result::unwrap);
    let names = entries
        .filter(|entry| entry.path().is_file())
        .map(|entry| entry.file_name().into_string().unwrap());
    names.map(|name| (name.clone(), team.read(&name))).collect()
}

#[tokio::test]
async fn a_file_that_was_edited_stops_the_whole_pull_until_it_is_forced() {
    for team in Team::both().await {
        for name in ["guests", "staff"] {
            team.app.create(name, json!({ "title": "one" })).await;
        }
        team.run("pull schemas").await.ok();
        let [guests, staff] = ["guests.json", "staff.json"].map(|name| team.read(name));
        for name in ["guests", "staff"] {
            team.edit(
                name,
                json!({ "schema": { "title": "two" }, "possibleAuthenticators": [2] }),
            )
            .await;
        }
        team.write("_title.json", json!({ "title": "one" }));
        for edited in [
            staff.replace("one", "mine"),
            format!("// Ask HR first.\n{staff}"),
            staff.replace("\"title\": \"one\"", "\"$ref\": \"_title.json\""),
            staff.replace("[]", "[\n    \"AUTHENTICATOR_TYPE_TOTP\"\n  ]"),
            // The schema had both, but never together.
            staff.replace("one", "two"),
            staff.replace("\"schema\"", "schema\""),
            format!("<<<<<<< HEAD\n{staff}=======\n{staff}>>>>>>> main\n"),
            format!("{staff}{}", json!({ "type": "new", "schema": {} })),
            json!({ "name": "A sample user" }).to_string(),
        ] {
            team.write("guests.json", &guests);
            team.write("staff.json", &edited);
            let before = contents(&team);
            let output = team.run("pull schemas").await;
            assert_eq!((output.code, contents(&team)), (2, before), "{edited}");
            for part in [
                "--- schemas/staff.json\n+++ stored\n",
                "\n+    \"AUTHENTICATOR_TYPE_PASSWORD\"",
                "--force",
            ] {
                assert_has(&output.stderr, part);
            }
            assert_has(team.run("pull schemas --force").await.ok(), "2 written");
            team.run("apply schemas --dry-run --prune --exit-code")
                .await
                .ok();
        }
    }
}

#[tokio::test]
async fn a_file_of_any_earlier_state_is_replaced_and_a_current_one_is_kept() {
    for team in Team::both().await {
        team.app
            .create("staff", json!({ "title": "one", "maximum": 1e300 }))
            .await;
        let mut earlier = Vec::new();
        for edit in [
            json!({ "possibleAuthenticators": [2] }),
            json!({ "schema": { "title": "two" } }),
            json!({ "type": "Staff", "schema": { "title": "three" }, "possibleAuthenticators": [3, 1] }),
            Value::Null,
        ] {
            assert_has(team.run("pull schemas").await.ok(), "1 written");
            earlier.push(team.read("staff.json"));
            match edit {
                Value::Null => team.deactivate("staff").await,
                edit => team.edit("staff", edit).await,
            }
        }
        for text in earlier {
            team.write("staff.json", text.replace('\n', "\r\n"));
            assert_has(team.run("pull schemas").await.ok(), "1 written");
            assert_has(team.read("staff.json"), "STATE_INACTIVE");
        }
        let commented = format!("// Retired.\n{}", team.read("staff.json"));
        team.write("staff.json", &commented);
        assert_has(
            team.run("pull schemas").await.ok(),
            "0 written, 1 unchanged",
        );
        assert_eq!(team.read("staff.json"), commented);
    }
}

#[tokio::test]
async fn forcing_leaves_a_folder_that_applies_cleanly() {
    for team in Team::both().await {
        team.write("staff.yaml", "type: object");
        team.write("managers.yaml", "$ref: staff.yaml");
        team.run("apply schemas").await.ok();
        team.edit("staff", json!({ "schema": { "title": "new" } }))
            .await;
        assert_has(
            team.run("pull schemas").await.error(),
            "managers.yaml refers to a file that is in the way",
        );
        team.run("pull schemas --force").await.ok();
        assert_eq!(
            Vec::from_iter(contents(&team).keys()),
            ["managers.json", "staff.json"]
        );
        team.run("apply schemas --prune --strict --exit-code")
            .await
            .ok();
    }
}

#[tokio::test]
async fn forcing_keeps_a_type_that_is_not_deployed_yet_and_names_a_part_that_is_left_over() {
    let [team, _] = Team::both().await;
    team.write("parts/person.json", json!({ "type": "object" }));
    team.write("staff.json", json!({ "$ref": "parts/person.json" }));
    team.run("apply schemas").await.ok();
    team.edit("staff", json!({ "schema": {} })).await;
    team.write("managers.json", json!({ "$ref": "staff.json" }));
    let output = team.run("pull schemas --force").await;
    assert_has(
        &output.stderr,
        "managers.json describes a type that is not stored",
    );
    assert_has(
        team.run("apply schemas --dry-run").await.ok(),
        "create     managers",
    );
    assert_has(
        output.stderr,
        "person.json describes a type that is not stored",
    );
}

#[tokio::test]
async fn the_file_of_a_renamed_schema_is_replaced_unless_it_was_edited() {
    for team in Team::both().await {
        for name in ["guests", "staff"] {
            team.app.create(name, json!({ "title": "one" })).await;
        }
        team.run("pull schemas").await.ok();
        team.write(
            "guests.json",
            team.read("guests.json").replace("one", "mine"),
        );
        team.edit("guests", json!({ "type": "visitors" })).await;
        team.edit("staff", json!({ "type": "crew" })).await;
        assert_has(
            team.run("pull schemas").await.stderr,
            "guests.json describes a type that is not stored",
        );
        assert_eq!(
            Vec::from_iter(contents(&team).keys()),
            ["crew.json", "guests.json", "visitors.json"]
        );
    }
}

#[tokio::test]
async fn a_revert_that_is_not_deployed_yet_is_kept() {
    for team in Team::both().await {
        team.app.create("staff", json!({ "title": "one" })).await;
        team.run("pull schemas").await.ok();
        let first = team.read("staff.json");
        team.write("staff.json", first.replace("one", "two"));
        team.run("apply schemas").await.ok();
        assert_has(team.run("pull schemas").await.ok(), "0 written");
        team.write("staff.json", &first);
        assert_has(team.run("pull schemas").await.error(), "may be a revert");
        assert_eq!(team.read("staff.json"), first);
        team.run("apply schemas").await.ok();

        // The same holds for going back behind what was pulled.
        team.edit("staff", json!({ "schema": { "title": "three" } }))
            .await;
        team.run("pull schemas").await.ok();
        team.write(
            "staff.json",
            team.read("staff.json").replace("three", "one"),
        );
        assert_has(team.run("pull schemas").await.error(), "may be a revert");
    }
}

#[tokio::test]
async fn an_interrupted_pull_leaves_nothing_that_git_would_add() {
    let [team, _] = Team::both().await;
    team.app
        .import((0..2000).map(|id| record(id, json!({}))))
        .await;
    let mut command = team
        .app
        .database
        .program(database::binary(), &["pull", "schemas"]);
    let staging = team.path(".schemagate-pull");
    let waiting = || fs::read_dir(&staging).map_or(0, Iterator::count);
    eventually("a pull is stopped while its files wait", async || {
        fs::remove_dir_all(team.path("")).unwrap();
        let mut child = command.stdout(std::process::Stdio::null()).spawn().unwrap();
        while waiting() < 3 && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        let _ = child.kill().await;
        waiting() >= 3
    })
    .await;
    assert_eq!(team.read(".schemagate-pull/.gitignore"), "*\n");
    assert!(contents(&team).keys().all(|name| name.ends_with(".json")));
    team.run("pull schemas").await.ok();
    assert!(!staging.exists());
}
