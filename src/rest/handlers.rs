//! The routes under `/v3alpha/user_schemas`.

use axum::{Router, extract::State, http::StatusCode, routing};
use serde_json::json;

use super::{
    Rest,
    extract::{Authorized, CanDelete, CanRead, CanWrite, Handled, Id},
    input, output,
};
use crate::{
    auth::Principal,
    domain::{Action, Record},
    pipeline::{Caching, JSON, Request},
    shim,
};

pub fn routes() -> Router<Rest> {
    let by_id = || routing::get(get).put(update).delete(delete);
    Router::new()
        .route("/v3alpha/user_schemas", routing::post(create))
        .route("/v3alpha/user_schemas/{id}", by_id())
        .route(
            "/v3alpha/user_schemas/{id}/deactivate",
            routing::post(deactivate),
        )
        .route(
            "/v3alpha/user_schemas/{id}/reactivate",
            routing::post(reactivate),
        )
        // An imported schema can have the id "search".
        .route("/v3alpha/user_schemas/search", by_id().post(search))
        // An empty id is refused as an id, and not as an unknown route.
        .route("/v3alpha/user_schemas/", by_id())
}

async fn get(
    State(rest): State<Rest>,
    Authorized(principal): CanRead,
    Id(id): Id,
    request: Request,
) -> Handled {
    let (parts, _) = request.into_parts();
    let render = |record: &Record, text: &str| Ok(output::one(record, text, rest.revision_style));
    let reply = shim::get(&rest.app, &principal.caller, &id, "rest", render).await?;
    Ok(reply.send(&parts.headers, JSON, Caching::Revalidate).await)
}

async fn search(
    State(rest): State<Rest>,
    Authorized(principal): CanRead,
    request: Request,
) -> Handled {
    rest.respond(
        &principal,
        request,
        StatusCode::OK,
        async |body, reservation| {
            let message = input::search(body)?;
            let column = message.sorting_column();
            let listing = shim::search(
                &rest.app,
                &principal.caller,
                message.try_into()?,
                reservation,
            )
            .await?;
            Ok(output::listing(&listing, column, rest.revision_style))
        },
    )
    .await
}

async fn create(
    State(rest): State<Rest>,
    Authorized(principal): CanWrite,
    request: Request,
) -> Handled {
    rest.respond(&principal, request, StatusCode::CREATED, async |body, _| {
        let record = shim::create(&rest.app, &principal.caller, input::config(body)?).await?;
        Ok(
            json!({ "id": record.id, "details": output::details(&record) })
                .to_string()
                .into(),
        )
    })
    .await
}

async fn update(
    State(rest): State<Rest>,
    Authorized(principal): CanWrite,
    Id(id): Id,
    request: Request,
) -> Handled {
    rest.respond(&principal, request, StatusCode::OK, async |body, _| {
        let record = shim::update(&rest.app, &principal.caller, &id, input::config(body)?).await?;
        Ok(details_only(&record))
    })
    .await
}

async fn deactivate(
    State(rest): State<Rest>,
    Authorized(principal): CanWrite,
    Id(id): Id,
    request: Request,
) -> Handled {
    transition(&rest, &principal, &id, Action::Deactivate, request).await
}

async fn reactivate(
    State(rest): State<Rest>,
    Authorized(principal): CanWrite,
    Id(id): Id,
    request: Request,
) -> Handled {
    transition(&rest, &principal, &id, Action::Reactivate, request).await
}

async fn delete(
    State(rest): State<Rest>,
    Authorized(principal): CanDelete,
    Id(id): Id,
    request: Request,
) -> Handled {
    transition(&rest, &principal, &id, Action::Delete, request).await
}

async fn transition(
    rest: &Rest,
    principal: &Principal,
    id: &str,
    action: Action,
    request: Request,
) -> Handled {
    rest.respond(principal, request, StatusCode::OK, async |_, _| {
        let record = shim::transition(&rest.app, &principal.caller, id, action).await?;
        Ok(details_only(&record))
    })
    .await
}

fn details_only(record: &Record) -> Vec<u8> {
    json!({ "details": output::details(record) })
        .to_string()
        .into()
}
