mod edits;
mod invariants;
mod random_schemas;
mod steps;

use std::sync::Arc;

use serde_json::{Value, json};

use crate::document::{Compiled, Document, Reader};

const PERMISSION: &str = crate::document::model::access::KEYWORD;

fn compile(schema: &Value) -> Compiled {
    let document =
        Document::new(schema.clone()).unwrap_or_else(|error| panic!("{error} in {schema}"));
    Compiled::new(document.text()).unwrap()
}

/// A closed object. The name of a required property ends in `!`.
fn object(properties: Value) -> Value {
    let all = || properties.as_object().unwrap().iter();
    let required = Value::from_iter(all().filter_map(|(name, _)| name.strip_suffix('!')));
    let properties =
        Value::from_iter(all().map(|(name, schema)| (name.trim_end_matches('!'), schema.clone())));
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

fn with(mut schema: Value, keywords: Value) -> Value {
    (schema.as_object_mut().unwrap()).extend(keywords.as_object().unwrap().clone());
    schema
}

fn with_steps(schema: Value, steps: Value) -> Value {
    with(schema, json!({ "x-upgrade": steps }))
}

fn list(items: Value) -> Value {
    json!({ "type": "array", "items": items })
}

fn text() -> Value {
    json!({ "type": "string" })
}

/// The user as the server has them, and whether they are valid.
fn upgraded(compiled: &Compiled, user: &Value) -> (Value, bool) {
    let outcome = compiled
        .validate_stored(&Arc::new(user.clone()), &Reader::default())
        .unwrap();
    ((*outcome.user).clone(), outcome.violations.is_empty())
}
