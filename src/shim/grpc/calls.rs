//! The methods of both gRPC services, and the steps that they share.

use bytes::Bytes;
use prost::Message;

use super::{
    first_form, resources,
    value_count::{self, LargeField},
};
use crate::{
    budget::MemoryReservation,
    domain::{Action, Caller, Error, Permission, Result, limits},
    pipeline::AppState,
    shim::{self, Listing, Schema},
    v3alpha::{ApiForm, proto},
};

pub const SERVICES: [(&str, ApiForm); 2] = [
    (
        "zitadel.user.schema.v3alpha.UserSchemaService",
        ApiForm::First,
    ),
    (
        "zitadel.resources.userschema.v3alpha.ZITADELUserSchemas",
        ApiForm::Resources,
    ),
];

#[derive(Clone, Copy)]
pub struct Call {
    form: ApiForm,
    /// `None` for the search.
    action: Option<Action>,
}

impl Call {
    pub fn named(service: &str, method: &str) -> Option<Self> {
        let (_, form) = SERVICES.into_iter().find(|(name, _)| *name == service)?;
        let action = match (form, method) {
            (ApiForm::First, "ListUserSchemas") | (ApiForm::Resources, "SearchUserSchemas") => None,
            (ApiForm::First, "GetUserSchemaByID") | (ApiForm::Resources, "GetUserSchema") => {
                Some(Action::Get)
            }
            (ApiForm::First, "UpdateUserSchema") | (ApiForm::Resources, "PatchUserSchema") => {
                Some(Action::Update)
            }
            (_, "CreateUserSchema") => Some(Action::Create),
            (_, "DeactivateUserSchema") => Some(Action::Deactivate),
            (_, "ReactivateUserSchema") => Some(Action::Reactivate),
            (_, "DeleteUserSchema") => Some(Action::Delete),
            _ => return None,
        };
        Some(Self { form, action })
    }

    pub fn permission(self) -> Permission {
        self.action.map_or(Permission::Read, Action::permission)
    }

    /// Refuses a request that is too large or deep to decode, and reserves memory for one that is
    /// not.
    fn reserve_for_decoding(
        self,
        message: &[u8],
        reservation: &MemoryReservation,
    ) -> Result<MemoryReservation> {
        let field = match (self.form, self.action) {
            (ApiForm::First, None) => LargeField::Filters(3),
            (ApiForm::First, Some(Action::Create)) => LargeField::Document(2),
            (ApiForm::First, Some(Action::Update)) => LargeField::Document(3),
            (ApiForm::Resources, None) => LargeField::Filters(4),
            (ApiForm::Resources, Some(Action::Create)) => LargeField::NestedDocument(2),
            (ApiForm::Resources, Some(Action::Update)) => LargeField::NestedDocument(3),
            (_, Some(_)) => LargeField::None,
        };
        let size = value_count::measure(message, field);
        limits::BODY_VALUES.enforce(size.values)?;
        match self.action {
            None if size.is_too_deep => Err(Error::FilterTooDeep),
            _ if size.is_too_deep => Err(limits::DOCUMENT_DEPTH.exceeded()),
            _ => reservation.for_values(size.values),
        }
    }
}

pub fn decode<M: Message + Default>(message: Bytes) -> Result<M> {
    M::decode(message).map_err(Error::invalid)
}

pub async fn run(
    app: &AppState,
    caller: &Caller,
    call: Call,
    message: Bytes,
    reservation: &MemoryReservation,
) -> Result<Bytes> {
    if call.action == Some(Action::Get) {
        // Both forms have the same request.
        let request: proto::GetUserSchemaByIdRequest = decode(message)?;
        let reply = match call.form {
            ApiForm::First => {
                shim::get(app, caller, call.form, &request.id, "grpc", first_form::get).await?
            }
            ApiForm::Resources => {
                shim::get(
                    app,
                    caller,
                    call.form,
                    &request.id,
                    "grpc-resources",
                    resources::get,
                )
                .await?
            }
        };
        return Ok(reply.bytes());
    }
    let _permit = app.concurrency.enter()?;
    let _decoded = call.reserve_for_decoding(&message, reservation)?;
    let answer = match (call.form, call.action) {
        (ApiForm::First, None) => {
            Box::pin(first_form::search(app, caller, message, reservation)).await
        }
        (ApiForm::First, Some(action)) => {
            Box::pin(first_form::write(app, caller, action, message)).await
        }
        (ApiForm::Resources, None) => {
            Box::pin(resources::search(app, caller, message, reservation)).await
        }
        (ApiForm::Resources, Some(action)) => {
            Box::pin(resources::write(app, caller, action, message)).await
        }
    };
    Ok(answer?.into())
}

/// Encodes a search's answer as `head` followed by one message for each schema. Concatenated
/// messages merge, so only one document at a time has to exist as a Struct, which is many times its
/// size.
pub async fn encode_listing<M: Message>(
    head: M,
    listing: &Listing,
    with_result: impl Fn(&Schema) -> Result<M>,
) -> Result<Vec<u8>> {
    let mut answer = head.encode_to_vec();
    answer.reserve_exact(listing.bytes);
    for schema in &listing.schemas {
        answer.extend(with_result(schema)?.encode_to_vec());
        limits::ANSWER_BYTES.enforce(answer.len())?;
        tokio::task::coop::consume_budget().await;
    }
    Ok(answer)
}
