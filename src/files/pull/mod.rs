//! Writes stored schemas to a folder, as files for `apply`.
//!
//! A file is replaced only if it is exactly what `pull` would have written for an earlier state of
//! its schema, so that all it holds is still in the database, and if it is no revert.

mod content;
mod replace;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    path::{Path, PathBuf},
};

use content::file_name;
pub use content::{Content, Past, Stored};

use super::{
    decode,
    folder::{Listing, Reason, SchemaFile, SkippedFile},
    names::type_from_file_name,
    tree::Tree,
};
use crate::domain::{Result, fold_case};

/// What a pull would do to a folder.
#[derive(Default)]
pub struct Plan {
    /// The text for each path.
    pub writes: BTreeMap<PathBuf, String>,
    /// The files that the plan replaces or removes, although they hold what no stored version does.
    pub conflicts: BTreeMap<PathBuf, Conflict>,
    /// Files of schemas that have another type now, and so get another file.
    renamed: Vec<PathBuf>,
    pub unchanged: usize,
    pub warnings: Vec<String>,
}

pub struct Conflict {
    pub reason: String,
    /// From the file to what is stored, as a unified diff.
    pub difference: String,
}

struct Planner<'a> {
    folder: &'a Path,
    by_type: HashMap<String, &'a Stored>,
    /// The keys of the types that have a file which stays, or is brought up to date.
    described: BTreeSet<String>,
    /// For each file that must go: why, and the schemas that it is the file of.
    obstacles: BTreeMap<PathBuf, (String, Vec<&'a Stored>)>,
    plan: Plan,
}

impl Plan {
    pub async fn new(
        folder: &Path,
        schemas: &[Stored],
        past_of: impl AsyncFn(&Stored) -> Result<Past>,
    ) -> Result<Self> {
        let paths = Vec::from_iter(folder.is_dir().then(|| folder.into()));
        let mut listing = Listing::read(&paths, None, &|_, _| ())?;
        listing.add_ignored(&paths);
        let by_type = schemas
            .iter()
            .map(|schema| (schema.content.type_name.key(), schema));
        let mut planner = Planner {
            folder,
            by_type: by_type.collect(),
            described: BTreeSet::new(),
            obstacles: BTreeMap::new(),
            plan: Self::default(),
        };
        let mut current = Vec::new();
        for file in &listing.files {
            if !planner.is_current(file) {
                planner.update(file, &past_of).await?;
            } else if !planner.renew_mark(&file.path) {
                current.push(file);
            }
        }
        planner
            .take_renamed(&mut current, schemas, &past_of)
            .await?;
        planner.finish(current, schemas);
        planner.warn_about_twins(&listing.skipped);
        Ok(planner.plan)
    }

    /// Gives the files that it removed.
    pub fn carry_out(&self, folder: &Path) -> Result<Vec<&PathBuf>> {
        let conflicts = self.conflicts.keys().chain(&self.renamed);
        let removed: Vec<_> = conflicts
            .filter(|path| !self.writes.contains_key(*path))
            .collect();
        replace::all(folder, &self.writes, &removed)?;
        Ok(removed)
    }
}

