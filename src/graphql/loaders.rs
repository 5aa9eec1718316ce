//! The per-request dataloaders, which turn the misses of sibling fields into one registry call.

use std::{collections::HashMap, fmt::Debug, hash::Hash, sync::Arc};

use dataloader::{BatchFn, cached::Loader};
use futures_util::{FutureExt, future::BoxFuture};

use crate::{
    auth::Grant,
    domain::{Event, HistoryPage, Lookup, Record, Result, Revision, RevisionKey},
    registry::Registry,
};

/// Each turn of the scheduler lets some 128 more siblings add their keys before the batch leaves.
pub const REQUEST_YIELDS: usize = 24;
/// An event has few siblings, and each turn is paid for by every subscriber.
pub const EVENT_YIELDS: usize = 1;
const MAX_KEYS: usize = 10_000;

type Fetch<K, V> = for<'a> fn(&'a Arc<Registry>, &'a Grant, &'a [K]) -> BoxFuture<'a, Result<Vec<V>>>;

#[derive(Clone)]
struct Source<K, V> {
    registry: Arc<Registry>,
    grant: Arc<Grant>,
    /// Gives one value for each key.
    fetch: Fetch<K, V>,
}

impl<K: Clone + Eq + Hash, V> BatchFn<K, Result<V>> for Source<K, V> {
    async fn load(&mut self, keys: &[K]) -> HashMap<K, Result<V>> {
        match (self.fetch)(&self.registry, &self.grant, keys).await {
            Ok(values) => keys.iter().cloned().zip(values.into_iter().map(Ok)).collect(),
            Err(error) => keys.iter().map(|key| (key.clone(), Err(error.clone()))).collect(),
        }
    }
}

pub struct Batched<K: Clone + Eq + Hash, V: Clone> {
    loader: Loader<K, Result<V>, Source<K, V>>,
    source: Source<K, V>,
}

impl<K: Clone + Eq + Hash + Debug, V: Clone> Batched<K, V> {
    fn new(registry: &Arc<Registry>, grant: &Arc<Grant>, yields: usize, fetch: Fetch<K, V>) -> Self {
        let source = Source { registry: registry.clone(), grant: grant.clone(), fetch };
        Self { loader: Loader::new(source.clone()).with_max_batch_size(MAX_KEYS).with_yield_count(yields), source }
    }

    pub async fn load(&self, key: K) -> Result<V> {
        match self.loader.try_load(key.clone()).await {
            Ok(outcome) => outcome,
            // The field that was running the batch was cancelled, and took this key with it.
            Err(_) => Ok((self.source.fetch)(&self.source.registry, &self.source.grant, &[key]).await?.remove(0)),
        }
    }
}

pub struct Loaders {
    pub records: Batched<Lookup, Option<Arc<Record>>>,
    pub documents: Batched<RevisionKey, Arc<str>>,
    pub revisions: Batched<RevisionKey, Option<Revision>>,
    pub revision_pages: Batched<HistoryPage, Vec<Revision>>,
    pub event_pages: Batched<HistoryPage, Vec<Event>>,
}

impl Loaders {
    pub fn new(registry: &Arc<Registry>, grant: &Arc<Grant>, yields: usize) -> Self {
        Self {
            records: Batched::new(registry, grant, yields, |registry, grant, keys| {
                registry.records(&grant.caller, keys).boxed()
            }),
            documents: Batched::new(registry, grant, yields, |registry, grant, keys| {
                registry.documents(&grant.caller, keys).boxed()
            }),
            revisions: Batched::new(registry, grant, yields, |registry, grant, keys| {
                registry.revisions(&grant.caller, keys).boxed()
            }),
            revision_pages: Batched::new(registry, grant, yields, |registry, grant, keys| {
                registry.revision_pages(&grant.caller, keys).boxed()
            }),
            event_pages: Batched::new(registry, grant, yields, |registry, grant, keys| {
                registry.event_pages(&grant.caller, keys).boxed()
            }),
        }
    }
}
