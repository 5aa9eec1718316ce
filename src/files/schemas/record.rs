//! Reads one record: in either v3alpha shape, inside a saved answer, or as a bare JSON Schema.

use serde_json::{Map, Value, json};

use super::{
    document::{self, Locator},
    split,
};
use crate::{
    document::{PatternCache, foreign_format, is_openapi, is_type_name},
    domain::{Authenticator, Error, Owner, Result, SchemaId, State, Timestamp, TypeName},
    files::{Input, syntax::jsonc},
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
/// Where the saved answers of REST and GraphQL hold their record.
const ANSWERS: [&str; 5] = [
    "/schema",
    "/userSchema",
    "/user_schema",
    "/data/userSchema",
    "/data/userSchemaByType",
];

fn is_document(value: &Value) -> bool {
    let has_type_and_schema = value["schema"].is_object() && value["type"].is_string();
    let is_record = has_type_and_schema || value["details"].is_object();
    let has_keyword = SCHEMA_KEYWORDS
        .iter()
        .any(|keyword| value.get(keyword).is_some());
    let looks_like_schema = has_keyword
        || value["type"].is_array()
        || is_type_name(&value["type"])
        || *value == json!({});
    (has_keyword && value.get("schema").is_none()) || (looks_like_schema && !is_record)
}

/// Takes the fragment out of a file, or the record out of a saved answer, and gives its pointer
/// too.
fn unwrap(input: &Input, mut value: Value) -> Result<(String, Value)> {
    let is_alone = value.as_object().is_some_and(|fields| fields.len() == 1);
    let holds_record = |pointer: &&str| {
        is_alone
            && value
                .pointer(pointer)
                .is_some_and(|inner| inner.is_object() && !is_document(inner))
    };
    let pointer = input
        .fragment
        .as_deref()
        .or_else(|| ANSWERS.into_iter().find(holds_record))
        .unwrap_or_default();
    let inner = value
        .pointer_mut(pointer)
        .ok_or_else(|| Error::Invalid(format!("It has nothing at #{pointer}")))?
        .take();
    if is_openapi(&inner) {
        let name = &input.source.name;
        return Err(Error::Invalid(format!(
            "This is an OpenAPI file. Name one of its schemas, as in \
             {name}#/components/schemas/User"
        )));
    }
    if let Some(why) = foreign_format(&inner) {
        return Err(Error::Invalid(why));
    }
    Ok((pointer.into(), inner))
}

/// The document, and its pointer in the file.
pub fn find_document(input: &Input, value: Value) -> Result<(String, Value)> {
    let (prefix, mut value) = unwrap(input, value)?;
    let is_record = input.fragment.is_none() && !is_document(&value);
    let inner = ["/schema", "/config/schema"]
        .into_iter()
        .find(|pointer| is_record && value.pointer(pointer).is_some_and(Value::is_object));
    let inner = inner.unwrap_or_default();
    Ok((
        prefix + inner,
        value
            .pointer_mut(inner)
            .map(Value::take)
            .unwrap_or_default(),
    ))
}

pub fn read(
    input: &Input,
    piece: &split::Record<'_>,
    patterns: PatternCache,
) -> Result<(Option<Owner>, Incoming, Locator)> {
    let source = &input.source;
    let origin = piece.origin(source, piece.line);
    let value = source.parse(&piece.name(source), piece.text)?;
    let failed = |error: Error| -> Error {
        let offset = source.offset_of(piece.text) + jsonc::find(piece.text, "");
        source
            .diagnose(offset, format!("{origin}: {}", error.cause()))
            .into()
    };
    let (prefix, fields) = as_record(input, piece, value).map_err(failed)?;
    let fields = Fields::read(fields, piece.is_search_result).map_err(failed)?;
    let (document, locator) = document::check(input, piece, prefix, fields.schema, patterns)?;
    let incoming = Incoming {
        origin,
        id: fields.details.id,
        type_name: fields.type_name,
        state: fields.state,
        sequence: fields.details.sequence,
        lineage: 1,
        revision: fields.revision,
        created_at: fields.details.created_at,
        changed_at: fields.details.changed_at,
        authenticators: fields.authenticators,
        document,
    };
    Ok((fields.details.owner, incoming, locator))
}

/// Gives the pointer of the document in the piece, and a record.
fn as_record(input: &Input, piece: &split::Record<'_>, value: Value) -> Result<(String, Value)> {
    let (prefix, value) = unwrap(input, value)?;
    if !value.is_object() {
        return Err(Error::invalid("A record must be a JSON object"));
    }
    if input.fragment.is_some() || (is_document(&value) && !piece.is_search_result) {
        let type_name = input
            .bare_type
            .as_deref()
            .ok_or_else(|| Error::invalid("A bare JSON Schema with no file name needs --type"))?;
        return Ok((
            prefix,
            Map::from_iter([("type".into(), type_name.into()), ("schema".into(), value)]).into(),
        ));
    }
    if value["code"].is_number() && value["message"].is_string() {
        return Err(Error::Invalid(format!(
            "This is a saved error answer, not a schema: {}",
            value["message"]
        )));
    }
    if is_resource(&value) {
        return Ok((prefix + "/config/schema", value));
    }
    if ["id", "type", "schema"]
        .iter()
        .all(|name| value.get(name).is_none())
    {
        return Err(Error::invalid(
            "This is neither a user schema record nor a JSON Schema",
        ));
    }
    Ok((prefix + "/schema", value))
}

/// Whether it has the shape of `/resources/v3alpha`.
fn is_resource(record: &Value) -> bool {
    record["config"].is_object() && record["details"].is_object()
}

struct Fields {
    details: Details,
    type_name: TypeName,
    state: State,
    revision: i32,
    authenticators: Option<Vec<Authenticator>>,
    schema: Value,
}

/// What the two shapes spell differently.
struct Details {
    id: Option<SchemaId>,
    owner: Option<Owner>,
    sequence: Option<i64>,
    created_at: Option<Timestamp>,
    changed_at: Option<Timestamp>,
}

impl Fields {
    fn read(value: Value, is_search_result: bool) -> Result<Self> {
        let is_resource = is_resource(&value);
        let mut record = Message::new(value)?;
        let mut details = record.message("details")?.unwrap_or_default();
        let state = match record.enumeration("state", proto::State::from_str_name)? {
            None | Some(0) => State::Active,
            Some(number) => State::from_number(number)
                .ok_or_else(|| record.wrong("state", "STATE_ACTIVE or STATE_INACTIVE"))?,
        };
        let revision = record.integer("revision")?.unwrap_or(1);
        let (details, mut config) = if is_resource {
            let details = Details {
                id: parsed(details.string("id")?)?,
                owner: parsed(details.message("owner")?.unwrap_or_default().string("id")?)?,
                sequence: None,
                created_at: parsed(details.string("created")?)?,
                changed_at: parsed(details.string("changed")?)?,
            };
            (details, record.message("config")?.unwrap_or_default())
        } else {
            let details = Details {
                id: parsed(record.string("id")?)?,
                owner: parsed(details.string("resourceOwner")?)?,
                sequence: details.integer("sequence")?.or(Some(1)),
                created_at: None,
                changed_at: parsed(details.string("changeDate")?)?,
            };
            (details, record)
        };
        // ZITADEL leaves an empty document out of its answers.
        let schema = config
            .document("schema")?
            .or_else(|| (is_search_result || is_resource).then(|| json!({})));
        let authenticators = config
            .authenticators()?
            .map(|list| Authenticator::list(&list))
            .transpose();
        Ok(Self {
            details,
            state,
            revision,
            type_name: config
                .string("type")?
                .unwrap_or_default()
                .parse()
                .map_err(Error::Invalid)?,
            authenticators: authenticators.map_err(Error::invalid)?,
            schema: schema.ok_or_else(|| Error::invalid("The record has no schema"))?,
        })
    }
}

/// In proto3, an empty string is an absent one.
fn parsed<T: std::str::FromStr<Err = String>>(text: Option<String>) -> Result<Option<T>> {
    text.filter(|text| !text.is_empty())
        .map(|text| text.parse())
        .transpose()
        .map_err(Error::Invalid)
}
