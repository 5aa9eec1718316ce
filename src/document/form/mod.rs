//! Turns a document into a flat list of form fields.
//!
//! A fixed form has every field that could apply. A live form has those that apply to some data:
//! [`walk`] asks about the data wherever the document has a condition, and [`live`] works out the data
//! that goes with the fields.

mod autocomplete;
mod cache;
mod countries;
mod field;
mod field_schema;
pub(super) mod label;
mod links;
mod live;
mod options;
mod order;
mod sections;
mod walk;

use std::{collections::HashSet, sync::Arc};

pub use autocomplete::is_token as is_autocomplete_token;
pub use autocomplete::token_by_name;
pub use cache::Layouts;
pub use field::{Field, FieldKind, Widget};
pub use links::Link;
pub use live::live;
pub use options::Choice;
pub use sections::Section;
use serde_json::Value;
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
    /// The required groups, each with the value that it has while nothing is entered in it.
    required_groups: Vec<(String, Value)>,
    /// The only field at the top, if that is an optional group.
    sole_group: Option<(String, Value)>,
    /// The groups that require none of their members.
    free_groups: HashSet<String>,
    bytes: usize,
}

impl Layout {
    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

/// A live form: the layout for some data, the part of that data to submit, and what is wrong with
/// it.
pub struct Form {
    pub layout: Arc<Layout>,
    pub data: Arc<Value>,
    /// The whole user to save.
    pub user: Arc<Value>,
    pub violations: Vec<Violation>,
    pub has_unreadable_default: bool,
    /// `None` unless the document has upgrade steps.
    pub upgrade: Option<Box<FormUpgrade>>,
}

/// What a page needs in order to go on in today's shape.
pub struct FormUpgrade {
    /// The data as it was sent, after the steps. `None` if they have left it alone.
    pub data: Option<Arc<Value>>,
    /// The readable part of the stored user, after the steps. `None` if they have left it alone.
    pub stored: Option<Value>,
    /// The old and the new pointer of each `move`.
    pub moves: Vec<(String, String)>,
}
