//! What the answers of both forms share: lists, errors and the OpenAPI description.

use axum::{
    http::{StatusCode, header},
    response::IntoResponse,
};
use serde_json::{Value, json};

use crate::{
    domain::Error,
    pipeline::{self, JSON, Response},
    shim::{Listing, Schema},
    v3alpha::Status,
};

/// How `revision` is written.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum RevisionStyle {
    /// "2", as in the documented example
    String,
    /// 2, as the original server wrote it and generated clients expect
    Number,
}

/// Appends the schemas to `head`, which ends in an open array, and closes the array and its object.
pub fn listing(head: String, listing: &Listing, write: impl Fn(&Schema) -> String) -> Vec<u8> {
    let mut out = head.into_bytes();
    out.reserve_exact(listing.bytes);
    for (index, schema) in listing.schemas.iter().enumerate() {
        out.extend((index > 0).then_some(b','));
        out.extend(write(schema).as_bytes());
    }
    out.extend(b"]}");
    out
}

pub fn status(http: StatusCode, status: &Status) -> Response {
    let details = status.detail.iter().map(|detail| {
        json!({
            "@type": Status::DETAIL_TYPE,
            "id": detail.id,
            "message": detail.message,
        })
    });
    let body = json!({
        "code": status.code as i32,
        "message": status.message,
        "details": details.collect::<Value>(),
    });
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
