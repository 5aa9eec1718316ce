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

use crate::domain::{Error, RequestedAuthenticator, Result, SchemaId};

#[allow(dead_code, clippy::enum_variant_names, reason = "generated")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/messages.rs"));
}

pub mod proto {
    pub use super::generated::zitadel::{object::v2::*, user::schema::v3alpha::*, v1::*};

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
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

pub fn id(text: &str) -> Result<SchemaId> {
    text.parse().map_err(Error::Invalid)
}
