//! One request's use of a document: the layouts and violations of data, in its view and language.

use std::sync::Arc;

use serde_json::Value;

use super::{
    Compiled, Layout, Reader, Violation,
    form::Probe,
    model::{Graph, Position, Texts, View},
    validate::{Submission, writable::Writable},
};
use crate::domain::Result;

pub struct Context<'a> {
    compiled: &'a Compiled,
    pub graph: &'a Graph,
    pub view: View,
    texts: Texts,
    writable: &'a Writable,
}

impl<'a> Context<'a> {
    /// Builds what every request needs, so call it before a time limit starts.
    pub fn new(compiled: &'a Compiled, reader: &Reader) -> Result<Self> {
        compiled.validator()?;
        Ok(Self {
            compiled,
            graph: &compiled.graph,
            view: reader.view,
            texts: compiled.graph.languages.choose(&reader.languages),
            writable: compiled.writable(reader.view)?,
        })
    }

    pub fn root(&self) -> Position<'a> {
        Position::root(self.graph, self.view)
    }

    pub fn layout(&self, data: &Value) -> Result<Arc<Layout>> {
        let probe = Probe::new(self.compiled, data);
        self.compiled.layout(self.view, &self.texts, Some(probe))
    }

    /// The pointers of the outermost values that this view cannot write, in the data's order.
    pub fn forbidden(&self, data: &Value) -> Vec<String> {
        self.writable.forbidden(self.graph, data, usize::MAX)
    }

    /// What `validate` says of the data.
    pub fn violations(&self, data: &Value) -> Result<Vec<Violation>> {
        let submission = self.submission(data);
        let mut found = submission.refusals();
        found.extend(self.faults(&submission)?);
        Ok(submission.report(found, &self.texts))
    }

    /// Like [`Context::violations`], for data whose unwritable values will not be submitted.
    pub fn violations_of_writable(&self, data: &Value) -> Result<Vec<Violation>> {
        let submission = self.submission(data);
        Ok(submission.report(self.faults(&submission)?, &self.texts))
    }

    fn submission<'s>(&'s self, data: &'s Value) -> Submission<'s> {
        Submission {
            graph: self.graph,
            data,
            writable: self.writable,
        }
    }

    fn faults(&self, submission: &Submission<'_>) -> Result<Vec<Violation>> {
        let validator = self.compiled.validator()?;
        self.compiled
            .tracking_footprint(|| submission.faults(validator))
    }
}
