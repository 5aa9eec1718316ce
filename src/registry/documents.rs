//! Documents by revision, and the work done on them: forms and validation.
//!
//! A revision never changes, so these caches are emptied only when the database may have lost
//! writes.

use std::{
    collections::HashMap,
    sync::{Arc, atomic::Ordering},
};

use serde_json::Value;

use super::{
    Registry,
    caching::{compiled::CompiledCache, single_flight::SingleFlight},
};
use crate::{
    budget::{self, Cache, Lookups},
    document::{Compiled, Form, Layout, Reader, Submitted, Validation, View, Warning},
    domain::{Caller, Owner, Result, RevisionKey},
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
        let owner = caller.form_scope()?.clone();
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
        let owner = caller.form_scope()?;
        let generation = self.generation.load(Ordering::Acquire);
        let cached = |key: &RevisionKey| {
            self.documents.texts.get(
                &(generation, owner.clone(), key.clone()),
                Lookups::Uncounted,
            )
        };
        let load = |keys: Vec<RevisionKey>| {
            let registry = self.clone();
            let owner = owner.clone();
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
    /// checked the caller's permission. They drop a user's data with the answer: it is never stored,
    /// logged or cached.
    pub async fn fields(self: &Arc<Self>, text: Arc<str>, reader: Reader) -> Result<Arc<Layout>> {
        self.with_compiled(text, move |compiled| compiled.fields(&reader))
            .await
    }

    pub async fn form(
        self: &Arc<Self>,
        text: Arc<str>,
        data: Option<Arc<Value>>,
        stored: Option<Arc<Value>>,
        reader: Reader,
    ) -> Result<Form> {
        self.with_compiled(text, move |compiled| {
            compiled.form(data.clone(), stored.as_ref(), &reader)
        })
        .await
    }

    pub async fn validate(
        self: &Arc<Self>,
        text: Arc<str>,
        submitted: Submitted,
        reader: Reader,
    ) -> Result<Validation> {
        self.with_compiled(text, move |compiled| compiled.validate(&submitted, &reader))
            .await
    }

    pub async fn validate_stored(
        self: &Arc<Self>,
        text: Arc<str>,
        user: Arc<Value>,
        reader: Reader,
    ) -> Result<Validation> {
        self.with_compiled(text, move |compiled| {
            compiled.validate_stored(&user, &reader)
        })
        .await
    }

    pub async fn readable(
        self: &Arc<Self>,
        text: Arc<str>,
        stored: Arc<Value>,
        reader: Reader,
    ) -> Result<Value> {
        self.with_compiled(text, move |compiled| compiled.readable(&stored, &reader))
            .await
    }

    pub async fn closed_fields(self: &Arc<Self>, text: Arc<str>) -> Result<Vec<Warning>> {
        self.with_compiled(text, |compiled| Ok(compiled.closed_fields().to_vec()))
            .await
    }

    /// As JSON text.
    pub async fn portable_schema(self: &Arc<Self>, text: Arc<str>, view: View) -> Result<String> {
        self.on_worker(text, move |compiled| {
            Ok(compiled.portable(view)?.to_string())
        })
        .await
    }

    /// Tries `work` on this thread if the document is in memory, and otherwise on a worker.
    async fn with_compiled<T: Send + 'static>(
        self: &Arc<Self>,
        text: Arc<str>,
        work: impl Fn(&Compiled) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let inline = |compiled: &Compiled| budget::try_inline(|| work(compiled));
        match self.documents.compiled.if_present(&text, inline).flatten() {
            Some(answer) => Ok(answer),
            None => self.on_worker(text, work).await,
        }
    }

    async fn on_worker<T: Send + 'static>(
        self: &Arc<Self>,
        text: Arc<str>,
        work: impl FnOnce(&Compiled) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let registry = self.clone();
        let job = move || {
            registry
                .documents
                .compiled
                .with(&text, Lookups::Uncounted, work)
        };
        // Boxed, so that the future of an inline answer stays small.
        Box::pin(self.workers.forms.run(job)).await
    }
}
