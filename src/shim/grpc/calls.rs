//! The methods of both gRPC services, and the steps that they share.

use std::sync::Arc;

use axum::extract::State;
use bytes::Bytes;
use prost::Message;

use super::{
    first_form, framing, resources,
    value_count::{self, LargeField},
};
use crate::{
    budget::MemoryReservation,
    domain::{Action, Error, Result, limits},
    pipeline::{AppState, Peer, Request, Response},
    shim::{self, Call, Listing, Schema},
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

impl Call {
    /// `path` is `/{service}/{method}`.
    pub(super) fn at(path: &str) -> Option<Self> {
        let (service, method) = path.strip_prefix('/')?.split_once('/')?;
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

/// Access is checked before the input is decoded.
pub async fn handle(State(app): State<Arc<AppState>>, request: Request) -> Result<Response> {
    let Some(call) = Call::at(request.uri().path()) else {
        return Ok(super::not_found());
    };
    let (parts, body) = request.into_parts();
    let admitted = app.admit(&parts, body, Some(call.permission())).await?;
    let (caller, reservation) = (&admitted.principal.caller, &admitted.reservation);
    let message = match framing::compression(&parts.headers) {
        Ok(compression) => framing::read_message(admitted.body.clone(), compression).await?,
        Err(unsupported) => return Ok(unsupported.into_http()),
    };
    let _permit = app.concurrency.enter(caller, Peer::of(&parts)?)?;
    if call.action == Some(Action::Get) {
        // Both forms have the same request.
        let request: proto::GetUserSchemaByIdRequest = decode(message)?;
        let render = match call.form {
            ApiForm::First => first_form::get,
            ApiForm::Resources => resources::get,
        };
        return shim::get(&app, caller, call.form, &request.id, render).await;
    }
    let _decoded = call.reserve_for_decoding(&message, reservation)?;
    let answer = match (call.form, call.action) {
        (ApiForm::First, None) => first_form::search(&app, caller, message, reservation).await,
        (ApiForm::First, Some(action)) => first_form::write(&app, caller, action, message).await,
        (ApiForm::Resources, None) => resources::search(&app, caller, message, reservation).await,
        (ApiForm::Resources, Some(action)) => resources::write(&app, caller, action, message).await,
    };
    Ok(framing::respond(answer?.into()))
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
