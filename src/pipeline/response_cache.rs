//! The response cache: finished bytes of reads that had no error.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use quick_cache::Equivalent;

use super::Reply;
use crate::{
    budget::{Cache, Lookups},
    domain::{Owner, Permissions, Today},
    registry::{Dependencies, ReadVersion, Registry},
};

/// A larger answer would push out hundreds of ordinary ones.
const MAX_BYTES: usize = 1 << 20;

/// Everything that an answer depends on besides the data. Compared in full, never by hash alone.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ResponseKey<'a> {
    pub owner: &'a Owner,
    pub permissions: Permissions,
    pub variant: &'static str,
    /// The path and the query string, as they were sent.
    pub target: &'a str,
    pub body: &'a [u8],
    /// Taken before the answer is made.
    pub today: Today,
}

#[derive(Clone, PartialEq, Eq)]
struct OwnedKey {
    owner: Owner,
    permissions: Permissions,
    variant: &'static str,
    target: Arc<str>,
    body: Arc<[u8]>,
    today: Today,
}

impl OwnedKey {
    fn key(&self) -> ResponseKey<'_> {
        ResponseKey {
            owner: &self.owner,
            permissions: self.permissions,
            variant: self.variant,
            target: &self.target,
            body: &self.body,
            today: self.today,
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

    pub(super) fn get(&self, key: ResponseKey<'_>) -> Option<Arc<Reply>> {
        if !self.cache.is_enabled() || self.registry.check_fresh().is_err() {
            return None;
        }
        let entry = self.cache.get_if(&key, Lookups::Counted, |entry| {
            entry.read_version.is_fresh(&entry.dependencies)
        })?;
        Some(entry.reply.clone())
    }

    /// `read_version` must have been taken before the answer's data was read.
    pub(super) fn insert(
        &self,
        key: ResponseKey<'_>,
        read_version: ReadVersion,
        dependencies: Dependencies,
        reply: &Arc<Reply>,
    ) {
        let bytes = key.target.len()
            + key.body.len()
            + reply.footprint()
            + dependencies.footprint()
            + size_of::<Entry>();
        if self.cache.is_enabled() && bytes <= MAX_BYTES {
            let key = OwnedKey {
                owner: key.owner.clone(),
                permissions: key.permissions,
                variant: key.variant,
                target: key.target.into(),
                body: key.body.into(),
                today: key.today,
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
}
