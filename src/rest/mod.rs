//! The v3alpha calls as JSON over HTTP.

mod extract;
mod first_form;
mod input;
mod output;
mod resources;

use std::sync::Arc;

use axum::{Router, http::StatusCode};
pub use extract::Peer;
pub use output::{RevisionStyle, failure, openapi};
use tonic::Code;

use crate::{pipeline::AppState, v3alpha::Status};

/// What every handler shares.
#[derive(Clone)]
struct Rest {
    app: Arc<AppState>,
    revision_style: RevisionStyle,
}

/// Each request needs a [`Peer`] in its extensions.
pub fn router(app: Arc<AppState>, revision_style: RevisionStyle) -> Router {
    let not_found = async || {
        let status = Status::plain(Code::NotFound, "No such route; /openapi.json lists them");
        output::status(StatusCode::NOT_FOUND, &status)
    };
    let wrong_method = async || {
        let status = Status::plain(
            Code::Unimplemented,
            "This route takes only the methods in the Allow header",
        );
        output::status(StatusCode::METHOD_NOT_ALLOWED, &status)
    };
    first_form::routes()
        .merge(resources::routes())
        .fallback(not_found)
        .method_not_allowed_fallback(wrong_method)
        .with_state(Rest {
            app,
            revision_style,
        })
}

pub fn is_rest_path(path: &str) -> bool {
    let path = path.strip_prefix("/resources").unwrap_or(path);
    path.starts_with("/v3alpha/") || path == "/v3alpha"
}
