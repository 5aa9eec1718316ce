//! Edits that pass a check and still do harm: the plan points them out, and `--strict` stops them.

use crate::support::{team::Team, *};

const UNDOES: &str = "This undoes an edit that was made elsewhere";

fn fields(properties: Value) -> Value {
    json!({ "type": "object", "properties": properties })
}

/// Checks that `--strict` stops with this in the plan, and that the default goes on.
async fn assert_stops(team: &Team, flags: &str, part: &str) {
    let before = team.stored().await;
    let output = team.run(&format!("apply schemas --strict{flags}")).await;
    assert_eq!(
        (output.code, team.stored().await),
        (1, before),
        "{}",
        output.stdout
    );
    assert_has(output.stdout, part);
    assert_has(output.stderr, "--strict stops");
    assert_has(team.run(&format!("apply schemas{flags}")).await.ok(), part);
}

#[tokio::test]
async fn a_removed_property_that_comes_back_with_another_type_is_pointed_out() {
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
        team.write(
            "staff.json",
            fields(json!({ "age": { "type": "integer" } })),
        );
        assert_stops(&team, "", "\"age\" was last declared in revision 1").await;
    }
}

#[tokio::test]
async fn a_misspelt_permission_or_record_key_stops_a_strict_run() {
    for team in Team::both().await {
        let salary = |keyword: &str| fields(json!({ "salary": { keyword: { "self": "r" } } }));
        team.write("staff.json", salary(PERMISSION));
        team.run("apply schemas --strict").await.ok();
        team.write("staff.json", salary("urn:zitadel:schema:permisson"));
        assert_stops(&team, "", "do not keep anyone from reading or writing").await;

        for (key, meant) in [
            ("possibleAuthenticator", "possibleAuthenticators"),
            ("status", "state"),
        ] {
            team.write(
                "staff.json",
                json!({ "type": "staff", "schema": {}, key: [] }),
            );
            let before = team.stored().await;
            let output = team.run("apply schemas --strict --json").await;
            assert_eq!((output.code, team.stored().await), (1, before));
            assert_has(output.stdout, "HAS_WARNINGS");
            assert_has(
                output.stderr,
                &format!("The key {key:?} is ignored. Write {meant:?}"),
            );
        }
    }
}

#[tokio::test]
async fn an_old_folder_that_undoes_an_edit_is_pointed_out_and_a_revert_is_not() {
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
            json!({ "a": { "title": "Console" }, "b": {} }),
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
