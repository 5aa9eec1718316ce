//! Plans that pass the check of compatibility and still do harm: `apply` stops at them.

use crate::support::{team::Team, *};

const UNDOES: &str = "This undoes an edit that was made elsewhere";

fn fields(properties: Value) -> Value {
    json!({ "type": "object", "properties": properties })
}

/// Checks that the plain command stops with this reason, and that `--force` goes on.
async fn assert_stops(team: &Team, flags: &str, reason: &str) {
    let before = team.stored().await;
    let output = team.run(&format!("apply schemas{flags}")).await;
    assert_eq!(
        (output.code, team.stored().await),
        (1, before),
        "{reason}: {}",
        output.stderr
    );
    assert_has(&output.stderr, "pass --force");
    assert_has(output.stderr, reason);
    let forced = team
        .run(&format!("apply schemas --force --strict{flags}"))
        .await;
    assert_has(forced.ok(), "Applied");
}

#[tokio::test]
async fn a_removed_property_that_comes_back_with_another_type_stops_it() {
    for team in Team::both().await {
        for properties in [json!({ "age": { "type": "string" } }), json!({})] {
            team.write("staff.json", fields(properties));
            team.run("apply schemas --strict").await.ok();
        }
        let id = team.id_of("staff").await;
        let warnings = async |kind| {
            let selection =
                "check(schema: $value) { warnings { pointer } removedProperties { pointer } }";
            let proposed = fields(json!({ "age": { "type": kind } }));
            team.app.select_with(&id, selection, &proposed).await.data()["userSchema"]["check"]
                .take()
        };
        let found = json!([{ "pointer": "/properties/age" }]);
        assert_eq!(
            warnings("integer").await,
            json!({ "warnings": found, "removedProperties": found })
        );
        assert_eq!(warnings("string").await["warnings"], json!([]));
        let narrower = fields(json!({ "age": { "type": "integer" } }));
        let update = "mutation($id: ID!, $schema: JSON!) { result: updateUserSchema(id: $id, input: { schema: $schema }) { userErrors { code } } }";
        let refused = team
            .app
            .graphql(update, json!({ "id": id, "schema": narrower }))
            .await;
        assert_eq!(
            refused.data()["result"]["userErrors"][0]["code"],
            "BREAKING_CHANGE"
        );
        team.write("staff.json", narrower);
        team.run("apply schemas --dry-run --allow-breaking=staff")
            .await
            .ok();
        assert_stops(&team, "", "\"age\" was last declared in revision 1").await;
    }
}

#[tokio::test]
async fn a_rule_that_would_be_ignored_stops_only_the_run_that_writes_it() {
    for team in Team::both().await {
        assert_stops(&team, "", "No schema was found").await;
        team.write(
            "_base.json",
            json!({ "properties": { "a": {} }, "additionalProperties": false }),
        );
        let extension = json!({ "allOf": [{ "$ref": "_base.json" }], "properties": { "b": {} }, "required": ["b"] });
        for (name, mut schema, reason) in [
            (
                "a.json",
                fields(json!({ "a": { "maxlength": 3 } })),
                "Write \"maxLength\"",
            ),
            (
                "b.json",
                fields(json!({ "a": { "format": "e-mail" } })),
                "Write \"email\"",
            ),
            ("c.json", extension, "no value can pass"),
        ] {
            team.write(name, &schema);
            let flags = "apply schemas --dry-run --json";
            assert_has(team.run(flags).await.stdout, "HAS_WARNINGS");
            assert_stops(&team, "", reason).await;
            schema["title"] = "A later edit".into();
            team.write(name, &schema);
            assert_eq!(team.run("apply schemas --strict").await.code, 1);
            assert_has(team.run("apply schemas").await.ok(), "1 updated");
            std::fs::remove_file(team.path(name)).unwrap();
        }
        team.write(
            "d.json",
            fields(json!({ "a": { "required": true, "titel": "A" } })),
        );
        assert_has(
            team.run("apply schemas --strict").await.error(),
            "--strict stops",
        );
        team.run("apply schemas").await.ok();

        for (key, meant) in [
            ("possibleAuthenticator", "possibleAuthenticators"),
            ("status", "state"),
        ] {
            team.write("d.json", json!({ "type": "staff", "schema": {}, key: [] }));
            let reason = format!("The key {key:?} is ignored. Write {meant:?}");
            assert_stops(&team, "", &reason).await;
        }
    }
}

