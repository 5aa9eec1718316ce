//! Decides which draft a document is written in, and checks it against that draft's meta-schema.

use jsonschema::{Draft, ValidationError, error::ValidationErrorKind};
use serde_json::Value;

use super::{Warning, budget, invalid, keywords, scan::Scan, validator};
use crate::domain::{Error, Rejection, Result, json};

pub fn named(schema: &Value) -> Option<Draft> {
    let uri = schema.get("$schema")?.as_str()?.trim_end_matches('#');
    match uri
        .strip_prefix("https://")
        .or(uri.strip_prefix("http://"))?
        .strip_prefix("json-schema.org/")?
    {
        "draft-04/schema" => Some(Draft::Draft4),
        "draft-06/schema" => Some(Draft::Draft6),
        "draft-07/schema" => Some(Draft::Draft7),
        "draft/2019-09/schema" => Some(Draft::Draft201909),
        "draft/2020-12/schema" => Some(Draft::Draft202012),
        _ => None,
    }
}

/// Scans the document in the draft that it names, else as 2020-12, else as draft 7.
pub fn scan(source: &Value) -> Result<Scan<'_>> {
    if let Some(draft) = named(source) {
        return Scan::new(source, draft);
    }
    let modern = match Scan::new(source, Draft::Draft202012) {
        Err(Error::Rejected(_, Rejection::SchemaInvalid { pointer, message })) => {
            Warning { pointer, message }
        }
        other => return other,
    };
    match Scan::new(source, Draft::Draft7) {
        Ok(mut scan) => {
            let message = format!(
                "Read as draft 7, because it is not valid as 2020-12: {}",
                modern.message
            );
            scan.warnings.insert(0, Warning { message, ..modern });
            Ok(scan)
        }
        // A tuple in `items` shows that draft 7 was meant, so that draft's complaint is the useful
        // one.
        Err(error) if modern.pointer.ends_with("/items") => Err(error),
        Err(_) => Err(invalid(modern.pointer, modern.message)),
    }
}

/// `pointer` is where `schema` stands in the document.
pub fn check_against_meta_schema(schema: &Value, pointer: &str, draft: Draft) -> Result<()> {
    let meta = match draft {
        Draft::Draft4 => jsonschema::draft4::meta::validator(),
        Draft::Draft6 => jsonschema::draft6::meta::validator(),
        Draft::Draft7 => jsonschema::draft7::meta::validator(),
        Draft::Draft201909 => jsonschema::draft201909::meta::validator(),
        _ => jsonschema::draft202012::meta::validator(),
    };
    if meta.is_valid(schema) {
        return Ok(());
    }
    // Each error copies its path and its value, so only the innermost faulty subschema is asked for
    // its errors.
    let inner = schema
        .as_object()
        .into_iter()
        .flat_map(|object| keywords::subschemas(object, draft));
    for subschema in inner.filter(|subschema| subschema.value.is_object()) {
        budget::checkpoint();
        check_against_meta_schema(
            subschema.value,
            &format!("{pointer}{}", subschema.path),
            draft,
        )?;
    }
    budget::reserve(json::count(schema) * validator::error_bytes(schema));
    meta.validate(schema).map_err(|error| {
        let (location, message) = deepest(&error);
        invalid(format!("{pointer}{location}"), message)
    })
}

/// Where the meta-schema has alternatives, reports the one whose error lies deepest in the
/// document, as the likeliest to be meant.
fn deepest(error: &ValidationError<'_>) -> (String, String) {
    if let ValidationErrorKind::AnyOf { context } = error.kind() {
        let candidates = context.iter().flatten().map(deepest);
        if let Some(found) = candidates.reduce(|best, next| {
            if next.0.len() > best.0.len() {
                next
            } else {
                best
            }
        }) {
            return found;
        }
    }
    let value = error.instance().to_string();
    let value = if value.len() <= 60 {
        value
    } else {
        "the value".into()
    };
    let location = error.instance_path().to_string();
    let message = match error.kind() {
        ValidationErrorKind::Enum { .. } if location.contains("/type") => {
            format!(
                "{value} is not one of the types array, boolean, integer, null, number, object and string"
            )
        }
        _ => error.masked_with(value).to_string(),
    };
    (location, message)
}
