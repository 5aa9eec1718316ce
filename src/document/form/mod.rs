//! Turns a document into a flat list of form fields.
//!
//! A fixed form has every field that could apply. A live form has those that apply to some data:
//! [`walk`] asks a [`Probe`] about the data wherever the document has a condition, and [`settle`]
//! repeats that until the data has no hidden values.

mod autocomplete;
mod cache;
mod countries;
mod field;
mod field_schema;
pub(super) mod label;
mod links;
mod options;
mod order;
mod probe;
pub(super) mod rules;
mod scope;
mod sections;
mod settle;
mod start;
pub(super) mod triggers;
mod walk;

use std::{collections::HashSet, sync::Arc};

pub use autocomplete::is_token as is_autocomplete_token;
pub use cache::Layouts;
pub use field::{Field, FieldKind, Widget};
pub use links::Link;
pub use options::Choice;
pub use probe::Probe;
pub use sections::Section;
use serde_json::Value;
pub use settle::{Editor, from_data};
pub use start::from_defaults;
pub use walk::layout;

use super::Violation;

/// What to show. It holds nothing that a user typed, so it can be kept and shared.
#[derive(Debug, Default)]
pub struct Layout {
    /// Different for every layout that this process builds.
    pub id: u64,
    pub locale: String,
    pub right_to_left: bool,
    pub title: Option<String>,
    pub description: Option<String>,
    pub sections: Vec<Section>,
    pub fields: Vec<Field>,
    /// Whether the limits of a date field depend on another field's value.
    pub reads_dates: bool,
    /// The values that must not be submitted.
    pub(super) left_out: Vec<LeftOut>,
    /// The required groups, each with the value that it has while nothing is entered in it.
    pub(super) required_groups: Vec<(String, Value)>,
    /// The only field at the top, if that is an optional group.
    sole_group: Option<(String, Value)>,
    /// The groups that require none of their members.
    free_groups: HashSet<String>,
    bytes: usize,
}

impl Layout {
    /// The groups that count as present even while they are empty.
    fn present_groups(&self) -> impl Iterator<Item = (&str, &Value)> {
        let groups = self.required_groups.iter().chain(&self.sole_group);
        groups.map(|(pointer, value)| (pointer.as_str(), value))
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

#[derive(Debug)]
pub(super) struct LeftOut {
    pub pointer: String,
    affects_form: bool,
}

/// A live form: the layout for some data, the part of that data to submit, and what is wrong with
/// it.
pub struct Form {
    pub layout: Arc<Layout>,
    pub data: Arc<Value>,
    /// The whole user to save.
    pub user: Arc<Value>,
    pub violations: Vec<Violation>,
}

/// What is wrong with a submission, and the user to save if nothing is.
pub struct Validation {
    pub user: Arc<Value>,
    pub violations: Vec<Violation>,
}
