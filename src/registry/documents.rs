//! Documents by revision, and the work done on them: forms and validation.
//!
//! A revision never changes, so these caches are emptied only when the database may have lost
//! writes.

use std::{
    collections::HashMap,
    sync::{Arc, atomic::Ordering},
};

use serde_json::Value;

use super::{Cache, Lookups, Registry, compiled::CompiledCache, single_flight::SingleFlight};
use crate::{
    document::{Audience, Compiled, Field, Violation},
    domain::{Caller, Owner, Permission, Result, RevisionKey},
};

pub(super) struct Documents {
    /// The first part of each key is the registry's generation.
    pub texts: Cache<(u64, Owner, RevisionKey), Arc<str>>,
    loading: SingleFlight<(u64, Owner), RevisionKey, Arc<str>>,
    pub compiled: CompiledCache,
}

impl Documents {
    pub fn new(text_bytes: u64, compiled_bytes: u64) -> Self {
        Self {
            texts: Cache::new("documents", text_bytes),
            loading: SingleFlight::default(),
            compiled: CompiledCache::new(compiled_bytes),
        }
    }
}

impl Registry {
    /// The answer of [`Registry::documents`], if it is in memory.
    pub fn cached_document(&self, caller: &Caller, key: &RevisionKey) -> Result<Option<Arc<str>>> {
        let owner = caller.scope(Permission::Read)?.clone();
        let generation = self.generation.load(Ordering::Acquire);
        Ok(self
            .documents
            .texts
            .get(&(generation, owner, key.clone()), Lookups::Counted))
    }

    /// The JSON text of each revision, all of which exist.
    pub async fn documents(
        self: &Arc<Self>,
        caller: &Caller,
        keys: &[RevisionKey],
    ) -> Result<Vec<Arc<str>>> {
        let owner = caller.scope(Permission::Read)?;
        let generation = self.generation.load(Ordering::Acquire);
        let cached = |key: &RevisionKey| {
            self.documents.texts.get(
                &(generation, owner.clone(), key.clone()),
                Lookups::Uncounted,
            )
        };
        let load = |keys: Vec<RevisionKey>| {
            let (registry, owner) = (self.clone(), owner.clone());
            async move {
                let texts = registry
                    .health
                    .while_reachable(registry.store.reader().documents(&owner, &keys))
                    .await?;
                let texts: HashMap<_, Arc<str>> = texts
                    .into_iter()
                    .map(|(key, text)| (key, text.into()))
                    .collect();
                for (key, text) in &texts {
                    registry.documents.texts.insert(
                        (generation, owner.clone(), key.clone()),
                        text.clone(),
                        text.len() + key.id.as_str().len(),
                    );
                }
                Ok(texts)
            }
        };
        self.documents
            .loading
            .get((generation, owner.clone()), keys, cached, load)
            .await
    }

    /// This method and the following ones take a `text` from [`Registry::documents`], which has
    /// checked the caller's permission.
    pub async fn fields(
        self: &Arc<Self>,
        text: Arc<str>,
        audience: Audience,
    ) -> Result<Arc<[Field]>> {
        let registry = self.clone();
        let work = move || {
            registry
                .documents
                .compiled
                .with(&text, Lookups::Counted, |compiled| {
                    compiled.fields(audience)
                })
        };
        self.workers.forms.run(work).await
    }

    /// The data is dropped with the call: it is never stored, logged or cached.
    pub async fn validate(
        self: &Arc<Self>,
        text: Arc<str>,
        data: Value,
        audience: Audience,
    ) -> Result<Vec<Violation>> {
        let brief = self
            .documents
            .compiled
            .if_present(&text, |compiled| compiled.validate_briefly(&data, audience));
        if let Some(violations) = brief.flatten() {
            return Ok(violations);
        }
        let (registry, work) = (self.clone(), move |compiled: &Compiled| {
            compiled.validate(&data, audience)
        });
        self.workers
            .forms
            .run(move || {
                registry
                    .documents
                    .compiled
                    .with(&text, Lookups::Uncounted, work)
            })
            .await
    }
}
