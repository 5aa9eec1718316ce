use crate::support::{generate::pick, *};

/// Each field as `pointer KIND`, then `*` if required, `?` if nullable, `!` if read-only, and its
/// options' labels.
pub async fn outline(client: &Client, id: &str, audience: &str) -> String {
    let form = client
        .select(
            id,
            &format!("fields(as: {audience}) {{ pointer kind required nullable readOnly options {{ label }} }}"),
        )
        .await;
    let line = |field: &Value| {
        let marks: String = [("required", '*'), ("nullable", '?'), ("readOnly", '!')]
            .iter()
            .filter(|(name, _)| field[name] == true)
            .map(|(_, mark)| mark)
            .collect();
        let options = field["options"].as_array().map(|all| {
            all.iter()
                .map(|option| text(&option["label"]))
                .collect::<Vec<_>>()
                .join("|")
        });
        format!(
            "{} {}{marks}{}",
            text(&field["pointer"]),
            text(&field["kind"]),
            options.map(|list| format!("({list})")).unwrap_or_default()
        )
    };
    items(&form["fields"])
        .iter()
        .map(line)
        .collect::<Vec<_>>()
        .join(", ")
}

#[tokio::test]
async fn a_field_carries_its_words_limits_and_own_subschema() {
    let app = TestApp::start().await;
    let age = json!({ "type": "integer", "title": "Far", "exclusiveMinimum": 0, "maximum": 150, "default": 30, "x-unit": "years" });
    let properties = json!({ "age": { "$ref": "#/$defs/age", "title": "Near", "maximum": 120 }, "givenName": {}, "given_name": {}, "avatarURL": {}, "POSTAL_CODE": {} });
    let id = app
        .store(&json!({ "properties": properties, "$defs": { "age": age } }))
        .await;
    let form = app
        .select(
            &id,
            "fields { label parent minimum maximum default schema } atRevision(number: 1) { fields { label } }",
        )
        .await;
    assert_eq!(
        column(&form["atRevision"]["fields"], "label"),
        json!([
            "Near",
            "Given name",
            "Given name",
            "Avatar URL",
            "Postal code"
        ])
    );
    let field = &form["fields"][0];
    assert_eq!(
        json!([
            field["parent"],
            field["minimum"],
            field["maximum"],
            field["default"],
            field["schema"]["x-unit"]
        ]),
        json!([null, 1.0, 120.0, 30, "years"])
    );
}

#[tokio::test]
async fn permissions_shape_the_form_and_the_validation_through_references_and_nesting() {
    let app = TestApp::start().await;
    let string = |permission: Value| json!({ "type": "string", PERMISSION: permission });
    let schema = json!({
        "properties": {
            "name": { "type": "string" },
            "level": { "$ref": "#/$defs/level" },
            "pin": string(json!({ "self": "w" })),
            "hr": { PERMISSION: { "owner": "rw" }, "properties": { "note": string(json!({ "self": "rw", "owner": "rw" })) } },
            "pets": { "items": { "anyOf": [{ "type": "null" }, { "type": "object", "properties": { "chip": { "$ref": "#/$defs/level" } }, "required": ["chip"] }] } },
        },
        "required": ["name", "level", "hr"],
        "$defs": { "level": string(json!({ "self": "r", "owner": "rw" })) },
    });
    let id = app.store(&schema).await;
    assert_eq!(
        outline(&app, &id, "SELF").await,
        "/name TEXT*, /level TEXT!, /pin TEXT, /pets LIST, /pets/- GROUP?, /pets/-/chip TEXT!"
    );
    assert_eq!(
        outline(&app, &id, "OWNER").await,
        "/name TEXT*, /level TEXT*, /hr GROUP*, /hr/note TEXT, /pets LIST, /pets/- GROUP?, /pets/-/chip TEXT*"
    );

    let faults = async |audience, data| {
        crate::validation::faults(&app.violations(&id, audience, &data).await)
    };
    assert_eq!(
        faults("SELF", json!({ "name": "a", "pin": "1", "pets": [{}] })).await,
        ""
    );
    assert_eq!(
        faults("OWNER", json!({ "name": "a", "pin": "1", "pets": [{}] })).await,
        "/hr required, /level required, /pets/0/chip required, /pin permission"
    );
    assert_eq!(
        faults(
            "SELF",
            json!({ "level": 1, "hr": { "note": "x" }, "pets": [{ "chip": "1" }] })
        )
        .await,
        "/hr permission, /level permission, /name required, /pets/0/chip permission"
    );
}

