//! A protection that does nothing: no protocol writes it, and a stored one closes its field.

use crate::support::*;

fn document(keyword: &str) -> Value {
    json!({ "properties": { "name": {}, "isAdmin": { keyword: { "self": "r" } } } })
}

#[tokio::test]
async fn no_write_takes_a_misspelt_permission_or_json_that_is_no_schema() {
    let app = TestApp::start().await;
    let id = app.create("staff", document(PERMISSION)).await;
    let before = app.read(&id).await;
    for (schema, advice) in [
        (document("x-permission"), PERMISSION),
        (before.json["schema"].clone(), "holds one under"),
        (
            json!({ "code": 5, "message": "Not found" }),
            "no JSON Schema",
        ),
    ] {
        let body = json!({ "type": "other", "schema": schema });
        for (method, path) in [("POST", String::new()), ("PUT", format!("/{id}"))] {
            let answer = app.rest(method, &path, body.clone()).await;
            assert_eq!(answer.refusal(), (400, 3, "COMMA-W21tg"));
            assert_has(answer.text, advice);
        }
        assert_has(
            &app.offer(&schema).await.data()["made"]["userErrors"],
            advice,
        );
        app.database.file("other.json", body.to_string());
        for line in ["import", "apply --force"] {
            let arguments = Vec::from_iter(line.split(' ').chain(["other.json"]));
            assert_has(app.database.run(&arguments).await.error(), advice);
        }
    }
    assert_eq!(app.read(&id).await.text, before.text);
}

#[tokio::test]
async fn a_restored_one_opens_with_its_field_closed_until_it_is_mended() {
    let source = TestApp::start().await;
    let id = source.create("staff", document(PERMISSION)).await;
    let export = source.database.run(&["export"]).await.ok();
    let app = TestApp::start().await;
    let restore = app
        .database
        .feed(&["import", "-"], export.replace(PERMISSION, "x-permission"));
    let restored = restore.await;
    assert_has(&restored.stderr, "SELF can neither read nor write");
    restored.ok();
    app.server.catch_up().await;

    let found = app
        .select(&id, "closedFields { pointer } fields { pointer }")
        .await;
    assert_eq!(
        column(&found["closedFields"], "pointer"),
        json!(["/properties/isAdmin/x-permission"])
    );
    assert_eq!(column(&found["fields"], "pointer"), json!(["/name"]));
    let user = json!({ "isAdmin": true });
    let sign_up = app.select_with(&id, "validate(data: $value) { valid }", &user);
    assert_eq!(
        sign_up.await.data()["userSchema"]["validate"]["valid"],
        false
    );
    let check = "check(schema: $value) { warnings { message } }";
    let mended = document(PERMISSION);
    assert_has(
        app.select_with(&id, check, &mended).await.data(),
        "SELF can neither read nor write",
    );

    for written in ["1 written", "0 written"] {
        assert_has(app.database.run(&["pull", "out"]).await.ok(), written);
    }
    app.database.file("mended.json", mended.to_string());
    let checked = app
        .database
        .run(&["check", "out/staff.json", "mended.json"])
        .await;
    assert_has(&checked.stderr, "SELF can neither read nor write");
    checked.ok();

    app.update(&id, json!({ "schema": mended })).await;
    assert_eq!(
        app.select(&id, "closedFields { pointer }").await["closedFields"],
        json!([])
    );
}
