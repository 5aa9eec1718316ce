use crate::support::*;

const DRAFT_4: &str = "http://json-schema.org/draft-04/schema#";
const DRAFT_7: &str = "http://json-schema.org/draft-07/schema#";
const DRAFT_2019: &str = "https://json-schema.org/draft/2019-09/schema";

#[tokio::test]
async fn an_invalid_document_is_refused_at_the_place_of_its_fault() {
    let app = TestApp::start().await;
    let property = |schema: Value| json!({ "properties": { "a/b": schema } });
    for (schema, pointer, words) in [
        (json!(true), "", "must be a JSON object"),
        (
            property(json!({ "type": "text" })),
            "/properties/a~1b/type",
            "not one of the types",
        ),
        (
            property(json!({ "minLength": -1 })),
            "/properties/a~1b/minLength",
            "minimum",
        ),
        (
            property(json!({ "required": "yes" })),
            "/properties/a~1b/required",
            "array",
        ),
        (
            property(json!({ "pattern": "(" })),
            "/properties/a~1b/pattern",
            "regular expression",
        ),
        (
            property(json!({ "$ref": "#/$defs/gone" })),
            "/properties/a~1b/$ref",
            "#/$defs/gone",
        ),
        (
            property(json!({ "$ref": "other.json" })),
            "/properties/a~1b/$ref",
            "\"other.json\" leaves the document",
        ),
        (
            property(json!({ PERMISSION: "rw" })),
            "/properties/a~1b/urn:zitadel:schema:permission",
            "must be an object",
        ),
        (
            property(json!({ PERMISSION: { "self": "rx" } })),
            "/properties/a~1b/urn:zitadel:schema:permission/self",
            "r and w",
        ),
        (
            property(json!({ PERMISSION: { "admin": "r" } })),
            "/properties/a~1b/urn:zitadel:schema:permission/admin",
            "only",
        ),
        (json!({ "items": [{ "type": 5 }] }), "/items/0/type", ""),
        (
            json!({ "$defs": { "unused": { "type": 5 } } }),
            "/$defs/unused/type",
            "",
        ),
        (
            json!({ "$ref": "#/parts/a", "parts": { "a": { "maximum": "x" } } }),
            "/parts/a/maximum",
            "number",
        ),
        (
            json!({ "allOf": [{ "$ref": "#" }] }),
            "/allOf/0/$ref",
            "never end",
        ),
        (
            json!({ "default": { "$serde_json::private::RawValue": "1" } }),
            "/default/$serde_json::private::RawValue",
            "reserved",
        ),
    ] {
        let error = app.offer(&schema).await.data()["made"]["userErrors"][0].take();
        assert_eq!(
            (&error["code"], &error["pointer"]),
            (&json!("SCHEMA_INVALID"), &json!(pointer)),
            "{schema}"
        );
        assert_has(text(&error["message"]), words);
    }
    assert_has(
        Answer::of(
            app.request("POST", PATH)
                .body(r#"{"type":"t","schema":{"title":"a","title":"b"}}"#),
        )
        .await
        .text,
        "is repeated",
    );
}

#[tokio::test]
async fn nothing_is_fetched_or_read_from_disk() {
    let app = TestApp::start().await;
    let mock = mock::Mock::start(|_, _| (200, json!({}))).await;
    let file = format!("file://{}", app.database.file("other.json", "{}").display());
    for target in [&mock.url, &file] {
        assert_has(
            app.offer(&json!({ "$ref": target })).await.text,
            "leaves the document",
        );
        assert_has(
            app.offer(
                &json!({ "$id": format!("{target}/a"), "$defs": { "unused": { "$ref": "b" } } }),
            )
            .await
            .text,
            "leaves the document",
        );
        assert!(
            app.accepts(&app.store(&json!({ "$schema": target })).await, &json!({}))
                .await
        );
    }
    assert!(mock.calls.lock().is_empty());
}

#[tokio::test]
async fn oddities_are_stored_unchanged_with_a_warning() {
    let app = TestApp::start().await;
    for (schema, pointers) in [
        (
            json!({ "$schema": "urn:zitadel:schema:v1", "properties": { "a": { "format": "tel" } } }),
            json!([]),
        ),
        (
            json!({ "properties": { "a": { "required": true } } }),
            json!(["/properties/a/required"]),
        ),
        (
            json!({ "properties": { "a": { "format": "colour" } } }),
            json!(["/properties/a/format"]),
        ),
        (json!({ "type": "array", "items": [{}] }), json!(["/items"])),
    ] {
        let made = app.offer(&schema).await.data()["made"].take();
        assert_eq!(column(&made["warnings"], "pointer"), pointers);
        assert_eq!(
            app.select(text(&made["userSchema"]["id"]), "schema").await["schema"].to_string(),
            schema.to_string()
        );
    }
}

#[tokio::test]
async fn each_draft_keeps_its_own_meaning() {
    let app = TestApp::start().await;
    let text = json!({ "type": "string" });
    for (schema, valid, invalid) in [
        (
            json!({ "$schema": DRAFT_4, "minimum": 1, "exclusiveMinimum": true, "const": 9 }),
            json!(2),
            json!(1),
        ),
        (
            json!({ "$schema": DRAFT_4, "format": "uuid" }),
            json!("123e4567-e89b-42d3-a456-426614174000"),
            json!("x"),
        ),
        (
            json!({ "$schema": DRAFT_4, "items": { "$ref": "#t" }, "definitions": { "t": { "id": "#t", "type": "string" } } }),
            json!(["a"]),
            json!([1]),
        ),
        (
            json!({ "$schema": DRAFT_7, "$ref": "#/definitions/t", "maxLength": 1, "definitions": { "t": text } }),
            json!("long"),
            json!(1),
        ),
        (
            json!({ "$ref": "#/$defs/t", "maxLength": 1, "$defs": { "t": text } }),
            json!("a"),
            json!("long"),
        ),
        (
            json!({ "items": [text], "additionalItems": false }),
            json!(["a"]),
            json!(["a", "b"]),
        ),
        (
            json!({ "$schema": DRAFT_7, "dependencies": { "a": ["b"], "c": { "required": ["d"] } } }),
            json!({ "c": 1, "d": 1 }),
            json!({ "a": 1 }),
        ),
        (
            json!({ "$schema": DRAFT_2019, "$recursiveAnchor": true, "type": "array", "items": { "$recursiveRef": "#" } }),
            json!([[]]),
            json!([1]),
        ),
        (
            json!({ "$dynamicAnchor": "n", "type": "array", "items": { "$dynamicRef": "#n" } }),
            json!([[]]),
            json!([1]),
        ),
        (
            json!({ "$id": "https://example.com/a", "items": { "$ref": "b#/$defs/x%20y" }, "$defs": { "b": { "$id": "b", "$defs": { "x y": text } } } }),
            json!(["a"]),
            json!([1]),
        ),
        (
            json!({ "allOf": [{ "properties": { "a": {} } }], "unevaluatedProperties": false }),
            json!({ "a": 1 }),
            json!({ "b": 1 }),
        ),
        (
            json!({ "format": "email" }),
            json!("a@example.com"),
            json!("a"),
        ),
        (
            json!({ "pattern": "^(?=.*\\d)(?!a).+$" }),
            json!("b1"),
            json!("a1"),
        ),
    ] {
        let id = app.store(&schema).await;
        assert_eq!(
            (
                app.accepts(&id, &valid).await,
                app.accepts(&id, &invalid).await
            ),
            (true, false),
            "{schema}"
        );
    }
}

/// Documents are rewritten into one dialect before they are compiled. This holds that to the
/// library's own reading.
#[tokio::test]
async fn validation_agrees_with_the_library_on_the_original_document() {
    let app = TestApp::start().await;
    let mut random = generate::seeded();
    for round in 0..80 {
        let schema = generate::document(&mut random, round % 2 == 0);
        let oracle = jsonschema::options()
            .should_validate_formats(true)
            .build(&schema)
            .unwrap();
        let id = app.store(&schema).await;
        for _ in 0..12 {
            let data = json!({ "a": generate::data(&mut random, 2), generate::pick(&mut random, &["b", "c", "xa"]): generate::data(&mut random, 1) });
            assert_eq!(
                app.accepts(&id, &data).await,
                oracle.is_valid(&data),
                "{schema}\n{data}"
            );
        }
    }
}
