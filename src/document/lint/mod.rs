//! Finds what an author wrote that does not work as it was meant. Nothing here keeps a document from
//! being read, because an earlier release may have stored it. A warning's [`Severity`] says which
//! writes it stops.

mod annotations;
mod conditions;
mod defaults;
mod input_rules;
mod lists;
mod meaning;
mod options;
mod protections;
mod recognize;
mod vocabulary;

pub use annotations::warn_about_annotations;
pub use conditions::warn_about_conditions;
pub use defaults::warn_about_defaults;
pub use input_rules::{warn_about_input_rules, warn_about_misplaced_rules};
pub use lists::warn_about_lists;
pub use meaning::warn_about_meaning;
pub use options::warn_about_options;
pub use recognize::{foreign_format, is_meant_as_schema, is_openapi, why_no_schema};
use serde_json::Value;
pub use vocabulary::warn_about_keywords;

use super::{Severity, Warning};
use crate::domain::{json, limits};

#[derive(Default)]
pub struct Warnings {
    /// At most [`limits::WARNINGS`], each once. A more severe one takes the place of another.
    pub found: Vec<Warning>,
    /// The pointer of each subschema whose field is closed to SELF, with the reason.
    pub closed: Vec<(String, Warning)>,
}

impl Warnings {
    pub fn add(&mut self, severity: Severity, pointer: String, message: impl Into<String>) {
        let warning = Warning::new(severity, pointer, message);
        if self.found.contains(&warning) {
            return;
        }
        self.found.push(warning);
        Warning::keep_most_severe(&mut self.found);
    }

    /// About one keyword of the subschema at `pointer`.
    pub fn at_keyword(
        &mut self,
        severity: Severity,
        pointer: &str,
        keyword: &str,
        message: impl Into<String>,
    ) {
        self.add(severity, json::pointer(pointer, keyword), message);
    }

    /// For a protection at `pointer` that does nothing. No write takes it, and where it is already
    /// stored, the field that `subschema` describes is closed to SELF.
    pub fn close(&mut self, subschema: &str, pointer: String, message: String) {
        let effect = match subschema {
            "" => "any field",
            _ => "this field",
        };
        let explained =
            format!("{message}. Until that is mended, SELF can neither read nor write {effect}");
        let reason = Warning::new(Severity::StopsWrite, pointer.clone(), explained);
        self.closed.push((subschema.into(), reason));
        self.add(Severity::StopsWrite, pointer, message);
    }

    /// For an unknown keyword that turns out to hold the target of a `$ref`.
    pub fn withdraw(&mut self, pointer: &str) {
        self.found.retain(|warning| warning.pointer != pointer);
        self.closed
            .retain(|(_, warning)| warning.pointer != pointer);
    }

    /// Whether looking for more is of no use.
    fn is_full(&self) -> bool {
        self.found.len() >= limits::WARNINGS && self.found.iter().all(Warning::stops_apply)
    }
}

/// An author's text in quotes, cut short if it is long.
fn quoted(text: &str) -> String {
    Value::from(&text[..text.floor_char_boundary(80)]).to_string()
}
