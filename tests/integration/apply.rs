//! `apply`, on the database and through a server.

use crate::support::{team::Team, *};

const STAFF: &str =
    "type: object\nadditionalProperties: false\nproperties:\n  name: {type: string}\n";

#[tokio::test]
async fn a_folder_is_planned_applied_edited_and_pruned() {
    let mut transcripts = Vec::new();
    for team in Team::both().await {
        team.write("staff.schema.yaml", STAFF);
        team.write(
            "parts/address.json",
            json!({ "properties": { "city": { "type": "string" } } }),
        );
        team.write("README.md", "Not a schema.");
        let guests = |kind| json!({ "type": "guests", "possibleAuthenticators": [kind], "schema": { "$ref": "parts/address.json" } });
        team.write("guests.json", guests("AUTHENTICATOR_TYPE_PASSWORD"));
        let drift = team.run("apply schemas --dry-run --exit-code").await;
        assert_eq!(
            (drift.code, team.stored().await.len()),
            (1, 0),
            "{}",
            drift.stderr
        );
        assert_has(
            team.run("apply schemas").await.ok(),
            "Applied: 2 created, 0 updated",
        );
        assert_has(
            team.run("apply schemas --exit-code").await.ok(),
            "0 created, 0 updated, 0 deactivated, 2 unchanged",
        );
        let created = [
            "guests STATE_ACTIVE 1 [CREATED]",
            "staff STATE_ACTIVE 1 [CREATED]",
        ];
        assert_eq!(team.stored().await, created);

        team.write("guests.json", guests("AUTHENTICATOR_TYPE_WEBAUTHN"));
        team.write(
            "staff.schema.yaml",
            format!("{STAFF}required: [name]\nmaxproperties: 1\n"),
        );
        let stopped = team.run("apply schemas").await;
        assert_eq!(stopped.code, 1);
        for part in [
            "from [PASSWORD] to [WEBAUTHN]",
            "BREAKING: ",
            "invalid now: {}",
            "Write \"maxProperties\"",
            "Nothing was changed",
        ] {
            assert_has(&stopped.stdout, part);
        }
        assert_has(stopped.stderr, "--allow-breaking");
        assert_eq!(team.stored().await, created);
        transcripts.push([
            stopped.stdout,
            team.run("apply schemas --json").await.stdout,
        ]);

        team.run("apply schemas --allow-breaking --force")
            .await
            .ok();
        assert_has(
            team.run("apply schemas/guests.json --prune").await.ok(),
            "deactivate staff",
        );
        assert_has(
            team.run("apply schemas/guests.json --prune --exit-code")
                .await
                .ok(),
            "0 deactivated",
        );
        team.write("staff.schema.yaml", STAFF);
        team.run("apply schemas").await.ok();
        assert_eq!(
            team.stored().await,
            [
                "guests STATE_ACTIVE 1 [UPDATED,CREATED]",
                "staff STATE_ACTIVE 3 [UPDATED,REACTIVATED,DEACTIVATED,UPDATED,CREATED]"
            ]
        );
    }
    assert_eq!(transcripts[0], transcripts[1]);
}

#[tokio::test]
async fn bad_input_gives_2_and_changes_nothing() {
    for team in Team::both().await {
        let refused = async |line: &str, cause: &str| {
            let output = team.run(line).await;
            assert_eq!(output.code, 2, "{line}");
            assert_has(output.stderr, cause);
        };
        refused("apply schemas --prune", "would deactivate all").await;
        refused("apply missing", "Cannot read missing").await;
        team.write("staff.yaml", STAFF);
        team.write("other.json", json!({ "type": "STAFF", "schema": {} }));
        refused("apply schemas", "is also in schemas/other.json").await;
        team.write(
            "other.json",
            "{\n\"properties\": {\"a\": {\"type\": \"int\"}}}",
        );
        refused("apply schemas", "other.json:2:").await;
        assert_eq!(team.stored().await, [""; 0]);
    }
}

#[tokio::test]
async fn the_mutation_names_each_refusal_and_a_reader_can_only_plan() {
    let app = TestApp::start().await;
    let query = "mutation($schemas: [ApplyUserSchemaInput!]!, $dryRun: Boolean!) { result: applyUserSchemas(schemas: $schemas, dryRun: $dryRun) { applied userErrors { code field } } }";
    let apply = async |client: &Client, schemas: Value, dry_run: bool| {
        client
            .graphql(query, json!({ "schemas": schemas, "dryRun": dry_run }))
            .await
    };
    let good = json!({ "type": "a", "schema": {} });
    for (bad, code, field) in [
        (json!({ "type": "A", "schema": {} }), "TYPE_TAKEN", "type"),
        (json!({ "type": "", "schema": {} }), "TYPE_INVALID", "type"),
        (
            json!({ "type": "b ", "schema": {} }),
            "TYPE_INVALID",
            "type",
        ),
        (
            json!({ "type": "b", "schema": { "type": 5 } }),
            "SCHEMA_INVALID",
            "schema",
        ),
    ] {
        let result = apply(&app, json!([good, bad]), false).await.data()["result"].take();
        assert_eq!(
            result,
            json!({ "applied": false, "userErrors": [{ "code": code, "field": ["schemas", "1", field] }] })
        );
    }
    let reader = app.caller(OWNER, "read").await;
    assert_eq!(
        apply(&reader, json!([good]), true).await.data()["result"]["applied"],
        false
    );
    assert_eq!(
        apply(&reader, json!([good]), false).await.code(),
        "PERMISSION_DENIED"
    );
    let lookup = "{ userSchemaByType(type: \"a\") { details { sequence } } }";
    assert_eq!(
        app.query(lookup).await.data()["userSchemaByType"],
        Value::Null
    );

    let racing = (0..3).map(|_| apply(&app, json!([good]), false));
    for answer in futures_util::future::join_all(racing).await {
        assert_eq!(answer.data()["result"]["applied"], true);
    }
    assert_eq!(
        app.query(lookup).await.data()["userSchemaByType"]["details"]["sequence"],
        "1"
    );
}
