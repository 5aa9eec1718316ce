//! What is on disk: people's files of schemas and of users, the folder that `apply` reads and `pull`
//! writes, and our own exports.

mod archive;
mod folder;
pub mod pull;
mod schemas;
mod syntax;
#[cfg(test)]
mod tests;
pub mod users;

use std::{
    collections::{BTreeMap, HashSet},
    path::{Path, PathBuf},
};

pub use archive::Writer;
pub use schemas::document::read_document;
use schemas::{parallel::in_parallel, record, split};
pub use syntax::{
    encoding::decode,
    source::{Diagnostic, Source},
};

use crate::{
    domain::{Error, Owner, Result, json},
    registry::import::Batch,
};

const SHOWN_WARNINGS: usize = 20;

/// A source, and what the command line says about it.
pub struct Input {
    pub source: Source,
    /// The pointer of the one schema to take from it, as in `api.yaml#/components/schemas/User`.
    pub fragment: Option<String>,
    /// The type of a bare JSON Schema in it.
    pub bare_type: Option<String>,
}

impl Input {
    pub fn read(argument: &Path) -> Result<Self> {
        let with_fragment = argument
            .to_str()
            .filter(|_| !argument.exists())
            .and_then(|text| text.rsplit_once("#/"));
        let (path, fragment) = match with_fragment {
            Some((path, rest)) => (PathBuf::from(path), Some(format!("/{rest}"))),
            None => (argument.into(), None),
        };
        let source = Source::read(&path)?;
        let named_by_fragment = fragment
            .as_deref()
            .and_then(|pointer| json::steps(pointer).last());
        let bare_type = named_by_fragment.or_else(|| type_from_file_name(source.path.as_ref()?));
        Ok(Self {
            source,
            fragment,
            bare_type,
        })
    }
}

impl From<Source> for Input {
    fn from(source: Source) -> Self {
        Self {
            source,
            fragment: None,
            bare_type: None,
        }
    }
}

/// `employees.json` and `employees.schema.yaml` both give `employees`.
fn type_from_file_name(path: &Path) -> Option<String> {
    let stem = path.file_stem()?.to_str()?;
    Some(stem.strip_suffix(".schema").unwrap_or(stem).into())
}

/// All that was read, by the owner that each record names, if it names one.
#[derive(Default)]
pub struct Loaded {
    pub batches: BTreeMap<Option<Owner>, Batch>,
    /// The first few.
    pub warnings: Vec<Diagnostic>,
    pub more_warnings: usize,
    /// The canonical paths of the files that a `$ref` led to.
    referenced_files: HashSet<PathBuf>,
}

impl Loaded {
    /// Reads and checks a source. `progress` is called with two counts of documents: how many more
    /// there are, and how many more are done.
    pub fn add(&mut self, input: &Input, progress: &(impl Fn(usize, usize) + Sync)) -> Result<()> {
        let mut records = Vec::new();
        for piece in split::pieces(&input.source)? {
            match piece {
                split::Piece::Record(record) => records.push(record),
                split::Piece::Export(text) => {
                    let (owner, batch) = archive::read(&input.source.name, text, progress)?;
                    self.batches.entry(Some(owner)).or_default().absorb(batch);
                }
            }
        }
        let read = in_parallel(&records, progress, |piece, patterns| {
            record::read(input, piece, patterns)
        })?;
        for (piece, (owner, incoming, locator)) in records.iter().zip(read) {
            self.referenced_files.extend(locator.referenced_files());
            for warning in incoming.document.warnings() {
                if self.warnings.len() < SHOWN_WARNINGS {
                    self.warnings
                        .push(locator.warning(&input.source, piece, warning));
                } else {
                    self.more_warnings += 1;
                }
            }
            self.batches
                .entry(owner)
                .or_default()
                .records
                .push(incoming);
        }
        Ok(())
    }
}

fn at(origin: &str, error: &Error) -> Error {
    Error::Invalid(format!("{origin}: {}", error.cause()))
}
