//! Data in and out of the service: the files that people have, another server's search, and our own
//! exports.

mod archive;
mod encoding;
mod record;
mod remote;
mod split;

use std::{collections::BTreeMap, thread};

pub use archive::Writer;
pub use encoding::decode;
pub use remote::Remote;
use serde_json::Value;

use crate::{
    document::{self, BatchChecker, PatternCache, Warning},
    domain::{Error, Owner, Result, json},
    registry::import::Batch,
};

/// A file, or a page from another server.
pub struct Source {
    pub name: String,
    pub text: String,
    /// The type of a bare JSON Schema in it.
    pub bare_type: Option<String>,
}

/// All that was read, by the owner that each record names, if it names one.
#[derive(Default)]
pub struct Loaded {
    pub batches: BTreeMap<Option<Owner>, Batch>,
    /// Each with the record that it is about.
    pub warnings: Vec<(String, Warning)>,
}

impl Loaded {
    /// Reads and checks a source. `progress` is called with two counts of documents: how many more
    /// there are, and how many more are done.
    pub fn add(
        &mut self,
        source: &Source,
        progress: &(impl Fn(usize, usize) + Sync),
    ) -> Result<()> {
        let mut records = Vec::new();
        for piece in split::pieces(source)? {
            match piece {
                split::Piece::Record(record) => records.push(record),
                split::Piece::Export(text) => {
                    let (owner, batch) = archive::read(&source.name, text, progress)?;
                    self.batches.entry(Some(owner)).or_default().absorb(batch);
                }
            }
        }
        let read = |piece: &split::Record<'_>, patterns| {
            record::read(piece, source.bare_type.as_deref(), patterns)
                .map_err(|error| at(&piece.origin, &error))
        };
        for (owner, incoming) in in_parallel(&records, progress, read)? {
            self.warnings.extend(
                incoming
                    .document
                    .warnings()
                    .iter()
                    .map(|warning| (incoming.origin.clone(), warning.clone())),
            );
            self.batches
                .entry(owner)
                .or_default()
                .records
                .push(incoming);
        }
        Ok(())
    }
}

/// The document in a file that holds one: bare, or inside a record or a saved answer.
pub fn document(text: &str) -> Result<Value> {
    Ok(record::into_document(json::parse(text.as_bytes())?))
}

fn at(origin: &str, error: &Error) -> Error {
    Error::Invalid(format!("{origin}: {}", error.cause()))
}

/// Keeps the order, and gives the earliest error.
fn in_parallel<T: Sync, U: Send>(
    items: &[T],
    progress: &(impl Fn(usize, usize) + Sync),
    work: impl Fn(&T, PatternCache) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    const PROGRESS_STEP: usize = 500;
    progress(items.len(), 0);
    let run = |chunk: &[T]| {
        let mut done = Vec::with_capacity(chunk.len());
        let mut checker = BatchChecker::start();
        for group in chunk.chunks(PROGRESS_STEP) {
            for item in group {
                done.push(checker.run(|patterns| work(item, patterns))?);
            }
            progress(0, group.len());
        }
        Ok(done)
    };
    thread::scope(|scope| {
        let chunks = items.chunks(
            items
                .len()
                .div_ceil(thread::available_parallelism().map_or(1, usize::from))
                .max(1),
        );
        let workers = chunks.map(|chunk| {
            thread::Builder::new()
                .stack_size(document::STACK_BYTES)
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
