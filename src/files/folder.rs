//! A folder of schema files, as `apply` reads it.

pub(super) mod walk;

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::{Input, Loaded};
use crate::domain::{Error, Result};

const EXTENSIONS: [&str; 6] = ["json", "jsonc", "jsonl", "ndjson", "yaml", "yml"];

pub fn has_schema_ending(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default().to_string_lossy();
    EXTENSIONS.contains(&ending.to_lowercase().as_str())
}

/// The schema files in a folder, by name, and then those in its subfolders. Names that start with
/// `.` or `_` are left out.
pub(super) fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut folders = std::collections::VecDeque::from([folder.to_owned()]);
    while let Some(folder) = folders.pop_front() {
        let listed = fs::read_dir(&folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let mut entries = listed.map_err(|error| {
            Error::Invalid(format!("Cannot read {}: {error}", folder.display()))
        })?;
        entries.retain(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '_']));
        entries.sort_by_key(fs::DirEntry::file_name);
        for entry in entries {
            let extension = entry
                .path()
                .extension()
                .unwrap_or_default()
                .to_string_lossy()
                .to_lowercase();
            // A link to a folder is not followed, because it could lead back up.
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push_back(entry.path());
            } else if EXTENSIONS.contains(&extension.as_str()) {
                files.push(entry.path());
            }
        }
    }
    Ok(files)
}

impl Loaded {
    /// Reads a file, or a folder's files. `bare_type` is the type of a file that holds a bare
    /// schema.
    pub fn add_path(
        &mut self,
        path: &Path,
        bare_type: Option<&str>,
        progress: &(impl Fn(usize, usize) + Sync),
    ) -> Result<()> {
        if !path.is_dir() {
            let input = Input::read(path)?;
            return self.add(
                &Input {
                    bare_type: bare_type.map(String::from).or(input.bare_type),
                    ..input
                },
                progress,
            );
        }
        for file in files_in(path)? {
            if !self.is_shared_part(&file, path) {
                self.add(&Input::read(&file)?, progress)?;
            }
        }
        Ok(())
    }

    /// A file in a subfolder that another one refers to is a part of that one, and no schema of its
    /// own.
    pub(super) fn is_shared_part(&self, file: &Path, folder: &Path) -> bool {
        file.parent() != Some(folder)
            && file
                .canonicalize()
                .is_ok_and(|file| self.referenced_files.contains(&file))
    }
}
