//! The routes under `/v3alpha/user_schemas`.

use axum::{Router, extract::State, http::StatusCode, routing};
use serde_json::{Value, json};

use super::{
    Rest, RevisionStyle,
    extract::{Authorized, CanDelete, CanRead, CanWrite, Handled, Id},
    input, output,
};
use crate::{
    auth::Principal,
    domain::{Action, Record},
    pipeline::{Caching, JSON, Request},
    shim::{self, Schema},
    v3alpha::ApiForm,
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

pub(super) async fn get(
    State(rest): State<Rest>,
    Authorized(principal): CanRead,
    Id(id): Id,
    request: Request,
) -> Handled {
    let (parts, _) = request.into_parts();
    let render = |schema: &Schema| {
        Ok(format!(
            r#"{{"schema":{}}}"#,
            schema_json(schema, rest.revision_style)
        )
        .into())
    };
    let reply = shim::get(
        &rest.app,
        &principal.caller,
        ApiForm::First,
        &id,
        "rest",
        render,
    )
    .await?;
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
            let search = input::first_form_search(body)?;
            let listing = shim::search(
                &rest.app,
                &principal.caller,
                ApiForm::First,
                &search,
                reservation,
            )
            .await?;
            let details = json!({
                "totalResult": listing.total.to_string(),
                "processedSequence": listing.last_event.to_string(),
                "timestamp": listing.as_of,
            });
            let head = format!(
                r#"{{"details":{details},"sortingColumn":"{}","result":["#,
                search.column.as_str_name()
            );
            Ok(output::listing(head, &listing, |schema| {
                schema_json(schema, rest.revision_style)
            }))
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
        Ok(json!({ "id": record.id, "details": details(&record) })
            .to_string()
            .into())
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
    json!({ "details": details(record) }).to_string().into()
}

fn details(record: &Record) -> Value {
    json!({
        "sequence": record.sequence.to_string(),
        "changeDate": record.changed_at,
        "resourceOwner": record.owner,
    })
}

/// The stored document is already JSON, so it is copied in and never parsed.
fn schema_json(
    Schema {
        record, document, ..
    }: &Schema,
    style: RevisionStyle,
) -> String {
    let revision = match style {
        RevisionStyle::String => json!(record.revision.to_string()),
        RevisionStyle::Number => json!(record.revision),
    };
    format!(
        r#"{{"id":{},"details":{},"type":{},"state":{},"revision":{revision},"schema":{document},"possibleAuthenticators":{}}}"#,
        json!(record.id),
        details(record),
        json!(record.type_name),
        json!(record.state),
        json!(record.authenticators),
    )
}