#[tokio::test]
async fn prune_stops_while_a_submodule_is_not_checked_out() {
    for team in Team::both().await {
        team.write(
            "../.gitmodules",
            "[submodule \"hr\"]\n\tpath = schemas/hr\n\turl = ../hr\n",
        );
        team.write("guests.json", "{}");
        std::fs::create_dir(team.path("hr")).unwrap();
        team.run("apply schemas --prune").await.ok();
        team.write("hr/staff.json", "{}");
        team.run("apply schemas --prune").await.ok();
        std::fs::remove_file(team.path("hr/staff.json")).unwrap();
        team.run("apply schemas").await.ok();
        assert_has(team.run("pull schemas").await.error(), "not checked out");
        assert_stops(&team, " --prune", "schemas/hr is not checked out").await;
    }
}

/// What must always hold: `apply` stops exactly when the file lacks a lock that was set or taken
/// away elsewhere since the last `pull` or `apply`.
#[tokio::test]
async fn apply_stops_exactly_at_the_edits_that_the_folder_has_not_seen() {
    for (seed, team) in (1..).zip(Team::both().await) {
        let mut random = fastrand::Rng::with_seed(seed);
        let document = |locks: u8| {
            let field = |bit: u8| {
                (
                    format!("p{bit}"),
                    json!({ "readOnly": locks >> bit & 1 == 1 }),
                )
            };
            fields((0..3).map(field).collect())
        };
        team.app.create("staff", document(0)).await;
        team.run("pull schemas").await.ok();
        let (mut stored, mut seen, mut stops) = (0, 0, 0);
        for _ in 0..30 {
            stored ^= random.u8(..8) & random.u8(..8);
            team.edit("staff", json!({ "schema": document(stored) }))
                .await;
            if random.bool() {
                team.run("pull schemas").await.ok();
                seen = stored;
            }
            let before = team.read("staff.json");
            let wanted = seen ^ random.u8(..8) & random.u8(..8);
            let mut record: Value = serde_json::from_str(&before).unwrap();
            record["schema"] = document(wanted);
            team.write("staff.json", format!("{record:#}\n"));
            let output = team.run("apply schemas --strict").await;
            let undoes = (seen ^ stored) & (stored ^ wanted) != 0;
            assert_eq!(
                output.code,
                i32::from(undoes),
                "{seen} {stored} {wanted}: {}",
                output.stderr
            );
            if undoes {
                stops += 1;
                team.write("staff.json", before);
            } else {
                (stored, seen) = (wanted, wanted);
            }
        }
        assert!(stops > 2, "{stops}");
    }
}

#[tokio::test]
async fn after_a_pull_any_edit_goes_through_but_not_on_another_database() {
    let [team, other] = Team::both().await;
    for team in [&team, &other] {
        team.write("staff.json", json!({ "title": "one" }));
        team.run("apply schemas").await.ok();
        team.edit(
            "staff",
            json!({ "schema": { "title": "two" }, "possibleAuthenticators": [2] }),
        )
        .await;
        team.app.create("guests", json!({})).await;
        team.app.create("old", json!({})).await;
        team.deactivate("guests").await;
    }
    team.run("pull schemas --force").await.ok();
    let staff = team
        .read("staff.json")
        .replace("two", "one")
        .replace("PASSWORD", "TOTP");
    team.write("staff.json", &staff);
    team.write("copy.json", staff.replace("\"staff\"", "\"copy\""));
    team.write(
        "guests.json",
        team.read("guests.json").replace("INACTIVE", "ACTIVE"),
    );
    std::fs::remove_file(team.path("old.json")).unwrap();
    let applied = team.run("apply schemas --prune --strict").await.ok();
    assert_has(applied, "1 created, 2 updated, 1 deactivated");

    other.write("staff.json", staff);
    assert_stops(&other, "", UNDOES).await;

    // A schema that was pulled, and then deleted, was never applied.
    let id = team.app.create("brief", json!({})).await;
    team.run("pull schemas").await.ok();
    team.app
        .rest("DELETE", &format!("/{id}"), Value::Null)
        .await;
    assert_stops(&team, "", "was deleted").await;
}

