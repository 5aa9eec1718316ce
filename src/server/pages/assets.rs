//! Serves the scripts and stylesheets that are embedded in compressed form.

use std::io::Read;

use axum::{
    http::{HeaderMap, StatusCode, header},
    response::IntoResponse,
    routing::{MethodRouter, get},
};
use flate2::read::GzDecoder;

use crate::pipeline::{self, Response};

pub const SCRIPT: &str = "text/javascript; charset=utf-8";

/// Browsers keep it for good, so a page must link to it with a query string that changes with the
/// content.
pub fn embedded(name: &'static str, gzipped: &'static [u8]) -> MethodRouter {
    let lifetime = "public, max-age=31536000, immutable";
    get(async move |headers| send(name, gzipped, lifetime, &headers))
}

/// For an address that other sites link to, so that it cannot change with the content. Their pages
/// get a new release within five minutes.
pub fn unversioned(name: &'static str, gzipped: &'static [u8]) -> MethodRouter {
    get(async move |headers| send(name, gzipped, "public, max-age=300", &headers))
}

fn send(name: &str, gzipped: &'static [u8], lifetime: &str, request: &HeaderMap) -> Response {
    let media_type = if name.ends_with(".css") {
        "text/css; charset=utf-8"
    } else {
        SCRIPT
    };
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CACHE_CONTROL, lifetime),
        // Only a request with an origin gets the CORS headers.
        (header::VARY, "Accept-Encoding, Origin"),
    ];
    if pipeline::accepts_gzip(request) {
        return (headers, [(header::CONTENT_ENCODING, "gzip")], gzipped).into_response();
    }
    let mut plain = Vec::new();
    GzDecoder::new(gzipped)
        .read_to_end(&mut plain)
        .map(|_| (headers, plain))
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
        .into_response()
}
