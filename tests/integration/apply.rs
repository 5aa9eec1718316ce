//! `apply` and `pull`, on the database and through a server.

use std::fs;

use crate::support::{
    database::{Output, binary},
    *,
};

const STAFF: &str =
    "type: object\nadditionalProperties: false\nproperties:\n  name: {type: string}\n";

/// Runs commands on the database, or through the server.
struct Team {
    app: TestApp,
    is_remote: bool,
}

impl Team {
    async fn both() -> [Self; 2] {
        let team = async |is_remote| {
            let app = TestApp::start().await;
            fs::create_dir_all(app.database.folder.path().join("schemas/parts")).unwrap();
            Self { app, is_remote }
        };
        [team(false).await, team(true).await]
    }

    fn write(&self, name: &str, content: impl ToString) {
        self.app
            .database
            .file(&format!("schemas/{name}"), content.to_string());
    }

    async fn run(&self, line: &str) -> Output {
        let mut command = self
            .app
            .database
            .program(binary(), &Vec::from_iter(line.split(' ')));
        if self.is_remote {
            command
                .args(["--url", &self.app.url])
                .env("SCHEMAGATE_TOKEN", &self.app.token)
                .env("SCHEMAGATE_DATABASE_URL", "unused");
        }
        let output = Output::of(&mut command, b"").await;
        self.app.server.catch_up().await;
        output
    }

    /// Each schema's type, state, revision and events.
    async fn stored(&self) -> Vec<String> {
        let data = self
            .app
            .query("{ userSchemas { nodes { type state revision events { nodes { kind } } } } }")
            .await
            .data();
        let line = |node: &Value| {
            format!(
                "{} {} {} {}",
                text(&node["type"]),
                text(&node["state"]),
                node["revision"],
                column(&node["events"]["nodes"], "kind")
            )
        };
        items(&data["userSchemas"]["nodes"])
            .iter()
            .map(|node| line(node).replace('"', ""))
            .collect()
    }
}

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

        team.run("apply schemas --allow-breaking").await.ok();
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
                .create(name, json!({ "z": 1, "title": name, "maximum": 1e300 }))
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
        team.app
            .update(
                text(
                    &team
                        .app
                        .query("{ userSchemaByType(type: \"staff\") { id } }")
                        .await
                        .data()["userSchemaByType"]["id"],
                ),
                json!({ "schema": {} }),
            )
            .await;
        assert_has(
            team.run("pull out/new").await.ok(),
            "1 written, 13 unchanged",
        );

        team.write("staff.yaml", STAFF);
        assert_has(
            team.run("pull schemas").await.error(),
            "staff.yaml differs from what is stored",
        );
        assert_eq!(count("schemas"), 2);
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
