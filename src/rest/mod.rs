//! The v3alpha calls as JSON over HTTP.

mod input;
mod output;

use std::net::IpAddr;

use axum::http::{HeaderValue, Method, StatusCode, header};
pub use output::{RevisionStyle, failure, openapi};
use percent_encoding::percent_decode_str;
use serde_json::json;
use tonic::Code;

use crate::{
    domain::{Action, Caller, Error, Result, json},
    pipeline::{AppState, Caching, JSON, MemoryReservation, Reply, Request, Response},
    v3alpha::{self, Message, Status},
};

enum Call<'a> {
    Search,
    /// With the id as it stands in the path; empty for a create.
    One(Action, &'a str),
}

/// The error holds the methods that the path allows, if it is a path of ours.
fn route<'a>(method: &Method, path: &'a str) -> Result<Call<'a>, Option<&'static str>> {
    let post = |call| {
        if method == Method::POST {
            Ok(call)
        } else {
            Err(Some("POST"))
        }
    };
    let rest = path.strip_prefix("/v3alpha/user_schemas").ok_or(None)?;
    if rest.is_empty() {
        return post(Call::One(Action::Create, ""));
    }
    let id = rest.strip_prefix('/').ok_or(None)?;
    match (id.split_once('/'), method) {
        (None, &Method::GET | &Method::HEAD) => Ok(Call::One(Action::Get, id)),
        (None, &Method::PUT) => Ok(Call::One(Action::Update, id)),
        (None, &Method::DELETE) => Ok(Call::One(Action::Delete, id)),
        (None, _) if id == "search" => post(Call::Search),
        (None, _) => Err(Some("GET, HEAD, PUT, DELETE")),
        (Some((id, "deactivate")), _) => post(Call::One(Action::Deactivate, id)),
        (Some((id, "reactivate")), _) => post(Call::One(Action::Reactivate, id)),
        (Some(_), _) => Err(None),
    }
}

pub async fn handle(
    app: &AppState,
    style: RevisionStyle,
    request: Request,
    peer: IpAddr,
) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let (action, id) = match route(&parts.method, parts.uri.path()) {
        Ok(Call::Search) => (Action::Get, None),
        Ok(Call::One(action, id)) => (action, Some(id)),
        Err(allowed) => return Ok(no_route(allowed)),
    };
    let principal = app.authenticate(&parts.headers, peer).await?;
    let caller = &principal.caller;
    // The registry checks this too. Checking it here puts access before the input.
    caller.scope(action.permission())?;
    let id = id
        .map(|id| percent_decode_str(id).decode_utf8())
        .transpose()
        .map_err(|_| Error::invalid("The id is not UTF-8"))?;

    if let (Action::Get, Some(id)) = (action, &id) {
        let reply = v3alpha::get(app, caller, id, "rest", |record, text| {
            Ok(output::one(record, text, style))
        })
        .await?;
        return Ok(reply.send(&parts.headers, JSON, Caching::Revalidate).await);
    }
    Box::pin(async {
        let (body, reservation) = app.read_body(body, &principal).await?;
        let _permit = app.concurrency.enter()?;
        let _parsed = reservation.for_values(json::most_values(&body))?;
        let answer = match &id {
            Some(id) => change(app, caller, action, id, &body).await?,
            None => search(app, caller, &body, &reservation, style).await?,
        };
        let mut response = Reply::new(answer)
            .send(&parts.headers, JSON, Caching::Never)
            .await;
        if action == Action::Create {
            *response.status_mut() = StatusCode::CREATED;
        }
        Ok(response)
    })
    .await
}

async fn search(
    app: &AppState,
    caller: &Caller,
    body: &[u8],
    reservation: &MemoryReservation,
    style: RevisionStyle,
) -> Result<Vec<u8>> {
    Ok(output::listing(
        &v3alpha::list(app, caller, input::search(body)?, reservation).await?,
        style,
    ))
}

async fn change(
    app: &AppState,
    caller: &Caller,
    action: Action,
    id: &str,
    body: &[u8],
) -> Result<Vec<u8>> {
    let registry = &app.registry;
    let fields = || -> Result<_> {
        let mut message = Message::from_body(body)?;
        Ok((
            message.string("type")?,
            message.document("schema")?,
            message.authenticators()?,
        ))
    };
    let answer = match action {
        Action::Create => {
            let (type_name, schema, authenticators) = fields()?;
            let record = registry
                .create(
                    caller,
                    v3alpha::draft(type_name.unwrap_or_default(), schema, authenticators)?,
                )
                .await?
                .record;
            json!({ "id": record.id, "details": output::details(&record) })
        }
        Action::Update => {
            let (type_name, schema, authenticators) = fields()?;
            let edit = v3alpha::edit(type_name, schema, authenticators);
            json!({ "details": output::details(&registry.update(caller, &v3alpha::id(id)?, edit, None).await?.record) })
        }
        _ => {
            json!({ "details": output::details(&registry.transition(caller, &v3alpha::id(id)?, action, None).await?) })
        }
    };
    Ok(answer.to_string().into())
}

fn no_route(allowed: Option<&'static str>) -> Response {
    let Some(allowed) = allowed else {
        return output::status(
            StatusCode::NOT_FOUND,
            &Status::plain(Code::NotFound, "No such route; /openapi.json lists them"),
        );
    };
    let status = Status::plain(
        Code::Unimplemented,
        &format!("This route takes only {allowed}"),
    );
    let mut response = output::status(StatusCode::METHOD_NOT_ALLOWED, &status);
    response
        .headers_mut()
        .insert(header::ALLOW, HeaderValue::from_static(allowed));
    response
}
