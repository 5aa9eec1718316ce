//! A cache bounded by bytes, which reports its hits and its size.

use std::{
    hash::Hash,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use metrics::{Counter, counter, gauge};
use parking_lot::Mutex;
use quick_cache::{Equivalent, OptionsBuilder, Weighter, sync};

use super::ceiling;
use crate::domain::Result;

/// What an entry costs beyond its declared size: the hash table, the eviction lists and the
/// allocator's rounding.
const OVERHEAD: usize = 256;
/// Evicting below this would free little, and would drop the entries that every request needs.
const MIN_KEPT_BYTES: u64 = 1 << 20;

/// Each sets the gauge of one cache.
static PUBLISHERS: Mutex<Vec<Box<dyn Fn() + Send>>> = Mutex::new(Vec::new());

#[derive(Clone)]
struct DeclaredSize;

impl<K, V> Weighter<K, (V, usize)> for DeclaredSize {
    fn weight(&self, _: &K, (_, bytes): &(V, usize)) -> u64 {
        (bytes + bytes / 8 + OVERHEAD) as u64
    }
}

pub struct Cache<K, V> {
    slots: Arc<sync::Cache<K, (V, usize), DeclaredSize>>,
    /// The bytes ever inserted.
    inserted: AtomicUsize,
    hits: Counter,
    misses: Counter,
}

/// Whether a lookup counts in the metrics. A second look for the same request does not.
#[derive(Clone, Copy, PartialEq)]
pub enum Lookups {
    Counted,
    Uncounted,
}

impl<K, V> Cache<K, V>
where
    K: Eq + Hash + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    pub fn new(name: &'static str, bytes: u64) -> Self {
        Self::with_shards(name, bytes, if bytes < 48 << 20 { 1 } else { 4 })
    }

    /// An entry must fit in one shard.
    pub fn for_large_entries(name: &'static str, bytes: u64) -> Self {
        Self::with_shards(name, bytes, 1)
    }

    fn with_shards(name: &'static str, bytes: u64, shards: usize) -> Self {
        let mut options = OptionsBuilder::new();
        options
            .shards(shards)
            .weight_capacity(bytes)
            .estimated_items_capacity((bytes / 2048).max(64) as usize);
        let options = options.build().expect("every required option is set above");
        let lookups = |result| counter!("schemagate_cache_lookups_total", "cache" => name, "result" => result);
        let slots = Arc::new(sync::Cache::with_options(
            options,
            DeclaredSize,
            Default::default(),
            Default::default(),
        ));
        let measured = Arc::downgrade(&slots);
        PUBLISHERS.lock().push(Box::new(move || {
            if let Some(slots) = measured.upgrade() {
                gauge!("schemagate_cache_bytes", "cache" => name).set(slots.weight() as f64);
            }
        }));
        let evicted = Arc::downgrade(&slots);
        ceiling::register_cache(move || {
            if let Some(slots) = evicted.upgrade() {
                slots.set_capacity((slots.weight() / 2).max(MIN_KEPT_BYTES).min(bytes));
                slots.set_capacity(bytes);
            }
        });
        Self {
            slots,
            inserted: 0.into(),
            hits: lookups("hit"),
            misses: lookups("miss"),
        }
    }

    pub fn is_enabled(&self) -> bool {
        self.slots.capacity() > 0
    }

    pub fn get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q, lookups: Lookups) -> Option<V> {
        self.get_if(key, lookups, |_| true)
    }

    pub fn get_if<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        lookups: Lookups,
        is_current: impl FnOnce(&V) -> bool,
    ) -> Option<V> {
        let found = self
            .slots
            .get(key)
            .map(|(value, _)| value)
            .filter(is_current);
        if lookups == Lookups::Counted {
            if found.is_some() {
                &self.hits
            } else {
                &self.misses
            }
            .increment(1);
        }
        found
    }

    /// Blocks while another thread builds the same key. `build` gives the value and its bytes.
    pub fn get_or_build(
        &self,
        key: &K,
        lookups: Lookups,
        build: impl FnOnce() -> Result<(V, usize)>,
    ) -> Result<V> {
        match self.get(key, lookups) {
            Some(value) => Ok(value),
            None => Ok(self.slots.get_or_insert_with(key, build)?.0),
        }
    }

    pub fn insert(&self, key: K, value: V, bytes: usize) {
        let must_measure =
            ceiling::is_time_to_measure(self.inserted.fetch_add(bytes, Relaxed), bytes);
        if self.is_enabled() {
            self.slots.insert(key, (value, bytes));
            if must_measure {
                // The value has been built already, so it is kept even if no room can be made.
                let _ = ceiling::make_room(0);
            }
        }
    }
}

/// Sets the gauge of every cache's size.
pub fn publish_cache_sizes() {
    PUBLISHERS.lock().iter().for_each(|publish| publish());
}
