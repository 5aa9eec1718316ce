//! Random operations through all three protocols, against a small model.

use std::collections::BTreeMap;

use crate::support::{generate::*, grpc::*, *};

const KINDS: [&str; 3] = [
    "AUTHENTICATOR_TYPE_USERNAME",
    "AUTHENTICATOR_TYPE_PASSWORD",
    "AUTHENTICATOR_TYPE_WEBAUTHN",
];

#[derive(Clone, Debug, PartialEq)]
struct Schema {
    name: String,
    document: Value,
    authenticators: Vec<i32>,
    active: bool,
    sequence: u64,
    revision: u32,
}

#[derive(Debug)]
struct Operation {
    verb: &'static str,
    id: String,
    name: Option<String>,
    document: Option<Value>,
    authenticators: Vec<i32>,
}

/// What the schema becomes: `Ok(None)` for deleted, and `Err` for refused.
fn predict(model: &BTreeMap<String, Schema>, operation: &Operation) -> Result<Option<Schema>, ()> {
    let Operation {
        verb,
        id,
        name,
        document,
        authenticators,
    } = operation;
    let blank = Schema {
        name: String::new(),
        document: Value::Null,
        authenticators: Vec::new(),
        active: true,
        sequence: 0,
        revision: 0,
    };
    let old = if *verb == "Create" {
        &blank
    } else {
        model.get(id).ok_or(())?
    };
    let mut new = old.clone();
    match (*verb, old.active) {
        ("Delete", _) => return Ok(None),
        ("Deactivate", true) | ("Reactivate", false) => new.active = !old.active,
        ("Create" | "Update", true) => {
            new.name = name.clone().unwrap_or(new.name);
            new.document = document.clone().unwrap_or(new.document);
            if !authenticators.is_empty() {
                new.authenticators = authenticators.clone();
            }
            if model
                .values()
                .any(|other| other.name != old.name && other.name.eq_ignore_ascii_case(&new.name))
            {
                return Err(());
            }
        }
        _ => return Err(()),
    }
    new.sequence += u64::from(new != *old);
    new.revision += u32::from(new.document != old.document);
    Ok(Some(new))
}

