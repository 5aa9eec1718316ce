//! Makes simultaneous misses on one key cost one load, even when each asks for a different batch of
//! keys.

use std::{collections::HashMap, hash::Hash, panic::AssertUnwindSafe, sync::Arc};

use futures_util::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use parking_lot::Mutex;

use crate::domain::{Error, Result};

type SharedLoad<K, V> = Shared<BoxFuture<'static, Result<Arc<HashMap<K, V>>>>>;

/// Loads are shared only within one scope `S`.
pub struct SingleFlight<S, K, V>(Arc<Mutex<InProgress<S, K, V>>>);

type InProgress<S, K, V> = HashMap<(S, K), SharedLoad<K, V>>;

impl<S, K, V> Default for SingleFlight<S, K, V> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<S, K, V> SingleFlight<S, K, V>
where
    S: Clone + Eq + Hash + Send + 'static,
    K: Clone + Eq + Hash + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// Gives a value for each key. `load` gets the keys that are neither `cached` nor being loaded,
    /// must give a value for each, and fills the cache itself. It runs as a task, so one caller's
    /// cancellation harms no other.
    pub async fn get<F>(
        &self,
        scope: S,
        keys: &[K],
        cached: impl Fn(&K) -> Option<V>,
        load: impl FnOnce(Vec<K>) -> F,
    ) -> Result<Vec<V>>
    where
        F: Future<Output = Result<HashMap<K, V>>> + Send + 'static,
    {
        let sources: Vec<_> = {
            let mut in_progress = self.0.lock();
            let scoped = |key: &K| (scope.clone(), key.clone());
            let ready: Vec<_> = keys.iter().map(cached).collect();
            let missing = keys
                .iter()
                .zip(&ready)
                .filter(|(key, ready)| ready.is_none() && !in_progress.contains_key(&scoped(key)));
            let missing: Vec<_> = missing.map(|(key, _)| key.clone()).collect();
            if !missing.is_empty() {
                let entries: Vec<_> = missing.iter().map(scoped).collect();
                let shared_load = self.spawn_load(load(missing), entries.clone());
                in_progress.extend(
                    entries
                        .into_iter()
                        .map(|entry| (entry, shared_load.clone())),
                );
            }
            keys.iter()
                .zip(ready)
                .map(|(key, ready)| ready.ok_or_else(|| in_progress[&scoped(key)].clone()))
                .collect()
        };
        let mut values = Vec::with_capacity(keys.len());
        for (key, source) in keys.iter().zip(sources) {
            values.push(match source {
                Ok(value) => value,
                Err(shared_load) => shared_load
                    .await?
                    .get(key)
                    .cloned()
                    .ok_or_else(|| Error::internal("a load left out a key"))?,
            });
        }
        Ok(values)
    }

    fn spawn_load(
        &self,
        load: impl Future<Output = Result<HashMap<K, V>>> + Send + 'static,
        entries: Vec<(S, K)>,
    ) -> SharedLoad<K, V> {
        let in_progress = self.0.clone();
        let task = tokio::spawn(async move {
            let loaded = AssertUnwindSafe(load).catch_unwind().await;
            let mut in_progress = in_progress.lock();
            for entry in &entries {
                in_progress.remove(entry);
            }
            loaded
                .unwrap_or_else(|_| Err(Error::internal("a load panicked")))
                .map(Arc::new)
        });
        task.map(|joined| joined.map_err(Error::internal)?)
            .boxed()
            .shared()
    }
}
