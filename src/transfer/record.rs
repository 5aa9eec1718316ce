//! Reads one record: in the v3alpha shape, inside a saved answer, or as a bare JSON Schema.

use serde_json::{Map, Value, json};

use super::split;
use crate::{
    document::{Document, PatternCache},
    domain::{Authenticator, Error, Owner, Result, State, json},
    registry::import::Incoming,
    v3alpha::{Message, proto},
};

/// A bare file must have one of these, so that some other JSON file is not taken for a schema that
/// accepts anything.
const SCHEMA_KEYWORDS: &[&str] = &[
    "$schema",
    "$id",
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
    "title",
];
const JSON_TYPES: &[&str] = &[
    "object", "array", "string", "number", "integer", "boolean", "null",
];

fn is_document(value: &Value) -> bool {
    let has_record_fields =
        value["schema"].is_object() && value["type"].is_string() || value["details"].is_object();
    let has_keyword = SCHEMA_KEYWORDS
        .iter()
        .any(|keyword| value.get(keyword).is_some());
    let has_json_type =
        value["type"].is_array() || JSON_TYPES.iter().any(|name| value["type"] == *name);
    has_keyword && value.get("schema").is_none()
        || !has_record_fields && (has_keyword || has_json_type || *value == json!({}))
}

/// Takes the record out of a REST answer, `{"schema": …}`, or a GraphQL one, `{"data":
/// {"userSchema": …}}`.
fn unwrap(mut value: Value) -> Value {
    let is_alone = value.as_object().is_some_and(|fields| fields.len() == 1);
    let pointers = ["/schema", "/data/userSchema", "/data/userSchemaByType"];
    let pointer = pointers.into_iter().find(|pointer| {
        is_alone
            && value
                .pointer(pointer)
                .is_some_and(|inner| inner.is_object() && !is_document(inner))
    });
    pointer
        .and_then(|pointer| value.pointer_mut(pointer).map(Value::take))
        .unwrap_or(value)
}

pub fn into_document(value: Value) -> Value {
    let mut value = unwrap(value);
    if !is_document(&value) && value["schema"].is_object() {
        value["schema"].take()
    } else {
        value
    }
}

pub fn read(
    piece: &split::Record<'_>,
    bare_type: Option<&str>,
    patterns: PatternCache,
) -> Result<(Option<Owner>, Incoming)> {
    let mut value = unwrap(json::parse(piece.text.as_bytes())?);
    if !value.is_object() {
        return Err(Error::invalid("A record must be a JSON object"));
    }
    if is_document(&value) && !piece.is_search_result {
        let type_name = bare_type
            .ok_or_else(|| Error::invalid("A bare JSON Schema with no file name needs --type"))?;
        value =
            Map::from_iter([("type".into(), type_name.into()), ("schema".into(), value)]).into();
    } else if value["code"].is_number() && value["message"].is_string() {
        return Err(Error::Invalid(format!(
            "This is a saved error answer, not a schema: {}",
            value["message"]
        )));
    } else if ["id", "type", "schema"]
        .iter()
        .all(|name| value.get(name).is_none())
    {
        return Err(Error::invalid(
            "This is neither a user schema record nor a JSON Schema",
        ));
    }

    let mut record = Message::new(value)?;
    let mut details = record
        .message("details")?
        .map_or_else(|| Message::new(json!({})), Ok)?;
    let owner = parsed(details.string("resourceOwner")?)?;
    let schema = record
        .document("schema")?
        .or_else(|| piece.is_search_result.then(|| json!({})));
    let state = match record.enumeration("state", proto::State::from_str_name)? {
        None | Some(0) => State::Active,
        Some(number) => State::from_number(number)
            .ok_or_else(|| record.wrong("state", "STATE_ACTIVE or STATE_INACTIVE"))?,
    };
    let incoming = Incoming {
        origin: piece.origin.clone(),
        id: parsed(record.string("id")?)?,
        type_name: record
            .string("type")?
            .unwrap_or_default()
            .parse()
            .map_err(Error::Invalid)?,
        state,
        sequence: details.integer("sequence")?.unwrap_or(1),
        lineage: 1,
        revision: record.integer("revision")?.unwrap_or(1),
        changed_at: parsed(details.string("changeDate")?)?,
        authenticators: Authenticator::list(&record.authenticators()?).map_err(Error::invalid)?,
        document: Document::with_patterns(
            schema.ok_or_else(|| Error::invalid("The record has no schema"))?,
            patterns,
        )?,
    };
    Ok((owner, incoming))
}

/// In proto3, an empty string is an absent one.
fn parsed<T: std::str::FromStr<Err = String>>(text: Option<String>) -> Result<Option<T>> {
    text.filter(|text| !text.is_empty())
        .map(|text| text.parse())
        .transpose()
        .map_err(Error::Invalid)
}
