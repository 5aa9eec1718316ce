//! Editing a stored user, and input rules, through the server.

use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::Message;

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
    let failed_lookup = edit(&Value::Null, json!({ "nick": "Bo" })).await;
    assert_eq!(failed_lookup.code(), "INVALID_ARGUMENT");

    let as_text = edit(&stored.to_string().into(), json!({})).await;
    assert_eq!(as_text.code(), "INVALID_ARGUMENT");
    assert_has(as_text.text, "must be a JSON object");
    let half = "x".repeat(130 << 10);
    let too_large = edit(&json!({ "risk": half }), json!({ "nick": half })).await;
    assert_has(too_large.text, "256 KiB");
}

#[tokio::test]
async fn the_arguments_decide_which_edit_is_meant() {
    let app = TestApp::start().await;
    let properties = json!({ "email": { "x-form": { "setOnce": true } }, "pin": { "writeOnly": true }, "id": { "readOnly": true } });
    let id = app
        .store(&json!({ "properties": properties, "required": ["id"] }))
        .await;
    let stored = json!({ "email": "a", "pin": "1", "old": 1 });
    let ask = async |selection: &str| {
        let answer = app
            .select_with(
                &id,
                &format!("result: {selection} again: readable(stored: $value)"),
                &stored,
            )
            .await;
        assert_eq!(answer.headers["cache-control"], "no-store");
        match answer.json["errors"][0]["message"].as_str() {
            Some(message) => message.into(),
            None => answer.data()["userSchema"]["result"].to_string(),
        }
    };
    for (selection, expected) in [
        ("readable(stored: $value)", r#"{"email":"a"}"#),
        (
            "validate(stored: $value, data: {}) { user }",
            r#"{"user":{"email":"a","pin":"1","old":1}}"#,
        ),
        (
            "validate(stored: $value, data: {}, purpose: ALL_FIELDS) { ...on UserValidation { changed } }",
            r#"{"changed":["/email"]}"#,
        ),
        (
            r#"validate(stored: $value, patch: { pin: "1" }) { mine: readable changed }"#,
            r#"{"mine":{"email":"a"},"changed":["/pin"]}"#,
        ),
        (
            "validate(stored: $value, patch: { pin: null }) { user changed }",
            r#"{"user":{"email":"a","old":1},"changed":["/pin"]}"#,
        ),
        (
            "validate(stored: $value, patch: { id: 1 }) { user readable }",
            r#"{"user":null,"readable":null}"#,
        ),
        (
            "validateStored(user: $value) { violations { pointer } }",
            r#"{"violations":[{"pointer":"/id"}]}"#,
        ),
        ("validate(stored: $value) { valid }", "Give either"),
        (
            "validate(stored: $value, data: {}, patch: {}) { valid }",
            "Give either",
        ),
        (
            "validate(patch: {}) { valid }",
            "Check that the lookup found the user",
        ),
        (r#"readable(stored: "{}")"#, "must be a JSON object"),
    ] {
        assert_has(ask(selection).await, expected);
    }
    app.rest("POST", &format!("/{id}/deactivate"), json!({}))
        .await;
    for field in ["validate", "form"] {
        assert_has(
            ask(&format!(
                "{field}(data: {{}}, purpose: SIGN_UP) {{ valid }}"
            ))
            .await,
            "is inactive",
        );
    }
    assert_has(
        ask("atRevision(number: 1) { validate(data: {}, purpose: SIGN_UP) { valid } }").await,
        "is inactive",
    );
    assert_eq!(
        ask("validate(stored: $value, data: {}) { valid }").await,
        r#"{"valid":true}"#
    );
}

#[tokio::test]
async fn a_secret_default_reaches_only_a_caller_with_a_token() {
    let app = TestApp::with(&["--public-owner", OWNER]).await;
    let risk = json!({ "default": "low", PERMISSION: { "owner": "rw" } });
    let id = app
        .store(&json!({ "properties": { "risk": risk }, "required": ["risk"] }))
        .await;
    let anonymous = app.with_token("");
    for field in ["validate", "form"] {
        let selection = format!("{field}(data: $value) {{ user }}");
        let answer = app.select_with(&id, &selection, &json!({})).await;
        assert_eq!(
            answer.data()["userSchema"][field]["user"],
            json!({ "risk": "low" })
        );
        let refused = anonymous.select_with(&id, &selection, &json!({})).await;
        assert!(
            refused.code() == "UNAUTHENTICATED" && !refused.text.contains("low"),
            "{}",
            refused.text
        );
    }
    let shown = anonymous
        .select(&id, "validate(data: {}) { readable changed }")
        .await;
    assert_eq!(shown["validate"], json!({ "readable": {}, "changed": [] }));
    let whole = anonymous
        .select_with(&id, "validateStored(user: $value) { valid }", &json!({}))
        .await;
    assert_eq!(whole.code(), "UNAUTHENTICATED");
}

#[tokio::test]
async fn an_integer_that_a_page_has_rounded_keeps_its_stored_digits() {
    let app = TestApp::start().await;
    let item = json!({ "properties": { "id": { "readOnly": true }, "name": {} } });
    let properties = json!({
        "n": { "type": "integer" },
        "all": { "type": "array", "items": { "type": "integer" } },
        "items": { "type": "array", "items": item },
        "pin": { "type": "integer", "writeOnly": true },
    });
    let id = app.store(&json!({ "properties": properties })).await;
    let ask = async |argument: &str, stored: &Value, sent: Value| {
        let query = format!(
            "query($s: JSON, $d: JSON) {{ userSchema(id: \"{id}\") {{ validate(stored: $s, {argument}: $d) {{ user violations {{ pointer keyword }} }} }} }}"
        );
        let answer = app.graphql(&query, json!({ "s": stored, "d": sent })).await;
        answer.data()["userSchema"]["validate"].take()
    };
    // JavaScript writes `rounded` for both of the others.
    let [one, two, rounded] = [
        1234567890123456789_i64,
        1234567890123456790,
        1234567890123456800,
    ];
    let stored = json!({ "n": -one, "all": [one, 5, two], "items": [{ "id": 1 }, { "id": one, "name": "a" }] });
    let page = json!({ "n": -rounded, "all": [rounded, rounded], "items": [{ "id": rounded, "name": "b" }] });
    assert_eq!(
        ask("data", &stored, page).await["user"],
        json!({ "n": -one, "all": [one, two], "items": [{ "id": one, "name": "b" }] })
    );
    assert_eq!(
        ask("data", &stored, json!({ "all": [rounded] })).await["violations"],
        json!([{ "pointer": "/all/0", "keyword": "conflict" }])
    );
    for (argument, stored, sent) in [
        ("patch", json!({ "n": one }), json!({ "n": rounded })),
        ("data", json!({ "n": one }), json!({ "n": two })),
        (
            "data",
            json!({ "all": [one] }),
            json!({ "all": [one, rounded] }),
        ),
        ("data", json!({ "pin": one }), json!({ "pin": rounded })),
    ] {
        assert_eq!(ask(argument, &stored, sent.clone()).await["user"], sent);
    }
}

#[tokio::test]
async fn long_numbers_keep_their_digits() {
    let app = TestApp::start().await;
    let id = app
        .store(&json!({ "properties": { "a": {}, "b": {}, "c": { "readOnly": true } } }))
        .await;
    let stored =
        r#"{"a":89014103211118510720,"b":89014103211118510721,"c":0.10000000000000000001}"#;
    let ask = async |arguments: &str, variables: &str| {
        let declared = if variables.is_empty() {
            ""
        } else {
            "($s: JSON, $d: JSON)"
        };
        let query = json!(format!(
            "query{declared} {{ userSchema(id: \"{id}\") {{ validate({arguments}) {{ user changed }} }} }}"
        ));
        let body = format!(
            r#"[{{"query":"{{__typename}}","extensions":{{"x":1.5}}}},{{"query":{query},"variables":{{{variables}}}}}]"#
        );
        let request = app
            .request("POST", "/graphql")
            .header("content-type", "application/json");
        Answer::of(request.body(body)).await.text
    };
    let edited = ask(
        "stored: $s, patch: $d",
        &format!(r#""d":{{"b":89014103211118510722}},"s":{stored}"#),
    )
    .await;
    assert_has(
        edited,
        &format!(
            r#""user":{},"changed":["/b"]"#,
            stored.replace("721", "722")
        ),
    );
    let literal = ask("stored: { c: 89014103211118510720 }, patch: {}", "").await;
    assert_has(literal, r#"{"c":89014103211118510720}"#);
    let too_large = ask("stored: $s, patch: $d", r#""s":{"c":[1e999]}"#).await;
    assert_has(too_large, "/variables/s/c/0");

    let mut socket = app.socket().await;
    let query = json!(format!(
        "query($s: JSON!) {{ userSchema(id: \"{id}\") {{ readable(stored: $s) }} }}"
    ));
    let message = format!(
        r#"{{"type":"subscribe","id":"1","payload":{{"query":{query},"variables":{{"s":{stored}}}}}}}"#
    );
    socket.0.send(Message::text(message)).await.unwrap();
    assert_has(socket.0.next().await.unwrap().unwrap(), stored);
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

#[tokio::test]
async fn a_form_gives_each_of_29_items_its_5000_options() {
    let app = TestApp::start().await;
    let titles = Vec::from_iter((0..5_000).map(|index| format!("title {index}")));
    let job =
        json!({ "oneOf": [{ "const": 1, "title": "A", "description": "B" }, { "const": null }] });
    let id = app
        .store(&json!({ "properties": { "job": job, "jobs": { "items": { "properties": { "title": { "enum": titles } } } } } }))
        .await;
    let stored = format!("{{ jobs: [{}] }}", r#"{ title: "title 1" }"#.repeat(29));
    let selection =
        format!("form(stored: {stored}) {{ fields {{ options {{ value label description }} }} }}");
    let answer = app.select(&id, &selection).await;
    let fields = answer["form"]["fields"].as_array().unwrap();
    let whole = fields
        .iter()
        .filter(|field| field["options"][4_999]["label"] == "title 4999");
    assert_eq!(whole.count(), 29 + 1, "with the template of a new item");

    // An alias takes the resolvers' path.
    let aliased = app
        .select(&id, "fields { options { value: value label description } }")
        .await;
    assert_eq!(aliased["fields"][0], fields[0]);
}

#[tokio::test]
async fn half_a_surrogate_pair_is_a_violation_and_is_kept_in_a_stored_user() {
    let app = TestApp::start().await;
    let schema =
        json!({ "properties": { "name": { "type": "string" }, "nick": { "type": "string" } } });
    let id = app.store(&schema).await;
    let query = "query($id: ID!, $stored: JSON, $data: JSON!) { userSchema(id: $id) {
        validate(stored: $stored, data: $data) { user violations { pointer keyword } }
    } }";
    let send = async |query: &str, variables: Value| {
        let body = json!({ "query": query, "variables": variables }).to_string();
        let request = app
            .request("POST", "/graphql")
            .header("content-type", "application/json");
        let response = request
            .body(body.replace("HALF", r"\ud83d"))
            .send()
            .await
            .unwrap();
        response.text().await.unwrap().replace(r"\ud83d", "HALF")
    };
    let edit = async |data: Value| {
        let answer = send(
            query,
            json!({ "id": id, "stored": { "name": "AHALF" }, "data": data }),
        )
        .await;
        serde_json::from_str::<Value>(&answer).unwrap()["data"]["userSchema"]["validate"].take()
    };
    let user = json!({ "name": "AHALF", "nick": "Al" });
    assert_eq!(
        edit(user.clone()).await,
        json!({ "user": user, "violations": [] })
    );
    assert_eq!(
        edit(json!({ "name": "AHALF", "nick": "BHALF" })).await["violations"],
        json!([{ "pointer": "/nick", "keyword": "characters" }])
    );
    let write = "mutation($s: JSON!) { createUserSchema(input: { type: \"a\", schema: $s }) { __typename } }";
    assert_has(
        send(write, json!({ "s": { "title": "HALF" } })).await,
        "half of a surrogate pair",
    );
}
