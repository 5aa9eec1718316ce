//! JSON Schema: checking a document, and deriving its form, its validator and its compatibility. No I/O.
//!
//! Every draft is read into one [`graph::Graph`] with the meaning of 2020-12, and everything else works on that.
//! All of it can take up to [`limits::WORK_TIME`] and a deep stack, so call it from the registry's workers.

mod access;
mod bounds;
mod budget;
mod compat;
mod dialect;
mod emit;
mod form;
mod graph;
mod keywords;
mod meter;
mod order;
mod pattern;
mod read;
mod survey;
mod types;
mod validate;

use std::{sync::OnceLock, time::Duration};

pub use access::Audience;
pub use compat::{Change, Verdict};
pub use form::{Choice, Field, FieldKind};
use graph::Graph;
pub use jsonschema::PatternCache;
pub use order::align;
use serde_json::Value;
pub use validate::Violation;

use crate::domain::{Action, Error, Rejection, Result, json, limits};

/// The stack that this module's work needs: a validator recurses through every `$ref` at every level of the data.
pub const STACK_BYTES: usize = 64 << 20;
const BRIEF: Duration = Duration::from_micros(500);

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Warning {
    pub pointer: String,
    pub message: String,
}

/// A document that passed every check, as the compact text to store.
#[derive(Clone, Debug)]
pub struct Document {
    text: String,
    warnings: Vec<Warning>,
}

impl Document {
    pub fn new(source: Value) -> Result<Self> {
        Self::with_patterns(source, PatternCache::new())
    }

    /// Sharing a cache saves compiling the same patterns for each of many documents.
    pub fn with_patterns(source: Value, patterns: PatternCache) -> Result<Self> {
        Self::check(source, patterns, limits::COMPILE_TIME)
    }

    /// For a document that was accepted before, perhaps by a much faster machine.
    pub fn restored(source: Value, patterns: PatternCache) -> Result<Self> {
        Self::check(source, patterns, limits::COMPILE_TIME * 20)
    }

    fn check(source: Value, patterns: PatternCache, time: Duration) -> Result<Self> {
        if !source.is_object() {
            return Err(invalid("", "the document must be a JSON object"));
        }
        bounds::check_size(&source)?;
        bounds::check_keys(&source)?;
        let text = source.to_string();
        budget::within(time, || {
            let (graph, warnings) = Graph::read(source)?;
            let subschemas = bounds::check_expansion(&graph)?;
            meter::compile(&graph, graph.root, patterns)?;
            // Building the form is the exact test of its limits; most documents are too small to need it.
            if subschemas > limits::FORM_FIELDS.max / 2 || subschemas * text.len() > limits::FORM_BYTES.max / 8 {
                for audience in [Audience::User, Audience::Owner] {
                    form::fields(&graph, audience)?;
                }
            }
            Ok(Self { text, warnings })
        })?
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    pub fn into_parts(self) -> (String, Vec<Warning>) {
        (self.text, self.warnings)
    }
}

/// A stored document, ready for work. The validator and the forms are each built once, on first use.
pub struct Compiled {
    graph: Graph,
    validator: OnceLock<jsonschema::Validator>,
    forms: [OnceLock<std::sync::Arc<[Field]>>; 2],
    footprint: usize,
}

impl Compiled {
    /// `text` is that of a [`Document`].
    pub fn new(text: &str) -> Result<Self> {
        let source = json::parse(text.as_bytes())?;
        let source_bytes = json::footprint(&source);
        let (graph, _) = Graph::read(source)?;
        let subschemas = bounds::check_expansion(&graph)?;
        let patterns: usize = graph.patterns.values().map(pattern::Pattern::footprint).sum();
        let footprint = 4 * source_bytes + 1500 * graph.nodes.len() + 1000 * subschemas.min(5000) + patterns;
        Ok(Self { graph, validator: OnceLock::new(), forms: Default::default(), footprint })
    }

    /// An estimate of the memory held once everything is built.
    pub fn footprint(&self) -> usize {
        self.footprint
    }

    pub fn fields(&self, audience: Audience) -> Result<std::sync::Arc<[Field]>> {
        once(&self.forms[audience as usize], || Ok(form::fields(&self.graph, audience)?.into())).cloned()
    }

    pub fn validate(&self, data: &Value, audience: Audience) -> Result<Vec<Violation>> {
        bounds::check_size(data)?;
        let validator = self.validator()?;
        budget::within(limits::WORK_TIME, || validate::violations(&self.graph, validator, data, audience))?
    }

    /// The answer of [`Compiled::validate`], if it comes so quickly that no worker is needed.
    pub fn validate_briefly(&self, data: &Value, audience: Audience) -> Option<Vec<Violation>> {
        // Compiling cannot be interrupted, and neither can a match, so both must be out of the question.
        let is_light = self.validator.get().is_some()
            && json::length(data) <= pattern::BRIEF_TEXT_BYTES
            && self.graph.patterns.values().all(pattern::Pattern::is_brief);
        is_light.then(|| budget::within(BRIEF, || self.validate(data, audience)))?.ok()?.ok()
    }

    /// Would `new` accept all data that this document accepts?
    pub fn verdict(&self, new: &Self) -> Result<Verdict> {
        compat::verdict(self, new)
    }

    pub fn changes(&self, new: &Self) -> Vec<Change> {
        compat::changes(&self.graph.source, &new.graph.source)
    }

    fn validator(&self) -> Result<&jsonschema::Validator> {
        once(&self.validator, || meter::compile(&self.graph, self.graph.root, PatternCache::new()))
    }
}

fn once<T>(cell: &OnceLock<T>, build: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(built) => Ok(built),
        None => build().map(|built| cell.get_or_init(|| built)),
    }
}

/// The registry names the real action when it passes the refusal on.
fn invalid(pointer: impl Into<String>, message: impl Into<String>) -> Error {
    Rejection::SchemaInvalid { pointer: pointer.into(), message: message.into() }.of(Action::Create)
}
