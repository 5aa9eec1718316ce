//! `form` through the server: its invariants, its short cuts, and what is kept of the data.

use fastrand::Rng;

use crate::support::{
    generate::{pick, seeded},
    *,
};

const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];
const VALUES: [&str; 3] = ["x", "y", "z"];
const VIOLATIONS: &str = "violations { pointer keyword params message }";

fn field(random: &mut Rng, depth: usize) -> Value {
    let mut field = match random.usize(..if depth == 0 { 3 } else { 5 }) {
        0 => json!({ "type": "string", "maxLength": 1 }),
        1 => json!({ "enum": VALUES }),
        2 => json!({ "type": "string", "default": pick(random, &VALUES) }),
        3 => object(random, depth - 1),
        _ => json!({ "type": "array", "items": object(random, 0) }),
    };
    match random.usize(..16) {
        0 => field[PERMISSION] = json!({ "self": "r", "owner": "rw" }),
        1 => field["x-form"] = json!({ "only": "signUp" }),
        2 => field["x-form"] = json!({ "setOnce": true }),
        _ => {}
    }
    field
}

/// Each name keeps one declaration, so that no two branches contradict each other.
fn object(random: &mut Rng, depth: usize) -> Value {
    let fields = NAMES.map(|_| field(random, depth));
    let part = |random: &mut Rng, count: usize| {
        let mut part = json!({ "properties": {}, "required": [] });
        for index in random.choose_multiple(0..NAMES.len(), count) {
            part["properties"][NAMES[index]] = fields[index].clone();
            part["required"]
                .as_array_mut()
                .unwrap()
                .extend(random.bool().then(|| json!(NAMES[index])));
        }
        part
    };
    let mut object = part(random, 2);
    let rule = |random: &mut Rng| {
        let name = pick(random, &NAMES);
        let value = pick(random, &VALUES);
        let tagged = |random: &mut Rng, tag| json!({ "allOf": [{ "properties": { "kind": { "const": tag } }, "required": ["kind"] }, part(random, 1)] });
        match random.usize(..6) {
            0 => {
                json!({ "if": { "properties": { name: { "const": value } } }, "then": part(random, 1), "else": part(random, 1) })
            }
            1 => json!({ "if": { "required": [name] }, "then": part(random, 2) }),
            2 => json!({ "dependentSchemas": { name: part(random, 1) } }),
            3 => json!({ "dependentRequired": { name: [pick(random, &NAMES)] } }),
            4 => json!({ "oneOf": [tagged(random, "x"), tagged(random, "y")] }),
            _ => json!({ "anyOf": [part(random, 2), part(random, 1)] }),
        }
    };
    object["type"] = "object".into();
    object["allOf"] = (0..random.usize(1..3)).map(|_| rule(random)).collect();
    object
}

fn data(random: &mut Rng, depth: usize) -> Value {
    let count = random.usize(..6);
    let names = random.choose_multiple(NAMES.into_iter().chain(["kind", "other"]), count);
    let value = |name| match random.usize(..if depth == 0 || name == "kind" { 4 } else { 6 }) {
        4 => (name, data(random, depth - 1)),
        5 => (name, json!([data(random, 0), data(random, 0)])),
        _ => (name, json!(pick(random, &["x", "y", "long"]))),
    };
    names.into_iter().map(value).collect()
}

#[tokio::test]
async fn a_form_agrees_with_validate_and_with_itself_on_random_schemas() {
    let app = TestApp::start().await;
    let mut random = seeded();
    let mut required = 0;
    let mut dropped = 0;
    for _ in 0..60 {
        let schema = object(&mut random, 1);
        let id = app.store(&schema).await;
        let arguments = pick(
            &mut random,
            &[
                "as: OWNER",
                "purpose: SIGN_UP",
                "stored: {}, locale: \"de\"",
            ],
        );
        let ask = async |selection: String, data: &Value| {
            let query = format!(
                "query($id: ID!, $data: JSON) {{ userSchema(id: $id) {{ result: {selection} }} }}"
            );
            let query = if selection.starts_with("validate") {
                query.replace("JSON", "JSON!")
            } else {
                query
            };
            app.graphql(&query, json!({ "id": id, "data": data }))
                .await
                .data()["userSchema"]["result"]
                .take()
        };
        let form = async |data: &Value| {
            ask(format!("form(data: $data, {arguments}) {{ data fields {{ pointer kind required }} {VIOLATIONS} }}"), data).await
        };
        let validate = async |data: &Value| {
            ask(
                format!("validate(data: $data, {arguments}) {{ {VIOLATIONS} }}"),
                data,
            )
            .await["violations"]
                .take()
        };
        for round in 0..6 {
            let sent = if round == 0 {
                Value::Null
            } else {
                data(&mut random, 1)
            };
            let first = form(&sent).await;
            let case = format!("{arguments} of {schema} for {sent}: {first}");
            assert_eq!(
                first["violations"],
                validate(&first["data"]).await,
                "{case}"
            );
            assert_eq!(form(&first["data"]).await, first, "{case}");
            dropped += usize::from(sent.to_string().len() > first["data"].to_string().len());

            let pointers = column(&first["fields"], "pointer");
            for violation in items(&first["violations"])
                .iter()
                .filter(|violation| text(&violation["keyword"]).ends_with("equired"))
            {
                assert!(
                    items(&pointers).contains(&violation["pointer"]),
                    "{violation} is hidden in {case}"
                );
            }
            let is_missing =
                |pointer: &str| first["data"].pointer(pointer).is_none() && !pointer.contains("/-");
            for field in items(&first["fields"])
                .iter()
                .filter(|field| field["required"] == true && is_missing(text(&field["pointer"])))
            {
                required += 1;
                assert!(
                    items(&column(&first["violations"], "pointer")).contains(&field["pointer"]),
                    "{field} is not reported in {case}"
                );
            }
        }
    }
    assert!(
        required > 100 && dropped > 50,
        "the cases are too plain: {required} required, {dropped} dropped"
    );
}

