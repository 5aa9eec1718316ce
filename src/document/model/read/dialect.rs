//! Decides which draft a document is written in, and checks it against that draft's meta-schema.

use std::sync::OnceLock;

use jsonschema::{Draft, ValidationError, Validator, error::ValidationErrorKind, json::SerdeJson};
use serde_json::{Value, json};

use super::scan::Scan;
use crate::{
    budget,
    document::{Severity, Warning, invalid, model::keywords, validate::checkpoint},
    domain::{Error, Rejection, Result, json},
};

const DRAFTS: [Draft; 5] = [
    Draft::Draft4,
    Draft::Draft6,
    Draft::Draft7,
    Draft::Draft201909,
    Draft::Draft202012,
];

pub fn named_by(schema_keyword: &Value) -> Option<Draft> {
    let address = |uri: &'_ str| Some(uri.trim_end_matches('#').split_once("://")?.1.to_owned());
    let given = schema_keyword
        .as_str()
        .filter(|uri| uri.starts_with("http"))
        .and_then(address)?;
    DRAFTS
        .into_iter()
        .find(|draft| address(uri(*draft)).as_ref() == Some(&given))
}

pub fn uri(draft: Draft) -> &'static str {
    match draft {
        Draft::Draft4 => "http://json-schema.org/draft-04/schema#",
        Draft::Draft6 => "http://json-schema.org/draft-06/schema#",
        Draft::Draft7 => "http://json-schema.org/draft-07/schema#",
        Draft::Draft201909 => "https://json-schema.org/draft/2019-09/schema",
        _ => "https://json-schema.org/draft/2020-12/schema",
    }
}

pub fn name(draft: Draft) -> &'static str {
    match draft {
        Draft::Draft4 => "draft 4",
        Draft::Draft6 => "draft 6",
        Draft::Draft7 => "draft 7",
        Draft::Draft201909 => "2019-09",
        _ => "2020-12",
    }
}

/// Scans the document in the draft that it names, else as 2020-12, else as draft 7.
pub fn scan(source: &Value) -> Result<Scan<'_>> {
    if let Some(draft) = named_by(&source["$schema"]) {
        return Scan::new(source, draft);
    }
    let modern = match Scan::new(source, Draft::Draft202012) {
        Err(Error::Rejected(_, Rejection::SchemaInvalid { pointer, message })) => {
            Warning::new(Severity::Advice, pointer, message)
        }
        other => return other,
    };
    match Scan::new(source, Draft::Draft7) {
        Ok(mut scan) => {
            let message = format!(
                "Read as draft 7, because it is not valid as 2020-12: {}",
                modern.message
            );
            scan.warnings.found.insert(0, Warning { message, ..modern });
            Warning::keep_most_severe(&mut scan.warnings.found);
            Ok(scan)
        }
        // A tuple in `items` shows that draft 7 was meant, so that draft's complaint is the useful
        // one.
        Err(error) if modern.pointer.ends_with("/items") => Err(error),
        Err(_) => Err(invalid(modern.pointer, modern.message)),
    }
}

/// The library's own validators for drafts 4 to 7 assert formats, and so refuse references and
/// patterns that 2020-12 takes. [`Scan`] checks those itself, alike in every draft.
fn meta_validator(draft: Draft) -> Result<&'static Validator> {
    static BUILT: [OnceLock<Validator>; DRAFTS.len()] = [const { OnceLock::new() }; DRAFTS.len()];
    let index = DRAFTS.iter().position(|known| *known == draft);
    let cell = &BUILT[index.unwrap_or(DRAFTS.len() - 1)];
    if let Some(built) = cell.get() {
        return Ok(built);
    }
    let built = jsonschema::options()
        .with_draft(draft)
        .should_validate_formats(false)
        .build(&json!({ "$ref": uri(draft) }))
        .map_err(Error::internal)?;
    Ok(cell.get_or_init(|| built))
}

/// `pointer` is where `schema` stands in the document.
pub fn check_against_meta_schema(schema: &Value, pointer: &str, draft: Draft) -> Result<()> {
    let meta = meta_validator(draft)?;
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
    let per_error = checkpoint::ERROR_BYTES + checkpoint::longest_path::<SerdeJson>(&schema);
    budget::reserve(json::count(schema) * per_error);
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
        // In YAML, this is what a bare `null` gives.
        ValidationErrorKind::Enum { .. } if location.contains("/type") && value == "null" => {
            "the name of a type is a text, so write \"null\" in quotes".into()
        }
        ValidationErrorKind::Enum { .. } if location.contains("/type") => {
            format!(
                "{value} is not one of the types array, boolean, integer, null, number, object \
                 and string"
            )
        }
        _ => error.masked_with(value).to_string(),
    };
    (location, message)
}
