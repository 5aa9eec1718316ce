//! Documents by revision, and the work done on them: forms, validation and compatibility.
//!
//! A revision never changes, so nothing here is ever invalidated.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use serde_json::Value;

use super::{Cache, Registry, Tally, flights::Flights};
use crate::{
    document::{Audience, Change, Compiled, Document, Field, Verdict, Violation, Warning},
    domain::{Caller, Error, Owner, Permission, Result, RevisionKey},
};

/// The search stops by itself well before this. Only a single set operation, which cannot be stopped, can overrun.
const VERDICT_TIME: Duration = Duration::from_millis(900);

pub(super) struct Documents {
    pub texts: Cache<(Owner, RevisionKey), Arc<str>>,
    loading: Flights<Owner, RevisionKey, Arc<str>>,
    /// Keyed by the text, so that equal documents share one validator.
    pub compiled: Cache<Arc<str>, Arc<Compiled>>,
    compiling: Flights<(), Arc<str>, Arc<Compiled>>,
    compiled_bytes: usize,
}

impl Documents {
    pub fn new(text_bytes: u64, compiled_bytes: u64) -> Self {
        Self {
            texts: Cache::new("documents", text_bytes),
            loading: Flights::default(),
            compiled: Cache::new("compiled", compiled_bytes),
            compiling: Flights::default(),
            compiled_bytes: compiled_bytes as usize,
        }
    }
}

/// How a proposed document compares with a stored one.
pub struct Check {
    pub verdict: Verdict,
    pub changes: Vec<Change>,
    pub warnings: Vec<Warning>,
}

impl Registry {
    /// The answer of [`Registry::documents`], if it is in memory.
    pub fn cached_document(&self, caller: &Caller, key: &RevisionKey) -> Result<Option<Arc<str>>> {
        Ok(self.documents.texts.get(&(caller.scope(Permission::Read)?.clone(), key.clone()), Tally::Counted))
    }

    /// The JSON text of each revision, all of which exist.
    pub async fn documents(self: &Arc<Self>, caller: &Caller, keys: &[RevisionKey]) -> Result<Vec<Arc<str>>> {
        let owner = caller.scope(Permission::Read)?;
        let cached = |key: &RevisionKey| self.documents.texts.get(&(owner.clone(), key.clone()), Tally::Silent);
        let load = |keys: Vec<RevisionKey>| {
            let (registry, owner) = (self.clone(), owner.clone());
            async move {
                let texts = registry.health.guard(registry.store.reader().documents(&owner, &keys)).await?;
                let texts: HashMap<_, Arc<str>> = texts.into_iter().map(|(key, text)| (key, text.into())).collect();
                for (key, text) in &texts {
                    registry.documents.texts.insert(
                        (owner.clone(), key.clone()),
                        text.clone(),
                        text.len() + key.id.as_str().len(),
                    );
                }
                Ok(texts)
            }
        };
        self.documents.loading.get(owner.clone(), keys, cached, load).await
    }

    async fn compiled(self: &Arc<Self>, text: Arc<str>) -> Result<Arc<Compiled>> {
        let Documents { compiled: cache, compiling, .. } = &self.documents;
        if let Some(compiled) = cache.get(&text, Tally::Counted) {
            return Ok(compiled);
        }
        let compile = |_| {
            let (registry, text) = (self.clone(), text.clone());
            async move {
                let source = text.clone();
                let compiled = Arc::new(registry.workers.run(move || Compiled::new(&source)).await?);
                // The estimate is generous, and must not keep a large document out of the cache altogether.
                let bytes = compiled.footprint().min(registry.documents.compiled_bytes / 5);
                registry.documents.compiled.insert(text.clone(), compiled.clone(), bytes + text.len());
                Ok(HashMap::from([(text, compiled)]))
            }
        };
        Ok(compiling
            .get((), std::slice::from_ref(&text), |text| cache.get(text, Tally::Silent), compile)
            .await?
            .remove(0))
    }

    /// `text` comes from [`Registry::documents`], which has checked the caller; so too below.
    pub async fn fields(self: &Arc<Self>, text: Arc<str>, audience: Audience) -> Result<Arc<[Field]>> {
        let compiled = self.compiled(text).await?;
        self.workers.run(move || compiled.fields(audience)).await
    }

    /// The data is dropped with the call: it is never stored, logged or cached.
    pub async fn validate(self: &Arc<Self>, text: Arc<str>, data: Value, audience: Audience) -> Result<Vec<Violation>> {
        let compiled = self.compiled(text).await?;
        match compiled.validate_briefly(&data, audience) {
            Some(violations) => Ok(violations),
            None => self.workers.run(move || compiled.validate(&data, audience)).await,
        }
    }

    pub async fn check(self: &Arc<Self>, text: Arc<str>, proposed: Value) -> Result<Check> {
        let document = self.workers.run(move || Document::new(proposed)).await?;
        self.compare(text, document).await
    }

    pub(super) async fn compare(self: &Arc<Self>, text: Arc<str>, proposed: Document) -> Result<Check> {
        let old = self.compiled(text).await?;
        let (text, warnings) = proposed.into_parts();
        let base = old.clone();
        let prepare = move || {
            let began = Instant::now();
            Compiled::new(&text).map(|new| (base.changes(&new), new, began.elapsed()))
        };
        let (changes, new, spent) = self.workers.run(prepare).await?;
        let work = self.workers.start(move || old.verdict(&new)).await?;
        let verdict = match tokio::time::timeout(VERDICT_TIME.saturating_sub(spent), work).await {
            Ok(joined) => joined.map_err(|_| Error::internal("a comparison panicked"))??,
            Err(_) => Verdict::Unknown,
        };
        Ok(Check { verdict, changes, warnings })
    }
}
