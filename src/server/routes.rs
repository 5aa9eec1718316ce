//! The one router, and which protocol a request speaks.

use std::sync::Arc;

use axum::{
    Router,
    http::{HeaderValue, header},
    middleware::{self, Next},
};

use super::pages;
use crate::{
    domain::{Error, Result},
    graphql,
    pipeline::{AppState, Read, Request, Response},
    shim::{
        grpc,
        rest::{self, RevisionStyle},
    },
};

pub fn router(
    app: &Arc<AppState>,
    pages: Router,
    revision_style: RevisionStyle,
    health: &grpc::Health,
) -> Result<Router> {
    let only_grpc = async |request: Request, next: Next| match Protocol::of(&request) {
        protocol if protocol.is_grpc() => next.run(request).await,
        other => other.not_found(),
    };
    let grpc = grpc::routes(app.clone(), health)?.route_layer(middleware::from_fn(only_grpc));
    let router = pages
        .merge(graphql::routes(app.clone()))
        .merge(rest::routes(app, revision_style))
        .merge(grpc)
        .fallback(async |request: Request| Protocol::of(&request).not_found());
    // Turns each handler into its route now, and not at every request.
    Ok(router.with_state(()))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Graphql,
    Rest,
    Grpc,
    GrpcWeb,
    /// The console, GraphiQL, probes and metrics.
    Pages,
}

impl Protocol {
    /// In the order of the variants.
    pub const NAMES: [&str; 5] = ["graphql", "rest", "grpc", "grpc-web", "pages"];

    pub fn of(request: &Request) -> Self {
        let has_type = |prefix: &[u8]| {
            request
                .headers()
                .get(header::CONTENT_TYPE)
                .is_some_and(|value| value.as_bytes().starts_with(prefix))
        };
        match request.uri().path() {
            graphql::PATH => Self::Graphql,
            path if rest::is_rest_path(path) => Self::Rest,
            _ if has_type(b"application/grpc-web") => Self::GrpcWeb,
            _ if has_type(b"application/grpc") => Self::Grpc,
            _ => Self::Pages,
        }
    }

    /// Whether the response cache may answer the request.
    pub fn as_read(self, request: &Request) -> Option<Read> {
        match self {
            Self::Graphql => graphql::as_read(request),
            Self::Rest => rest::as_read(request),
            Self::Grpc | Self::GrpcWeb => grpc::as_read(request),
            Self::Pages => None,
        }
    }

    pub fn is_grpc(self) -> bool {
        matches!(self, Self::Grpc | Self::GrpcWeb)
    }

    fn not_found(self) -> Response {
        match self {
            Self::Rest => rest::not_found(),
            Self::Grpc | Self::GrpcWeb => grpc::not_found(),
            Self::Graphql | Self::Pages => pages::not_found(),
        }
    }

    pub fn failure(self, error: &Error) -> Response {
        match self {
            Self::Graphql => graphql::failure(error),
            Self::Rest | Self::Pages => rest::failure(error),
            Self::Grpc => grpc::failure(error),
            Self::GrpcWeb => {
                let mut response = grpc::failure(error);
                response.headers_mut().insert(
                    header::CONTENT_TYPE,
                    HeaderValue::from_static("application/grpc-web+proto"),
                );
                response
            }
        }
    }
}
