//! Replaces files so that none is ever left half written.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::domain::{Error, Result};

/// New texts wait in a folder of this name beside their files. It makes git ignore it, because an
/// interrupted pull leaves it behind until the next one.
const STAGING: &str = ".schemagate-pull";

/// Every text is on disk before the first file changes, so a full disk changes nothing. A link is
/// replaced, and not written through.
pub fn all(folder: &Path, writes: &BTreeMap<PathBuf, String>, removed: &[&PathBuf]) -> Result<()> {
    fs::create_dir_all(folder).map_err(unwritable(folder))?;
    let staging = |path: &PathBuf| path.with_file_name(STAGING);
    let stagings: BTreeSet<_> = writes.keys().map(staging).collect();
    let temporary = |path: &PathBuf| staging(path).join(format!("{:016x}", fastrand::u64(..)));
    let temporaries: Vec<_> = writes.keys().map(temporary).collect();
    let replace = || {
        for path in &stagings {
            fs::create_dir_all(path)
                .and_then(|()| fs::write(path.join(".gitignore"), "*\n"))
                .map_err(unwritable(path.parent().unwrap_or(path)))?;
        }
        for ((path, text), temporary) in writes.iter().zip(&temporaries) {
            prepare(temporary, text, path).map_err(unwritable(path))?;
        }
        // First, because a name that differs only in letter case may be the same file.
        for path in removed {
            fs::remove_file(path).map_err(unwritable(path))?;
        }
        let mut pairs = writes.keys().zip(&temporaries);
        pairs
            .try_for_each(|(path, temporary)| fs::rename(temporary, path).map_err(unwritable(path)))
    };
    let outcome = replace();
    for path in stagings.iter().chain([&folder.join(STAGING)]) {
        let _ = fs::remove_dir_all(path);
    }
    outcome
}

fn prepare(temporary: &Path, text: &str, replaced: &Path) -> io::Result<()> {
    let old = replaced.metadata().ok();
    if old.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let mut file = File::create_new(temporary)?;
    file.write_all(text.as_bytes())?;
    // A new file can be pulled again, so only one that replaces another waits for the disk.
    old.map_or(Ok(()), |old| {
        file.set_permissions(old.permissions())
            .and_then(|()| file.sync_all())
    })
}

fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::Invalid(format!("Cannot write {}: {error}", path.display()))
}
