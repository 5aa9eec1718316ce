//! Reads and checks all the records of some files, and gathers their warnings.

use std::{
    collections::{BTreeMap, HashSet},
    path::PathBuf,
};

use super::{document::Locator, input::Input, record, split};
use crate::{
    document::Warning,
    domain::{Error, Owner, Result},
    files::{Diagnostic, Pages, archive, parallel::in_parallel},
    registry::import::Batch,
};

const SHOWN_WARNINGS: usize = 20;

/// All that was read, by the owner that each record names, if it names one.
#[derive(Default)]
pub struct Loaded {
    pub batches: BTreeMap<Option<Owner>, Batch>,
    /// The first few warnings.
    pub warnings: Vec<Diagnostic>,
    pub more_warnings: usize,
    /// The error for the first document that a write must refuse. The documents of an export are
    /// never refused.
    pub refusal: Option<Error>,
    /// How many keys of records are ignored, although they look meant to set something.
    pub misspelt_keys: usize,
    /// How many other keys of records are ignored.
    pub unknown_keys: usize,
    pages: Pages,
    /// The canonical paths of the files that a `$ref` led to.
    pub(in crate::files) referenced_files: HashSet<PathBuf>,
    /// Whether any document came in a record, and so has a type of its own.
    pub(in crate::files) has_records: bool,
}

impl Loaded {
    /// Reads and checks a source. `progress` is called with two counts of documents: how many more
    /// there are, and how many more are done.
    pub fn add(&mut self, input: &Input, progress: &(impl Fn(usize, usize) + Sync)) -> Result<()> {
        let mut records = Vec::new();
        for piece in split::pieces(&input.source)? {
            match piece {
                split::Piece::Record(record) => records.push(record),
                split::Piece::Page(answer) => self.pages.add_page(&answer),
                split::Piece::Export(text) => {
                    let (owner, batch) = archive::read(&input.source.name, text, progress)?;
                    for record in &batch.records {
                        for Warning {
                            pointer, message, ..
                        } in record.document.closed_fields()
                        {
                            let name = record.type_name.as_str();
                            self.warn(|| Diagnostic {
                                message: format!(
                                    "{}, the type {name:?}, at {pointer}: {message}",
                                    record.origin
                                ),
                                excerpt: String::new(),
                            });
                        }
                    }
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
                self.misspelt_keys += usize::from(warning.stops_apply());
                self.unknown_keys += usize::from(!warning.stops_apply());
                self.warn(|| Locator::key_warning(&input.source, piece, warning));
            }
            for warning in incoming.document.warnings() {
                self.warn(|| locator.warning(&input.source, piece, warning));
            }
            if self.refusal.is_none() {
                self.refusal = locator.refusal(&input.source, piece, &incoming.document);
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
        self.misspelt_keys += other.misspelt_keys;
        self.unknown_keys += other.unknown_keys;
        self.pages.absorb(other.pages);
        self.refusal = self.refusal.take().or(other.refusal);
    }

    /// Pages can overlap, so each schema counts once.
    pub fn pages(&self) -> Pages {
        let schemas = self.batches.iter().flat_map(|(owner, batch)| {
            batch
                .records
                .iter()
                .map(move |record| (owner, &record.id, record.type_name.key()))
        });
        let mut pages = self.pages.clone();
        pages.add_items(HashSet::<_>::from_iter(schemas).len() as u64);
        pages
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
