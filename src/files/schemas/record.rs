//! Reads one record: in either v3alpha shape, inside a saved answer, or as a bare JSON Schema.

use serde_json::{Map, Value, json};

use super::{
    document::{self, Locator},
    input::Input,
    recognize::{self, ANSWERS, is_document, is_resource, saved_error},
    record_keys, split,
};
use crate::{
    document::{Document, PatternCache, foreign_format, is_meant_as_schema, is_openapi},
    domain::{Authenticator, Error, Owner, PullMark, Result, SchemaId, State, Timestamp, TypeName},
    files::{
        Diagnostic,
        syntax::{jsonc, source::at},
    },
    registry::import::Incoming,
    v3alpha::{Message, proto},
};

fn no_schema(value: &Value) -> Error {
    match saved_error(value) {
        Some(message) => Error::Invalid(format!(
            "This is a saved error answer, not a schema: {message}"
        )),
        None => Error::invalid("This is neither a user schema record nor a JSON Schema"),
    }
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
fn find_document(input: &Input, value: Value) -> Result<(String, Value)> {
    let (prefix, mut value) = unwrap(input, value)?;
    if is_document(&value) || !value.is_object() {
        return Ok((prefix, value));
    }
    let inner = ["/schema", "/config/schema"]
        .into_iter()
        .find(|pointer| value.pointer(pointer).is_some_and(Value::is_object))
        .ok_or_else(|| no_schema(&value))?;
    let document = value.pointer_mut(inner).map(Value::take);
    Ok((prefix + inner, document.unwrap_or_default()))
}

/// The document in a file that holds one: bare, or inside a record or a saved answer.
pub struct DocumentFile {
    pub document: Document,
    pub warnings: Vec<Diagnostic>,
    /// See [`Document::refusal`].
    pub refusal: Option<Error>,
}

pub fn read_document(input: &Input) -> Result<DocumentFile> {
    let source = &input.source;
    // It may be a file of users, so none of its lines is shown.
    if input.fragment.is_none()
        && recognize::holds_no_schema(source)
        && !recognize::is_openapi_file(source)
    {
        return Err(at(&source.name, &no_schema(&Value::Null)));
    }
    let piece = split::Record {
        number: None,
        line: 1,
        text: &source.json,
        is_search_result: false,
    };
    let value = source.parse(&source.name, piece.text)?;
    let (prefix, schema) = find_document(input, value).map_err(|error| at(&source.name, &error))?;
    let (document, locator) = document::check(input, &piece, prefix, schema, PatternCache::new())?;
    let warnings = document
        .warnings()
        .iter()
        .map(|warning| locator.warning(source, &piece, warning))
        .collect();
    Ok(DocumentFile {
        refusal: locator.refusal(source, &piece, &document),
        document,
        warnings,
    })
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
    if fields["schema"].is_object() && fields["type"].is_null() {
        return Err(failed(Error::invalid("The record has no type")));
    }
    let is_saved_answer =
        piece.is_search_result || fields.get("details").is_some() || prefix.starts_with("/data/");
    let ignored_keys = record_keys::ignored(&fields, &prefix, is_saved_answer);
    let pulled = fields
        .get(PullMark::KEY)
        .map(|mark| mark.as_str().unwrap_or_default().to_owned());
    let pulled = pulled.map(PullMark::try_from).transpose();
    let pulled = pulled.map_err(|why| failed(Error::Invalid(why)))?;
    let fields = Fields::read(fields, piece.is_search_result).map_err(failed)?;
    let (document, mut locator) = document::check(input, piece, prefix, fields.schema, patterns)?;
    locator.ignored_keys = ignored_keys;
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
        pulled,
    };
    Ok((fields.details.owner, incoming, locator))
}

/// Gives the pointer of the document in the piece, and a record.
fn as_record(input: &Input, piece: &split::Record<'_>, value: Value) -> Result<(String, Value)> {
    let (prefix, value) = unwrap(input, value)?;
    if !value.is_object() {
        return Err(Error::invalid("A record must be a JSON object"));
    }
    if input.fragment.is_some() && !is_meant_as_schema(&value) {
        return Err(no_schema(&value));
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
    if is_resource(&value) {
        return Ok((prefix + "/config/schema", value));
    }
    let has_no_field = ["id", "type", "schema"]
        .iter()
        .all(|name| value.get(name).is_none());
    if has_no_field || saved_error(&value).is_some() && value.get("schema").is_none() {
        return Err(no_schema(&value));
    }
    Ok((prefix + "/schema", value))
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
        let state = match record.enumeration("state", proto::State::from_str_name) {
            Ok(None | Some(0)) => State::Active,
            other => other
                .ok()
                .flatten()
                .and_then(State::from_number)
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
