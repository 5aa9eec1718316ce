//! The v3alpha status of each error. Clients switch on its code and id.

use tonic::Code;

use super::proto::ErrorDetail;
use crate::domain::{Action, Error, Rejection};

/// gRPC sends the message three times over in headers, which clients limit to 8 KiB.
const MESSAGE_BYTES: usize = 800;

pub struct Status {
    pub code: Code,
    pub message: String,
    pub detail: Option<ErrorDetail>,
}

impl Status {
    pub const DETAIL_TYPE: &str = "type.googleapis.com/zitadel.v1.ErrorDetail";

    pub fn plain(code: Code, message: &str) -> Self {
        Self {
            code,
            message: message.into(),
            detail: None,
        }
    }

    pub fn of(error: &Error) -> Self {
        let (code, id) = classify(error);
        let mut message = error.to_string();
        if message.len() > MESSAGE_BYTES {
            message = format!(
                "{}…",
                &message[..message.floor_char_boundary(MESSAGE_BYTES)]
            );
        }
        match id {
            Some(id) => Self {
                code,
                message: format!("{message} ({id})"),
                detail: Some(ErrorDetail {
                    id: id.into(),
                    message,
                }),
            },
            None => Self {
                code,
                message,
                detail: None,
            },
        }
    }
}

fn classify(error: &Error) -> (Code, Option<&'static str>) {
    match error {
        Error::NoToken => (Code::Unauthenticated, None),
        Error::BadToken(_) => (Code::Unauthenticated, Some("AUTH-7fs1e")),
        Error::SearchPageTooLarge => (Code::InvalidArgument, Some("QUERY-4M0fs")),
        Error::Denied(_) | Error::WrongInstance => (Code::PermissionDenied, Some("AUTH-5mWD2")),
        Error::Invalid(_) | Error::HistoryChanged | Error::InvalidFile { .. } => {
            (Code::InvalidArgument, None)
        }
        Error::PreconditionFailed => (Code::FailedPrecondition, None),
        Error::FilterTooDeep => (Code::InvalidArgument, Some("SCHEMA-zsQ97")),
        Error::Limit(_) | Error::RateLimited { .. } => (Code::ResourceExhausted, None),
        Error::Unavailable(_) | Error::TimedOut(_) => (Code::Unavailable, None),
        Error::Internal(_) => (Code::Internal, None),
        Error::Rejected(action, rejection) => match rejection {
            Rejection::NotFound | Rejection::NotActive | Rejection::NotInactive => match action {
                Action::Get | Action::Create => (Code::NotFound, Some("QUERY-SAF3t")),
                Action::Update => (Code::FailedPrecondition, Some("COMMA-HB3e1")),
                Action::Deactivate => (Code::FailedPrecondition, Some("COMMA-E4t4z")),
                Action::Reactivate => (Code::FailedPrecondition, Some("COMMA-DGzh5")),
                Action::Delete => (Code::FailedPrecondition, Some("COMMA-Grg41")),
            },
            Rejection::TypeTaken(_) => (Code::AlreadyExists, Some("V3-DKcYh")),
            Rejection::SchemaInvalid { .. } => (Code::InvalidArgument, Some("COMMA-W21tg")),
            Rejection::AuthenticatorUnspecified(_) if *action == Action::Create => {
                (Code::InvalidArgument, Some("COMMA-Gh652"))
            }
            Rejection::AuthenticatorUnspecified(_) => (Code::InvalidArgument, Some("COMMA-WF4hg")),
            Rejection::TypeInvalid(_)
            | Rejection::AuthenticatorUnknown(_)
            | Rejection::AuthenticatorRepeated(_) => (Code::InvalidArgument, None),
            Rejection::SequenceMismatch { .. }
            | Rejection::Breaking(_)
            | Rejection::Unproved
            | Rejection::EndangersUsers(_)
            | Rejection::NeedsForce(_)
            | Rejection::HasWarnings(_) => (Code::FailedPrecondition, None),
        },
    }
}
