//! The routes that belong to no API protocol.

mod assets;
mod console;
mod forms;
mod graphiql;

use std::sync::Arc;

use axum::{
    Router,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Redirect},
    routing::get,
};
use bytes::Bytes;

use super::{Readiness, observe::Metrics};
use crate::{
    budget,
    pipeline::{AppState, JSON, Response},
    shim::rest::{self, RevisionStyle},
};

pub fn public(style: RevisionStyle) -> Router {
    let description = Bytes::from(rest::openapi(style));
    graphiql::routes()
        .merge(console::routes())
        .merge(forms::routes())
        // Relative, like every link, so that a proxy can serve all of this under a path.
        .route("/", get(async || Redirect::temporary("graphiql")))
        .route(
            "/openapi.json",
            get(async move || ([(CONTENT_TYPE, JSON)], description)),
        )
}

pub fn not_found() -> Response {
    let advice = "Not found. Try /console, /graphiql or /openapi.json.\n";
    (StatusCode::NOT_FOUND, advice).into_response()
}

pub(super) fn probes(readiness: &Arc<Readiness>) -> Router {
    let readiness = readiness.clone();
    let ready = async move || match readiness.status() {
        Ok(()) => (StatusCode::OK, "ready\n".to_owned()),
        Err(why) => (
            StatusCode::SERVICE_UNAVAILABLE,
            format!("not ready: {why}\n"),
        ),
    };
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
}

pub fn metrics(metrics: &Metrics, app: &Arc<AppState>) -> Router {
    let metrics = metrics.clone();
    let app = app.clone();
    let render = async move || {
        app.registry.publish_gauges();
        budget::publish_cache_sizes();
        (
            [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
            metrics.render(),
        )
    };
    Router::new().route("/metrics", get(render))
}