const EVERY_PROPERTY: &str = "__typename pointer p: pointer parent kind label description required nullable readOnly default format pattern minimum \
    schema widget autocomplete placeholder section deprecated affectsForm earliest latest confirm links { text url } options { value label description }";

#[tokio::test]
async fn every_short_cut_gives_the_bytes_of_the_long_way() {
    let database = Database::new().await;
    let mut server = database
        .serve(&["--demo", "--response-cache-mb", "0"])
        .await;
    let token = server.line_with("#token=").await;
    let quick = server.client(token.split_once('=').unwrap().1);
    // With no caches, each request builds its layout on a worker, and the executor resolves every
    // leaf.
    let uncached = database
        .serve(&["--response-cache-mb", "0", "--record-cache-mb", "0"])
        .await;
    let cases = [
        (
            "{plan: \"business\", phones: [\"1\"]}",
            json!({ "plan": "business", "phones": ["1"] }),
        ),
        ("{vatNumber: \"é\\\"\"}", json!({ "vatNumber": "é\"" })),
    ];
    for (literal, data) in cases {
        for (locale, selection) in [
            ("de", EVERY_PROPERTY),
            ("ar", EVERY_PROPERTY),
            ("de", "label: pointer"),
            ("de", "label"),
        ] {
            let query = |data: &str| {
                let arguments = format!("data: {data}, locale: \"{locale}\"");
                format!(
                    "{{ userSchemaByType(type: \"customers\") {{ fields {{ {selection} }} validate({arguments}) {{ {VIOLATIONS} }} form({arguments}) {{ data fields {{ {selection} }} {VIOLATIONS} }} }} }}"
                )
            };
            let long = uncached.client(&quick.token).query(&query(literal)).await;
            for _ in 0..3 {
                let short = quick
                    .graphql(
                        &format!("query($data: JSON!) {}", query("$data")),
                        json!({ "data": data }),
                    )
                    .await;
                assert_eq!(short.text, long.text);
            }
            long.data();
        }
    }
    let hits = r#"schemagate_cache_lookups_total{cache="form_fields",result="hit"}"#;
    assert!(server.metric(hits).await >= 32.0);
    assert_eq!(uncached.metric(hits).await, 0.0);
}

#[tokio::test]
async fn a_form_is_cached_only_without_data_and_the_data_is_never_logged() {
    let app = TestApp::with(&["--log-level", "trace"]).await;
    let id = app
        .store(&json!({ "properties": { "name": { "type": "string" } } }))
        .await;
    let with_variable =
        "query($id: ID!, $data: JSON) { userSchema(id: $id) { form(data: $data) { data } } }";
    let with_default = with_variable.replace("JSON", "JSON = { name: \"private-name\" }");
    let inline = "query($id: ID!) { userSchema(id: $id) { form(data: { name: \"private-name\" }) { data } } }";
    let cases = [
        (with_variable, json!({ "id": id }), true),
        (with_variable, json!({ "id": id, "data": null }), true),
        (
            with_variable,
            json!({ "id": id, "data": { "name": "private-name" } }),
            false,
        ),
        (
            with_variable,
            json!({ "id": "absent", "data": { "name": "private-name" } }),
            false,
        ),
        (&with_default, json!({ "id": id }), false),
        (inline, json!({ "id": id }), false),
    ];
    let each_argument = cases
        .iter()
        .flat_map(|case| [(case, "form(data:"), (case, "form(stored:")]);
    for ((query, variables, is_cached), argument) in each_argument {
        let query = query.replace("form(data:", argument);
        let answer = Answer::of(
            app.graphql_get(&[("query", &query), ("variables", &variables.to_string())]),
        )
        .await;
        assert_eq!(
            answer.headers["cache-control"] != "no-store",
            *is_cached,
            "{query} {variables}"
        );
        answer.data();
    }
    assert!(!app.server.log().contains("private-name"));
}