/// The schema's id, or `None` if the operation was refused.
async fn perform(client: &Client, protocol: usize, operation: &Operation) -> Option<String> {
    let Operation {
        verb,
        id,
        name,
        document,
        authenticators,
    } = operation;
    let kinds = (!authenticators.is_empty()).then(|| {
        authenticators
            .iter()
            .map(|kind| KINDS[*kind as usize - 1])
            .collect::<Value>()
    });
    let mut input = json!({ "type": name, "schema": document, "possibleAuthenticators": kinds });
    input
        .as_object_mut()
        .unwrap()
        .retain(|_, value| !value.is_null());
    let lower = verb.to_lowercase();
    match (protocol, *verb) {
        (0, _) => {
            let (variables, arguments) = match *verb {
                "Create" => ("($input: CreateUserSchemaInput!)", "input: $input".into()),
                "Update" => (
                    "($input: UpdateUserSchemaInput!)",
                    format!(r#"id: "{id}", input: $input, ifCompatible: false"#),
                ),
                _ => ("", format!(r#"id: "{id}""#)),
            };
            let selection = if *verb == "Delete" {
                "deletedId"
            } else {
                "userSchema { id }"
            };
            let query = format!(
                "mutation{variables} {{ result: {lower}UserSchema({arguments}) {{ {selection} }} }}"
            );
            let result = client
                .graphql(&query, json!({ "input": input }))
                .await
                .data()["result"]
                .take();
            result["deletedId"]
                .as_str()
                .or(result["userSchema"]["id"].as_str())
                .map(Into::into)
        }
        (1, _) => {
            let (method, path) = match *verb {
                "Create" => ("POST", String::new()),
                "Update" => ("PUT", format!("/{id}")),
                "Delete" => ("DELETE", format!("/{id}")),
                _ => ("POST", format!("/{id}/{lower}")),
            };
            let answer = client.rest(method, &path, input).await;
            (answer.status < 300).then(|| answer.json["id"].as_str().unwrap_or(id).into())
        }
        (_, "Create") => client
            .grpc_create(name.as_ref()?, document.as_ref()?, authenticators.clone())
            .await
            .ok(),
        (_, "Update") => client
            .grpc_update(id, name.clone(), document.as_ref(), authenticators.clone())
            .await
            .ok()
            .map(|_| id.clone()),
        _ => client
            .grpc::<DeleteUserSchemaResponse>(
                &format!("{verb}UserSchema"),
                DeleteUserSchemaRequest { id: id.clone() },
            )
            .await
            .ok()
            .map(|_| id.clone()),
    }
}

fn from_json(schema: &Value) -> Option<Schema> {
    let number = |value: &Value| value.to_string().trim_matches('"').parse::<u64>().unwrap();
    let kind = |name: &Value| KINDS.iter().position(|kind| name == kind).unwrap() as i32 + 1;
    schema.is_object().then(|| Schema {
        name: text(&schema["type"]).into(),
        document: schema["schema"].clone(),
        authenticators: items(&schema["possibleAuthenticators"])
            .iter()
            .map(kind)
            .collect(),
        active: schema["state"] == "STATE_ACTIVE",
        sequence: number(&schema["details"]["sequence"]),
        revision: number(&schema["revision"]) as u32,
    })
}

#[tokio::test]
async fn every_protocol_agrees_with_the_model_with_caches_on_and_off() {
    let app = TestApp::start().await;
    let (_server, uncached) = app
        .replica(&["--response-cache-mb", "0", "--record-cache-mb", "0"])
        .await;
    let mut random = seeded();
    let mut model = BTreeMap::new();
    let mut ids = vec!["absent".to_owned()];
    let names = ["ab", "AB", "cd", "ef", "gh"];
    let fields = "type state revision schema possibleAuthenticators details { sequence }";
    for _ in 0..200 {
        let verb = pick(
            &mut random,
            &[
                "Create",
                "Create",
                "Update",
                "Update",
                "Update",
                "Deactivate",
                "Reactivate",
                "Delete",
            ],
        );
        let operation = Operation {
            verb,
            id: pick(&mut random, &ids[ids.len().saturating_sub(4)..]),
            name: (verb == "Create" || random.bool()).then(|| pick(&mut random, &names).into()),
            document: (verb == "Create" || random.bool())
                .then(|| json!({ "maxLength": random.u8(..3) })),
            authenticators: pick(&mut random, &[vec![], vec![1], vec![3, 2]]),
        };
        let expected = predict(&model, &operation);
        let id = perform(&app, random.usize(..3), &operation).await;
        assert_eq!(expected.is_ok(), id.is_some(), "{operation:?}");
        match (expected, id) {
            (Ok(Some(schema)), Some(id)) => {
                ids.extend(model.insert(id.clone(), schema).is_none().then_some(id))
            }
            (Ok(None), Some(id)) => drop(model.remove(&id)),
            _ => {}
        }

        for id in [&operation.id, &pick(&mut random, &ids)] {
            let expected = model.get(id).cloned();
            assert_eq!(from_json(&app.select(id, fields).await), expected);
            assert_eq!(from_json(&app.read(id).await.json["schema"]), expected);
            let native = app.grpc_get(id).await.ok().map(|found| {
                (
                    found.r#type,
                    found.schema,
                    found.possible_authenticators,
                    found.state == 1,
                    found.details.unwrap().sequence,
                    found.revision,
                )
            });
            assert_eq!(
                native,
                expected.map(|it| (
                    it.name,
                    Some(to_struct(&it.document)),
                    it.authenticators,
                    it.active,
                    it.sequence,
                    it.revision
                ))
            );
        }
        let history = "revisions { nodes { number schema } } events(first: 3) { nodes { kind userSchema { type } } }";
        for query in [
            format!(
                r#"{{ userSchemaByType(type: "{}") {{ id {fields} {history} }} }}"#,
                pick(&mut random, &names)
            ),
            format!("{{ userSchemas {{ totalCount nodes {{ id {fields} }} }} }}"),
        ] {
            assert_eq!(
                app.query(&query).await.data(),
                uncached.query(&query).await.data(),
                "{query}"
            );
        }
    }
    let listed: Vec<_> = app
        .grpc_list(0, Vec::new())
        .await
        .unwrap()
        .result
        .into_iter()
        .map(|schema| schema.id)
        .collect();
    assert_eq!(listed, model.into_keys().collect::<Vec<_>>());
}
