//! The seven methods: decode, call the registry, encode.

use bytes::Bytes;
use prost::Message;

use super::{
    convert,
    value_count::{self, LargeField},
};
use crate::{
    domain::{Action, Caller, Error, Permission, Result, limits},
    pipeline::{AppState, MemoryReservation},
    shim,
    v3alpha::proto::{
        self, create_user_schema_request::DataType as Created,
        update_user_schema_request::DataType as Updated,
    },
};

#[derive(Clone, Copy)]
pub enum Call {
    List,
    One(Action),
}

impl Call {
    pub fn named(method: &str) -> Option<Self> {
        Some(match method {
            "ListUserSchemas" => Self::List,
            "GetUserSchemaByID" => Self::One(Action::Get),
            "CreateUserSchema" => Self::One(Action::Create),
            "UpdateUserSchema" => Self::One(Action::Update),
            "DeactivateUserSchema" => Self::One(Action::Deactivate),
            "ReactivateUserSchema" => Self::One(Action::Reactivate),
            "DeleteUserSchema" => Self::One(Action::Delete),
            _ => return None,
        })
    }

    pub fn permission(self) -> Permission {
        match self {
            Self::List => Permission::Read,
            Self::One(action) => action.permission(),
        }
    }
}

fn decode<M: Message + Default>(message: Bytes) -> Result<M> {
    M::decode(message).map_err(Error::invalid)
}

/// Refuses a request that is too large or deep to decode, and reserves memory for one that is not.
fn reserve_for_decoding(
    message: &[u8],
    call: Call,
    reservation: &MemoryReservation,
) -> Result<MemoryReservation> {
    let field = match call {
        Call::List => LargeField::Filters(3),
        Call::One(Action::Create) => LargeField::Document(2),
        Call::One(Action::Update) => LargeField::Document(3),
        Call::One(_) => LargeField::None,
    };
    let size = value_count::measure(message, field);
    limits::BODY_VALUES.enforce(size.values)?;
    match call {
        Call::List if size.is_too_deep => Err(Error::FilterTooDeep),
        _ if size.is_too_deep => Err(limits::DOCUMENT_DEPTH.exceeded()),
        _ => reservation.for_values(size.values),
    }
}

pub async fn run(
    app: &AppState,
    caller: &Caller,
    call: Call,
    message: Bytes,
    reservation: &MemoryReservation,
) -> Result<Bytes> {
    if let Call::One(Action::Get) = call {
        let request: proto::GetUserSchemaByIdRequest = decode(message)?;
        let render = |record: &_, text: &_| {
            Ok(proto::GetUserSchemaByIdResponse {
                schema: Some(convert::schema(record, text)?),
            }
            .encode_to_vec())
        };
        return Ok(shim::get(app, caller, &request.id, "grpc", render)
            .await?
            .bytes());
    }
    let _permit = app.concurrency.enter()?;
    let _decoded = reserve_for_decoding(&message, call, reservation)?;
    let answer = match call {
        Call::List => Box::pin(list(app, caller, decode(message)?, reservation)).await,
        Call::One(action) => Box::pin(change(app, caller, action, message)).await,
    };
    Ok(answer?.into())
}

async fn list(
    app: &AppState,
    caller: &Caller,
    request: proto::ListUserSchemasRequest,
    reservation: &MemoryReservation,
) -> Result<Vec<u8>> {
    let sorting_column = request.sorting_column;
    let shim::Listing {
        search,
        documents,
        bytes,
    } = shim::search(app, caller, request.try_into()?, reservation).await?;
    let details = proto::ListDetails {
        total_result: search.total as u64,
        processed_sequence: search.last_event as u64,
        timestamp: Some(convert::timestamp(search.as_of)),
    };
    let mut answer = proto::ListUserSchemasResponse {
        details: Some(details),
        sorting_column,
        result: Vec::new(),
    }
    .encode_to_vec();
    answer.reserve_exact(bytes);
    // Concatenated messages merge, so only one document at a time has to exist as a Struct, many
    // times its size.
    for (record, text) in search.records.iter().zip(documents) {
        let result = vec![convert::schema(record, &text)?];
        answer.extend(
            proto::ListUserSchemasResponse {
                result,
                ..Default::default()
            }
            .encode_to_vec(),
        );
        limits::ANSWER_BYTES.enforce(answer.len())?;
        tokio::task::coop::consume_budget().await;
    }
    Ok(answer)
}

async fn change(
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
                details: Some(convert::details(&record)),
            };
            return Ok(response.encode_to_vec());
        }
        Action::Update => {
            let request: proto::UpdateUserSchemaRequest = decode(message)?;
            let schema = request.data_type.map(|Updated::Schema(schema)| schema);
            let config = convert::config(request.r#type, schema, &request.possible_authenticators)?;
            shim::update(app, caller, &request.id, config).await?
        }
        // The other three requests have the same fields.
        _ => {
            let request: proto::DeleteUserSchemaRequest = decode(message)?;
            shim::transition(app, caller, &request.id, action).await?
        }
    };
    // These four responses have the same fields.
    Ok(proto::UpdateUserSchemaResponse {
        details: Some(convert::details(&record)),
    }
    .encode_to_vec())
}
