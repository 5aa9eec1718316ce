//! Decodes the requests and encodes the answers of `UserSchemaService`.

use bytes::Bytes;
use prost::Message;

use super::{
    calls::{decode, encode_listing},
    convert,
};
use crate::{
    budget::MemoryReservation,
    domain::{Action, Caller, Record, Result},
    pipeline::AppState,
    shim::{self, Schema},
    v3alpha::{
        ApiForm, SearchRequest,
        proto::{
            self, create_user_schema_request::DataType as Created,
            update_user_schema_request::DataType as Updated,
        },
    },
};

pub fn get(schema: &Schema) -> Result<Vec<u8>> {
    Ok(proto::GetUserSchemaByIdResponse {
        schema: Some(message_of(schema)?),
    }
    .encode_to_vec())
}

pub async fn search(
    app: &AppState,
    caller: &Caller,
    message: Bytes,
    reservation: &MemoryReservation,
) -> Result<Vec<u8>> {
    let search = SearchRequest::first_form(decode(message)?)?;
    let listing = shim::search(app, caller, ApiForm::First, &search, reservation).await?;
    let details = proto::ListDetails {
        total_result: listing.total as u64,
        processed_sequence: listing.last_event as u64,
        timestamp: Some(convert::timestamp(listing.as_of)),
    };
    let head = proto::ListUserSchemasResponse {
        details: Some(details),
        sorting_column: search.column.into(),
        result: Vec::new(),
    };
    let with_result = |schema: &Schema| {
        Ok(proto::ListUserSchemasResponse {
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
            let schema = request.data_type.map(|Created::Schema(schema)| schema);
            let config = convert::config(
                Some(request.r#type),
                schema,
                &request.possible_authenticators,
            )?;
            let record = shim::create(app, caller, config).await?;
            let response = proto::CreateUserSchemaResponse {
                id: record.id.to_string(),
                details: Some(details(&record)),
            };
            return Ok(response.encode_to_vec());
        }
        Action::Update => {
            let request: proto::UpdateUserSchemaRequest = decode(message)?;
            let schema = request.data_type.map(|Updated::Schema(schema)| schema);
            let config = convert::config(request.r#type, schema, &request.possible_authenticators)?;
            shim::update(app, caller, &request.id, config, None).await?
        }
        // The other three requests have the same fields.
        _ => {
            let request: proto::DeleteUserSchemaRequest = decode(message)?;
            shim::transition(app, caller, &request.id, action, None).await?
        }
    };
    // These four responses have the same fields.
    Ok(proto::UpdateUserSchemaResponse {
        details: Some(details(&record)),
    }
    .encode_to_vec())
}

fn details(record: &Record) -> proto::Details {
    proto::Details {
        sequence: record.sequence as u64,
        change_date: Some(convert::timestamp(record.changed_at)),
        resource_owner: record.owner.to_string(),
    }
}

fn message_of(
    Schema {
        record, document, ..
    }: &Schema,
) -> Result<proto::UserSchema> {
    Ok(proto::UserSchema {
        id: record.id.to_string(),
        details: Some(details(record)),
        r#type: record.type_name.to_string(),
        state: record.state as i32,
        revision: record.revision as u32,
        schema: Some(convert::document(document)?),
        possible_authenticators: convert::authenticators(record),
    })
}
