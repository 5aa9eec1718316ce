//! What REST, gRPC and import share of the v3alpha contract: its messages, their JSON spelling, and its errors.

mod json;
mod search;
mod status;

use std::sync::Arc;

pub use json::Message;
pub use search::{Listing, list};
pub use status::Status;

use crate::{
    domain::{Action, Caller, Error, Lookup, Record, Rejection, Result, SchemaId},
    pipeline::{AppState, Reply, ResponseKey},
    registry::{Draft, Edit},
};

#[allow(dead_code, clippy::enum_variant_names, reason = "generated")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/messages.rs"));
}

pub mod proto {
    pub use super::generated::zitadel::{object::v2::*, user::schema::v3alpha::*, v1::*};

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

pub fn id(text: &str) -> Result<SchemaId> {
    text.parse().map_err(Error::Invalid)
}

/// Reads one schema through the response cache. `form` names what `render` makes of the record and its document.
pub async fn get(
    app: &AppState,
    caller: &Caller,
    id: &str,
    form: &'static str,
    render: impl FnOnce(&Record, &str) -> Result<Vec<u8>>,
) -> Result<Arc<Reply>> {
    let key = ResponseKey::new(caller, form, id.as_bytes());
    if let Some(reply) = app.responses.get(key) {
        return Ok(reply);
    }
    // Boxed, so that a hit does not carry the state of a miss.
    Box::pin(async {
        let _permit = app.concurrency.enter()?;
        let (registry, id) = (&app.registry, self::id(id)?);
        let read_version = registry.read_version(caller);
        let record = registry
            .record(caller, Lookup::Id(id.clone()))
            .await?
            .ok_or(Rejection::NotFound.of(Action::Get))?;
        let revision = record.revision_key();
        let text = match registry.cached_document(caller, &revision)? {
            Some(text) => text,
            None => registry.documents(caller, &[revision]).await?.remove(0),
        };
        let reply = Arc::new(Reply::new(render(&record, &text)?));
        app.responses.insert(
            key,
            read_version,
            crate::registry::Dependencies::Schemas(vec![id]),
            &reply,
        );
        Ok(reply)
    })
    .await
}

pub fn draft(
    type_name: String,
    schema: Option<serde_json::Value>,
    authenticators: Vec<crate::domain::RequestedAuthenticator>,
) -> Result<Draft> {
    Ok(Draft {
        type_name,
        schema: schema.ok_or_else(|| Error::invalid("The field schema is required"))?,
        authenticators,
    })
}

/// Protobuf cannot tell an empty list from an absent one, so an empty list keeps the authenticators.
pub fn edit(
    type_name: Option<String>,
    schema: Option<serde_json::Value>,
    authenticators: Vec<crate::domain::RequestedAuthenticator>,
) -> Edit {
    Edit {
        type_name,
        schema,
        authenticators: (!authenticators.is_empty()).then_some(authenticators),
        ..Edit::default()
    }
}
