//! The v3alpha calls as JSON over HTTP.

mod extract;
mod first_form;
mod input;
mod output;
mod resources;

use std::{net::IpAddr, sync::Arc};

use axum::{
    Router,
    extract::State,
    http::{Method, StatusCode},
    response::IntoResponse,
};
use extract::{Authorized, Id, Peer};
pub use output::{RevisionStyle, failure, openapi};
use tonic::Code;
use tower::Service;

use crate::{
    domain::{Permission, Result},
    pipeline::{AppState, Request, Response},
    v3alpha::{ApiForm, Status},
};

/// What every handler shares.
#[derive(Clone)]
struct Rest {
    app: Arc<AppState>,
    revision_style: RevisionStyle,
}

pub struct Routes {
    rest: Rest,
    router: Router,
}

impl Routes {
    pub fn new(app: Arc<AppState>, revision_style: RevisionStyle) -> Self {
        let rest = Rest {
            app,
            revision_style,
        };
        Self {
            router: router(rest.clone()),
            rest,
        }
    }

    /// The usual read goes straight to its handler. Through the router, a cached one ran at 0.73 of
    /// the rate.
    pub async fn handle(&self, mut request: Request, peer: IpAddr) -> Result<Response> {
        let Some((form, id)) = plain_read(&request) else {
            request.extensions_mut().insert(Peer(peer));
            let Ok(response) = self.router.clone().call(request).await;
            return Ok(response);
        };
        let principal = self.rest.app.authenticate(request.headers(), peer).await?;
        principal.caller.scope(Permission::Read)?;
        let state = State(self.rest.clone());
        let caller = Authorized(principal);
        let handled = match form {
            ApiForm::First => first_form::get(state, caller, id, request).await,
            ApiForm::Resources => resources::get(state, caller, id, request).await,
        };
        Ok(handled.into_response())
    }
}

/// A GET of one schema, with no query string and an id that needs no decoding.
fn plain_read(request: &Request) -> Option<(ApiForm, Id)> {
    let (collection, id) = request.uri().path().rsplit_once('/')?;
    let form = match collection {
        "/v3alpha/user_schemas" => ApiForm::First,
        "/resources/v3alpha/user_schemas" => ApiForm::Resources,
        _ => return None,
    };
    let is_plain = request.uri().query().is_none() && !id.is_empty() && !id.contains('%');
    (request.method() == Method::GET && is_plain).then(|| (form, Id(id.into())))
}

/// Each request needs a [`Peer`] in its extensions.
fn router(rest: Rest) -> Router {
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
        .with_state(rest)
}

pub fn is_rest_path(path: &str) -> bool {
    let path = path.strip_prefix("/resources").unwrap_or(path);
    path.starts_with("/v3alpha/") || path == "/v3alpha"
}
