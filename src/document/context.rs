//! One request's use of a document, in its view and language.

use std::sync::Arc;

use jsonschema::Validator;
use serde_json::Value;

use super::{
    Compiled, Layout, Reader, Violation,
    conditions::Probe,
    model::{Position, Texts},
    validate::{Submission, defaults::FaultyDefaults},
};
use crate::domain::{Result, Today};

pub struct Context<'a> {
    pub compiled: &'a Compiled,
    pub root: Position<'a>,
    pub today: Today,
    pub validator: &'a Validator,
    pub defaults: &'a FaultyDefaults,
    texts: Texts,
}

impl<'a> Context<'a> {
    /// Builds what every request needs, so call it before a time limit starts.
    pub fn new(compiled: &'a Compiled, reader: &Reader) -> Result<Self> {
        Ok(Self {
            compiled,
            root: compiled.root(reader.view)?,
            today: reader.today,
            validator: compiled.validator_for(reader.view)?,
            defaults: compiled.faulty_defaults()?,
            texts: compiled.graph.languages.choose(&reader.languages),
        })
    }

    pub fn layout(&self, probe: &Probe<'_>) -> Result<Arc<Layout>> {
        self.compiled.layout(self.root, &self.texts, Some(probe))
    }

    pub fn submission<'s>(&'s self, user: &'s Value) -> Submission<'s> {
        Submission {
            root: Some(self.root),
            ..Submission::of_stored(self.compiled, user)
        }
    }

    pub fn faults(
        &self,
        submission: &Submission<'_>,
        validator: &Validator,
    ) -> Result<Vec<Violation>> {
        (self.compiled).tracking_footprint(|| submission.faults(validator))
    }

    /// Gives the violations their messages.
    pub fn report(&self, user: &Value, found: Vec<Violation>) -> Vec<Violation> {
        self.submission(user).report(found, &self.texts)
    }
}