#[tokio::test]
async fn the_limits_on_data_hold_for_a_form() {
    let app = TestApp::start().await;
    let id = app.store(&json!({ "properties": { "list": { "type": "array", "items": { "type": "integer" } } } })).await;
    for (data, limit) in [
        (document_of(256 * 1024 + 1), "256 KiB"),
        (nested(31), "30 levels"),
        (json!({ "list": vec![0; 5000] }), "5,000 form fields"),
    ] {
        for field in [
            "form(data: $value)",
            "form(stored: $value)",
            "validate(stored: $value, data: {})",
        ] {
            let answer = app
                .select_with(&id, &format!("{field} {{ valid }}"), &data)
                .await;
            if field.starts_with("validate") && limit.contains("form") {
                assert_eq!(answer.data()["userSchema"]["validate"]["valid"], true);
                continue;
            }
            assert_eq!(answer.code(), "RESOURCE_EXHAUSTED", "{field}");
            assert_has(answer.text, limit);
        }
    }
    app.select_with(
        &id,
        "form(data: $value) { valid }",
        &document_of(256 * 1024),
    )
    .await
    .data();
}

#[tokio::test]
async fn annotations_are_listed_as_changes_and_never_break_anyone() {
    let app = TestApp::start().await;
    let id = app
        .store(&json!({ "properties": { "a": { "type": "string" } } }))
        .await;
    let annotated = json!({ "type": "string", "x-form": { "setOnce": true }, "x-i18n": { "de": { "title": "A" } }, "errorMessage": "No." });
    let check = app
        .check(&id, &json!({ "properties": { "a": annotated } }))
        .await;
    assert_eq!(
        (&check["verdict"], column(&check["changes"], "keyword")),
        (
            &json!("COMPATIBLE"),
            json!(["x-form", "x-i18n", "errorMessage"])
        )
    );
}

#[tokio::test]
async fn a_preview_needs_the_write_permission_and_stores_nothing() {
    let app = TestApp::start().await;
    let query = "query($schema: JSON!) { previewUserSchema(schema: $schema) { userErrors { code pointer } warnings { pointer } form(data: { a: 1 }, locale: \"fr\") { violations { message } } } userSchemas { totalCount } }";
    let sound =
        json!({ "schema": { "properties": { "a": { "type": "string", "maxlength": 1 } } } });
    let preview = json!({ "userErrors": [], "warnings": [{ "pointer": "/properties/a/maxlength" }], "form": { "violations": [{ "message": "Doit être du texte." }] } });
    assert_eq!(
        app.graphql(query, sound.clone()).await.data(),
        json!({ "previewUserSchema": preview, "userSchemas": { "totalCount": 0 } })
    );
    let refused = app
        .graphql(query, json!({ "schema": { "type": "int" } }))
        .await
        .data();
    assert_eq!(
        refused["previewUserSchema"],
        json!({ "userErrors": [{ "code": "SCHEMA_INVALID", "pointer": "/type" }], "warnings": [], "form": null })
    );
    let reader = app.caller(OWNER, "read").await;
    assert_eq!(
        reader.graphql(query, sound).await.code(),
        "PERMISSION_DENIED"
    );
    assert_eq!(
        reader.query("{ permissions }").await.data()["permissions"],
        json!(["READ"])
    );
}

