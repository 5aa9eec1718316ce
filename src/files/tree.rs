//! Where files are read from: the disk, or one commit in git.

use std::path::{Path, PathBuf};

use super::{
    Source,
    git::{self, object_name, read_object, without_detours},
    walk::{self, IGNORE_FILE, Unreadable, cannot_read},
};
use crate::domain::{Error, Result};

#[derive(Clone, Default)]
pub enum Tree {
    #[default]
    Disk,
    /// A revision, such as `main`. As in git, a path starts at the top of the repository, unless it
    /// starts with `./` or `../`.
    Git(String),
}

impl Tree {
    /// Reads an argument such as `main:schemas/staff.json`, unless a file has that name.
    pub fn of(argument: &Path) -> (Self, PathBuf) {
        let parts = argument.to_str().and_then(|text| text.split_once(':'));
        match parts {
            // One letter is a drive on Windows.
            Some((revision, path)) if revision.len() > 1 && !argument.exists() => {
                (Self::Git(revision.into()), path.into())
            }
            _ => (Self::Disk, argument.into()),
        }
    }

    pub fn read(&self, path: &Path) -> Result<Source> {
        let Self::Git(revision) = self else {
            return Source::read(path);
        };
        let name = object_name(revision, path);
        let explain = |cause: String| Error::Invalid(format!("Cannot read {name}: {cause}"));
        let Some(bytes) = read_object(&name, "blob").map_err(explain)? else {
            let has_revision = matches!(read_object(&format!("{revision}:"), "tree"), Ok(Some(_)));
            return Err(explain(if has_revision {
                "that revision has no such path. A path in git starts at the top of the \
                 repository, or with ./"
                    .into()
            } else {
                format!(
                    "there is no such file, and git has no revision {revision:?}. A shallow clone \
                     must fetch it first"
                )
            }));
        };
        Source::from_bytes(name, Some(path.into()), bytes)
    }

    /// `None` if the file cannot be opened.
    pub fn bytes(&self, path: &Path) -> Option<Vec<u8>> {
        match self {
            Self::Disk => std::fs::read(path).ok(),
            Self::Git(revision) => git::file(revision, path),
        }
    }

    pub fn is_file(&self, path: &Path) -> bool {
        match self {
            Self::Disk => path.is_file(),
            Self::Git(revision) => git::file(revision, path).is_some(),
        }
    }

    /// The same for every path that leads to one file.
    pub fn identity(&self, path: &Path) -> PathBuf {
        match self {
            Self::Disk => path.canonicalize().unwrap_or_else(|_| path.into()),
            Self::Git(_) => without_detours(path),
        }
    }

    /// The first `count` files in a folder and below it, without those larger than `bytes`.
    /// It fails only on an ignore file that cannot be read.
    pub fn files_under(
        &self,
        folder: &Path,
        obeys_ignore_files: bool,
        bytes: u64,
        count: usize,
    ) -> Result<Vec<PathBuf>> {
        let Self::Git(revision) = self else {
            let is_small = |path: &PathBuf| path.metadata().is_ok_and(|file| file.len() <= bytes);
            let mut files = Vec::new();
            for entry in walk::files(folder, obeys_ignore_files).take(count) {
                match entry {
                    Ok(path) => files.extend(Some(path).filter(is_small)),
                    Err(Unreadable {
                        path: Some(path),
                        cause,
                    }) if path.ends_with(IGNORE_FILE) => return Err(cannot_read(&path, &cause)),
                    Err(_) => {}
                }
            }
            return Ok(files);
        };
        git::files_under(revision, folder, obeys_ignore_files, bytes, count)
    }
}
