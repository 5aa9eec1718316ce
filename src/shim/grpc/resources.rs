//! Decodes the requests and encodes the answers of `ZITADELUserSchemas`.

use bytes::Bytes;
use prost::Message;

use super::{
    calls::{decode, encode_listing},
    convert,
};
use crate::{
    budget::MemoryReservation,
    domain::{Action, Caller, Record, Result, Timestamp},
    pipeline::AppState,
    shim::{self, Schema},
    v3alpha::{
        self, ApiForm, SearchRequest,
        proto::{
            resources as proto,
            resources::{patch_user_schema::DataType as Patched, user_schema::DataType},
        },
    },
};

pub fn get(schema: &Schema) -> Result<Vec<u8>> {
    Ok(proto::GetUserSchemaResponse {
        user_schema: Some(message_of(schema)?),
    }
    .encode_to_vec())
}

pub async fn search(
    app: &AppState,
    caller: &Caller,
    message: Bytes,
    reservation: &MemoryReservation,
) -> Result<Vec<u8>> {
    let request: proto::SearchUserSchemasRequest = decode(message)?;
    ensure_own_instance(caller, request.instance)?;
    // The filters have the same field numbers as the first form's, so they can be decoded as those.
    let filters = request
        .filters
        .into_iter()
        .map(|filter| decode(filter.encode_to_vec().into()))
        .collect::<Result<_>>()?;
    let search = SearchRequest::resources(
        request.query.unwrap_or_default(),
        request.sorting_column,
        filters,
    )?;
    let listing = shim::search(app, caller, ApiForm::Resources, &search, reservation).await?;
    let details = proto::ListDetails {
        applied_limit: search.limit as u64,
        total_result: listing.total as u64,
        timestamp: Some(convert::timestamp(listing.as_of)),
    };
    let head = proto::SearchUserSchemasResponse {
        details: Some(details),
        sorting_column: search.column.into(),
        result: Vec::new(),
    };
    let with_result = |schema: &Schema| {
        Ok(proto::SearchUserSchemasResponse {
            result: vec![message_of(schema)?],
            ..Default::default()
        })
    };
    encode_listing(head, &listing, with_result).await
}

pub async fn write(
    app: &AppState,
    caller: &Caller,
    action: Action,
    message: Bytes,
) -> Result<Vec<u8>> {
    let record = match action {
        Action::Create => {
            let request: proto::CreateUserSchemaRequest = decode(message)?;
            ensure_own_instance(caller, request.instance)?;
            let sent = request.user_schema.unwrap_or_default();
            let schema = sent.data_type.map(|DataType::Schema(schema)| schema);
            shim::create(
                app,
                caller,
                convert::config(Some(sent.r#type), schema, &sent.possible_authenticators)?,
            )
            .await?
        }
        Action::Update => {
            let request: proto::PatchUserSchemaRequest = decode(message)?;
            ensure_own_instance(caller, request.instance)?;
            let sent = request.user_schema.unwrap_or_default();
            let schema = sent.data_type.map(|Patched::Schema(schema)| schema);
            shim::update(
                app,
                caller,
                &request.id,
                convert::config(sent.r#type, schema, &sent.possible_authenticators)?,
                None,
            )
            .await?
        }
        // The other three requests have the same fields.
        _ => {
            let request: proto::DeleteUserSchemaRequest = decode(message)?;
            ensure_own_instance(caller, request.instance)?;
            shim::transition(app, caller, &request.id, action, None).await?
        }
    };
    let created_at = shim::creation_dates(app, caller, ApiForm::Resources, &[&record])
        .await?
        .pop();
    let details = Some(details(&record, created_at));
    Ok(match action {
        Action::Create => proto::CreateUserSchemaResponse { details }.encode_to_vec(),
        // These four responses have the same fields.
        _ => proto::PatchUserSchemaResponse { details }.encode_to_vec(),
    })
}

fn ensure_own_instance(caller: &Caller, instance: Option<proto::Instance>) -> Result<()> {
    match instance.and_then(|instance| instance.property) {
        Some(proto::instance::Property::Id(id)) => v3alpha::ensure_own_instance(caller, &id),
        _ => Ok(()),
    }
}

fn details(record: &Record, created_at: Option<Timestamp>) -> proto::Details {
    proto::Details {
        id: record.id.to_string(),
        created: created_at.map(convert::timestamp),
        changed: Some(convert::timestamp(record.changed_at)),
        owner: Some(proto::Owner {
            r#type: proto::OwnerType::Instance.into(),
            id: record.owner.to_string(),
        }),
    }
}

fn message_of(
    Schema {
        record,
        document,
        created_at,
    }: &Schema,
) -> Result<proto::GetUserSchema> {
    Ok(proto::GetUserSchema {
        details: Some(details(record, *created_at)),
        config: Some(proto::UserSchema {
            r#type: record.type_name.to_string(),
            data_type: Some(DataType::Schema(convert::document(document)?)),
            possible_authenticators: convert::authenticators(record),
        }),
        state: record.state as i32,
        revision: record.revision as u32,
    })
}
