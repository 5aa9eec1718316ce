//! One file of schemas, as the command line names it.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use super::neighbours::Neighbours;
use crate::{
    domain::{Result, json},
    files::{Source, names::type_from_file_name, tree::Tree},
};

/// A source, and what the command line says about it.
pub struct Input {
    pub source: Source,
    /// The pointer of the one schema to take from it, as in `api.yaml#/components/schemas/User`.
    pub fragment: Option<String>,
    /// The type of a bare JSON Schema in it.
    pub bare_type: Option<String>,
    pub(super) neighbours: Arc<Neighbours>,
}

impl Input {
    /// The argument is a path, `-` for stdin, or `REVISION:PATH` in git, and may end in a fragment.
    pub fn read(argument: &Path) -> Result<Self> {
        let with_fragment = argument
            .to_str()
            .filter(|_| !argument.exists())
            .and_then(|text| text.rsplit_once("#/"));
        let (path, fragment) = match with_fragment {
            Some((path, rest)) => (PathBuf::from(path), Some(format!("/{rest}"))),
            None => (argument.into(), None),
        };
        let (tree, path) = Tree::of(&path);
        Self::from_file(&path, fragment, Neighbours::new(tree, None))
    }

    pub(in crate::files) fn from_file(
        path: &Path,
        fragment: Option<String>,
        neighbours: Arc<Neighbours>,
    ) -> Result<Self> {
        let source = neighbours.tree.read(path)?;
        let named_by_fragment = fragment
            .as_deref()
            .and_then(|pointer| json::steps(pointer).last());
        let bare_type = named_by_fragment.or_else(|| type_from_file_name(source.path.as_ref()?));
        Ok(Self {
            source,
            fragment,
            bare_type,
            neighbours,
        })
    }
}

impl From<Source> for Input {
    fn from(source: Source) -> Self {
        Self {
            source,
            fragment: None,
            bare_type: None,
            neighbours: Arc::default(),
        }
    }
}
