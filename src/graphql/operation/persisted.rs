//! Automatic persisted queries, as Apollo Client sends them: a hash first, and the text only if we
//! ask.

use std::sync::Arc;

use async_graphql::ServerError;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::{
    budget::{Cache, Lookups},
    graphql::error,
};

const CACHE_BYTES: u64 = 4 << 20;
const NOT_FOUND_CODE: &str = "PERSISTED_QUERY_NOT_FOUND";

/// Whether the error asks the client to send the query's text.
pub fn is_not_found(error: &ServerError) -> bool {
    let code = error
        .extensions
        .as_ref()
        .and_then(|extensions| extensions.get("code"));
    code == Some(&NOT_FOUND_CODE.into())
}

pub struct Persisted(Cache<String, Arc<str>>);

/// The query's text, and the hash to register it under if it came with one.
pub struct Resolved {
    pub text: Arc<str>,
    pub register: Option<String>,
}

impl Persisted {
    pub fn new() -> Self {
        Self(Cache::new("persisted_queries", CACHE_BYTES))
    }

    pub fn resolve(
        &self,
        query: Option<String>,
        extension: Option<Value>,
    ) -> Result<Resolved, ServerError> {
        let Some(extension) = extension else {
            return Ok(Resolved {
                text: query.unwrap_or_default().into(),
                register: None,
            });
        };
        let hash = extension["sha256Hash"]
            .as_str()
            .filter(|_| extension["version"] == 1)
            .map(str::to_ascii_lowercase);
        let hash = hash.ok_or_else(|| {
            error::invalid("persistedQuery needs version 1 and a sha256Hash", None)
        })?;
        match query {
            Some(query) if hex::encode(Sha256::digest(&query)) == hash => Ok(Resolved {
                text: query.into(),
                register: Some(hash),
            }),
            Some(_) => Err(error::invalid(
                "The sha256Hash is not that of the query",
                None,
            )),
            None => match self.0.get(&hash, Lookups::Counted) {
                Some(text) => Ok(Resolved {
                    text,
                    register: None,
                }),
                None => Err(error::coded(
                    ServerError::new("PersistedQueryNotFound", None),
                    NOT_FOUND_CODE,
                )),
            },
        }
    }

    pub fn register(&self, hash: String, text: Arc<str>) {
        let bytes = hash.len() + text.len();
        self.0.insert(hash, text, bytes);
    }
}
