//! Input rules: what a page asks of a value that a person enters, and JSON Schema cannot say. They
//! never judge or change a value that equals the stored one.
//!
//! [`trim`] runs on the data, before the conditions read it. [`walk`] then finds the subschemas that
//! hold for each text of the new user, and gives it to [`RULES`]: first to be cleaned, and then to be
//! judged. To add a rule, write a file like [`country`], and list it there.

pub mod characters;
mod country;
mod dates;
mod digits;
mod email;
pub mod empty_secrets;
mod entry;
pub mod long_integers;
mod lowercase;
mod phone;
pub mod trim;
pub mod walk;
mod web_address;

use std::cell::OnceCell;

use foldhash::HashSet;
use serde_json::Value;

use super::{Violation, model::Path};
use crate::budget;
use entry::Entry;

/// Each function gives nothing for a text of another kind.
struct Rule {
    /// The text to save in place of this one. Cleaning that again must change nothing.
    clean: fn(&Entry<'_>, &str) -> Option<String>,
    /// All that is wrong. A person is told of the first.
    judge: fn(&Entry<'_>, &str) -> Vec<Violation>,
}

const RULES: [Rule; 7] = [
    digits::RULE,
    lowercase::RULE,
    email::RULE,
    phone::RULE,
    web_address::RULE,
    country::RULE,
    dates::RULE,
];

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
