//! JSON Schema: checking a document, and deriving its form, its validator and its compatibility.
//!
//! Every draft is read into one [`Graph`] with the meaning of 2020-12, and everything else
//! works on that. All of it can take up to [`budget::WORK_TIME`], [`budget::WORK_MEMORY`] and a
//! deep stack, so call it on one of the [`budget::Workers`].

mod compat;
mod compiled;
mod conditions;
mod context;
mod edit;
mod form;
mod input;
mod key_order;
mod lint;
mod model;
mod pattern;
#[cfg(test)]
mod tests;
mod upgrade;
mod validate;
mod warning;

pub use compat::{Change, Verdict, changes, run_if_helper};
pub use compiled::{Compiled, Reader, Submitted, Validation};
pub use form::{Choice, Field, FieldKind, Form, FormUpgrade, Layout, Link, Section, Widget};
pub use jsonschema::PatternCache;
use jsonschema::json::SerdeJson;
pub use key_order::align;
pub use lint::{foreign_format, is_meant_as_schema, is_openapi};
pub use model::{
    Audience, Purpose, View,
    keywords::{holds_named_subschemas, holds_subschemas},
};
use model::{Graph, Slots, read::bounds};
use serde_json::Value;
use upgrade::Upgrade;
pub use upgrade::UpgradeStep;
use validate::validator;
pub use validate::{
    Violation,
    audit::{Auditor, Fault, Finding, Seen, looks_like_field_name},
};
pub use warning::{Severity, Warning};

use crate::{
    budget,
    domain::{Action, Error, Rejection, Result, limits},
};

/// A document that can be read within the limits, as the compact text to store.
#[derive(Clone, Debug)]
pub struct Document {
    text: String,
    warnings: Vec<Warning>,
    closed_fields: Vec<Warning>,
}

impl Document {
    /// For a write.
    pub fn new(source: Value) -> Result<Self> {
        let document = Self::read(source, PatternCache::new())?;
        document.refusal().map_or(Ok(document), Err)
    }

    /// Why no write may take the document, if that is so.
    pub fn refusal(&self) -> Option<Error> {
        let mut faults = self.warnings.iter();
        let is_refused = |warning: &&Warning| warning.severity == Severity::StopsWrite;
        let first = faults.find(is_refused)?;
        let rest = match faults.filter(is_refused).count() {
            0 => String::new(),
            1 => ". The document has one more such fault".into(),
            more => format!(". The document has {more} more such faults"),
        };
        Some(invalid(&first.pointer, format!("{}{rest}", first.message)))
    }

    /// For a document that may be stored already, so [`Document::refusal`] is left to the caller.
    /// It shares compiled patterns with other documents that are read in a row.
    pub fn read(source: Value, patterns: PatternCache) -> Result<Self> {
        budget::within(*budget::COMPILE_TIME, || Self::accept(source, patterns))?
    }

    /// For a document from an export. It was accepted before, perhaps on a faster machine or by a
    /// release that needed less memory, so the limits are looser.
    pub fn restored(source: Value, patterns: PatternCache) -> Result<Self> {
        budget::with_memory_limit(Some(budget::RESTORE_MEMORY), || {
            Self::accept(source, patterns)
        })?
    }

    fn accept(source: Value, patterns: PatternCache) -> Result<Self> {
        if !source.is_object() {
            return Err(invalid("", "the document must be a JSON object"));
        }
        bounds::check_size(&source)?;
        bounds::check_keys(&source)?;
        let text = source.to_string();
        let why_no_schema = lint::why_no_schema(&source);
        // If a whole record was given in place of its document, say so. The error about its `type`
        // would not help.
        let as_record = why_no_schema
            .as_ref()
            .filter(|_| source["schema"].is_object());
        let (graph, mut warnings) =
            Graph::read(source).map_err(|error| as_record.map_or(error, |why| invalid("", why)))?;
        if let Some(why) = why_no_schema {
            let warning = Warning::new(Severity::StopsWrite, "", why);
            warnings.found.insert(0, warning);
            Warning::keep_most_severe(&mut warnings.found);
        }
        let subschemas = bounds::check_expansion(&graph)?;
        validator::compile::<SerdeJson>(&graph, graph.root, patterns)?;
        if let Err(fault) = Upgrade::read(&graph) {
            warnings.add(fault.severity, fault.pointer, fault.message);
        }
        // Building the form is the exact test of its limits; most documents are too small to need
        // it.
        let may_have_too_many_fields = subschemas > limits::FORM_FIELDS.max / 2;
        let may_be_too_large = subschemas * text.len() > limits::FORM_BYTES.max / 8;
        if may_have_too_many_fields || may_be_too_large {
            let texts = graph.languages.choose(&Default::default());
            let audiences = [Audience::User, Audience::Owner];
            for audience in audiences
                .into_iter()
                .take(if graph.is_restricted { 2 } else { 1 })
            {
                let slots = Slots::new(audience.into());
                form::layout(slots.root(&graph), &texts, &Default::default(), None)?;
            }
        }
        // Running out of time for these warnings must not refuse a document that has passed.
        let _ = budget::attempt(|| {
            lint::warn_about_meaning(&graph, &mut warnings);
            lint::warn_about_options(&graph, &mut warnings);
            lint::warn_about_conditions(&graph, &mut warnings);
            lint::warn_about_input_rules(&graph, &mut warnings);
            lint::warn_about_defaults(&graph, &mut warnings);
            lint::warn_about_lists(&graph, &mut warnings);
        });
        Ok(Self {
            text,
            warnings: warnings.found,
            closed_fields: graph.closed_fields,
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// See [`Compiled::closed_fields`].
    pub fn closed_fields(&self) -> &[Warning] {
        &self.closed_fields
    }

    pub fn into_parts(self) -> (String, Vec<Warning>) {
        (self.text, self.warnings)
    }
}

/// The action is a placeholder, which the registry replaces with the real one.
fn invalid(pointer: impl Into<String>, message: impl Into<String>) -> Error {
    Rejection::SchemaInvalid {
        pointer: pointer.into(),
        message: message.into(),
    }
    .of(Action::Create)
}