#[tokio::test]
async fn an_old_folder_that_undoes_an_edit_is_stopped_and_a_revert_is_not() {
    for team in Team::both().await {
        let write = |properties| {
            team.write("staff.json", json!({ "type": "staff", "possibleAuthenticators": [2], "schema": fields(properties) }))
        };
        for properties in [
            json!({ "a": {} }),
            json!({ "a": { "title": "A" } }),
            json!({ "a": {} }),
        ] {
            write(properties);
            team.run("apply schemas --strict").await.ok();
        }
        let edit = json!({ "schema": fields(json!({ "a": { "title": "Console" } })) });
        team.edit("staff", edit.clone()).await;
        assert_stops(
            &team,
            "",
            "console: The title of \"a\" was set to \"Console\"",
        )
        .await;

        // The folder has an edit of its own too.
        team.edit("staff", edit).await;
        write(json!({ "a": {}, "b": {} }));
        assert_stops(&team, "", UNDOES).await;

        // Once the folder has the edit, it may build on it, and later drop it.
        let edited = fields(json!({ "a": { "title": "Console" }, "b": {} }));
        team.edit("staff", json!({ "schema": edited })).await;
        write(json!({ "a": { "title": "Console" }, "b": {}, "c": {} }));
        team.run("apply schemas --strict").await.ok();
        team.edit("staff", json!({ "schema": fields(json!({ "c": {} })) }))
            .await;
        for properties in [
            json!({ "c": {} }),
            json!({ "a": { "title": "Console" }, "b": {}, "c": {} }),
        ] {
            write(properties);
            team.run("apply schemas --strict").await.ok();
        }

        team.edit("staff", json!({ "possibleAuthenticators": [3] }))
            .await;
        assert_stops(&team, "", "The authenticators were changed").await;
        team.deactivate("staff").await;
        assert_stops(&team, "", "The schema was deactivated").await;
        team.app.create("guests", json!({})).await;
        assert_stops(&team, " --prune", "The schema was created").await;
        team.app
            .rest(
                "DELETE",
                &format!("/{}", team.id_of("staff").await),
                Value::Null,
            )
            .await;
        assert_stops(&team, "", "was deleted").await;

        team.write("extra.json", "{}");
        team.run("apply schemas --strict").await.ok();
        std::fs::remove_file(team.path("extra.json")).unwrap();
        assert_has(
            team.run("apply schemas --strict --prune").await.ok(),
            "1 deactivated",
        );
        team.write("extra.json", "{}");
        team.run("apply schemas --strict --prune").await.ok();
    }
}

#[tokio::test]
async fn allow_breaking_can_name_types() {
    for team in Team::both().await {
        let write =
            |schema: Value| ["guests.json", "staff.json"].map(|name| team.write(name, &schema));
        write(json!({}));
        team.run("apply schemas").await.ok();
        write(json!({ "required": ["a"] }));
        for (flag, code, part) in [
            ("--allow-breaking=staff", 1, "--allow-breaking=\"guests\""),
            ("--allow-breaking=", 1, "--allow-breaking=\"guests,staff\""),
            ("--allow-breaking=staf", 2, "Did you mean \"staff\""),
            ("--allow-breaking staff", 2, "write --allow-breaking=TYPE"),
            ("--allow-breaking=STAFF,guests", 0, ""),
            ("--allow-breaking=staff --allow-breaking=guests", 0, ""),
        ] {
            let output = team.run(&format!("apply --dry-run schemas {flag}")).await;
            assert_eq!(output.code, code, "{flag}: {}", output.stderr);
            assert_has(output.stderr, part);
        }
        for (value, code) in [
            ("true", 0),
            ("1", 0),
            ("false", 1),
            ("staff", 1),
            ("staff,guests", 0),
        ] {
            let mut command = team
                .app
                .database
                .program(database::binary(), &["apply", "schemas", "--dry-run"]);
            let output =
                database::Output::of(command.env("SCHEMAGATE_ALLOW_BREAKING", value), b"").await;
            assert_eq!(output.code, code, "{value}: {}", output.stderr);
        }
        team.run("apply --allow-breaking schemas").await.ok();
    }
}

#[tokio::test]
async fn a_checkout_that_lacks_a_lock_stops_even_after_another_has_deployed_it() {
    for team in Team::both().await {
        let role = |is_locked| fields(json!({ "role": { "readOnly": is_locked } }));
        team.app.create("staff", role(false)).await;
        team.run("pull schemas").await.ok();
        team.run("apply schemas").await.ok();
        let pulled_before = team.read("staff.json");
        for stale in [pulled_before, role(false).to_string()] {
            team.edit("staff", json!({ "schema": role(true) })).await;
            team.run("pull schemas --force").await.ok();
            for title in ["one", "two"] {
                let mut record: Value = serde_json::from_str(&team.read("staff.json")).unwrap();
                record["schema"]["title"] = title.into();
                team.write("staff.json", record);
                team.run("apply schemas").await.ok();
            }
            team.write("staff.json", &stale);
            assert_stops(&team, "", UNDOES).await;
            team.write("staff.json", stale.replace("readOnly", "deprecated"));
            team.run("apply schemas").await.ok();
        }
    }
}

#[tokio::test]
async fn a_file_with_no_mark_may_undo_a_pulled_edit_once_it_has_had_it() {
    let [team, _] = Team::both().await;
    let role = |is_locked| fields(json!({ "role": { "readOnly": is_locked } }));
    team.app.create("staff", role(false)).await;
    team.edit("staff", json!({ "schema": role(true) })).await;
    for line in ["pull scratch", "apply scratch"] {
        team.run(line).await.ok();
    }
    for is_locked in [true, false] {
        team.write("staff.json", role(is_locked));
        team.run("apply schemas").await.ok();
    }
}
