//! Lists the files in a folder and below it.

use std::{
    collections::HashSet,
    fmt::Display,
    path::{Path, PathBuf},
};

use ignore::{DirEntry, WalkBuilder};

use crate::domain::Error;

pub const IGNORE_FILE: &str = ".schemagateignore";

/// Something that could not be read, and why.
pub struct Unreadable {
    pub path: Option<PathBuf>,
    pub cause: String,
}

pub fn cannot_read(path: &Path, cause: &dyn Display) -> Error {
    Error::Invalid(format!("Cannot read {}: {cause}", path.display()))
}

/// Whether a file or folder of this name is left out, whatever it holds.
pub fn is_never_read(name: &str) -> bool {
    name.starts_with('.') || name == "node_modules"
}

/// In order of their paths. Links are followed, unless they lead back up. A file that links make
/// reachable in several ways is given once.
pub fn files(
    folder: &Path,
    obeys_ignore_files: bool,
) -> impl Iterator<Item = Result<PathBuf, Unreadable>> {
    let is_current = folder.as_os_str().is_empty();
    let start = if is_current { Path::new(".") } else { folder };
    let top = start.canonicalize().unwrap_or_default();
    let check_ignore_file =
        move |folder: &Path| obeys_ignore_files.then(|| misread_ignore_file(folder))?;
    let above = top.ancestors().skip(1).find_map(check_ignore_file);
    // Two kinds of link to a folder are skipped. A folder inside the top one is read under its own
    // name anyway, and one above it holds unrelated files.
    let is_wanted = move |entry: &DirEntry| {
        let is_linked_folder = entry.path_is_symlink() && entry.path().is_dir();
        let target = is_linked_folder
            .then(|| entry.path().canonicalize().ok())
            .flatten();
        let is_detour = target.is_some_and(|target| {
            let inside = target.strip_prefix(&top).ok();
            top.starts_with(&target) || inside.is_some_and(|path| !has_unread_name(path))
        });
        !is_never_read(&entry.file_name().to_string_lossy()) && !is_detour
    };
    let mut builder = WalkBuilder::new(start);
    // The defaults also obey `.gitignore`, which would skip generated schemas.
    builder
        .standard_filters(false)
        .follow_links(true)
        .sort_by_file_name(Ord::cmp)
        .filter_entry(is_wanted);
    if obeys_ignore_files {
        builder
            .parents(true)
            .add_custom_ignore_filename(IGNORE_FILE);
    }
    let mut seen = HashSet::new();
    let entries = builder.build().filter_map(move |entry| {
        let entry = match entry {
            Ok(entry) => entry,
            Err(error) => return unreadable(&error).map(Err),
        };
        let path = entry.path();
        if entry.file_type()?.is_dir()
            && let Some(misread) = check_ignore_file(path)
        {
            return Some(Err(misread));
        }
        // A faulty line in an ignore file.
        if let Some(error) = entry.error() {
            return unreadable(error).map(Err);
        }
        let place = (
            path.parent()?.canonicalize().ok(),
            entry.file_name().to_owned(),
        );
        let shown = path
            .strip_prefix(".")
            .ok()
            .filter(|_| is_current)
            .unwrap_or(path);
        (entry.file_type()?.is_file() && seen.insert(place)).then(|| Ok(shown.into()))
    });
    above.map(Err).into_iter().chain(entries)
}

/// The `ignore` crate reads only UTF-8, and silently drops the rules of any other file.
pub fn ignore_rules(bytes: &[u8]) -> Result<&str, &'static str> {
    let text = str::from_utf8(bytes).ok();
    text.filter(|text| !text.contains('\0'))
        .map(|text| text.trim_start_matches('\u{FEFF}'))
        .ok_or("it is in another encoding; save the file as UTF-8")
}

fn misread_ignore_file(folder: &Path) -> Option<Unreadable> {
    let path = folder.join(IGNORE_FILE);
    let cause = ignore_rules(&std::fs::read(&path).ok()?).err()?;
    Some(Unreadable {
        path: Some(path),
        cause: cause.into(),
    })
}

/// Whether a name in the path keeps it from being read as a schema.
pub fn has_unread_name(path: &Path) -> bool {
    let mut names = path.iter().map(|name| name.to_string_lossy());
    names.any(|name| name.starts_with('_') || is_never_read(&name))
}

/// `None` for what would have been left out anyway.
fn unreadable(error: &ignore::Error) -> Option<Unreadable> {
    let path = match error {
        ignore::Error::Loop { .. } => return None,
        ignore::Error::WithDepth { err, .. } => return unreadable(err),
        ignore::Error::WithPath { path, .. } => Some(path.clone()),
        _ => None,
    };
    let name = path
        .as_deref()
        .and_then(Path::file_name)
        .unwrap_or_default();
    let is_left_out = name != IGNORE_FILE && is_never_read(&name.to_string_lossy());
    let cause = error
        .io_error()
        .map_or(error.to_string(), |cause| cause.kind().to_string());
    (!is_left_out).then_some(Unreadable { path, cause })
}
