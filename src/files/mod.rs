//! What is on disk: people's files of schemas and of users, the folder that `apply` reads and `pull`
//! writes, and our own exports.

mod archive;
pub mod folder;
pub mod pull;
mod schemas;
mod syntax;
#[cfg(test)]
mod tests;
mod tree;
pub mod users;

use std::{
    collections::{BTreeMap, HashSet},
    path::{Path, PathBuf},
    sync::Arc,
};

pub use archive::Writer;
pub use schemas::document::read_document;
use schemas::{document::Locator, neighbours::Neighbours, parallel::in_parallel, record, split};
pub use syntax::{
    encoding::decode,
    source::{Diagnostic, Source},
};
use tree::Tree;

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
    neighbours: Arc<Neighbours>,
}

impl Input {
    /// The argument is a path, `-` for stdin, or `REVISION:PATH` in git, and may end in a fragment.
    pub fn read(argument: &Path) -> Result<Self> {
        let with_fragment = argument
            .to_str()
            .filter(|_| !argument.exists())
            .and_then(|text| text.rsplit_once("#/"));
        let (path, fragment) = match with_fragment {
            Some((path, rest)) => (PathBuf::from(path), Some(format!("/{rest}"))),
            None => (argument.into(), None),
        };
        let (tree, path) = Tree::of(&path);
        Self::from_file(&path, fragment, Neighbours::new(tree, None))
    }

    fn from_file(
        path: &Path,
        fragment: Option<String>,
        neighbours: Arc<Neighbours>,
    ) -> Result<Self> {
        let source = neighbours.tree.read(path)?;
        let named_by_fragment = fragment
            .as_deref()
            .and_then(|pointer| json::steps(pointer).last());
        let bare_type = named_by_fragment.or_else(|| type_from_file_name(source.path.as_ref()?));
        Ok(Self {
            source,
            fragment,
            bare_type,
            neighbours,
        })
    }
}

impl From<Source> for Input {
    fn from(source: Source) -> Self {
        Self {
            source,
            fragment: None,
            bare_type: None,
            neighbours: Arc::default(),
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
    /// Whether any document came in a record, and so has a type of its own.
    has_records: bool,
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
            self.has_records |= locator.is_in_record();
            for warning in &locator.ignored_keys {
                self.warn(|| Locator::key_warning(&input.source, piece, warning));
            }
            for warning in incoming.document.warnings() {
                self.warn(|| locator.warning(&input.source, piece, warning));
            }
            self.batches
                .entry(owner)
                .or_default()
                .records
                .push(incoming);
        }
        Ok(())
    }

    pub fn absorb(&mut self, other: Self) {
        for (owner, batch) in other.batches {
            self.batches.entry(owner).or_default().absorb(batch);
        }
        for warning in other.warnings {
            self.warn(|| warning);
        }
        self.more_warnings += other.more_warnings;
    }

    /// Finding a warning's line takes time, so it is done only for those that are shown.
    fn warn(&mut self, warning: impl FnOnce() -> Diagnostic) {
        if self.warnings.len() < SHOWN_WARNINGS {
            self.warnings.push(warning());
        } else {
            self.more_warnings += 1;
        }
    }
}

fn at(origin: &str, error: &Error) -> Error {
    Error::Invalid(format!("{origin}: {}", error.cause()))
}
