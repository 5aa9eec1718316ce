//! The files that a document can refer to, by their path or by their `$id`.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::Mutex;
use url::Url;

use super::{split, subschemas};
use crate::{
    domain::{Error, Result},
    files::{names::has_schema_ending, tree::Tree, unparsed::Unparsed},
};

/// Bounds the search for an `$id` that no file has, which may start in a large folder.
const MAX_FILES: usize = 20_000;
const MAX_FILE_BYTES: u64 = 1 << 20;

/// What is in one folder and below it.
#[derive(Default)]
struct Index {
    /// For each address, the files that have it, and the pointer in each.
    places: HashMap<Url, Vec<(PathBuf, String)>>,
    /// The files that cannot be read, each with its fault.
    unreadable: Vec<(Unparsed, Error)>,
}

#[derive(Default)]
pub struct Neighbours {
    pub tree: Tree,
    /// The folder that the command was given, if it was given one.
    top: Option<PathBuf>,
    indexes: Mutex<HashMap<(PathBuf, bool), Arc<Index>>>,
}

impl Neighbours {
    pub fn new(tree: Tree, top: Option<&Path>) -> Arc<Self> {
        Arc::new(Self {
            tree,
            top: top.map(Into::into),
            indexes: Mutex::default(),
        })
    }

    /// Looks in the folder of `from`, and then in each one above it. An ignored file counts only if
    /// no other has the address. A file that cannot be read is never passed over for a farther one.
    pub fn find(&self, address: &Url, from: &Path) -> Result<Option<(PathBuf, String)>> {
        let folders = self.folders_above(from);
        let searches = [true, false]
            .into_iter()
            .flat_map(|obeys| folders.iter().map(move |folder| (folder, obeys)));
        for (folder, obeys_ignore_files) in searches {
            let index = self.index(folder, obeys_ignore_files)?;
            match index.places.get(address).map(Vec::as_slice) {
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
            let mut unreadable = index.unreadable.iter();
            if let Some((_, fault)) = unreadable.find(|(file, _)| may_have(file, address)) {
                return Err(Error::Invalid(format!(
                    "The $id that this reference names may be in a file that cannot be read. {}",
                    fault.cause()
                )));
            }
        }
        Ok(None)
    }

    /// Up to the top of the file's repository. Outside one, up to the folder that the command was
    /// given or runs in.
    fn folders_above(&self, file: &Path) -> Vec<PathBuf> {
        let own = file.parent().unwrap_or(Path::new(""));
        if let Tree::Git(_) = self.tree {
            return own.ancestors().map(Into::into).collect();
        }
        let real = |path: &Path| Path::new(".").join(path).canonicalize().unwrap_or_default();
        let place = real(own);
        let given = [self.top.as_deref(), Some(Path::new(""))]
            .into_iter()
            .flatten();
        let height_of = |top: PathBuf| place.ancestors().position(|folder| folder == top);
        let repository = place
            .ancestors()
            .position(|folder| folder.join(".git").exists());
        let height = repository.or_else(|| given.map(real).filter_map(height_of).max());
        let up = |folder: &PathBuf| {
            Some(match folder.parent() {
                Some(parent) if folder.file_name().is_some() && !folder.is_symlink() => {
                    parent.into()
                }
                _ => folder.join(".."),
            })
        };
        std::iter::successors(Some(own.into()), up)
            .take(1 + height.unwrap_or(0))
            .collect()
    }

    fn index(&self, folder: &Path, obeys_ignore_files: bool) -> Result<Arc<Index>> {
        let key = (folder.to_owned(), obeys_ignore_files);
        if let Some(known) = self.indexes.lock().get(&key) {
            return Ok(known.clone());
        }
        let mut files =
            self.tree
                .files_under(folder, obeys_ignore_files, MAX_FILE_BYTES, MAX_FILES)?;
        let mut seen = std::collections::HashSet::new();
        files.retain(|file| has_schema_ending(file) && seen.insert(self.tree.identity(file)));
        let mut index = Index::default();
        for file in files {
            let source = self.tree.read(&file);
            let source =
                source.and_then(|source| split::pieces(&source).map(drop).map(|()| source));
            let source = match source {
                Ok(source) => source,
                Err(fault) => {
                    let bytes = self.tree.bytes(&file).unwrap_or_default();
                    index.unreadable.push((Unparsed::new(&bytes), fault));
                    continue;
                }
            };
            // A file of several records has no address.
            let Ok(mut value) = source.parse("", &source.json) else {
                continue;
            };
            let prefix = subschemas::document_in(&value);
            let addresses = value.pointer_mut(prefix).map(subschemas::addresses);
            for (address, pointer) in addresses.unwrap_or_default() {
                let place = (file.clone(), format!("{prefix}{pointer}"));
                index.places.entry(address).or_default().push(place);
            }
        }
        let index = Arc::new(index);
        self.indexes.lock().insert(key, index.clone());
        Ok(index)
    }
}

/// An `$id` can be written in full, or relative to another.
fn may_have(file: &Unparsed, address: &Url) -> bool {
    let name = address.path().rsplit('/').next().unwrap_or_default();
    [
        address.as_str(),
        address.path(),
        address.path().trim_start_matches('/'),
        name,
    ]
    .iter()
    .any(|id| id.contains(char::is_alphanumeric) && file.may_have("$id", id))
}
