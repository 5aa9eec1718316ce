//! A dataloader whose batch leaves when the request has no more keys to add.
//!
//! The library waits a fixed number of scheduler turns, which a single read pays for in full and a wide query can
//! outlast, splitting its batch at random.

use std::{
    collections::{HashMap, HashSet},
    fmt::Debug,
    hash::Hash,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use dataloader::{BatchFn, cached::Loader};
use futures_util::future::BoxFuture;
use indexmap::IndexSet;
use parking_lot::Mutex;

use crate::{
    auth::Principal,
    domain::{Error, Result},
    registry::Registry,
};

/// Gives one value for each key.
type Fetch<K, V> =
    for<'a> fn(&'a Arc<Registry>, &'a Principal, &'a [K]) -> BoxFuture<'a, Result<Vec<V>>>;

/// What the loaders of one request share.
pub struct Scope {
    registry: Arc<Registry>,
    principal: Arc<Principal>,
    /// Grows whenever a load begins or ends, in any of them: a field that one releases may go on to ask another.
    activity: AtomicUsize,
    quiet_turns: usize,
}

impl Scope {
    pub fn new(
        registry: Arc<Registry>,
        principal: Arc<Principal>,
        quiet_turns: usize,
    ) -> Arc<Self> {
        Arc::new(Self {
            registry,
            principal,
            activity: 0.into(),
            quiet_turns,
        })
    }

    async fn settle(&self) {
        let mut quiet = 0;
        while quiet < self.quiet_turns {
            let before = self.activity.load(Relaxed);
            tokio::task::yield_now().await;
            quiet = if self.activity.load(Relaxed) == before {
                quiet + 1
            } else {
                0
            };
        }
    }
}

struct Keys<K> {
    request: HashSet<K>,
    unsent: IndexSet<K>,
}

#[derive(Clone)]
struct Source<K, V> {
    scope: Arc<Scope>,
    /// Kept apart from the library's own, which no field can add to once a batch has begun.
    keys: Arc<Mutex<Keys<K>>>,
    fetch: Fetch<K, V>,
}

impl<K: Clone + Eq + Hash, V> BatchFn<K, Result<V>> for Source<K, V> {
    async fn load(&mut self, first: &[K]) -> HashMap<K, Result<V>> {
        self.scope.settle().await;
        let mut keys = std::mem::take(&mut self.keys.lock().unsent);
        keys.extend(first.iter().cloned());
        let keys: Vec<_> = keys.into_iter().collect();
        match (self.fetch)(&self.scope.registry, &self.scope.principal, &keys).await {
            Ok(values) => keys.into_iter().zip(values.into_iter().map(Ok)).collect(),
            Err(error) => keys
                .into_iter()
                .map(|key| (key, Err(error.clone())))
                .collect(),
        }
    }
}

pub struct Batched<K: Clone + Eq + Hash, V: Clone> {
    loader: Loader<K, Result<V>, Source<K, V>>,
    source: Source<K, V>,
}

impl<K: Clone + Eq + Hash + Debug, V: Clone> Batched<K, V> {
    pub fn new(scope: &Arc<Scope>, fetch: Fetch<K, V>) -> Self {
        let keys = Keys {
            request: HashSet::new(),
            unsent: IndexSet::new(),
        };
        let source = Source {
            scope: scope.clone(),
            keys: Arc::new(keys.into()),
            fetch,
        };
        // With batches of one, the first key starts the wait at once, and a cancelled field strands no other's key.
        Self {
            loader: Loader::new(source.clone()).with_max_batch_size(1),
            source,
        }
    }

    pub async fn load(&self, key: K) -> Result<V> {
        let Source { scope, keys, .. } = &self.source;
        {
            let mut keys = keys.lock();
            if keys.request.insert(key.clone()) {
                keys.unsent.insert(key.clone());
            }
        }
        scope.activity.fetch_add(1, Relaxed);
        // Waiting fields are released one by one. Tokio's budget would park one of them on some thread for an unknown
        // time, and the pause would pass for the end of the next batch.
        let outcome = tokio::task::coop::unconstrained(self.loader.try_load(key)).await;
        scope.activity.fetch_add(1, Relaxed);
        // The library's own error quotes the key.
        outcome.unwrap_or_else(|_| Err(Error::internal("a batch left out a key")))
    }
}