fn plain_schema(random: &mut fastrand::Rng, depth: usize) -> Value {
    let low = random.u8(..5);
    let span = random.u8(2..6);
    let inner = |random: &mut fastrand::Rng| plain_schema(random, depth - 1);
    let schema = match random.usize(..if depth == 0 { 7 } else { 10 }) {
        0 => json!({ "type": "string", "minLength": low, "maxLength": low + span }),
        1 => {
            json!({ "type": "string", "format": pick(random, &["email", "uri", "date", "date-time", "tel"]) })
        }
        2 => {
            json!({ "type": "integer", pick(random, &["minimum", "exclusiveMinimum"]): low, "exclusiveMaximum": low + span })
        }
        3 => {
            json!({ "allOf": [{ "type": "number", "minimum": low }, { "maximum": low + span, "minimum": -5 }] })
        }
        4 => pick(
            random,
            &[json!({ "type": "boolean" }), json!({ "const": true })],
        ),
        5 => json!({ "oneOf": [{ "const": low, "title": "Low" }, { "const": "b" }] }),
        6 => {
            json!({ "type": "array", "items": { "enum": ["a", "b", "c"] }, "uniqueItems": true, "minItems": low % 3 })
        }
        7 => json!({ "type": "array", "items": inner(random), "minItems": low % 2, "maxItems": 2 }),
        _ => {
            json!({ "type": "object", "properties": { "a": inner(random), "b": inner(random) }, "required": [pick(random, &["a", "b"])], "additionalProperties": false })
        }
    };
    if random.usize(..5) == 0 {
        json!({ "anyOf": [schema, { "type": "null" }] })
    } else {
        schema
    }
}

/// Knows only what `fields` says.
fn fill(random: &mut fastrand::Rng, form: &[Value], field: &Value) -> Value {
    let children = || {
        form.iter()
            .filter(|child| child["parent"] == field["pointer"])
    };
    let mut between = |low: &str, high: &str| {
        random.i64(
            field[low].as_f64().unwrap_or(0.0) as i64..=field[high].as_f64().unwrap_or(3.0) as i64,
        )
    };
    let length = between("minLength", "maxLength");
    let number = between("minimum", "maximum");
    let count = between("minItems", "maxItems");
    match field["kind"].as_str().unwrap_or("GROUP") {
        _ if field["nullable"] == true && random.bool() => Value::Null,
        "MULTI_SELECT" => items(&column(&field["options"], "value"))[..count as usize].into(),
        _ if field["options"].is_array() => pick(random, items(&field["options"]))["value"].clone(),
        "TEXT" => "é".repeat(length as usize).into(),
        "PHONE" => "+41446681800".into(),
        "EMAIL" => "a@example.com".into(),
        "URL" => "https://example.com".into(),
        "DATE" => "2024-02-29".into(),
        "DATE_TIME" => "2024-02-29T10:00:00Z".into(),
        "INTEGER" | "NUMBER" => number.into(),
        "BOOLEAN" => random.bool().into(),
        "LIST" => (0..count)
            .map(|_| fill(random, form, children().next().unwrap()))
            .collect(),
        "GROUP" => {
            let member = |child: &Value| {
                (child["required"] == true || random.bool()).then(|| {
                    (
                        text(&child["pointer"])
                            .rsplit('/')
                            .next()
                            .unwrap()
                            .to_owned(),
                        fill(random, form, child),
                    )
                })
            };
            children().filter_map(member).collect()
        }
        other => panic!("a plain schema needs no {other} field"),
    }
}

#[tokio::test]
async fn data_that_satisfies_the_form_of_a_plain_schema_is_valid() {
    let app = TestApp::start().await;
    let mut random = generate::seeded();
    for _ in 0..50 {
        let schema = json!({ "properties": { "x": plain_schema(&mut random, 3), "y": plain_schema(&mut random, 2) }, "required": ["x"] });
        let id = app.store(&schema).await;
        let form = app.select(&id, "fields { pointer parent kind required nullable options { value } minLength maxLength minimum maximum minItems maxItems }").await;
        for _ in 0..6 {
            let data = fill(&mut random, items(&form["fields"]), &Value::Null);
            assert_eq!(
                app.violations(&id, "SELF", &data).await,
                json!([]),
                "{schema}\n{data}"
            );
        }
    }
}
