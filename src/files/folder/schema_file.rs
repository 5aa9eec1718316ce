//! A file that is meant to hold schemas, and what was read from it.

use std::path::PathBuf;

use crate::{domain::Result, files::Loaded, registry::import::Incoming};

pub struct SchemaFile {
    pub path: PathBuf,
    pub loaded: Result<Loaded>,
    /// How many folders below the given one it is. `None` if it was given by name.
    pub(super) depth: Option<usize>,
}

impl SchemaFile {
    /// None if the file could not be read.
    pub fn records(&self) -> impl Iterator<Item = &Incoming> {
        let batches = self
            .loaded
            .iter()
            .flat_map(|loaded| loaded.batches.values());
        batches.flat_map(|batch| &batch.records)
    }

    /// The canonical paths of the files that its references lead to, directly or through others.
    pub fn referenced(&self) -> impl Iterator<Item = &PathBuf> {
        self.loaded
            .iter()
            .flat_map(|loaded| &loaded.referenced_files)
    }
}
