//! The response cache: finished bytes of reads that had no error.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use quick_cache::Equivalent;

use super::Reply;
use crate::{
    budget::{Cache, Lookups},
    domain::{Caller, Owner, Permissions},
    registry::{Dependencies, ReadVersion, Registry},
};

/// A larger answer would push out hundreds of ordinary ones.
const MAX_BYTES: usize = 1 << 20;

/// Everything that an answer depends on besides the data. Compared in full, never by hash alone.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ResponseKey<'a> {
    owner: &'a Owner,
    permissions: Permissions,
    /// The protocol, and whatever else changes the bytes, such as the media type.
    representation: &'static str,
    /// The request as it was sent: its body, query string or id.
    text: &'a [u8],
}

impl<'a> ResponseKey<'a> {
    pub fn new(caller: &'a Caller, representation: &'static str, text: &'a [u8]) -> Self {
        Self {
            owner: &caller.owner,
            permissions: caller.permissions,
            representation,
            text,
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
struct OwnedKey {
    owner: Owner,
    permissions: Permissions,
    representation: &'static str,
    text: Arc<[u8]>,
}

impl OwnedKey {
    fn key(&self) -> ResponseKey<'_> {
        ResponseKey {
            owner: &self.owner,
            permissions: self.permissions,
            representation: self.representation,
            text: &self.text,
        }
    }
}

impl Hash for OwnedKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl Equivalent<OwnedKey> for ResponseKey<'_> {
    fn equivalent(&self, key: &OwnedKey) -> bool {
        *self == key.key()
    }
}

struct Entry {
    reply: Arc<Reply>,
    read_version: ReadVersion,
    dependencies: Dependencies,
}

pub struct ResponseCache {
    registry: Arc<Registry>,
    cache: Cache<OwnedKey, Arc<Entry>>,
}

impl ResponseCache {
    pub fn new(registry: Arc<Registry>, bytes: u64) -> Self {
        Self {
            registry,
            cache: Cache::new("responses", bytes),
        }
    }

    pub fn get(&self, key: ResponseKey<'_>) -> Option<Arc<Reply>> {
        if !self.cache.is_enabled() || self.registry.check_fresh().is_err() {
            return None;
        }
        let entry = self.cache.get_if(&key, Lookups::Counted, |entry| {
            entry.read_version.is_fresh(&entry.dependencies)
        })?;
        Some(entry.reply.clone())
    }

    /// `read_version` must have been taken before the answer's data was read.
    pub fn insert(
        &self,
        key: ResponseKey<'_>,
        read_version: ReadVersion,
        dependencies: Dependencies,
        reply: &Arc<Reply>,
    ) {
        let bytes =
            key.text.len() + reply.footprint() + dependencies.footprint() + size_of::<Entry>();
        if self.cache.is_enabled() && bytes <= MAX_BYTES {
            let ResponseKey {
                owner,
                permissions,
                representation,
                text,
            } = key;
            let key = OwnedKey {
                owner: owner.clone(),
                permissions,
                representation,
                text: text.into(),
            };
            self.cache.insert(
                key,
                Arc::new(Entry {
                    reply: reply.clone(),
                    read_version,
                    dependencies,
                }),
                bytes,
            );
        }
    }

    pub fn publish_gauges(&self) {
        self.cache.publish_size();
    }
}
