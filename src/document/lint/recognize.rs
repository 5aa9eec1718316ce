//! Tells a JSON Schema from other JSON. Any object is a valid schema, and most accept everything,
//! so a file that was given by mistake would otherwise pass every check.

use serde_json::Value;

use super::{
    quoted,
    vocabulary::{could_hold, is_keyword},
};
use crate::{
    document::model::{keywords, read::dialect},
    domain::closest,
};

/// Keywords that other JSON is unlikely to have, unlike `title` or `items`.
const DISTINCTIVE: [&str; 15] = [
    "type",
    "$ref",
    "$defs",
    "definitions",
    "properties",
    "patternProperties",
    "additionalProperties",
    "required",
    "allOf",
    "anyOf",
    "oneOf",
    "not",
    "if",
    "enum",
    "const",
];

/// Whether the author meant this as a JSON Schema. It may still be an invalid one.
pub fn is_meant_as_schema(value: &Value) -> bool {
    let Some(object) = value.as_object() else {
        return false;
    };
    // Configuration files name their own schemas here.
    let names_a_draft = dialect::named_by(&value["$schema"]).is_some()
        || value["$schema"].as_str().is_some_and(|uri| {
            uri.contains("//json-schema.org/") || uri.starts_with("urn:zitadel:")
        });
    let is_distinctive = |(key, value): (&String, &Value)| {
        DISTINCTIVE.contains(&key.as_str()) && could_hold(key, value)
            || closest(key, ["properties"]).is_some() && holds_fields(value)
    };
    let belongs_in_schema = |(key, value): (&String, &Value)| match (key.as_str(), value) {
        // A list of records, and a `package.json`.
        ("items", Value::Array(_)) => object.len() > 1,
        ("type", Value::String(name)) => closest(name, keywords::TYPES).is_some(),
        _ => is_keyword(key) || key.starts_with("x-") || key == "example",
    };
    names_a_draft || object.iter().any(is_distinctive) || object.iter().all(belongs_in_schema)
}

/// Why no write takes this object as a document, if it is no JSON Schema.
pub fn why_no_schema(value: &Value) -> Option<String> {
    if let Some(why) = foreign_format(value) {
        return Some(why);
    }
    let describes_users =
        |inner: &Value| inner["properties"].is_object() && is_meant_as_schema(inner);
    let wrapper = value.as_object()?.iter().find(|(key, inner)| {
        *key == "schema" && inner.is_object() || !is_keyword(key) && describes_users(inner)
    });
    // With rules of its own, it is a schema that keeps its parts in an unusual place.
    let has_rules = |(key, _): (&String, _)| key != "type" && DISTINCTIVE.contains(&key.as_str());
    match wrapper.filter(|_| !value.as_object().into_iter().flatten().any(has_rules)) {
        Some((key, _)) if key == "schema" || !is_meant_as_schema(value) => Some(format!(
            "This is no JSON Schema, but holds one under {}. Send that value alone",
            quoted(key)
        )),
        _ => (!is_meant_as_schema(value)).then(|| {
            "This is no JSON Schema, so it would accept any data. Describe the user with \"type\": \
             \"object\" and \"properties\""
                .into()
        }),
    }
}

fn holds_fields(value: &Value) -> bool {
    crate::domain::json::children(value).any(|field| keywords::is_type_name(&field["type"]))
}

pub fn is_openapi(value: &Value) -> bool {
    let has_version = |key| value[key].is_string() || value[key].is_number();
    (has_version("openapi") || has_version("swagger")) && value.get("properties").is_none()
}

/// What this is, if it is another product's description of users and not a JSON Schema.
pub fn foreign_format(document: &Value) -> Option<String> {
    if is_openapi(document) {
        return Some(
            "This is a whole OpenAPI file, not a JSON Schema, so it accepts any data. Use one of \
             its schemas"
                .into(),
        );
    }
    let has_attributes =
        document["attributes"][0]["name"].is_string() && document.get("properties").is_none();
    let is_scim = document["schemas"].is_array()
        || document["id"]
            .as_str()
            .is_some_and(|id| id.starts_with("urn:"));
    let name = if is_scim {
        "SCIM schema"
    } else {
        "Keycloak user profile"
    };
    has_attributes.then(|| {
        format!(
            "This is a {name}, not a JSON Schema. Describe each of its attributes under \
             \"properties\""
        )
    })
}
