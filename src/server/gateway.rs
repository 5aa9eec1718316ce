//! What happens around every request: its id, its metrics and trace, CORS, the time limit, and the
//! catching of panics.

use std::{
    convert::Infallible,
    net::IpAddr,
    panic::AssertUnwindSafe,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::HttpBody,
    http::{
        HeaderName, HeaderValue, Method,
        header::{self, Entry},
    },
};
use futures_util::FutureExt;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::{
    observe::{Observer, REQUEST_ID},
    proxies::TrustedProxies,
    routes::Protocol,
    traces::Traces,
};
use crate::{
    budget,
    domain::{Error, Result},
    graphql,
    pipeline::{self, AppState, Peer, Request, Response, SHARED_VARY},
    shim::grpc,
};

pub struct Gateway {
    pub app: Arc<AppState>,
    pub traces: Option<Traces>,
    router: Router,
    cors: CorsLayer,
    proxies: TrustedProxies,
    observer: Observer,
}

impl Gateway {
    pub fn new(
        app: Arc<AppState>,
        router: Router,
        origins: Vec<HeaderValue>,
        proxies: TrustedProxies,
        traces: Option<Traces>,
    ) -> Self {
        let exposed = [
            "grpc-status",
            "grpc-message",
            "grpc-status-details-bin",
            "etag",
            "retry-after",
            "x-request-id",
        ];
        let cors = CorsLayer::new()
            .allow_origin(if origins.is_empty() {
                AllowOrigin::any()
            } else {
                AllowOrigin::list(origins)
            })
            .allow_methods([
                Method::GET,
                Method::HEAD,
                Method::POST,
                Method::PUT,
                Method::PATCH,
                Method::DELETE,
            ])
            // No cookie is ever read, so no header is dangerous. A wildcard would not cover
            // `Authorization`.
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers(exposed.map(HeaderName::from_static))
            .max_age(Duration::from_secs(7200));
        Self {
            app,
            traces,
            router,
            cors,
            proxies,
            observer: Observer::new(),
        }
    }

    pub async fn handle(&self, request: Request, peer: IpAddr) -> Response {
        let began = Instant::now();
        let peer = Peer::counted_as(self.proxies.client(peer, request.headers()));
        let protocol = Protocol::of(&request);
        let id = self.observer.request_id(&request);
        let span = self
            .traces
            .as_ref()
            .filter(|_| protocol != Protocol::Pages)
            .map(|traces| traces.begin(protocol, &request, &id));
        let accept = request.headers().get(header::ACCEPT).cloned();
        let is_head = request.method() == Method::HEAD;
        let work = pin!(async {
            // Only browsers send an origin, and only they need the CORS stage.
            if request.headers().contains_key(header::ORIGIN) {
                return Box::pin(self.cross_origin(protocol, request, peer)).await;
            }
            // Pinned here, because each wrapper that took the future by value would copy it.
            catch_failures(protocol, pin!(self.route(protocol, request, peer))).await
        });
        let mut response = pipeline::REQUEST_ID.scope(id.clone(), work).await;
        if let (Protocol::Graphql, Some(accept), 400..) =
            (protocol, accept, response.status().as_u16())
        {
            graphql::apply_accept(&mut response, accept);
        }
        if is_head {
            remove_body(&mut response);
        }
        let outcome = self.observer.record(protocol, &response, began, &id);
        if let Some(span) = span {
            span.end(&response, outcome);
        }
        response.headers_mut().insert(REQUEST_ID, id);
        response
    }

    async fn cross_origin(&self, protocol: Protocol, request: Request, peer: IpAddr) -> Response {
        let inner = service_fn(|request| {
            catch_failures(protocol, self.route(protocol, request, peer)).map(Ok::<_, Infallible>)
        });
        let Ok(mut response) = self.cors.layer(inner).oneshot(request).await;
        // The layer adds a second `Vary`, and nginx before 1.23 obeys only the last.
        if let Entry::Occupied(mut vary) = response.headers_mut().entry(header::VARY)
            && vary.get() == SHARED_VARY
        {
            vary.insert(HeaderValue::from_static(SHARED_VARY));
        }
        response
    }

    async fn route(&self, protocol: Protocol, request: Request, peer: IpAddr) -> Result<Response> {
        let answer = |request| {
            let read = protocol.as_read(&request);
            self.app.dispatch(&self.router, read, request, peer)
        };
        if protocol.is_grpc() {
            Ok(grpc::translate(request, answer).boxed().await)
        } else {
            answer(request).await
        }
    }
}

/// The router does this for its own answers to HEAD, and hyper only on HTTP/1.
fn remove_body(response: &mut Response) {
    let body = std::mem::take(response.body_mut());
    if let Some(length @ 1..) = body.size_hint().exact() {
        response
            .headers_mut()
            .insert(header::CONTENT_LENGTH, length.into());
    }
}

/// Turns an error, a panic or an overrun into an answer in the protocol's own shape.
async fn catch_failures(
    protocol: Protocol,
    work: impl Future<Output = Result<Response>>,
) -> Response {
    let outcome = match tokio::time::timeout(
        budget::REQUEST_TIME.time(),
        AssertUnwindSafe(work).catch_unwind(),
    )
    .await
    {
        Ok(Ok(outcome)) => outcome,
        Ok(Err(_)) => Err(Error::internal("the request panicked")),
        Err(_) => Err(Error::TimedOut(*budget::REQUEST_TIME)),
    };
    outcome.unwrap_or_else(|error| pipeline::refuse(&error, |error| protocol.failure(error)))
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;
    use serde_json::{Value, json};

    use super::*;

    async fn after_a_panic(protocol: Protocol) -> (axum::http::response::Parts, Value) {
        let (parts, body) = catch_failures(protocol, async { panic!("a secret") })
            .await
            .into_parts();
        (
            parts,
            serde_json::from_slice(&body.collect().await.unwrap().to_bytes()).unwrap_or_default(),
        )
    }

    #[tokio::test]
    async fn a_panic_is_an_internal_error_in_each_protocols_shape() {
        let (parts, body) = after_a_panic(Protocol::Rest).await;
        assert_eq!(
            (parts.status.as_u16(), body),
            (
                500,
                json!({ "code": 13, "message": "Internal error", "details": [] })
            )
        );

        let (parts, body) = after_a_panic(Protocol::Graphql).await;
        let errors = json!({ "errors": [{ "message": "Internal error", "extensions": { "code": "INTERNAL" } }] });
        assert_eq!((parts.status.as_u16(), body), (500, errors));

        for (protocol, media_type) in [
            (Protocol::Grpc, "application/grpc"),
            (Protocol::GrpcWeb, "application/grpc-web+proto"),
        ] {
            let (parts, _) = after_a_panic(protocol).await;
            assert_eq!(parts.headers["grpc-status"], "13");
            assert_eq!(parts.headers["content-type"], media_type);
        }
    }
}
