//! Input rules: what a page asks of a value that a person enters, and JSON Schema cannot say. They
//! never judge or change a value that equals the stored one.

pub mod dates;
pub mod empty_secrets;
pub mod trim;

use std::cell::OnceCell;

use foldhash::HashSet;
use serde_json::Value;

use super::model::Path;
use crate::budget;

/// The texts of the stored user, by their fields. All items of a list count as one field.
pub struct StoredTexts<'a> {
    stored: Option<&'a Value>,
    texts: OnceCell<HashSet<(String, &'a str)>>,
}

impl<'a> StoredTexts<'a> {
    pub fn new(stored: Option<&'a Value>) -> Self {
        Self {
            stored,
            texts: OnceCell::new(),
        }
    }

    pub fn contains(&self, path: Path<'_>, text: &str) -> bool {
        let all = |stored| {
            let mut found = HashSet::default();
            collect(stored, Path::Root, &mut found);
            found
        };
        let contains = |stored| {
            self.texts
                .get_or_init(|| all(stored))
                .contains(&(path.field(), text))
        };
        self.stored.is_some_and(contains)
    }
}

fn collect<'a>(value: &'a Value, path: Path<'_>, found: &mut HashSet<(String, &'a str)>) {
    budget::reserve_quickly(0);
    match value {
        Value::String(text) => drop(found.insert((path.field(), text))),
        Value::Array(items) => items.iter().for_each(|item| collect(item, path, found)),
        Value::Object(members) => {
            (members.iter()).for_each(|(name, inner)| collect(inner, Path::Key(&path, name), found))
        }
        _ => {}
    }
}
