//! The v3alpha calls as JSON over HTTP. Both forms of the API have the same handlers, and differ in
//! their paths, in their searches ([`input`]) and in the shape of their answers ([`output`]).

mod handlers;
mod input;
mod output;

use std::sync::Arc;

use axum::{
    Router,
    http::{Method, StatusCode},
    routing::{MethodFilter, on},
};
use handlers::Handler;
pub use output::{RevisionStyle, failure, openapi};
use tonic::Code;

use super::Call;
use crate::{
    domain::{Action, Permission},
    pipeline::{AppState, Caching, Delivery, JSON, Read, Request, Response},
    v3alpha::{ApiForm, Status},
};

const FIRST_FORM: &str = "/v3alpha/user_schemas";
const RESOURCES: &str = "/resources/v3alpha/user_schemas";

pub fn routes(app: &Arc<AppState>, revision_style: RevisionStyle) -> Router {
    let mut router = Router::new();
    // `mark` comes before each verb in a path.
    for (form, base, mark, update) in [
        (ApiForm::First, FIRST_FORM, "", MethodFilter::PUT),
        (ApiForm::Resources, RESOURCES, "_", MethodFilter::PATCH),
    ] {
        let route = |method, action| {
            let handler = Handler {
                app: app.clone(),
                call: Call { form, action },
                revision_style,
            };
            on(method, |request| handler.handle(request))
        };
        let post = |action| route(MethodFilter::POST, action);
        let by_id = route(MethodFilter::GET, Some(Action::Get))
            .merge(route(update, Some(Action::Update)))
            .merge(route(MethodFilter::DELETE, Some(Action::Delete)));
        let verb = |name| format!("{base}/{{id}}/{mark}{name}");
        router = router
            .route(base, post(Some(Action::Create)))
            .route(&format!("{base}/{{id}}"), by_id.clone())
            .route(&verb("deactivate"), post(Some(Action::Deactivate)))
            .route(&verb("reactivate"), post(Some(Action::Reactivate)))
            // An imported schema can have the id "search".
            .route(
                &format!("{base}/{mark}search"),
                by_id.clone().merge(post(None)),
            );
        if form == ApiForm::First {
            // An empty id is refused as an id, and not as an unknown route.
            router = router.route(&format!("{base}/"), by_id);
        }
    }
    router.method_not_allowed_fallback(async || {
        let message = "This route takes only the methods in the Allow header";
        output::status(
            StatusCode::METHOD_NOT_ALLOWED,
            &Status::plain(Code::Unimplemented, message),
        )
    })
}

pub fn is_rest_path(path: &str) -> bool {
    let path = path.strip_prefix("/resources").unwrap_or(path);
    path.starts_with("/v3alpha/") || path == "/v3alpha"
}

/// A GET of one schema.
pub fn as_read(request: &Request) -> Option<Read> {
    let (base, id) = request.uri().path().rsplit_once('/')?;
    let is_get = matches!(*request.method(), Method::GET | Method::HEAD);
    (is_get && matches!(base, FIRST_FORM | RESOURCES) && !id.is_empty()).then_some(Read {
        variant: "rest",
        permission: Some(Permission::Read),
        delivery: Delivery::Http(JSON, Caching::Revalidate),
    })
}

pub fn not_found() -> Response {
    let status = Status::plain(Code::NotFound, "No such route; /openapi.json lists them");
    output::status(StatusCode::NOT_FOUND, &status)
}
