//! What other people's pages and editors load: the form element, and the schema of its keywords.

use axum::{
    Router,
    http::{StatusCode, header::CONTENT_TYPE},
    routing::get,
};

use super::assets;
use crate::pipeline::JSON;

/// Compressed. Absent from a binary that was built without npm.
const ELEMENT: Option<&[u8]> = include!(concat!(env!("OUT_DIR"), "/element.rs"));
const KEYWORDS: &str = include_str!("../../../web/form-keywords.json");

pub fn routes() -> Router {
    let missing = "This binary was built without npm, so it has no forms.js.\n";
    let element = match ELEMENT {
        Some(script) => assets::unversioned("forms.js", script),
        None => get(async move || (StatusCode::NOT_FOUND, missing)),
    };
    Router::new().route("/forms.js", element).route(
        "/form-keywords.json",
        get(async || ([(CONTENT_TYPE, JSON)], KEYWORDS)),
    )
}
