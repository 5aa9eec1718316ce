//! Writes answers and errors in the proto3 JSON mapping, with every field present.

use std::io::Write;

use axum::{
    http::{StatusCode, header},
    response::IntoResponse,
};
use serde_json::{Value, json};

use crate::{
    domain::{Error, Record},
    pipeline::{self, JSON, Response},
    shim::Listing,
    v3alpha::{Status, proto::FieldName},
};

/// How `revision` is written.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum RevisionStyle {
    /// "2", as in the documented example
    String,
    /// 2, as the original server wrote it and generated clients expect
    Number,
}

pub fn details(record: &Record) -> Value {
    json!({ "sequence": record.sequence.to_string(), "changeDate": record.changed_at, "resourceOwner": record.owner })
}

/// The stored text is already JSON, so it is copied in and never parsed.
fn write_schema(out: &mut Vec<u8>, record: &Record, document: &str, style: RevisionStyle) {
    let quote = if style == RevisionStyle::String {
        "\""
    } else {
        ""
    };
    let Record {
        id,
        type_name,
        state,
        revision,
        authenticators,
        ..
    } = record;
    // Writing to a vector cannot fail.
    let _ = write!(
        out,
        r#"{{"id":{},"details":{},"type":{},"state":{},"revision":{quote}{revision}{quote},"schema":{document},"possibleAuthenticators":{}}}"#,
        json!(id),
        details(record),
        json!(type_name),
        json!(state),
        json!(authenticators),
    );
}

pub fn one(record: &Record, document: &str, style: RevisionStyle) -> Vec<u8> {
    let mut out = Vec::from(r#"{"schema":"#);
    write_schema(&mut out, record, document, style);
    out.push(b'}');
    out
}

pub fn listing(
    Listing {
        search,
        documents,
        bytes,
    }: &Listing,
    column: FieldName,
    style: RevisionStyle,
) -> Vec<u8> {
    let details = json!({ "totalResult": search.total.to_string(), "processedSequence": search.last_event.to_string(), "timestamp": search.as_of });
    let mut out = format!(
        r#"{{"details":{details},"sortingColumn":"{}","result":["#,
        column.as_str_name()
    )
    .into_bytes();
    out.reserve_exact(*bytes);
    for (index, (record, document)) in search.records.iter().zip(documents).enumerate() {
        out.extend((index > 0).then_some(b','));
        write_schema(&mut out, record, document, style);
    }
    out.extend(b"]}");
    out
}

pub fn status(http: StatusCode, status: &Status) -> Response {
    let details = status
        .detail
        .iter()
        .map(|detail| json!({ "@type": Status::DETAIL_TYPE, "id": detail.id, "message": detail.message }));
    let body = json!({ "code": status.code as i32, "message": status.message, "details": details.collect::<Value>() });
    (
        http,
        [
            (header::CONTENT_TYPE, JSON),
            (header::CACHE_CONTROL, "no-store"),
        ],
        body.to_string(),
    )
        .into_response()
}

pub fn failure(error: &Error) -> Response {
    status(pipeline::http_status(error), &Status::of(error))
}

pub fn openapi(style: RevisionStyle) -> String {
    let mut description: Value =
        serde_json::from_str(include_str!("openapi.json")).expect("the description is valid JSON");
    if style == RevisionStyle::Number {
        description["components"]["schemas"]["UserSchema"]["properties"]["revision"] =
            json!({ "type": "integer", "minimum": 0 });
    }
    description.to_string()
}
