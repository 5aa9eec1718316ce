//! Finds git submodules that are not checked out. Each looks like an empty folder.

use std::{
    fs,
    path::{Component, Path, PathBuf},
};

use crate::files::walk;

/// The submodules that are not checked out, and that are the folder or would be read as a part of it.
pub fn missing_submodules(folder: &Path) -> Vec<PathBuf> {
    let Ok(top) = folder.canonicalize() else {
        return Vec::new();
    };
    let is_empty =
        |path: &PathBuf| fs::read_dir(path).map_or(true, |mut entries| entries.next().is_none());
    let mut found = Vec::new();
    // A submodule that is checked out can have submodules of its own.
    let mut repositories = Vec::from_iter(top.ancestors().map(PathBuf::from));
    while let Some(repository) = repositories.pop() {
        let list = fs::read_to_string(repository.join(".gitmodules")).unwrap_or_default();
        let settings = list.lines().filter_map(|line| line.split_once('='));
        for (_, path) in settings.filter(|(key, _)| key.trim() == "path") {
            let path = path.trim().trim_matches('"');
            let is_below = Path::new(path)
                .components()
                .all(|part| matches!(part, Component::Normal(_)));
            let path = repository.join(path);
            match path.strip_prefix(&top) {
                Ok(inside) if walk::has_unread_name(inside) => {}
                Ok(inside) if is_empty(&path) => found.push(folder.join(inside)),
                Ok(_) if is_below && path != repository && !path.is_symlink() => {
                    repositories.push(path)
                }
                _ => {}
            }
        }
    }
    found
}
