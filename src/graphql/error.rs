//! Errors in GraphQL's shape, each with a code in `extensions`.

use async_graphql::{ErrorExtensionValues, Pos, ServerError};
use axum::{
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::IntoResponse,
};
use serde_json::json;

use crate::{
    domain::{Error, Rejection, limits::Limit},
    pipeline::{self, Response},
};

const INVALID_ARGUMENT: &str = "INVALID_ARGUMENT";

fn code(error: &Error) -> &'static str {
    match error {
        Error::NoToken | Error::BadToken(_) => "UNAUTHENTICATED",
        Error::Denied(_) | Error::WrongInstance => "PERMISSION_DENIED",
        Error::PreconditionFailed
        | Error::Invalid(_)
        | Error::FilterTooDeep
        | Error::HistoryChanged
        | Error::InvalidFile { .. }
        | Error::SearchPageTooLarge
        | Error::Rejected(..) => INVALID_ARGUMENT,
        Error::Limit(_) | Error::RateLimited { .. } => "RESOURCE_EXHAUSTED",
        Error::Unavailable(_) | Error::TimedOut(_) => "UNAVAILABLE",
        Error::Internal(_) => "INTERNAL",
    }
}

/// A resolver's error. It has no `Display`, which async-graphql would turn into an error with no
/// code.
#[derive(Clone)]
pub struct Failure(pub Error);

pub type Result<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl From<Failure> for async_graphql::Error {
    fn from(Failure(error): Failure) -> Self {
        let mut extensions = extensions(code(&error));
        if matches!(error, Error::HistoryChanged) {
            extensions.set("reason", "HISTORY_CHANGED");
        }
        let extensions = Some(extensions);
        Self {
            extensions,
            ..Self::new_with_source(error)
        }
    }
}

/// Separates a rejection, which the payload reports as a user error, from an error that fails the
/// field.
pub fn split<T>(outcome: crate::domain::Result<T>) -> Result<std::result::Result<T, Rejection>> {
    match outcome {
        Ok(value) => Ok(Ok(value)),
        Err(Error::Rejected(_, rejection)) => Ok(Err(rejection)),
        Err(error) => Err(error.into()),
    }
}

fn extensions(code: &str) -> ErrorExtensionValues {
    let mut extensions = ErrorExtensionValues::default();
    extensions.set("code", code);
    extensions
}

/// Gives a code to an error of async-graphql's own, all of which are about the request.
pub fn from_library(error: impl Into<ServerError>) -> ServerError {
    coded(error.into(), INVALID_ARGUMENT)
}

/// An error that has a code already keeps it.
pub fn coded(error: ServerError, code: &str) -> ServerError {
    ServerError {
        extensions: error.extensions.or_else(|| Some(extensions(code))),
        ..error
    }
}

pub fn of(error: Error) -> ServerError {
    ServerError {
        locations: Vec::new(),
        ..async_graphql::Error::from(Failure(error)).into_server_error(Pos::default())
    }
}

pub fn enforce(limit: Limit, amount: usize) -> std::result::Result<(), ServerError> {
    limit.enforce(amount).map_err(of)
}

pub fn invalid(message: impl Into<String>, position: Option<Pos>) -> ServerError {
    from_library(ServerError::new(message, position))
}

/// For an error that stops the whole HTTP request.
pub fn failure(error: &Error) -> Response {
    refusal(pipeline::http_status(error), error)
}

/// Gives a refusal the media type that the client asked for. Apollo Client reads the errors of a
/// failed request only if it is `application/graphql-response+json`.
pub fn apply_accept(response: &mut Response, accept: HeaderValue) {
    let request = HeaderMap::from_iter([(header::ACCEPT, accept)]);
    if let Some(media_type) = super::transport::request::negotiate(&request) {
        response
            .headers_mut()
            .insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    }
}

pub fn refusal(status: StatusCode, error: &Error) -> Response {
    let headers = [
        (header::CONTENT_TYPE, super::transport::request::PLAIN_JSON),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (
        status,
        headers,
        json!({ "errors": [of(error.clone())] }).to_string(),
    )
        .into_response()
}
