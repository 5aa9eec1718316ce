//! The per-request dataloaders, which turn the cache misses of sibling fields into one registry
//! call.

use std::{collections::HashMap, fmt::Debug, hash::Hash, sync::Arc};

use dataloader::{BatchFn, cached};
use futures_util::{FutureExt, future::BoxFuture};
use parking_lot::Mutex;

use crate::{
    auth::Principal,
    domain::{
        Applied, Caller, Error, Event, FormerSettings, HistoryPage, Lookup, Record, Result,
        Revision, RevisionKey, SchemaId, limits,
    },
    registry::Registry,
};

/// How often a field yields to the scheduler, so that its siblings can add their keys, before the
/// batch is sent.
pub const REQUEST_YIELDS: usize = 4;
/// A subscription's event has few sibling fields, and every subscriber pays for each yield.
pub const EVENT_YIELDS: usize = 1;

pub struct Loaders {
    pub records: Loader<Lookup, Option<Arc<Record>>>,
    pub documents: Loader<RevisionKey, Arc<str>>,
    pub revisions: Loader<RevisionKey, Option<Revision>>,
    pub revision_pages: Loader<HistoryPage, Vec<Revision>>,
    pub former_settings_pages: Loader<HistoryPage, Vec<FormerSettings>>,
    pub event_pages: Loader<HistoryPage, Vec<Event>>,
    pub last_applied: Loader<SchemaId, (Option<Applied>, Option<Event>)>,
}

/// For whom the loaders of one request load.
#[derive(Clone)]
pub struct Requester {
    pub registry: Arc<Registry>,
    pub principal: Arc<Principal>,
    /// Set once the answer is given up as too large. Nothing more is loaded for it.
    pub refusal: Arc<Mutex<Option<Error>>>,
}

impl Loaders {
    pub fn new(requester: &Requester, yields: usize) -> Self {
        Self {
            records: Loader::new(requester, yields, |registry, caller, keys| {
                registry.records(caller, keys).boxed()
            }),
            documents: Loader::new(requester, yields, |registry, caller, keys| {
                registry.documents(caller, keys).boxed()
            }),
            revisions: Loader::new(requester, yields, |registry, caller, keys| {
                registry.revisions(caller, keys).boxed()
            }),
            revision_pages: Loader::new(requester, yields, |registry, caller, keys| {
                registry.revision_pages(caller, keys).boxed()
            }),
            former_settings_pages: Loader::new(requester, yields, |registry, caller, keys| {
                registry.former_settings_pages(caller, keys).boxed()
            }),
            event_pages: Loader::new(requester, yields, |registry, caller, keys| {
                registry.event_pages(caller, keys).boxed()
            }),
            last_applied: Loader::new(requester, yields, |registry, caller, keys| {
                registry.last_applied(caller, keys).boxed()
            }),
        }
    }
}

/// A registry call that gives one value for each key.
type Fetch<K, V> =
    for<'a> fn(&'a Arc<Registry>, &'a Caller, &'a [K]) -> BoxFuture<'a, Result<Vec<V>>>;

struct RegistryBatch<K, V> {
    requester: Requester,
    fetch: Fetch<K, V>,
}

impl<K: Clone + Eq + Hash, V> BatchFn<K, Result<V>> for RegistryBatch<K, V> {
    async fn load(&mut self, keys: &[K]) -> HashMap<K, Result<V>> {
        let Requester {
            registry,
            principal,
            refusal,
        } = &self.requester;
        let refusal = refusal.lock().clone();
        let outcome = match refusal {
            Some(error) => Err(error),
            None => (self.fetch)(registry, &principal.caller, keys).await,
        };
        let keys = keys.iter().cloned();
        match outcome {
            Ok(values) => keys.zip(values.into_iter().map(Ok)).collect(),
            Err(error) => keys.map(|key| (key, Err(error.clone()))).collect(),
        }
    }
}

pub struct Loader<K: Clone + Eq + Hash, V: Clone>(
    cached::Loader<K, Result<V>, RegistryBatch<K, V>>,
);

impl<K: Clone + Eq + Hash + Debug, V: Clone> Loader<K, V> {
    fn new(requester: &Requester, yields: usize, fetch: Fetch<K, V>) -> Self {
        let batch = RegistryBatch {
            requester: requester.clone(),
            fetch,
        };
        Self(
            cached::Loader::new(batch)
                .with_max_batch_size(limits::ENTITIES.max)
                .with_yield_count(yields),
        )
    }

    pub async fn load(&self, key: K) -> Result<V> {
        // Tokio pauses a task after 128 operations, which would split a page of 250 fields into
        // several batches.
        let attempt = |key| tokio::task::coop::unconstrained(self.0.try_load(key));
        match attempt(key.clone()).await {
            Ok(outcome) => outcome,
            // The field that was running this key's batch was cancelled, because one of its
            // siblings failed. The library's own error is dropped, because it quotes the key.
            Err(_) => attempt(key)
                .await
                .unwrap_or_else(|_| Err(Error::internal("a batch left out a key"))),
        }
    }
}
