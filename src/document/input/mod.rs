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

use std::cell::RefCell;

use foldhash::{HashMap, HashSet};
use serde_json::Value;

use super::{Violation, model::Path};
use crate::{budget, domain::json};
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

/// The texts of the stored user. All items of a list count as one field.
pub struct StoredTexts<'a> {
    stored: Option<&'a Value>,
    /// Of the fields that were asked about, by [`Path::field`].
    texts: RefCell<HashMap<String, HashSet<&'a str>>>,
}

impl<'a> StoredTexts<'a> {
    pub fn new(stored: Option<&'a Value>) -> Self {
        Self {
            stored,
            texts: RefCell::default(),
        }
    }

    pub fn contains(&self, path: Path<'_>, text: &str) -> bool {
        let Some(stored) = self.stored else {
            return false;
        };
        let all = |field: &String| {
            let mut found = HashSet::default();
            collect(stored, &Vec::from_iter(json::steps(field)), &mut found);
            found
        };
        let mut texts = self.texts.borrow_mut();
        texts
            .entry(path.field())
            .or_insert_with_key(all)
            .contains(text)
    }
}

fn collect<'a>(value: &'a Value, names: &[String], found: &mut HashSet<&'a str>) {
    budget::reserve_quickly(0);
    match (value, names) {
        (Value::String(text), []) => drop(found.insert(text)),
        (Value::Array(items), _) => items.iter().for_each(|item| collect(item, names, found)),
        (Value::Object(members), [name, rest @ ..]) => {
            (members.get(name).into_iter()).for_each(|inner| collect(inner, rest, found))
        }
        _ => {}
    }
}
