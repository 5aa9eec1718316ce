//! Warnings about what an author wrote that does not work as it was meant. None of them refuses a
//! document, because an earlier release may have stored it.

mod annotations;
mod conditions;
mod defaults;
mod input_rules;
mod lists;
mod meaning;
mod options;
mod recognize;
mod vocabulary;

pub use annotations::warn_about_annotations;
pub use conditions::warn_about_conditions;
pub use defaults::warn_about_defaults;
pub use input_rules::warn_about_input_rules;
pub use lists::warn_about_lists;
pub use meaning::warn_about_meaning;
pub use options::warn_about_options;
pub use recognize::{foreign_format, is_meant_as_schema, is_openapi};
use serde_json::Value;
pub use vocabulary::warn_about_keywords;

use super::Warning;
use crate::domain::{json, limits};

/// The first [`limits::WARNINGS`] warnings, each once.
#[derive(Default)]
pub struct Warnings(pub Vec<Warning>);

impl Warnings {
    pub fn add(&mut self, pointer: String, message: impl Into<String>) {
        let warning = Warning {
            pointer,
            message: message.into(),
        };
        if !self.is_full() && !self.0.contains(&warning) {
            self.0.push(warning);
        }
    }

    /// About one keyword of the subschema at `pointer`.
    pub fn at_keyword(&mut self, pointer: &str, keyword: &str, message: impl Into<String>) {
        self.add(json::pointer(pointer, keyword), message);
    }

    fn is_full(&self) -> bool {
        self.0.len() >= limits::WARNINGS
    }
}

/// An author's text in quotes, cut short if it is long.
fn quoted(text: &str) -> String {
    Value::from(&text[..text.floor_char_boundary(80)]).to_string()
}
