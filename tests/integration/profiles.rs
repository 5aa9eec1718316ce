//! Editing a stored user, and input rules, through the server.

use crate::support::*;

const EDIT: &str = "query($id: ID!, $stored: JSON, $data: JSON!) { userSchema(id: $id) {
    form(stored: $stored, data: $data, purpose: PROFILE) { valid data user }
    validate(stored: $stored, data: $data, purpose: PROFILE) { valid user }
} }";

#[tokio::test]
async fn a_backend_saves_the_user_that_comes_back() {
    let app = TestApp::start().await;
    let schema = json!({ "properties": {
        "email": { "x-form": { "setOnce": true } }, "nick": { "type": "string" }, "risk": { PERMISSION: { "owner": "rw" } },
    } });
    let id = app.store(&schema).await;
    let stored = json!({ "email": "a@example.com", "nick": "Al", "risk": 9_007_199_254_740_993_u64, "legacy": [1.5] });
    let edit = async |stored: &Value, data: Value| {
        app.graphql(EDIT, json!({ "id": id, "stored": stored, "data": data }))
            .await
    };

    let mut saved = stored.clone();
    saved.as_object_mut().unwrap().shift_remove("nick");
    assert_eq!(
        edit(&stored, json!({})).await.data()["userSchema"],
        json!({ "form": { "valid": true, "data": {}, "user": saved }, "validate": { "valid": true, "user": saved } })
    );
    let refused = edit(&stored, json!({ "email": "b@example.com" })).await;
    assert_eq!(
        refused.data()["userSchema"]["validate"],
        json!({ "valid": false, "user": null })
    );
    let new = edit(&Value::Null, json!({ "nick": "Bo" })).await;
    assert_eq!(
        new.data()["userSchema"]["validate"]["user"],
        json!({ "nick": "Bo" })
    );

    let as_text = edit(&stored.to_string().into(), json!({})).await;
    assert_eq!(as_text.code(), "INVALID_ARGUMENT");
    assert_has(as_text.text, "must be a JSON object");
    let half = "x".repeat(130 << 10);
    let too_large = edit(&json!({ "risk": half }), json!({ "nick": half })).await;
    assert_has(too_large.text, "256 KiB");
}

#[tokio::test]
async fn a_limit_from_one_persons_date_never_reaches_another() {
    let app = TestApp::start().await;
    let schema = json!({ "properties": {
        "start": { "format": "date" }, "end": { "format": "date", "x-form": { "earliest": { "field": "start" }, "latest": "2030-01-01" } },
    } });
    let id = app.store(&schema).await;
    for start in [json!("2020-01-01"), json!("2021-01-01"), json!("soon")] {
        let selection = "form(data: $value) { fields { affectsForm earliest latest } }";
        let answer = app
            .select_with(&id, selection, &json!({ "start": start }))
            .await;
        let earliest = Some(start).filter(|start| start != "soon");
        assert_eq!(
            answer.data()["userSchema"]["form"]["fields"],
            json!([{ "affectsForm": true, "earliest": null, "latest": null }, { "affectsForm": false, "earliest": earliest, "latest": "2030-01-01" }])
        );
    }
}

#[tokio::test]
async fn input_rules_change_no_verdict_and_stay_out_of_the_portable_schema() {
    let app = TestApp::start().await;
    let plain = json!({ "properties": { "born": { "type": "string", "format": "date" } } });
    let mut strict = plain.clone();
    strict["properties"]["born"]["x-form"] = json!({ "minAge": 18, "trim": true });
    strict["properties"]["born"]["formatMinimum"] = "1900-01-01".into();
    let [plain_id, strict_id] = [app.store(&plain).await, app.store(&strict).await];

    assert_eq!(app.check(&plain_id, &strict).await["verdict"], "COMPATIBLE");
    assert_eq!(
        app.select(&strict_id, "portableSchema").await,
        app.select(&plain_id, "portableSchema").await
    );
    let answer = app
        .select(
            &strict_id,
            r#"validate(data: { born: " 2999-01-01" }) { violations { keyword params } }"#,
        )
        .await;
    assert_eq!(
        answer["validate"]["violations"],
        json!([{ "keyword": "minAge", "params": { "limit": 18 } }])
    );
}
