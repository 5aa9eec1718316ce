//! GraphQL over HTTP, as its specification has it. async-graphql's own extractor would run mutations sent by GET,
//! bypass the body limit and ignore `Accept`.

use std::{net::IpAddr, sync::Arc};

use axum::{
    http::{HeaderValue, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Redirect},
};

use super::{
    Graphql, error,
    execute::Run,
    request::{self, GRAPHQL_JSON, Operations},
    session::Session,
};
use crate::{
    auth::Grant,
    domain::{Error, Result, json},
    wire::{self, Caching, Outcome, Question, Reply, Request, Response, Share},
};

/// A request whose caller and media types are settled.
struct Asked<'a> {
    parts: &'a Parts,
    grant: &'a Arc<Grant>,
    peer: IpAddr,
    is_get: bool,
    media_type: &'static str,
    /// The query string of a GET, or the body of a POST.
    text: &'a [u8],
}

impl Asked<'_> {
    /// The request's own bytes hold the query, the operation name and the variables, so a hit parses nothing.
    fn question(&self) -> Question<'_> {
        Question::new(
            &self.grant.caller,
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
        if is_get
            && parts
                .headers
                .get(header::UPGRADE)
                .is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"))
        {
            return Box::pin(self.upgrade(&mut parts, peer)).await;
        }
        let media_type = match check_envelope(&parts, is_get) {
            Ok(media_type) => media_type,
            Err(response) => return Ok(*response),
        };
        let grant = self.front.admit(&parts.headers, peer).await?;
        let (body, _share) = self.front.read_body(body, &grant).await?;
        let text = if is_get {
            parts.uri.query().unwrap_or_default().as_bytes()
        } else {
            &body
        };
        let asked = Asked {
            parts: &parts,
            grant: &grant,
            peer,
            is_get,
            media_type,
            text,
        };
        match self.front.answers.get(asked.question()) {
            Some(reply) => Ok(reply
                .send(&parts.headers, media_type, asked.caching())
                .await),
            // Boxed, so that a hit does not carry the state of a miss.
            None => Box::pin(self.answer(&asked)).await,
        }
    }

    async fn answer(&self, asked: &Asked<'_>) -> Result<Response> {
        let front = &self.front;
        let _place = front.load.enter()?;
        let _parsed = Share::of(asked.grant).for_values(json::most_values(asked.text))?;
        let stamp = front.registry.stamp(&asked.grant.caller);
        let session = Session::new(
            front.registry.clone(),
            asked.grant.clone(),
            Share::of(asked.grant),
        );
        let mut run = Run::new();
        match if asked.is_get {
            request::from_query_string(asked.text)
        } else {
            request::from_body(asked.text)
        }? {
            Operations::One(operation) => {
                self.execute(operation, &session, asked.is_get, &mut run)
                    .await?
            }
            Operations::Batch(operations) => {
                front.charge_rate(asked.grant, asked.peer, operations.len() - 1)?;
                for operation in operations {
                    run.body.push(if run.body.is_empty() { b'[' } else { b',' });
                    self.execute(operation, &session, false, &mut run).await?;
                }
                run.body.push(b']');
                // One operation's failure is not the batch's. A cached batch would count once against the rate limit.
                run = Run {
                    refused: None,
                    outage: None,
                    is_cacheable: run.is_cacheable && front.rate.is_none(),
                    ..run
                };
            }
        }
        let reply = Arc::new(Reply::new(run.body));
        if run.is_cacheable {
            front
                .answers
                .keep(asked.question(), stamp, session.take_basis(), &reply);
        }
        let caching = if run.is_cacheable {
            asked.caching()
        } else {
            Caching::Never
        };
        let mut response = reply
            .send(&asked.parts.headers, asked.media_type, caching)
            .await;
        match (run.refused, &run.outage) {
            (Some(StatusCode::METHOD_NOT_ALLOWED), _) => response = allowing("POST", response),
            (Some(status), _) if asked.media_type == GRAPHQL_JSON => {
                *response.status_mut() = status
            }
            (_, Some(error)) => {
                *response.status_mut() = wire::http_status(error);
                wire::add_advice(&mut response, error);
            }
            _ => {}
        }
        if run.outcome != Outcome::Ok {
            response.extensions_mut().insert(run.outcome);
        }
        Ok(response)
    }
}

/// Gives the media type to answer in.
fn check_envelope(parts: &Parts, is_get: bool) -> Result<&'static str, Box<Response>> {
    let refuse = |status, text| error::refusal(status, &Error::invalid(text));
    let wants_page =
        || wire::weighted(&parts.headers, header::ACCEPT).any(|(name, _)| name == "text/html");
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
