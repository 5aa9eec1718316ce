//! Decides which of the files that `apply` or `pull` is given are schemas. The result depends on
//! what the files hold and where they are, and never on the order in which they are read.

mod parts;
mod schema_file;
mod submodules;

use std::{
    collections::HashSet,
    fmt,
    path::{Path, PathBuf},
};

pub use schema_file::SchemaFile;
pub use submodules::missing_submodules;

use super::{
    Input, Loaded, Source,
    names::{ENDINGS, has_schema_ending, type_from_file_name},
    schemas::{
        neighbours::Neighbours,
        recognize::{holds_no_schema, is_well_formed, types_in},
    },
    tree::Tree,
    unparsed::Unparsed,
    walk::{self, IGNORE_FILE, Unreadable},
};
use crate::domain::{Error, Result};

/// A file that is not read as a schema is looked into only if it is this small.
const MAX_PEEK_BYTES: u64 = 1 << 20;

pub struct SkippedFile {
    pub path: PathBuf,
    pub reason: Reason,
    /// The types that it may be the file of.
    pub types: Vec<String>,
    /// Set if it is named as JSON or YAML, and cannot be parsed.
    unparsed: Option<Unparsed>,
}

impl SkippedFile {
    pub fn is_unparsed(&self) -> bool {
        self.unparsed.is_some()
    }

    /// For a type that is not in `types`, because the file cannot be parsed.
    pub fn may_hold(&self, type_name: &str) -> bool {
        let unparsed = self.unparsed.as_ref();
        unparsed.is_some_and(|file| file.may_have("type", type_name))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reason {
    SharedPart,
    NoSchema,
    /// It has another ending, and looks like JSON or YAML.
    Ending,
    /// It has another ending, such as that of a program or a picture.
    OtherKind,
    Ignored,
    Underscore,
}

impl fmt::Display for Reason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SharedPart => formatter.write_str("it is a shared part of another file"),
            Self::NoSchema => {
                formatter.write_str("it is neither a record nor a JSON Schema of an object")
            }
            Self::Ending | Self::OtherKind => {
                write!(formatter, "its ending is none of .{}", ENDINGS.join(", ."))
            }
            Self::Underscore => formatter.write_str("a name in its path starts with _"),
            Self::Ignored => write!(formatter, "{IGNORE_FILE} lists it"),
        }
    }
}

#[derive(Default)]
pub struct Listing {
    /// Sorted by their depth in the folder, and then by name.
    pub files: Vec<SchemaFile>,
    pub skipped: Vec<SkippedFile>,
    /// Links that lead nowhere. A folder of schemas may be missing behind each.
    pub broken_links: Vec<PathBuf>,
}

impl Listing {
    /// `bare_type` is the type of a bare schema in a file that is given by name.
    pub fn read(
        paths: &[PathBuf],
        bare_type: Option<&str>,
        progress: &(impl Fn(usize, usize) + Sync),
    ) -> Result<Self> {
        let mut listing = Self::default();
        let load = |input: Input| {
            let mut loaded = Loaded::default();
            loaded.add(&input, progress).map(|()| loaded)
        };
        for path in paths {
            if path.is_dir() {
                listing.add_folder(path, &load)?;
                continue;
            }
            let mut input = Input::read(path)?;
            input.bare_type = bare_type.map(String::from).or(input.bare_type);
            listing.files.push(SchemaFile {
                path: path.clone(),
                loaded: load(input),
                depth: None,
            });
        }
        for path in parts::take(&mut listing.files) {
            listing.skip(path, Reason::SharedPart);
        }
        let others: Vec<_> = listing
            .files
            .extract_if(.., |file| parts::describes_no_user(file))
            .collect();
        for file in others {
            listing.skip(file.path, Reason::NoSchema);
        }
        let referenced: HashSet<_> = listing
            .files
            .iter()
            .flat_map(SchemaFile::referenced)
            .collect();
        for file in &mut listing.skipped {
            if file.reason != Reason::OtherKind
                && referenced.contains(&Tree::Disk.identity(&file.path))
            {
                file.reason = Reason::SharedPart;
            }
        }
        Ok(listing)
    }

