//! What every protocol does with an error: its HTTP status, its `Retry-After` or `WWW-Authenticate`
//! header, its log line and its metric.

use std::{num::NonZeroU32, sync::LazyLock};

use axum::http::{HeaderValue, StatusCode, header};
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};

use super::Response;
use crate::domain::{Action, Error, Rejection};

/// Overload or an outage refuses thousands of requests a second, and a line for each would add to
/// the trouble.
static REFUSAL_LINES: LazyLock<DefaultDirectRateLimiter> = LazyLock::new(|| {
    RateLimiter::direct(Quota::per_second(const { NonZeroU32::new(10).unwrap() }))
});

tokio::task_local! {
    pub static REQUEST_ID: HeaderValue;
}

/// Put in a response's extensions where its HTTP status hides a failure, as GraphQL's and gRPC's
/// do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Ok,
    ClientError,
    ServerError,
}

impl Outcome {
    pub fn of(status: StatusCode) -> Self {
        match status.as_u16() {
            500.. => Self::ServerError,
            400.. => Self::ClientError,
            _ => Self::Ok,
        }
    }
}

pub fn http_status(error: &Error) -> StatusCode {
    match error {
        Error::NoToken | Error::BadToken(_) => StatusCode::UNAUTHORIZED,
        Error::Denied(_) | Error::WrongInstance => StatusCode::FORBIDDEN,
        Error::Rejected(Action::Get, Rejection::NotFound) => StatusCode::NOT_FOUND,
        Error::Rejected(_, Rejection::TypeTaken(_)) => StatusCode::CONFLICT,
        Error::Invalid(_)
        | Error::FilterTooDeep
        | Error::HistoryChanged
        | Error::InvalidFile { .. }
        | Error::SearchPageTooLarge
        | Error::Rejected(..) => StatusCode::BAD_REQUEST,
        Error::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
        Error::Limit(_) => StatusCode::PAYLOAD_TOO_LARGE,
        Error::RateLimited { .. } => StatusCode::TOO_MANY_REQUESTS,
        Error::Unavailable(_) | Error::TimedOut(_) => StatusCode::SERVICE_UNAVAILABLE,
        Error::Internal(_) => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

/// Logs the error and answers with it, in the shape that `render` gives.
pub fn refuse(error: &Error, render: impl FnOnce(&Error) -> Response) -> Response {
    report(error);
    let mut response = render(error);
    add_advice_headers(&mut response, error);
    response
}

pub fn add_advice_headers(response: &mut Response, error: &Error) {
    let (name, value) = match error {
        Error::NoToken => (header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
        Error::BadToken(_) => (
            header::WWW_AUTHENTICATE,
            HeaderValue::from_static("Bearer error=\"invalid_token\""),
        ),
        Error::RateLimited { retry_after } => (header::RETRY_AFTER, (*retry_after).into()),
        Error::Unavailable(_) | Error::TimedOut(_) => (header::RETRY_AFTER, 1.into()),
        _ => return,
    };
    response.headers_mut().insert(name, value);
}

/// Logs the failures that are ours. A caller's own mistakes are not logged: their text can quote
/// the caller's data.
pub fn report(error: &Error) {
    let id = || {
        REQUEST_ID
            .try_with(|id| id.to_str().unwrap_or_default().to_owned())
            .unwrap_or_default()
    };
    match error {
        Error::Internal(cause) => tracing::error!(request_id = id(), cause, "request failed"),
        Error::Unavailable(_) | Error::TimedOut(_) if REFUSAL_LINES.check().is_ok() => {
            tracing::warn!(request_id = id(), cause = error.cause(), "request refused")
        }
        _ => {}
    }
}
