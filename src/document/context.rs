//! One request's use of a document: the layouts and violations of data, in its view and language.

use std::sync::Arc;

use serde_json::Value;

use super::{
    Compiled, Layout, Reader, Violation,
    form::Probe,
    input::dates,
    model::{Graph, Position, Texts, View},
    validate::{Submission, writable::Writable},
};
use crate::domain::{Result, Today};

pub struct Context<'a> {
    compiled: &'a Compiled,
    pub graph: &'a Graph,
    pub view: View,
    pub today: Today,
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
            today: reader.today,
            texts: compiled.graph.languages.choose(&reader.languages),
            writable: compiled.writable(reader.view)?,
        })
    }

    pub fn root(&self) -> Position<'a> {
        Position::root(self.graph, self.view)
    }

    pub fn probe<'d>(&'d self, data: &'d Value) -> Probe<'d> {
        Probe::new(self.compiled, self.writable, data)
    }

    pub fn layout(&self, data: &Value) -> Result<Arc<Layout>> {
        self.compiled
            .layout(self.view, &self.texts, Some(self.probe(data)))
    }

    /// The pointers of the outermost values that this view cannot write, in the data's order.
    pub fn forbidden(&self, data: &Value) -> Vec<String> {
        self.writable.forbidden(self.graph, data, usize::MAX)
    }

    /// What `validate` says of the data.
    pub fn violations(&self, data: &Value) -> Result<Vec<Violation>> {
        let submission = self.submission(data, None);
        let mut found = submission.refusals();
        found.extend(self.faults(&submission)?);
        Ok(self.report(&submission, found, &|_| true))
    }

    /// Like [`Context::violations`], for data whose unwritable values will not be submitted.
    pub fn violations_of_writable(&self, data: &Value) -> Result<Vec<Violation>> {
        let submission = self.submission(data, None);
        Ok(self.report(&submission, self.faults(&submission)?, &|_| true))
    }

    /// Adds the violations of input rules, on fields that have no other, and words them all.
    /// `is_entered` says whether the value at a pointer differs from the stored one.
    pub fn report(
        &self,
        submission: &Submission<'_>,
        mut found: Vec<Violation>,
        is_entered: &dyn Fn(&str) -> bool,
    ) -> Vec<Violation> {
        let mut of_dates = dates::violations(self, submission.data(), is_entered);
        of_dates.retain(|new| {
            found
                .iter()
                .all(|known| known.is_locked || known.pointer != new.pointer)
        });
        found.extend(of_dates);
        submission.report(found, &self.texts)
    }

    pub fn submission<'s>(
        &'s self,
        data: &'s Value,
        is_locked: Option<&'s dyn Fn(&str) -> bool>,
    ) -> Submission<'s> {
        Submission {
            graph: self.graph,
            tree: data,
            writable: self.writable,
            is_locked,
        }
    }

    pub fn faults(&self, submission: &Submission<'_>) -> Result<Vec<Violation>> {
        let validator = self.compiled.validator()?;
        self.compiled
            .tracking_footprint(|| submission.faults(validator))
    }
}
