//! `x-upgrade` from a pull request to the stored users, with the files of `docs/changing-schemas.md`.

use crate::{
    guides::{block, script},
    support::{database::Output, team::Team, *},
};

const PAGE: &str = include_str!("../../docs/changing-schemas.md");

fn with_files(folder: Database) -> Database {
    folder.file("staff.yaml", block(PAGE, "before"));
    folder.file("next.yaml", block(PAGE, "after"));
    folder
}

fn without_steps(yaml: &str) -> &str {
    yaml.split("x-upgrade").next().unwrap()
}

/// The steps that a command has suggested, as a line of YAML.
fn pasted(output: &Output) -> String {
    let start = output
        .stdout
        .find("\"x-upgrade\": [")
        .expect(&output.stdout);
    let lines = output.stdout[start..].lines().map(str::trim);
    String::from_iter(lines.take_while(|line| *line != "]")) + "]\n"
}

#[tokio::test]
async fn five_edits_are_stopped_without_steps_and_need_no_flag_with_those_that_are_suggested() {
    for team in Team::both().await {
        team.write("staff.yaml", block(PAGE, "before"));
        team.run("apply schemas").await.ok();
        let next = without_steps(block(PAGE, "after"));
        team.write("staff.yaml", next);
        let stopped = team.run("apply schemas").await;
        assert_eq!(stopped.code, 1);
        assert_has(
            &stopped.stdout,
            r#"Risk: The property "surname" was removed"#,
        );

        team.write("staff.yaml", next.to_owned() + &pasted(&stopped));
        let plan = team.run("apply schemas --strict").await.ok();
        assert_has(&plan, r#""surname" was renamed to "familyName"."#);
        assert_has(&plan, "COMPATIBLE: All data");

        let old = json!({ "surname": "Roe", "phone": "1", "plan": "premium", "fax": "2" });
        let new = json!({ "familyName": "Roe", "phones": ["1"], "plan": "pro", "locale": "en" });
        let selection = r#"readable(stored: $value) validateStored(user: $value) { user }
            form(stored: $value) { data upgrade { data stored } }
            validate(stored: $value, patch: { surname: "Doe" }) { changed }"#;
        let answer = team
            .app
            .select_with(&team.id_of("staff").await, selection, &old)
            .await;
        let expected = json!({
            "readable": new,
            "validateStored": { "user": new },
            "form": { "data": new, "upgrade": { "data": null, "stored": new } },
            "validate": { "changed": ["/familyName"] },
        });
        assert_eq!(answer.data()["userSchema"], expected);

        team.write("staff.yaml", next);
        let stopped = team.run("apply schemas").await;
        assert_eq!(stopped.code, 1);
        assert_has(stopped.stdout, "some users may not be upgraded yet");
        team.run("apply schemas --allow-breaking").await.ok();
    }
}

#[tokio::test]
async fn a_rename_in_an_open_object_stops_every_checked_write_until_it_has_its_step() {
    let app = TestApp::start().await;
    let named = |name: &str| json!({ "properties": { name: { "type": "string" } } });
    let (id, mut renamed) = (app.store(&named("surname")).await, named("familyName"));
    let selection = "check(schema: $value) { verdict risks { pointer } suggestedSteps }";
    let check =
        app.select_with(&id, selection, &renamed).await.data()["userSchema"]["check"].take();
    let expected = json!({
        "verdict": "BREAKS_UNDECLARED_ONLY",
        "risks": [{ "pointer": "/properties/familyName" }],
        "suggestedSteps": [{ "move": "/surname", "to": "/familyName" }],
    });
    assert_eq!(check, expected);

    let update = async |schema: &Value| {
        let query = "mutation($id: ID!, $schema: JSON!) { result: updateUserSchema(id: $id, input: { schema: $schema }) { userErrors { code } } }";
        let answer = app
            .graphql(query, json!({ "id": id, "schema": schema }))
            .await;
        column(&answer.data()["result"]["userErrors"], "code")
    };
    assert_eq!(update(&renamed).await, json!(["BREAKING_CHANGE"]));
    renamed["x-upgrade"] = json!([{ "move": "/surname", "to": "/familyNme" }]);
    assert_eq!(update(&renamed).await, json!(["SCHEMA_INVALID"]));
    renamed["x-upgrade"] = check["suggestedSteps"].clone();
    assert_eq!(update(&renamed).await, json!([]));
    // The first revision's property is no reason to keep the object open.
    renamed["additionalProperties"] = false.into();
    assert_eq!(update(&renamed).await, json!([]));
}

#[tokio::test]
async fn a_revert_is_stopped_and_gets_the_steps_that_lead_back() {
    let folder = Database::sqlite();
    for (name, part) in [("old.yaml", "before"), ("new.yaml", "after")] {
        let is_kept = |line: &&str| {
            !["phone", "fax", "locale"]
                .iter()
                .any(|word| line.contains(word))
        };
        let lines = block(PAGE, part).replace(", locale]", "]");
        folder.file(
            name,
            Vec::from_iter(lines.lines().filter(is_kept)).join("\n") + "\n",
        );
    }
    let stopped = folder.run(&["check", "new.yaml", "old.yaml"]).await;
    assert_eq!(stopped.code, 1);
    let old = std::fs::read_to_string(folder.folder.path().join("old.yaml")).unwrap();
    folder.file("suggested.yaml", old.clone() + &pasted(&stopped));
    folder.file("shown.yaml", old + block(PAGE, "back"));
    assert_has(
        folder.run(&["check", "new.yaml", "shown.yaml"]).await.ok(),
        "COMPATIBLE",
    );
    assert!(
        !folder
            .run(&["check", "suggested.yaml", "shown.yaml"])
            .await
            .ok()
            .contains("Changes")
    );
}

#[tokio::test]
async fn the_server_converts_a_long_number_with_all_its_digits() {
    let app = TestApp::start().await;
    let steps = json!([{ "convert": "/sim", "to": "string" }]);
    let id = app
        .store(&json!({ "properties": { "sim": { "type": "string" } }, "x-upgrade": steps }))
        .await;
    let answer = app
        .select(&id, "readable(stored: { sim: 89014103211118510721 })")
        .await;
    assert_eq!(answer["readable"]["sim"], "89014103211118510721");
    let query = format!(
        r#"query($user: JSON!) {{ userSchema(id: \"{id}\") {{ readable(stored: $user) }} }}"#
    );
    let body = format!(
        r#"{{"query": "{query}", "variables": {{"user": {{"sim": 89014103211118510722}}}}}}"#
    );
    let request = app
        .request("POST", "/graphql")
        .header("content-type", "application/json");
    assert_has(
        Answer::of(request.body(body)).await.text,
        "\"89014103211118510722\"",
    );
}

#[tokio::test]
async fn the_guides_commands_print_what_it_shows() {
    let folder = with_files(Database::sqlite());
    let run = async |name| Output::of(&mut script(PAGE, name, &folder), b"").await;
    assert!(run("check").await.ok().starts_with("COMPATIBLE"));
    let current = r#"{"id": 2, "profile": {"familyName": "Doe", "locale": "de"}}"#;
    let old = r#"{"id":89014103211118510721,"profile":{"phone":"1","surname":"Roe"},"score":1.50}"#;
    folder.file("users.jsonl", format!("{old}\r\n{current}"));
    let output = run("upgrade").await;
    assert_eq!(
        (output.code, output.stderr.as_str()),
        (0, block(PAGE, "text"))
    );
    let new = r#"{"id":89014103211118510721,"profile":{"phones":["1"],"familyName":"Roe","locale":"en"},"score":1.50}"#;
    let written = std::fs::read_to_string(folder.folder.path().join("upgraded.jsonl")).unwrap();
    assert_eq!(written, format!("{new}\n{current}\n"));

    let arguments = ["next.yaml", "users.jsonl", "--each", "/profile"];
    let changed = folder
        .run(&[&["upgrade-users", "--changed"], &arguments[..]].concat())
        .await;
    assert_eq!(changed.ok(), new);
    let report = folder
        .run(&[&["validate", "--json"], &arguments[..]].concat())
        .await
        .ok();
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(column(&report["steps"], "count"), json!([1, 1, 1, 0, 1, 0]));
}

#[tokio::test]
async fn many_users_keep_their_order_and_none_is_left_out_in_silence() {
    let folder = with_files(Database::sqlite());
    let upgrade = async |input: String| {
        folder
            .feed(&["upgrade-users", "next.yaml", "-"], input)
            .await
    };
    // Enough for more batches than are ever held at once.
    let name = |index: usize| format!("{index:0200}");
    let users = Value::from_iter((0..15_000).map(|index| json!({ "surname": name(index) })));
    let expected = (0..15_000).map(|index| json!({ "familyName": name(index), "locale": "en" }));
    let expected = String::from_iter(expected.map(|user| format!("{user}\n")));
    assert!(upgrade(format!("{users:#}")).await.stdout == expected);

    let both = r#"{"surname":"a","familyName":"b","locale":"en"}"#;
    let invalid = upgrade(format!("{both}\n")).await;
    assert_eq!((invalid.code, invalid.stdout.trim()), (1, both));
    assert_has(invalid.stderr, "1    still have the old value");

    let cut = upgrade("{\"surname\":\"a\"}\n{\"surname\":\"private\n".into()).await;
    assert_eq!((cut.code, cut.stdout.lines().count()), (2, 1));
    assert_has(&cut.stderr, "missing from the output: 1");
    assert!(!cut.stderr.contains("private"));

    // A fill would give any object a declared property.
    let nested = upgrade(json!({ "id": 1, "profile": { "surname": "a" } }).to_string()).await;
    assert_eq!((nested.code, nested.stdout.as_str()), (2, ""));
    assert_has(nested.stderr, "Try --each /profile");
    assert_has(
        upgrade(json!({ "id": 1 }).to_string()).await.stderr,
        "No record in stdin has any",
    );

    folder.file(
        "next.yaml",
        block(PAGE, "after").replace("/familyName }", "/famlyName }"),
    );
    let misspelt = upgrade(format!("{both}\n")).await;
    assert_eq!((misspelt.code, misspelt.stdout.as_str()), (2, ""));
    assert_has(misspelt.stderr, "Did you mean \"familyName\"?");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_recipe_for_a_jsonb_column_overwrites_no_save() {
    let folder = with_files(Database::postgres().await);
    let awkward = r#""a \"b\", \\ c\n\u0001 é""#;
    let rows =
        format!(r#"(1, '{{"surname": {awkward}}}'), (2, '{{"surname": "before"}}'), (3, NULL)"#);
    folder.execute(&format!("CREATE TABLE users (id bigint PRIMARY KEY, profile jsonb); INSERT INTO users VALUES {rows}")).await;
    let run = async |name| {
        let mut recipe = script(PAGE, name, &folder);
        Output::of(recipe.env("USERS_DATABASE", &folder.url), b"")
            .await
            .ok()
    };
    let count = async |profile: &str| {
        folder
            .number(&format!(
                "SELECT count(*) FROM users WHERE profile = '{profile}'"
            ))
            .await
    };
    run("export").await;
    folder
        .execute(r#"UPDATE users SET profile = '{"surname": "meanwhile"}' WHERE id = 2"#)
        .await;
    assert_has(run("store").await, "UPDATE 1");
    assert_eq!(
        count(&format!(r#"{{"familyName": {awkward}, "locale": "en"}}"#)).await,
        1
    );
    assert_eq!(count(r#"{"surname": "meanwhile"}"#).await, 1);
    for expected in ["UPDATE 1", "UPDATE 0"] {
        run("export").await;
        assert_has(run("store").await, expected);
    }
    assert_eq!(
        count(r#"{"familyName": "meanwhile", "locale": "en"}"#).await,
        1
    );
}
