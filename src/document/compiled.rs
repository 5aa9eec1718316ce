//! A stored document, parsed and ready for forms, validation and comparison.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicIsize, Ordering::Relaxed},
    },
    time::Duration,
};

use jsonschema::{PatternCache, Validator};
use serde_json::Value;

use super::{
    Audience, Change, Field, Verdict, Violation, as_one_job, bounds, budget, compat, form,
    graph::Graph, pattern, validate, validator,
};
use crate::domain::{Result, json, limits};

const BRIEF_TIME: Duration = Duration::from_micros(500);

/// The validator and the forms are each built once, on first use. Building them has no limit,
/// because the document passed the limits when it was stored, and must go on working in every later
/// release.
pub struct Compiled {
    pub(super) graph: Graph,
    validator: OnceLock<Validator>,
    forms: [OnceLock<Arc<[Field]>>; 2],
    footprint: AtomicIsize,
}

impl Compiled {
    /// `text` is that of a [`super::Document`].
    pub fn new(text: &str) -> Result<Self> {
        let before = budget::allocated();
        let (graph, _) = as_one_job(|| Graph::read(json::parse(text.as_bytes())?))?;
        let footprint = (budget::allocated() - before).into();
        Ok(Self {
            graph,
            validator: OnceLock::new(),
            forms: Default::default(),
            footprint,
        })
    }

    /// The memory held now. It grows as parts are built, and as patterns fill their own caches.
    pub fn footprint(&self) -> usize {
        self.footprint.load(Relaxed).max(0) as usize
    }

    pub fn fields(&self, audience: Audience) -> Result<Arc<[Field]>> {
        self.once(&self.forms[audience as usize], || {
            Ok(form::fields(&self.graph, audience)?.into())
        })
        .cloned()
    }

    pub fn validate(&self, data: &Value, audience: Audience) -> Result<Vec<Violation>> {
        bounds::check_size(data)?;
        let validator = self.validator()?;
        let work = || validate::violations(&self.graph, validator, data, audience);
        self.tracking_footprint(|| {
            budget::within(limits::WORK_TIME.time(), limits::WORK_MEMORY, work)?
        })
    }

    /// The answer of [`Compiled::validate`], if it comes so quickly that no worker is needed.
    pub fn validate_briefly(&self, data: &Value, audience: Audience) -> Option<Vec<Violation>> {
        // Neither compiling nor a pattern match can be interrupted, so the validator must exist and
        // every match must be short.
        let is_light = self.validator.get().is_some()
            && json::length(data) <= pattern::BRIEF_TEXT_BYTES
            && self.graph.patterns.values().all(pattern::Pattern::is_brief);
        let work = || self.validate(data, audience);
        is_light
            .then(|| budget::within(BRIEF_TIME, limits::BRIEF_MEMORY, work))?
            .ok()?
            .ok()
    }

    /// Would `new` accept all data that this document accepts?
    pub fn verdict(&self, new: &Self) -> Result<Verdict> {
        as_one_job(|| compat::verdict(self, new))
    }

    pub fn changes(&self, new: &Self) -> Vec<Change> {
        compat::changes(&self.graph.source, &new.graph.source)
    }

    pub(super) fn validator(&self) -> Result<&Validator> {
        self.once(&self.validator, || {
            validator::compile(&self.graph, self.graph.root, PatternCache::new())
        })
    }

    /// Builds outside the cell, because building can wait for another heavy job, which might need
    /// the same cell.
    fn once<'a, T>(
        &self,
        cell: &'a OnceLock<T>,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<&'a T> {
        match cell.get() {
            Some(built) => Ok(built),
            None => self
                .tracking_footprint(|| as_one_job(build).map(|built| cell.get_or_init(|| built))),
        }
    }

    /// Runs `work`, and adds to the footprint the memory that stays allocated afterwards, apart
    /// from the result.
    fn tracking_footprint<T: Clone>(&self, work: impl FnOnce() -> T) -> T {
        let before = budget::allocated();
        let outcome = work();
        // The outcome's own size is not known, but that of a copy is.
        let uncopied = budget::allocated();
        let copy = outcome.clone();
        let copy_bytes = budget::allocated() - uncopied;
        drop(outcome);
        self.footprint
            .fetch_add(budget::allocated() - before - copy_bytes, Relaxed);
        copy
    }
}
