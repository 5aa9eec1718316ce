//! Writes stored schemas to a folder, as files for `apply`.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Input, Loaded, folder::files_in};
use crate::{
    domain::{Authenticator, Error, Result, State, TypeName},
    registry::import::Incoming,
};

/// Windows gives these names to devices, with any extension. It also adds a digit to the last two.
const DEVICE_NAMES: [&str; 6] = ["con", "prn", "aux", "nul", "com", "lpt"];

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

/// What [`write`] did.
#[derive(Default)]
pub struct PullSummary {
    pub written: Vec<PathBuf>,
    pub unchanged: usize,
    /// Files that describe a type which is not stored. They are left alone.
    pub not_stored: Vec<PathBuf>,
}

/// Writes a file for each schema that no file in the folder describes yet.
///
/// An outdated file is replaced if it has the name that `pull` gives its type. One under another
/// name was written by hand and may have comments or references, so it stops the pull instead.
pub fn write(folder: &Path, schemas: &[Pulled]) -> Result<PullSummary> {
    let unwritable =
        |path: &Path, error| Error::Invalid(format!("Cannot write {}: {error}", path.display()));
    fs::create_dir_all(folder).map_err(|error| unwritable(folder, error))?;
    let path_of = |schema: &Pulled| folder.join(file_name(&schema.type_name));
    let mut missing: HashMap<_, _> = schemas
        .iter()
        .map(|schema| (schema.type_name.key(), schema))
        .collect();
    let by_type = missing.clone();
    let mut summary = PullSummary::default();
    let mut loaded = Loaded::default();
    for file in files_in(folder)? {
        if loaded.is_shared_part(&file, folder)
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
            match by_type.get(&key).copied() {
                Some(schema) if schema.is_described_by(&record) => {
                    summary.unchanged += usize::from(missing.remove(&key).is_some())
                }
                Some(schema) if path_of(schema) == file => {}
                None if !schemas.iter().any(|schema| path_of(schema) == file) => {
                    summary.not_stored.push(file.clone())
                }
                _ => {
                    return Err(Error::Invalid(format!(
                        "{} differs from what is stored, and pull did not write it. Remove it, or \
                         pull into another folder",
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

/// A type that is not a plain name on every system gets a hash after a `~`, which no plain name
/// has. Types differ by more than letter case, so no two share a file.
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
