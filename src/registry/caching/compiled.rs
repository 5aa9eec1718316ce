//! The cache of compiled documents. An entry's size is updated as its validator, forms and patterns
//! are built.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use crate::{
    budget::{self, Cache, Lookups},
    document::Compiled,
    domain::Result,
};

struct Entry {
    compiled: Compiled,
    reported_bytes: AtomicUsize,
}

/// Keyed by the text, so that equal documents share one validator.
pub struct CompiledCache(Cache<Arc<str>, Arc<Entry>>);

impl CompiledCache {
    pub fn new(bytes: u64) -> Self {
        Self(Cache::for_large_entries("compiled", bytes))
    }

    /// `None` if the document is not in memory.
    pub fn if_present<T>(&self, text: &Arc<str>, work: impl FnOnce(&Compiled) -> T) -> Option<T> {
        self.0
            .get(text, Lookups::Counted)
            .map(|entry| self.using(text, entry, work))
    }

    /// Blocks, so call it on a worker. Building and `work` are one job, so that a large document is
    /// not held while waiting for the lock on heavy jobs.
    pub fn with<T>(
        &self,
        text: &Arc<str>,
        lookups: Lookups,
        work: impl FnOnce(&Compiled) -> Result<T>,
    ) -> Result<T> {
        let build = || {
            let compiled = Compiled::new(text)?;
            let bytes = compiled.footprint();
            Ok((
                Arc::new(Entry {
                    compiled,
                    reported_bytes: bytes.into(),
                }),
                bytes + text.len(),
            ))
        };
        // This cannot deadlock: a job that waits here for another's build has allocated nothing
        // yet, so it does not hold the lock on heavy jobs.
        budget::as_one_job(|| self.using(text, self.0.get_or_build(text, lookups, build)?, work))
    }

    fn using<T>(&self, text: &Arc<str>, entry: Arc<Entry>, work: impl FnOnce(&Compiled) -> T) -> T {
        let outcome = work(&entry.compiled);
        let bytes = entry.compiled.footprint();
        if entry.reported_bytes.fetch_max(bytes, Relaxed) < bytes {
            self.0.insert(text.clone(), entry, bytes + text.len());
        }
        outcome
    }
}
