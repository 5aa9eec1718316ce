//! The files that a document can refer to, by their path or by their `$id`.

use std::{
    collections::HashMap,
    path::{Component, Path, PathBuf},
    sync::Arc,
};

use parking_lot::Mutex;
use url::Url;

use super::subschemas;
use crate::{
    domain::{Error, Result},
    files::{folder::has_schema_ending, tree::Tree},
};

/// Bounds the search for an `$id` that no file has, which may start in a large folder.
const MAX_FILES: usize = 20_000;
const MAX_FILE_BYTES: u64 = 1 << 20;

/// For each address, the files that have it, and the pointer in each.
type Index = HashMap<Url, Vec<(PathBuf, String)>>;

#[derive(Default)]
pub struct Neighbours {
    pub tree: Tree,
    /// The folder that the command was given, if it was given one.
    top: Option<PathBuf>,
    indexes: Mutex<HashMap<PathBuf, Arc<Index>>>,
}

impl Neighbours {
    pub fn new(tree: Tree, top: Option<&Path>) -> Arc<Self> {
        Arc::new(Self {
            tree,
            top: top.map(Into::into),
            indexes: Mutex::default(),
        })
    }

    /// Looks in the folder of `from`, and then in each one above it, up to the folder that the
    /// command was given or runs in.
    pub fn find(&self, address: &Url, from: &Path) -> Result<Option<(PathBuf, String)>> {
        for (distance, folder) in from.ancestors().skip(1).enumerate() {
            if distance > 0 && !self.may_search(folder) {
                break;
            }
            match self.index(folder).get(address).map(Vec::as_slice) {
                Some([only]) => return Ok(Some(only.clone())),
                Some([(first, _), (second, _), ..]) => {
                    return Err(Error::Invalid(format!(
                        "Both {} and {} have the $id that this reference names",
                        first.display(),
                        second.display()
                    )));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn may_search(&self, folder: &Path) -> bool {
        let is_in_current_folder = if folder.is_absolute() {
            std::env::current_dir().is_ok_and(|current| folder.starts_with(current))
        } else {
            !folder.components().any(|part| part == Component::ParentDir)
        };
        is_in_current_folder || self.top.as_ref().is_some_and(|top| folder.starts_with(top))
    }

    fn index(&self, folder: &Path) -> Arc<Index> {
        if let Some(known) = self.indexes.lock().get(folder) {
            return known.clone();
        }
        let mut files = self.tree.files_under(folder, MAX_FILE_BYTES, MAX_FILES);
        let mut seen = std::collections::HashSet::new();
        files.retain(|file| has_schema_ending(file) && seen.insert(self.tree.identity(file)));
        let mut index = Index::new();
        for file in files {
            // A file that cannot be read has no address. The reference then fails, and says so.
            let source = self.tree.read(&file);
            let Ok(mut value) = source.and_then(|source| source.parse("", &source.json)) else {
                continue;
            };
            let prefix = subschemas::document_in(&value);
            let addresses = value.pointer_mut(prefix).map(subschemas::addresses);
            for (address, pointer) in addresses.unwrap_or_default() {
                let place = (file.clone(), format!("{prefix}{pointer}"));
                index.entry(address).or_default().push(place);
            }
        }
        let index = Arc::new(index);
        self.indexes.lock().insert(folder.into(), index.clone());
        index
    }
}
