//! A folder of schema files, as `apply` reads it and `pull` writes it.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Input, Loaded};
use crate::{
    domain::{Authenticator, Error, Result, State, TypeName},
    registry::import::Incoming,
};

const EXTENSIONS: [&str; 6] = ["json", "jsonc", "jsonl", "ndjson", "yaml", "yml"];
/// Windows gives these names to devices, with any extension. It also adds a digit to the last two.
const DEVICE_NAMES: [&str; 6] = ["con", "prn", "aux", "nul", "com", "lpt"];

/// The schema files in a folder, by name, and then those in its subfolders. Names that start with `.` or `_` are left out.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut files, mut folders) = (
        Vec::new(),
        std::collections::VecDeque::from([folder.to_owned()]),
    );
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
    /// Reads a file, or a folder's files. A file in a subfolder that another one refers to is a part of that one, and no schema of its own.
    pub fn add_path(
        &mut self,
        path: &Path,
        progress: &(impl Fn(usize, usize) + Sync),
    ) -> Result<()> {
        if !path.is_dir() {
            return self.add(&Input::read(path)?, progress);
        }
        for file in files_in(path)? {
            let is_part = file.parent() != Some(path)
                && file
                    .canonicalize()
                    .is_ok_and(|file| self.referenced_files.contains(&file));
            if !is_part {
                self.add(&Input::read(&file)?, progress)?;
            }
        }
        Ok(())
    }
}

/// One stored schema, as `pull` writes it.
#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Pulled {
    #[serde(rename = "type")]
    pub type_name: TypeName,
    pub state: State,
    pub possible_authenticators: Vec<Authenticator>,
    pub schema: Value,
}

impl Pulled {
    fn text(&self) -> String {
        let mut record = json!({ "type": self.type_name });
        if self.state == State::Inactive {
            record["state"] = json!(self.state);
        }
        record["possibleAuthenticators"] = json!(self.possible_authenticators);
        record["schema"] = self.schema.clone();
        format!("{record:#}\n")
    }

    /// Whether applying the record would change nothing.
    fn is_described_by(&self, record: &Incoming) -> bool {
        let has_same_authenticators = record
            .authenticators
            .as_ref()
            .is_none_or(|list| *list == self.possible_authenticators);
        let has_same_document =
            serde_json::to_string(&self.schema).is_ok_and(|text| text == record.document.text());
        record.type_name == self.type_name
            && record.state == self.state
            && has_same_authenticators
            && has_same_document
    }
}

/// What [`pull`] did.
#[derive(Default)]
pub struct PullSummary {
    pub written: Vec<PathBuf>,
    pub unchanged: usize,
    /// Files that describe a type which is not stored. They are left alone.
    pub not_stored: Vec<PathBuf>,
}

/// Writes a file for each schema that no file in the folder describes yet. An outdated file that was written by hand may have comments or references, so it stops the pull and is never replaced.
pub fn pull(folder: &Path, schemas: &[Pulled]) -> Result<PullSummary> {
    let unwritable =
        |path: &Path, error| Error::Invalid(format!("Cannot write {}: {error}", path.display()));
    fs::create_dir_all(folder).map_err(|error| unwritable(folder, error))?;
    let path_of = |schema: &Pulled| folder.join(file_name(&schema.type_name));
    let mut missing: HashMap<_, _> = schemas
        .iter()
        .map(|schema| (schema.type_name.key(), schema))
        .collect();
    let mut summary = PullSummary::default();
    let mut loaded = Loaded::default();
    for file in files_in(folder)? {
        let is_part = file.parent() != Some(folder)
            && file
                .canonicalize()
                .is_ok_and(|file| loaded.referenced_files.contains(&file));
        if is_part
            || Input::read(&file)
                .and_then(|input| loaded.add(&input, &|_, _| ()))
                .is_err()
        {
            continue;
        }
        for record in std::mem::take(&mut loaded.batches)
            .into_values()
            .flat_map(|batch| batch.records)
        {
            let key = record.type_name.key();
            match schemas.iter().find(|schema| schema.type_name.key() == key) {
                Some(schema) if schema.is_described_by(&record) => {
                    summary.unchanged += usize::from(missing.remove(&key).is_some())
                }
                Some(schema) if path_of(schema) == file => {}
                None if !schemas.iter().any(|schema| path_of(schema) == file) => {
                    summary.not_stored.push(file.clone())
                }
                _ => {
                    return Err(Error::Invalid(format!(
                        "{} differs from what is stored, and pull did not write it. Remove it, or pull into another folder",
                        file.display()
                    )));
                }
            }
        }
    }
    for schema in schemas
        .iter()
        .filter(|schema| missing.contains_key(&schema.type_name.key()))
    {
        let path = path_of(schema);
        replace(&path, &schema.text()).map_err(|error| unwritable(&path, error))?;
        summary.written.push(path);
    }
    Ok(summary)
}

/// Never leaves half a file, and replaces a link instead of writing to where it leads.
fn replace(path: &Path, text: &str) -> std::io::Result<()> {
    let temporary = path.with_file_name(format!(".pull-{:016x}", fastrand::u64(..)));
    fs::write(&temporary, text)
        .and_then(|()| fs::rename(&temporary, path))
        .inspect_err(|_| drop(fs::remove_file(&temporary)))
}

/// A type that is not a plain name on every system gets a hash after a `~`, which no plain name has. Types differ by more than letter case, so no two share a file.
fn file_name(type_name: &TypeName) -> String {
    let is_safe = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    let safe: String = type_name
        .key()
        .chars()
        .map(|letter| if is_safe(letter) { letter } else { '-' })
        .take(80)
        .collect();
    let stem = safe.trim_matches(['-', '_']);
    let is_device =
        DEVICE_NAMES.contains(&stem.trim_end_matches(|letter: char| letter.is_ascii_digit()));
    if type_name.as_str().eq_ignore_ascii_case(stem) && !is_device {
        return format!("{stem}.json");
    }
    let hash = hex::encode(&Sha256::digest(type_name.key())[..8]);
    format!(
        "{}~{hash}.json",
        if stem.is_empty() { "schema" } else { stem }
    )
}
