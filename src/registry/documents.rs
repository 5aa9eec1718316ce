//! Documents by revision, and the work done on them: forms, validation and compatibility.
//!
//! A revision never changes, so nothing here is ever invalidated.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use serde_json::Value;
use tokio::{sync::oneshot, time::timeout_at};

use super::{Cache, Lookups, Registry, compiled::CompiledCache, single_flight::SingleFlight};
use crate::{
    document::{Audience, Change, Compiled, Document, Field, Verdict, Violation, Warning},
    domain::{Caller, Error, Owner, Permission, Result, RevisionKey},
};

/// The search stops by its CPU time before this, unless the machine is busy. An unoptimised build
/// needs most of that time for ordinary input, so it gets longer.
const VERDICT_TIME: Duration =
    Duration::from_millis(if cfg!(debug_assertions) { 5000 } else { 900 });

pub(super) struct Documents {
    pub texts: Cache<(Owner, RevisionKey), Arc<str>>,
    loading: SingleFlight<Owner, RevisionKey, Arc<str>>,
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

/// How a proposed document compares with a stored one.
pub struct Check {
    pub verdict: Verdict,
    pub changes: Vec<Change>,
    pub warnings: Vec<Warning>,
}

impl Registry {
    /// The answer of [`Registry::documents`], if it is in memory.
    pub fn cached_document(&self, caller: &Caller, key: &RevisionKey) -> Result<Option<Arc<str>>> {
        Ok(self.documents.texts.get(
            &(caller.scope(Permission::Read)?.clone(), key.clone()),
            Lookups::Counted,
        ))
    }

    /// The JSON text of each revision, all of which exist.
    pub async fn documents(
        self: &Arc<Self>,
        caller: &Caller,
        keys: &[RevisionKey],
    ) -> Result<Vec<Arc<str>>> {
        let owner = caller.scope(Permission::Read)?;
        let cached = |key: &RevisionKey| {
            self.documents
                .texts
                .get(&(owner.clone(), key.clone()), Lookups::Uncounted)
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
                        (owner.clone(), key.clone()),
                        text.clone(),
                        text.len() + key.id.as_str().len(),
                    );
                }
                Ok(texts)
            }
        };
        self.documents
            .loading
            .get(owner.clone(), keys, cached, load)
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
        self.workers.run(work).await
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
            .run(move || {
                registry
                    .documents
                    .compiled
                    .with(&text, Lookups::Uncounted, work)
            })
            .await
    }

    pub async fn check(self: &Arc<Self>, text: Arc<str>, proposed: Value) -> Result<Check> {
        let document = self.workers.run(move || Document::new(proposed)).await?;
        self.compare(text, document).await
    }

    pub(super) async fn compare(
        self: &Arc<Self>,
        text: Arc<str>,
        proposed: Document,
    ) -> Result<Check> {
        let (proposed, warnings) = proposed.into_parts();
        // The list of changes is sent first, so that it can be reported even if the verdict takes
        // too long.
        let (registry, (send, listed)) = (self.clone(), oneshot::channel());
        let compare = move |old: &Compiled| {
            let began = Instant::now();
            let new = Compiled::new(&proposed)?;
            let _ = send.send((old.changes(&new), began + VERDICT_TIME));
            old.verdict(&new)
        };
        let work = self
            .workers
            .start(move || {
                registry
                    .documents
                    .compiled
                    .with(&text, Lookups::Counted, compare)
            })
            .await?;
        let (changes, joined) = match listed.await {
            Ok((changes, deadline)) => (changes, timeout_at(deadline.into(), work).await),
            Err(_) => (Vec::new(), Ok(work.await)),
        };
        let verdict = match joined {
            Ok(joined) => joined.map_err(|_| Error::internal("a comparison panicked"))??,
            Err(_) => Verdict::Unknown,
        };
        Ok(Check {
            verdict,
            changes,
            warnings,
        })
    }
}
