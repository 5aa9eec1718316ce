//! GraphQL over HTTP, as its specification has it. async-graphql's own extractor would run
//! mutations sent by GET, bypass the body limit and ignore `Accept`.

use std::{net::IpAddr, sync::Arc};

use axum::{
    http::{HeaderValue, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Redirect},
};

use super::{
    execute::Execution,
    request::{self, GRAPHQL_JSON, Operations},
};
use crate::{
    auth::Principal,
    budget::MemoryReservation,
    domain::{Error, Result, json},
    graphql::{Graphql, context::RequestContext, error},
    pipeline::{self, Caching, Outcome, Reply, Request, Response, ResponseKey},
};

/// A request whose caller and media types have been checked.
struct AcceptedRequest<'a> {
    parts: &'a Parts,
    principal: &'a Arc<Principal>,
    peer: IpAddr,
    is_get: bool,
    media_type: &'static str,
    /// The query string of a GET, or the body of a POST.
    text: &'a [u8],
}

impl AcceptedRequest<'_> {
    /// The request's own bytes hold the query, the operation name and the variables, so a hit
    /// parses nothing.
    fn key(&self) -> ResponseKey<'_> {
        ResponseKey::new(
            &self.principal.caller,
            if self.is_get {
                "graphql-get"
            } else {
                "graphql-post"
            },
            self.text,
        )
    }

    fn caching(&self) -> Caching {
        if self.is_get {
            Caching::Revalidate
        } else {
            Caching::Never
        }
    }
}

impl Graphql {
    pub async fn handle(self: &Arc<Self>, request: Request, peer: IpAddr) -> Result<Response> {
        let (mut parts, body) = request.into_parts();
        let is_get = matches!(parts.method, Method::GET | Method::HEAD);
        let upgrade = parts.headers.get(header::UPGRADE);
        let wants_websocket =
            upgrade.is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"));
        if is_get && wants_websocket {
            return Box::pin(self.upgrade(&mut parts, peer)).await;
        }
        let media_type = match check_envelope(&parts, is_get) {
            Ok(media_type) => media_type,
            Err(response) => return Ok(*response),
        };
        let principal = self.app.authenticate(&parts.headers, peer).await?;
        let (body, _reservation) = self.app.read_body(body, &principal).await?;
        let text = if is_get {
            parts.uri.query().unwrap_or_default().as_bytes()
        } else {
            &body
        };
        let request = AcceptedRequest {
            parts: &parts,
            principal: &principal,
            peer,
            is_get,
            media_type,
            text,
        };
        match self.app.responses.get(request.key()) {
            Some(reply) => Ok(reply
                .send(&parts.headers, media_type, request.caching())
                .await),
            // Boxed, so that the future of a cache hit stays small.
            None => Box::pin(self.answer(&request)).await,
        }
    }

    async fn answer(&self, request: &AcceptedRequest<'_>) -> Result<Response> {
        let app = &self.app;
        let _permit = app.concurrency.enter()?;
        let _parsed = MemoryReservation::of(&request.principal.caller)
            .for_values(json::most_values(request.text))?;
        let read_version = app.registry.read_version(&request.principal.caller);
        let request_context = RequestContext::new(
            app.registry.clone(),
            request.principal.clone(),
            MemoryReservation::of(&request.principal.caller),
        );
        let mut execution = Execution::new();
        let operations = if request.is_get {
            request::from_query_string(request.text)?
        } else {
            request::from_body(request.text)?
        };
        match operations {
            Operations::One(operation) => {
                self.execute(operation, &request_context, request.is_get, &mut execution)
                    .await?
            }
            Operations::Batch(operations) => {
                if let Some(rate) = &app.rate {
                    rate.batch_limit().enforce(operations.len())?;
                }
                app.charge_rate(request.principal, request.peer, operations.len() - 1)?;
                for operation in operations {
                    execution.body.push(if execution.body.is_empty() {
                        b'['
                    } else {
                        b','
                    });
                    self.execute_in_batch(operation, &request_context, &mut execution)
                        .await?;
                }
                execution.body.push(b']');
                // One operation's failure is not the batch's. A cached batch would count once
                // against the rate limit.
                execution = Execution {
                    refused: None,
                    outage: None,
                    is_cacheable: execution.is_cacheable && app.rate.is_none(),
                    ..execution
                };
            }
        }
        let reply = Arc::new(Reply::new(execution.body));
        if execution.is_cacheable {
            app.responses.insert(
                request.key(),
                read_version,
                request_context.take_dependencies(),
                &reply,
            );
        }
        let caching = if execution.is_cacheable {
            request.caching()
        } else {
            Caching::Never
        };
        let mut response = reply
            .send(&request.parts.headers, request.media_type, caching)
            .await;
        match (execution.refused, &execution.outage) {
            (Some(StatusCode::METHOD_NOT_ALLOWED), _) => response = allowing("POST", response),
            (Some(status), _) if request.media_type == GRAPHQL_JSON => {
                *response.status_mut() = status
            }
            (_, Some(error)) => {
                *response.status_mut() = pipeline::http_status(error);
                pipeline::add_advice_headers(&mut response, error);
            }
            _ => {}
        }
        if execution.outcome != Outcome::Ok {
            response.extensions_mut().insert(execution.outcome);
        }
        Ok(response)
    }
}

/// Gives the media type to answer in.
fn check_envelope(parts: &Parts, is_get: bool) -> Result<&'static str, Box<Response>> {
    let refuse = |status, text| error::refusal(status, &Error::invalid(text));
    let wants_page =
        || pipeline::weighted(&parts.headers, header::ACCEPT).any(|(name, _)| name == "text/html");
    Err(Box::new(match request::negotiate(&parts.headers) {
        _ if is_get && parts.uri.query().is_none() && wants_page() => {
            Redirect::to("graphiql").into_response()
        }
        _ if !is_get && parts.method != Method::POST => {
            allowing("GET, POST", refuse(StatusCode::OK, "Use GET or POST"))
        }
        _ if !is_get && !request::is_json(&parts.headers) => refuse(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "Send the request in UTF-8, with Content-Type: application/json",
        ),
        None => refuse(
            StatusCode::NOT_ACCEPTABLE,
            "Accept application/graphql-response+json or application/json",
        ),
        Some(media_type) => return Ok(media_type),
    }))
}

fn allowing(methods: &'static str, mut response: Response) -> Response {
    *response.status_mut() = StatusCode::METHOD_NOT_ALLOWED;
    response
        .headers_mut()
        .insert(header::ALLOW, HeaderValue::from_static(methods));
    response
}
