//! Where files are read from: the disk, or one commit in git.

use std::{
    io::Write,
    path::{Component, Path, PathBuf},
    process::{Command, Stdio},
};

use super::{Source, walk};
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
            Self::Git(revision) => read_object(&object_name(revision, path), "blob").ok()?,
        }
    }

    pub fn is_file(&self, path: &Path) -> bool {
        match self {
            Self::Disk => path.is_file(),
            Self::Git(revision) => matches!(
                read_object(&object_name(revision, path), "blob"),
                Ok(Some(_))
            ),
        }
    }

    /// The same for every path that leads to one file.
    pub fn identity(&self, path: &Path) -> PathBuf {
        match self {
            Self::Disk => path.canonicalize().unwrap_or_else(|_| path.into()),
            Self::Git(_) => without_detours(path),
        }
    }

    /// The first `count` files in a folder and below it, without those larger than `bytes`. Ignore files
    /// are read only on disk.
    pub fn files_under(
        &self,
        folder: &Path,
        obeys_ignore_files: bool,
        bytes: u64,
        count: usize,
    ) -> Vec<PathBuf> {
        let Self::Git(revision) = self else {
            let is_small = |path: &PathBuf| path.metadata().is_ok_and(|file| file.len() <= bytes);
            let files = walk::files(folder, obeys_ignore_files).flatten();
            return files.take(count).filter(is_small).collect();
        };
        let name = object_name(revision, folder);
        let arguments = ["ls-tree", "-rlz", "--full-tree", "--end-of-options", &name];
        let listing = git(&arguments, "").unwrap_or_default();
        // Each entry is a mode, a kind, a hash and a size, then a tab and the path.
        let path_of = |entry: &str| {
            let (about, path) = entry.split_once('\t')?;
            let size: u64 = about.rsplit(' ').next()?.parse().ok()?;
            let is_skipped = path.split('/').any(walk::is_never_read);
            (size <= bytes && !is_skipped).then(|| folder.join(path))
        };
        let listing = String::from_utf8_lossy(&listing);
        listing
            .split('\0')
            .filter_map(path_of)
            .take(count)
            .collect()
    }
}

/// Git does not resolve `..` in the middle of a path.
fn without_detours(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir && plain.file_name().is_some() {
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    plain
}

fn object_name(revision: &str, path: &Path) -> String {
    let path = without_detours(path);
    let parts = path
        .components()
        .map(|part| part.as_os_str().to_string_lossy());
    let path = Vec::from_iter(parts).join("/");
    let slash = if path == "." || path.ends_with("..") {
        "/"
    } else {
        ""
    };
    format!("{revision}:{path}{slash}")
}

/// The name goes to git as input, so it cannot be taken for an option.
fn read_object(name: &str, kind: &str) -> Result<Option<Vec<u8>>, String> {
    let request = format!("{}\n", name.replace('\n', " "));
    let mut answer = git(
        &["cat-file", "--batch=%(objecttype)", "--follow-symlinks"],
        &request,
    )?;
    let is_found = answer.starts_with(format!("{kind}\n").as_bytes());
    answer.pop();
    Ok(is_found.then(|| answer.split_off(kind.len() + 1)))
}

fn git(arguments: &[&str], input: &str) -> Result<Vec<u8>, String> {
    let run = || {
        let mut child = Command::new("git")
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        // If git has ended already, its own message says why.
        let _ = child
            .stdin
            .take()
            .map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    };
    let output =
        run().map_err(|error| format!("there is no such file, and git cannot be run: {error}"))?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr);
        return Err(format!(
            "there is no such file, and git says: {}",
            message.trim()
        ));
    }
    Ok(output.stdout)
}
