//! The message formats of the v3alpha API: protobuf messages, their JSON spelling, and error
//! statuses.
//!
//! REST, gRPC and import all read these. The handlers are in [`crate::shim`].

mod json;
mod search;
mod status;

pub use json::Message;
pub use search::SearchRequest;
pub use status::Status;

use crate::domain::{Caller, Error, RequestedAuthenticator, Result, SchemaId};

#[allow(dead_code, clippy::enum_variant_names, reason = "generated")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/messages.rs"));
}

pub mod proto {
    pub use super::generated::zitadel::{object::v2::*, user::schema::v3alpha::*, v1::*};

    /// The messages of the later form.
    pub mod resources {
        pub use super::super::generated::zitadel::{
            object::v3alpha::*,
            resources::{object::v3alpha::*, userschema::v3alpha::*},
        };
    }

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

/// The two spellings of the API. They have the same calls and rules.
#[derive(Clone, Copy, PartialEq)]
pub enum ApiForm {
    /// `/v3alpha/user_schemas`.
    First,
    /// `/resources/v3alpha/user_schemas`, whose records have a creation date and no sequence.
    Resources,
}

/// What a create or an update sends.
#[derive(Default)]
pub struct Config {
    pub type_name: Option<String>,
    pub schema: Option<serde_json::Value>,
    pub authenticators: Vec<RequestedAuthenticator>,
    /// The schema came as a protobuf Struct, so the order of its keys means nothing.
    pub unordered: bool,
}

/// A request of the later form may name an instance, which is what we call the resource owner.
pub fn ensure_own_instance(caller: &Caller, instance_id: &str) -> Result<()> {
    if instance_id.is_empty() || instance_id == caller.owner.as_str() {
        Ok(())
    } else {
        Err(Error::WrongInstance)
    }
}

pub fn id(text: &str) -> Result<SchemaId> {
    text.parse().map_err(Error::Invalid)
}