#[tokio::test]
async fn the_forms_scope_gives_a_caller_with_no_token_forms_and_nothing_else() {
    let app = TestApp::with(&["--public-owner", OWNER]).await;
    let schema = json!({ "properties": { "name": { "type": "string" }, "secretNotes": { PERMISSION: { "owner": "rw" } } } });
    let id = app.create("staff", schema).await;
    let retired = app.create("retired", json!({})).await;
    assert_eq!(
        app.rest("POST", &format!("/{retired}/deactivate"), json!({}))
            .await
            .status,
        200
    );
    let stranger = app.with_token("");

    let allowed = "type authenticators(locale: \"de\") { label } fields { pointer } form { fields { pointer } } validate(data: {}) { valid }";
    let form = stranger.select(&id, allowed).await;
    assert_eq!(form["form"]["fields"], json!([{ "pointer": "/name" }]));
    assert_eq!(form, app.select(&id, allowed).await);
    let finding = format!(
        r#"{{ userSchema(id: "{retired}") {{ id }} userSchemaByType(type: "retired") {{ id }} userSchemas(filter: {{ or: [{{ state: STATE_INACTIVE }}, {{}}] }}) {{ totalCount nodes {{ type }} }} }}"#
    );
    app.query(&finding).await.data();
    let found = json!({ "userSchema": null, "userSchemaByType": null, "userSchemas": { "totalCount": 1, "nodes": [{ "type": "staff" }] } });
    assert_eq!(stranger.query(&finding).await.data(), found);

    for selection in [
        "schema",
        "portableSchema",
        "revision",
        "details { sequence }",
        "atRevision(number: 1) { number }",
        "revisions { nodes { number } }",
        "events { nodes { kind } }",
        "check(schema: {}) { verdict }",
        "fields { schema }",
        "form { fields { schema } }",
        "fields(as: OWNER) { pointer }",
        "form(as: OWNER) { valid }",
        "validate(data: {}, as: OWNER) { valid }",
    ] {
        // A caller with a token asks first, so that every cache holds the answer.
        app.select(&id, selection).await;
        let answer = stranger
            .query(&format!(
                "{{ userSchema(id: {}) {{ {selection} }} }}",
                json!(id)
            ))
            .await;
        assert_eq!(answer.code(), "UNAUTHENTICATED", "{selection}");
    }
    for query in [
        "{ userSchemas(orderBy: { field: CHANGE_DATE }) { totalCount } }",
        "mutation { applyUserSchemas(schemas: [], dryRun: true, prune: true) { applied } }",
    ] {
        assert_eq!(
            stranger.query(query).await.code(),
            "UNAUTHENTICATED",
            "{query}"
        );
    }
    let resources = "/resources/v3alpha/user_schemas";
    for (method, path) in [
        ("GET", format!("{PATH}/{id}")),
        ("POST", format!("{PATH}/search")),
        ("GET", format!("{resources}/{id}")),
        ("POST", format!("{resources}/_search")),
    ] {
        assert_eq!(
            Answer::of(app.request(method, &path)).await.status,
            200,
            "{path}"
        );
        assert_eq!(
            Answer::of(stranger.request(method, &path)).await.status,
            401,
            "{path}"
        );
    }
    assert_eq!(
        stranger.grpc_get(&id).await.unwrap_err().code(),
        tonic::Code::Unauthenticated
    );
    let mut socket = stranger.socket().await;
    socket
        .start("1", "subscription { userSchemaChanged { kind } }")
        .await;
    assert_has(socket.next().await, "UNAUTHENTICATED");
}

#[tokio::test]
async fn an_owner_only_value_shows_in_no_default_option_or_message_of_its_parent() {
    let app = TestApp::with(&["--public-owner", OWNER]).await;
    let preferences = json!({ "type": "object", "properties": { "lang": { "type": "string" }, "riskScore": { PERMISSION: { "owner": "rw" } } } });
    let (low, high) = (
        json!({ "lang": "en", "riskScore": 7070 }),
        json!({ "lang": "en", "riskScore": 7071 }),
    );
    let one = json!({ "$ref": "#/$defs/preferences" });
    let schema = json!({
        "$defs": { "preferences": preferences },
        "default": { "group": low },
        "properties": {
            "group": { "allOf": [one], "default": low },
            "list": { "type": "array", "items": one, "default": [low] },
            "map": { "type": "object", "additionalProperties": one, "default": { "home": low } },
            "choice": { "allOf": [one], "enum": [low, high] },
            "choices": { "type": "array", "items": { "allOf": [one], "enum": [low, high] } },
            "fixed": { "allOf": [one], "const": low },
        },
    });
    let id = app.create("staff", schema).await;
    let fields = "fields { pointer default options { value label } }";
    let violations = "violations { pointer params message }";
    let selection = |audience| {
        format!(
            "{} form(as: {audience}) {{ data {fields} {violations} }} validate(as: {audience}, data: {{ choice: {{}}, choices: [{{}}], fixed: {{}} }}) {{ {violations} }}",
            fields.replacen("fields", &format!("fields(as: {audience})"), 1)
        )
    };

    assert_has(app.select(&id, &selection("OWNER")).await, "7070");
    let public = app.with_token("").select(&id, &selection("SELF")).await;
    for secret in ["riskScore", "707"] {
        assert!(!public.to_string().contains(secret), "{public}");
    }
    let shown = json!({ "lang": "en" });
    assert_eq!(
        public["form"]["data"],
        json!({ "group": shown, "list": [shown], "map": { "home": shown } })
    );
    assert_eq!(
        public["validate"]["violations"][0]["params"],
        json!({ "allowed": [shown] })
    );
}