    fn add_folder(&mut self, folder: &Path, load: &impl Fn(Input) -> Result<Loaded>) -> Result<()> {
        let neighbours = Neighbours::new(Tree::Disk, Some(folder));
        let first = self.files.len();
        for entry in walk::files(folder, true) {
            let path = match entry {
                Ok(path) => path,
                Err(Unreadable { path, cause }) => {
                    let path = path.unwrap_or_else(|| folder.into());
                    if path.is_symlink() && !has_schema_ending(&path) {
                        self.broken_links.push(path);
                        continue;
                    }
                    return Err(Error::Invalid(format!(
                        "Cannot read {}: {cause}",
                        path.display()
                    )));
                }
            };
            let inside = path.strip_prefix(folder).unwrap_or(&path);
            let depth = Some(inside.iter().count() - 1);
            if walk::has_unread_name(inside) {
                continue;
            }
            if !has_schema_ending(&path) {
                self.skip(path, Reason::OtherKind);
                continue;
            }
            match Input::from_file(&path, None, neighbours.clone()) {
                Ok(input) if holds_no_schema(&input.source) => self.skip(path, Reason::NoSchema),
                Ok(input) if is_empty_configuration(&input) => self.skip(path, Reason::NoSchema),
                input => self.files.push(SchemaFile {
                    path,
                    loaded: input.and_then(load),
                    depth,
                }),
            }
        }
        self.files[first..].sort_by_key(|file| file.depth);
        Ok(())
    }

    /// Adds the files that an ignore file or an underscore keeps out of these folders.
    pub fn add_ignored(&mut self, paths: &[PathBuf]) {
        for folder in paths.iter().filter(|path| path.is_dir()) {
            let read: HashSet<_> = walk::files(folder, true).flatten().collect();
            for path in walk::files(folder, false).flatten() {
                let inside = path.strip_prefix(folder).unwrap_or(&path);
                if walk::has_unread_name(inside) {
                    self.skip(path, Reason::Underscore);
                } else if !read.contains(&path) {
                    self.skip(path, Reason::Ignored);
                }
            }
        }
    }

    fn skip(&mut self, path: PathBuf, mut reason: Reason) {
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        // A page about a type often outlives it.
        if name.ends_with(".md") {
            return;
        }
        let is_named_as_data = [".json", ".yaml", ".yml"]
            .iter()
            .any(|ending| name.contains(ending));
        let is_small = path
            .metadata()
            .is_ok_and(|file| file.len() <= MAX_PEEK_BYTES);
        // Never open a database: closing it would release this process's locks on it.
        let is_data = is_named_as_data || has_schema_ending(&path);
        let is_text = is_data || name.ends_with(".txt");
        let source = (is_small && is_text)
            .then(|| Source::read(&path).ok())
            .flatten();
        let unparsed = (is_small && is_data && !source.as_ref().is_some_and(is_well_formed))
            .then(|| Some(Unparsed::new(&Tree::Disk.bytes(&path)?)))
            .flatten();
        let mut types = source.as_ref().map(types_in).unwrap_or_default();
        if reason == Reason::OtherKind && (is_named_as_data || !types.is_empty()) {
            reason = Reason::Ending;
        }
        types.extend(type_from_file_name(&path));
        types.extend(
            name.trim_start_matches('_')
                .split('.')
                .next()
                .map(String::from),
        );
        self.skipped.push(SkippedFile {
            path,
            reason,
            types,
            unparsed,
        });
    }
}

/// `{}` is a schema too, unless it has the name of another tool's file.
fn is_empty_configuration(input: &Input) -> bool {
    let name = input.bare_type.as_deref().unwrap_or_default();
    ["package", "tsconfig", "jsconfig"].contains(&name)
        && input.source.json.split_whitespace().collect::<String>() == "{}"
}
