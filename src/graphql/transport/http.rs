//! GraphQL over HTTP, as its specification has it. async-graphql's own extractor would run
//! mutations sent by GET, bypass the body limit and ignore `Accept`.

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header, request::Parts},
    response::{IntoResponse, Redirect},
    routing::any,
};

use super::{
    event_stream,
    execute::Execution,
    request::{self, EVENT_STREAM, GRAPHQL_JSON, Operations},
};
use crate::{
    domain::{Error, Result, json},
    graphql::{Graphql, context::RequestContext, error},
    pipeline::{
        self, Admitted, AppState, Cacheable, Caching, Delivery, Outcome, Peer, Read, Reply,
        Request, Response,
    },
};

pub const PATH: &str = "/graphql";

pub fn routes(app: Arc<AppState>) -> Router {
    Router::new()
        .route(PATH, any(handle))
        .with_state(Graphql::new(app))
}

/// Only running a request shows whether it is a query, so every well-formed one is looked up in the
/// cache.
pub fn as_read(request: &Request) -> Option<Read> {
    let (method, headers) = (request.method(), request.headers());
    let media_type = check_envelope(method, request.uri(), headers).ok()?;
    let (variant, caching) = if is_get(method) {
        ("graphql-get", Caching::Revalidate)
    } else {
        ("graphql-post", Caching::Never)
    };
    (media_type != EVENT_STREAM && !wants_websocket(method, headers)).then_some(Read {
        variant,
        permission: None,
        delivery: Delivery::Http(media_type, caching),
    })
}

async fn handle(State(graphql): State<Arc<Graphql>>, request: Request) -> Result<Response> {
    let (parts, body) = request.into_parts();
    if wants_websocket(&parts.method, &parts.headers) {
        return Box::pin(graphql.upgrade(parts)).await;
    }
    match check_envelope(&parts.method, &parts.uri, &parts.headers) {
        Ok(media_type) => {
            let admitted = graphql.app.admit(&parts, body, None).await?;
            graphql.answer(&parts, &admitted, media_type).await
        }
        Err(refusal) => Ok(*refusal),
    }
}

impl Graphql {
    async fn answer(
        &self,
        parts: &Parts,
        Admitted {
            principal,
            body,
            reservation,
        }: &Admitted,
        media_type: &'static str,
    ) -> Result<Response> {
        let app = &self.app;
        let is_get = is_get(&parts.method);
        let text = if is_get {
            parts.uri.query().unwrap_or_default().as_bytes()
        } else {
            body
        };
        let permit = app.concurrency.enter(&principal.caller, Peer::of(parts)?)?;
        let parsed = reservation.for_values(json::most_values(text))?;
        let request_context =
            RequestContext::new(app.registry.clone(), principal.clone(), permit.address);
        let mut execution = Execution::new();
        let operations = if is_get {
            request::from_query_string(text)?
        } else {
            request::from_body(text)?
        };
        match operations {
            Operations::One(operation) => {
                execution.accepts_stream = request::accepts_stream(&parts.headers);
                self.execute(operation, &request_context, is_get, &mut execution)
                    .await?
            }
            Operations::Batch(_) if media_type == EVENT_STREAM => {
                return Err(Error::invalid(
                    "A batch cannot be answered as an event stream",
                ));
            }
            Operations::Batch(operations) => {
                if let Some(rate) = &app.rate {
                    rate.batch_limit().enforce(operations.len())?;
                }
                app.charge_rate(principal, Peer::of(parts)?, operations.len() - 1)?;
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
        if let Some(request) = execution.subscription {
            parsed.grow(text.len())?;
            let stream = self.stream(parts, principal.clone(), *request, request_context, parsed);
            return Box::pin(stream).await;
        }
        if media_type == EVENT_STREAM {
            execution.body = event_stream::only_answer(&execution.body);
            execution.is_cacheable = false;
        }
        let reply = Arc::new(Reply::new(execution.body));
        if execution.is_cacheable {
            let dependencies = request_context.take_dependencies();
            return Ok(Cacheable {
                reply,
                dependencies,
            }
            .into_response());
        }
        let mut response = reply.send(&parts.headers, media_type, Caching::Never).await;
        match (execution.refused, &execution.outage) {
            (Some(StatusCode::METHOD_NOT_ALLOWED), _) => response = allowing("POST", response),
            (Some(status), _) if media_type == GRAPHQL_JSON => *response.status_mut() = status,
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

fn is_get(method: &Method) -> bool {
    matches!(*method, Method::GET | Method::HEAD)
}

fn wants_websocket(method: &Method, headers: &HeaderMap) -> bool {
    let upgrade = headers.get(header::UPGRADE);
    is_get(method) && upgrade.is_some_and(|name| name.as_bytes().eq_ignore_ascii_case(b"websocket"))
}

/// Gives the media type to answer in.
fn check_envelope(
    method: &Method,
    uri: &Uri,
    headers: &HeaderMap,
) -> Result<&'static str, Box<Response>> {
    let is_get = is_get(method);
    let refuse = |status, text| error::refusal(status, &Error::invalid(text));
    let wants_page =
        || pipeline::weighted(headers, header::ACCEPT).any(|(name, _)| name == "text/html");
    Err(Box::new(match request::negotiate(headers) {
        _ if is_get && uri.query().is_none() && wants_page() => {
            Redirect::to("graphiql").into_response()
        }
        _ if !is_get && method != Method::POST => {
            allowing("GET, POST", refuse(StatusCode::OK, "Use GET or POST"))
        }
        _ if !is_get && !request::is_json(headers) => refuse(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "Send the request in UTF-8, with Content-Type: application/json",
        ),
        None if request::accepts_stream(headers) => return Ok(EVENT_STREAM),
        None => refuse(
            StatusCode::NOT_ACCEPTABLE,
            "Accept application/graphql-response+json, application/json or text/event-stream",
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
