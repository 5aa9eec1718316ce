//! Checks many documents on all cores, without compiling the same patterns for each.

use std::thread;

use crate::{
    budget,
    document::PatternCache,
    domain::{Error, Result},
};

const PROGRESS_STEP: usize = 500;

/// Keeps the order, and gives the earliest error.
pub fn in_parallel<T: Sync, U: Send>(
    items: &[T],
    progress: &(impl Fn(usize, usize) + Sync),
    work: impl Fn(&T, PatternCache) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    progress(items.len(), 0);
    let run = |chunk: &[T]| {
        let mut done = Vec::with_capacity(chunk.len());
        let mut patterns = PatternCache::new();
        // What the thread had allocated when `patterns` was empty.
        let mut start = budget::allocated();
        for group in chunk.chunks(PROGRESS_STEP) {
            for item in group {
                // The patterns of earlier documents count towards this one's memory, which keeps
                // the cache bounded. A document that fails is tried again with an empty cache, so
                // its result never depends on the documents before it.
                let limit = Some(budget::WORK_MEMORY);
                let shared =
                    budget::with_memory_limit_since(start, limit, || work(item, patterns.clone()));
                done.push(shared.flatten().or_else(|_| {
                    patterns = PatternCache::new();
                    start = budget::allocated();
                    work(item, patterns.clone())
                })?);
            }
            progress(0, group.len());
        }
        Ok(done)
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| {
        let chunks = items.chunks(items.len().div_ceil(cores).max(1));
        let workers = chunks.map(|chunk| {
            thread::Builder::new()
                .stack_size(budget::STACK_BYTES)
                .spawn_scoped(scope, || run(chunk))
        });
        let mut all = Vec::with_capacity(items.len());
        for worker in workers
            .collect::<Result<Vec<_>, _>>()
            .map_err(Error::internal)?
        {
            all.extend(
                worker
                    .join()
                    .unwrap_or_else(|_| Err(Error::internal("checking a document panicked")))?,
            );
        }
        Ok(all)
    })
}