impl<'a> Planner<'a> {
    /// The stored schemas that the file has a record of.
    fn schemas_in(&self, file: &SchemaFile) -> Vec<&'a Stored> {
        let records = file.records();
        let stored = records.filter_map(|record| self.by_type.get(&record.type_name.key()));
        stored.copied().collect()
    }

    /// Whether applying the file would change no stored schema.
    fn is_current(&self, file: &SchemaFile) -> bool {
        file.loaded.is_ok()
            && file.records().all(|record| {
                let stored = self.by_type.get(&record.type_name.key());
                stored.is_none_or(|stored| stored.content.is_described_by(record))
            })
    }

    /// What `pull` wrote in the file, and the stored schema of that type.
    fn pulled(&self, path: &Path) -> Option<(Content, &'a Stored)> {
        let content = content_of(path)?;
        let stored = self.by_type.get(&content.type_name.key())?;
        Some((content, stored))
    }

    fn replace(&mut self, path: &Path, stored: &Stored) {
        self.plan.writes.insert(path.into(), stored.text());
        self.described.insert(stored.content.type_name.key());
    }

    /// A file that has an edit from elsewhere must say so, or `apply` would stop at a change to it.
    fn renew_mark(&mut self, path: &Path) -> bool {
        let unmarked = self
            .pulled(path)
            .filter(|(content, stored)| !stored.is_known_to(content));
        unmarked
            .map(|(_, stored)| self.replace(path, stored))
            .is_some()
    }

    /// Brings the file up to date, if it holds an earlier state and nothing else.
    async fn update(
        &mut self,
        file: &SchemaFile,
        past_of: &impl AsyncFn(&Stored) -> Result<Past>,
    ) -> Result<()> {
        let Some((content, stored)) = self.pulled(&file.path) else {
            self.add_outdated(file);
            return Ok(());
        };
        let past = past_of(stored).await?;
        if stored.is_newer_than(&content, &past) {
            self.replace(&file.path, stored);
        } else if stored.was_since((0, 0), &content, &past) {
            let reason = "is older than what was last deployed or pulled, so it may be a revert \
                          that is not deployed yet. If your checkout is only behind, update it";
            self.obstacles
                .insert(file.path.clone(), (reason.into(), vec![stored]));
        } else {
            self.add_outdated(file);
        }
        Ok(())
    }

    /// Takes out the files that hold an earlier state of a schema, under a type that it no longer
    /// has.
    async fn take_renamed(
        &mut self,
        current: &mut Vec<&SchemaFile>,
        schemas: &[Stored],
        past_of: &impl AsyncFn(&Stored) -> Result<Past>,
    ) -> Result<()> {
        let (unmatched, matched): (Vec<&SchemaFile>, Vec<_>) = current
            .iter()
            .partition(|file| self.schemas_in(file).is_empty());
        let written = |file: &SchemaFile| Some((file.path.clone(), content_of(&file.path)?));
        let mut unmatched: Vec<_> = unmatched.into_iter().filter_map(written).collect();
        let with_files = matched.into_iter().flat_map(|file| self.schemas_in(file));
        let with_files: BTreeSet<_> = with_files.map(|stored| stored.id.as_str()).collect();
        for stored in schemas {
            if unmatched.is_empty() || with_files.contains(stored.id.as_str()) {
                continue;
            }
            let past = past_of(stored).await?;
            let renamed =
                unmatched.extract_if(.., |(_, content)| stored.is_newer_than(content, &past));
            self.plan.renamed.extend(renamed.map(|(path, _)| path));
        }
        current.retain(|file| !self.plan.renamed.contains(&file.path));
        Ok(())
    }

    fn warn_about_twins(&mut self, skipped: &[SkippedFile]) {
        for file in skipped
            .iter()
            .filter(|file| matches!(file.reason, Reason::Ignored | Reason::Ending))
        {
            let mut stored = file
                .types
                .iter()
                .filter_map(|name| self.by_type.get(&fold_case(name)));
            let is_new = |path: &PathBuf| self.plan.writes.contains_key(path) && !path.exists();
            if let Some(path) = stored.find_map(|stored| Some(self.path_of(stored)).filter(is_new))
            {
                self.plan.warnings.push(format!(
                    "{} is written although {} may be that type's file, because {}",
                    path.display(),
                    file.path.display(),
                    file.reason
                ));
            }
        }
    }

    fn add_outdated(&mut self, file: &SchemaFile) {
        let named =
            type_from_file_name(&file.path).and_then(|name| self.by_type.get(&fold_case(&name)));
        let obstacle = match (&file.loaded, named) {
            (Ok(_), _) => (
                "differs from what is stored, and pull did not write it".into(),
                self.schemas_in(file),
            ),
            (Err(error), Some(stored)) => {
                (format!("cannot be read ({})", error.cause()), vec![*stored])
            }
            (Err(error), None) => {
                return self.plan.warnings.push(format!(
                    "{} cannot be read, which stops apply: {}",
                    file.path.display(),
                    error.cause()
                ));
            }
        };
        self.obstacles.insert(file.path.clone(), obstacle);
    }

    /// Gives a file to each schema that has none. What stands in the way must go, and so must each
    /// stored type's file that refers to it, whose schemas then need files too.
    fn finish(&mut self, mut current: Vec<&SchemaFile>, schemas: &'a [Stored]) {
        let mut missing;
        loop {
            let mut described = self.described.clone();
            let kept = current.iter().flat_map(|file| self.schemas_in(file));
            described.extend(kept.map(|stored| stored.content.type_name.key()));
            self.plan.unchanged = described.len() - self.described.len();
            missing = Vec::from_iter(
                schemas
                    .iter()
                    .filter(|stored| !described.contains(&stored.content.type_name.key())),
            );
            for stored in &missing {
                let path = self.path_of(stored);
                if path.symlink_metadata().is_ok() {
                    let name = stored.content.type_name.as_str();
                    let reason =
                        format!("holds something else, and is the file name of the type {name:?}");
                    self.obstacles.entry(path).or_insert((reason, vec![stored]));
                }
            }
            let going: Vec<_> = self
                .obstacles
                .keys()
                .map(|path| Tree::Disk.identity(path))
                .collect();
            let must_go = |file: &mut &SchemaFile| {
                self.obstacles.contains_key(&file.path)
                    || file.referenced().any(|path| going.contains(path))
                        && !self.schemas_in(file).is_empty()
            };
            let more: Vec<_> = current.extract_if(.., must_go).collect();
            if more.is_empty() {
                break;
            }
            for file in more {
                let obstacle = (
                    "refers to a file that is in the way".into(),
                    self.schemas_in(file),
                );
                self.obstacles.entry(file.path.clone()).or_insert(obstacle);
            }
        }
        for stored in missing {
            self.plan.writes.insert(self.path_of(stored), stored.text());
        }
        for (path, (reason, schemas)) in std::mem::take(&mut self.obstacles) {
            let difference = difference(&path, &schemas);
            self.plan
                .conflicts
                .insert(path, Conflict { reason, difference });
        }
        for file in current {
            for record in file.records() {
                if !self.by_type.contains_key(&record.type_name.key()) {
                    self.plan.warnings.push(format!(
                        "{} describes a type that is not stored. If it was deleted, remove the file",
                        file.path.display()
                    ));
                }
            }
        }
    }

    fn path_of(&self, stored: &Stored) -> PathBuf {
        self.folder.join(file_name(&stored.content.type_name))
    }
}

/// `None` if it is not text. Git may have changed its line endings, which is no edit.
fn text_of(path: &Path) -> Option<String> {
    let text = decode(&std::fs::read(path).unwrap_or_default()).ok()?;
    Some(text.replace("\r\n", "\n"))
}

fn content_of(path: &Path) -> Option<Content> {
    Content::from_text(&text_of(path)?)
}

fn difference(path: &Path, schemas: &[&Stored]) -> String {
    let Some(text) = text_of(path) else {
        return String::new();
    };
    let stored: String = schemas.iter().map(|stored| stored.text()).collect();
    similar::TextDiff::configure()
        .timeout(std::time::Duration::from_secs(1))
        .diff_lines(&text, &stored)
        .unified_diff()
        .header(&path.display().to_string(), "stored")
        .to_string()
}
