//! Tells records, documents and saved answers from each other, and from the other JSON and YAML in a
//! repository, without checking them.

use serde_json::{Map, Value};

use super::split;
use crate::{
    document::{foreign_format, is_meant_as_schema, is_openapi},
    domain::{Result, closest},
    files::Source,
};

/// Where the saved answers of REST and GraphQL hold their record.
pub(super) const ANSWERS: [&str; 5] = [
    "/schema",
    "/userSchema",
    "/user_schema",
    "/data/userSchema",
    "/data/userSchemaByType",
];

pub(super) fn has_type_and_schema(value: &Value) -> bool {
    value["schema"].is_object() && value["type"].is_string()
}

pub(super) fn is_document(value: &Value) -> bool {
    let has_details = value["details"].is_object() && value.get("properties").is_none();
    is_meant_as_schema(value) && !has_type_and_schema(value) && !has_details
}

/// The message of a failed request whose answer was saved in place of a schema.
pub(super) fn saved_error(value: &Value) -> Option<&Value> {
    let of_rest = value["code"].is_number().then(|| &value["message"]);
    let messages = of_rest.into_iter().chain([&value["errors"][0]["message"]]);
    messages.into_iter().find(|message| message.is_string())
}

/// Whether it has the shape of `/resources/v3alpha`.
pub(super) fn is_resource(record: &Value) -> bool {
    record["config"].is_object() && record["details"].is_object()
}

/// The value of each record. `None` for one that cannot be parsed, and for an export.
fn values(source: &Source) -> Result<impl Iterator<Item = Option<Value>>> {
    Ok(split::pieces(source)?
        .into_iter()
        .filter_map(|piece| match piece {
            split::Piece::Record(record) => Some(source.parse("", record.text).ok()),
            split::Piece::Export(_) => Some(None),
            split::Piece::Page(..) => None,
        }))
}

pub fn is_well_formed(source: &Source) -> bool {
    split::pieces(source).is_ok()
}

/// A file that cannot be parsed may be a damaged schema, so it does not count.
pub fn holds_no_schema(source: &Source) -> bool {
    values(source).is_ok_and(|mut values| {
        values.all(|value| value.is_some_and(|value| !is_meant_as_record(&value)))
    })
}

/// The types that the records in a file name.
pub fn types_in(source: &Source) -> Vec<String> {
    let type_of = |value: Value| {
        let name = value["type"]
            .as_str()
            .filter(|_| has_type_and_schema(&value));
        name.map(String::from)
    };
    values(source)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(type_of)
        .collect()
}

pub fn is_openapi_file(source: &Source) -> bool {
    values(source).is_ok_and(|mut values| {
        values
            .next()
            .flatten()
            .is_some_and(|value| is_openapi(&value))
    })
}

/// Whether its author may have meant it as a schema or a record. It may still be a faulty one.
fn is_meant_as_record(value: &Value) -> bool {
    let has_key_like = |name| {
        let mut keys = value.as_object().into_iter().flat_map(Map::keys);
        keys.any(|key| key != "$schema" && closest(key, [name]).is_some())
    };
    let is_another_product = foreign_format(value).is_some() && !is_openapi(value);
    is_meant_as_schema(value)
        || is_resource(value)
        || is_another_product
        || saved_error(value).is_some()
        || ANSWERS.iter().any(|pointer| {
            value
                .pointer(pointer)
                .is_some_and(|inner| !inner.is_string())
        })
        || has_key_like("possibleAuthenticators")
        || value["type"].is_string() && (has_key_like("schema") || value["revision"].is_number())
}
