//! Checks many documents in a row on one thread, without compiling the same patterns for each.

use jsonschema::PatternCache;

use crate::{budget, domain::Result};

pub struct BatchChecker {
    patterns: PatternCache,
    /// What the thread had allocated when `patterns` was empty.
    start: isize,
}

impl BatchChecker {
    pub fn start() -> Self {
        Self {
            patterns: PatternCache::new(),
            start: budget::allocated(),
        }
    }

    /// The patterns cached by earlier documents count towards this one's memory, which keeps the
    /// cache bounded. A document that fails is tried again with an empty cache, so its result never
    /// depends on the documents before it.
    pub fn run<T>(&mut self, work: impl Fn(PatternCache) -> Result<T>) -> Result<T> {
        let shared = budget::with_memory_limit_since(self.start, Some(budget::WORK_MEMORY), || {
            work(self.patterns.clone())
        });
        shared.flatten().or_else(|_| {
            self.patterns = PatternCache::new();
            self.start = budget::allocated();
            work(self.patterns.clone())
        })
    }
}
