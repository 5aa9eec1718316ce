//! The routes under `/resources/v3alpha/user_schemas`.

use axum::{Router, extract::State, http::StatusCode, routing};
use serde_json::{Value, json};

use super::{
    Rest,
    extract::{Authorized, CanDelete, CanRead, CanWrite, Handled, Id},
    input, output,
};
use crate::{
    auth::Principal,
    domain::{Action, Record, Result, Timestamp},
    pipeline::{Caching, JSON, Request},
    shim::{self, Schema},
    v3alpha::ApiForm,
};

const FORM: ApiForm = ApiForm::Resources;

pub fn routes() -> Router<Rest> {
    let by_id = || routing::get(get).patch(patch).delete(delete);
    Router::new()
        .route("/resources/v3alpha/user_schemas", routing::post(create))
        .route("/resources/v3alpha/user_schemas/{id}", by_id())
        .route(
            "/resources/v3alpha/user_schemas/{id}/_deactivate",
            routing::post(deactivate),
        )
        .route(
            "/resources/v3alpha/user_schemas/{id}/_reactivate",
            routing::post(reactivate),
        )
        .route(
            "/resources/v3alpha/user_schemas/_search",
            by_id().post(search),
        )
}

pub(super) async fn get(
    State(rest): State<Rest>,
    Authorized(principal): CanRead,
    Id(id): Id,
    request: Request,
) -> Handled {
    let (parts, _) = request.into_parts();
    let render =
        |schema: &Schema| Ok(format!(r#"{{"userSchema":{}}}"#, schema_json(schema)).into());
    let reply = shim::get(
        &rest.app,
        &principal.caller,
        FORM,
        &id,
        "rest-resources",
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
    let parameters = request.uri().query().unwrap_or_default().to_owned();
    rest.respond(
        &principal,
        request,
        StatusCode::OK,
        async |body, reservation| {
            let search = input::resources_search(&parameters, body)?;
            let listing =
                shim::search(&rest.app, &principal.caller, FORM, &search, reservation).await?;
            let details = json!({
                "appliedLimit": search.limit.to_string(),
                "totalResult": listing.total.to_string(),
                "timestamp": listing.as_of,
            });
            let head = format!(
                r#"{{"details":{details},"sortingColumn":"{}","result":["#,
                search.column.as_str_name()
            );
            Ok(output::listing(head, &listing, schema_json))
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
        written(&rest, &principal, &record).await
    })
    .await
}

async fn patch(
    State(rest): State<Rest>,
    Authorized(principal): CanWrite,
    Id(id): Id,
    request: Request,
) -> Handled {
    rest.respond(&principal, request, StatusCode::OK, async |body, _| {
        let record = shim::update(&rest.app, &principal.caller, &id, input::config(body)?).await?;
        written(&rest, &principal, &record).await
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
        written(
            rest,
            principal,
            &shim::transition(&rest.app, &principal.caller, id, action).await?,
        )
        .await
    })
    .await
}

/// The answer to a write.
async fn written(rest: &Rest, principal: &Principal, record: &Record) -> Result<Vec<u8>> {
    let created_at = shim::creation_dates(&rest.app, &principal.caller, FORM, &[record])
        .await?
        .pop();
    Ok(json!({ "details": details(record, created_at) })
        .to_string()
        .into())
}

fn details(record: &Record, created_at: Option<Timestamp>) -> Value {
    json!({
        "id": record.id,
        "created": created_at,
        "changed": record.changed_at,
        "owner": { "type": "OWNER_TYPE_INSTANCE", "id": record.owner },
    })
}

/// The stored document is already JSON, so it is copied in and never parsed.
fn schema_json(
    Schema {
        record,
        document,
        created_at,
    }: &Schema,
) -> String {
    format!(
        r#"{{"details":{},"config":{{"type":{},"schema":{document},"possibleAuthenticators":{}}},"state":{},"revision":{}}}"#,
        details(record, *created_at),
        json!(record.type_name),
        json!(record.authenticators),
        json!(record.state),
        record.revision,
    )
}
