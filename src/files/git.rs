//! Reads and lists the files of a revision, by running git.

use std::{
    collections::{HashMap, HashSet},
    fmt::Display,
    io::Write,
    path::{Component, Path, PathBuf},
    process::{Command, Stdio},
};

use ignore::{
    Match,
    gitignore::{Gitignore, GitignoreBuilder},
};

use super::walk::{self, IGNORE_FILE, cannot_read};
use crate::domain::Result;

/// `None` if there is no such file.
pub fn file(revision: &str, path: &Path) -> Option<Vec<u8>> {
    read_object(&object_name(revision, path), "blob").ok()?
}

/// The first `count` files in a folder and below it, without those larger than `bytes`.
pub fn files_under(
    revision: &str,
    folder: &Path,
    obeys_ignore_files: bool,
    bytes: u64,
    count: usize,
) -> Result<Vec<PathBuf>> {
    let name = object_name(revision, folder);
    let arguments = ["ls-tree", "-rlz", "--full-tree", "--end-of-options", &name];
    let listing = git(&arguments, "").unwrap_or_default();
    let listing = String::from_utf8_lossy(&listing);
    // Each entry is a mode, a kind, a hash and a size, then a tab and the path.
    let entries = listing.split('\0').filter_map(|entry| {
        let (about, path) = entry.split_once('\t')?;
        Some((path, about.rsplit(' ').next()?.parse::<u64>().ok()?))
    });
    let top = from_top(folder);
    let mut ignore_files = IgnoreFiles {
        revision,
        unread: HashSet::new(),
        rules: HashMap::new(),
    };
    if obeys_ignore_files {
        let inside = entries.clone().map(|(path, _)| top.join(path));
        let above = top.ancestors().map(|folder| folder.join(IGNORE_FILE));
        let paths = inside.chain(above);
        ignore_files.unread = paths.filter(|path| path.ends_with(IGNORE_FILE)).collect();
    }
    let mut files = Vec::new();
    for (path, size) in entries {
        if files.len() < count
            && size <= bytes
            && !path.split('/').any(walk::is_never_read)
            && !ignore_files.leave_out(&top, path)?
        {
            files.push(folder.join(path));
        }
    }
    Ok(files)
}

/// The ignore files of a revision. All paths start at the top of the repository.
struct IgnoreFiles<'a> {
    revision: &'a str,
    unread: HashSet<PathBuf>,
    rules: HashMap<PathBuf, Gitignore>,
}

impl IgnoreFiles<'_> {
    /// As in a walk on disk: the nearest rule decides, nothing inside an ignored folder comes back,
    /// and the folder where the walk starts is never ignored.
    fn leave_out(&mut self, start: &Path, file: &str) -> Result<bool> {
        let mut path = start.to_owned();
        let mut names = file.split('/').peekable();
        while let Some(name) = names.next() {
            path.push(name);
            for folder in path.ancestors().skip(1) {
                let rules = self.of(folder)?;
                match rules.map(|rules| rules.matched(&path, names.peek().is_some())) {
                    Some(Match::Ignore(_)) => return Ok(true),
                    Some(Match::Whitelist(_)) => break,
                    Some(Match::None) | None => {}
                }
            }
        }
        Ok(false)
    }

    fn of(&mut self, folder: &Path) -> Result<Option<&Gitignore>> {
        let path = folder.join(IGNORE_FILE);
        if self.unread.remove(&path)
            && let Some(bytes) = file(self.revision, &path)
        {
            let failed = |cause: &dyn Display| cannot_read(&path, cause);
            let text = walk::ignore_rules(&bytes).map_err(|cause| failed(&cause))?;
            let mut rules = GitignoreBuilder::new(folder);
            for line in text.lines() {
                rules.add_line(None, line).map_err(|cause| failed(&cause))?;
            }
            let rules = rules.build().map_err(|cause| failed(&cause))?;
            self.rules.insert(folder.into(), rules);
        }
        Ok(self.rules.get(folder))
    }
}

/// The same folder in git, as a path from the top of the repository.
fn from_top(folder: &Path) -> PathBuf {
    if !folder.starts_with(".") && !folder.starts_with("..") {
        return without_detours(folder);
    }
    let current = git(&["rev-parse", "--show-prefix"], "").unwrap_or_default();
    let path = Path::new(String::from_utf8_lossy(&current).trim_end()).join(folder);
    let path = without_detours(&path);
    path.strip_prefix(".").unwrap_or(&path).into()
}

/// Git does not resolve `..` in the middle of a path.
pub fn without_detours(path: &Path) -> PathBuf {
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

pub fn object_name(revision: &str, path: &Path) -> String {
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
pub fn read_object(name: &str, kind: &str) -> Result<Option<Vec<u8>>, String> {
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
