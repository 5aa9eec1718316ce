//! A stored document, parsed and ready for forms, validation and comparison.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicIsize, Ordering::Relaxed},
};

use jsonschema::{PatternCache, Validator};
use serde_json::Value;

use super::{
    Change, Verdict, Warning, compat,
    context::Context,
    edit,
    form::{self, Form, Layout, Layouts, Probe, Validation},
    input::trim,
    model::{Graph, NodeId, Texts, View, read::bounds},
    pattern,
    validate::{defaults::FaultyDefaults, portable, validator, writable::Writable},
};
use crate::{
    budget::{self, as_one_job},
    domain::{Error, Result, Today, json},
    language::Preferences,
};

/// Who is asking for a form or a validation.
#[derive(Clone, Default)]
pub struct Reader {
    pub view: View,
    pub languages: Preferences,
    pub today: Today,
}

/// Validators and fixed forms are built on first use. Building them has no limit, because the
/// document passed the limits when it was stored, and must go on working in every later release.
///
/// `fields`, `form` and `validate` can be tried with [`budget::try_inline`]. They ask for a worker if
/// anything must be built, or if the data is large.
pub struct Compiled {
    pub(super) graph: Graph,
    validator: OnceLock<Validator>,
    /// For the subschemas that are tested by themselves, such as an `if`. Indexed by their ids.
    tests: Box<[OnceLock<Box<Validator>>]>,
    /// Indexed by [`View::index`].
    writable: [OnceLock<Writable>; View::COUNT],
    faulty_defaults: OnceLock<FaultyDefaults>,
    layouts: Layouts,
    has_only_brief_patterns: bool,
    /// Without the layouts, which know their own size.
    footprint: AtomicIsize,
}

impl Compiled {
    /// `text` is that of a [`super::Document`].
    pub fn new(text: &str) -> Result<Self> {
        let before = budget::allocated();
        let (graph, _) = as_one_job(|| Graph::read(json::parse(text.as_bytes())?))?;
        Ok(Self {
            tests: graph.nodes.iter().map(|_| OnceLock::new()).collect(),
            has_only_brief_patterns: graph.patterns.values().all(pattern::Pattern::is_brief),
            graph,
            validator: OnceLock::new(),
            writable: Default::default(),
            faulty_defaults: OnceLock::new(),
            layouts: Layouts::default(),
            footprint: (budget::allocated() - before).into(),
        })
    }

    /// The memory held now. It grows as parts are built, and as patterns fill their own caches.
    pub fn footprint(&self) -> usize {
        self.footprint.load(Relaxed).max(0) as usize + self.layouts.bytes()
    }

    /// The fixed form: every field that could apply.
    pub fn fields(&self, reader: &Reader) -> Result<Arc<Layout>> {
        let texts = self.graph.languages.choose(&reader.languages);
        as_one_job(|| self.layout(reader.view, &texts, None))
    }

    /// The live form. With no data, it starts from the stored user, or else from the defaults.
    pub fn form(
        &self,
        data: Option<Arc<Value>>,
        stored: Option<&Value>,
        reader: &Reader,
    ) -> Result<Form> {
        if data.is_none() && stored.is_none() {
            // The defaults can be of any size.
            budget::require_worker()?;
        }
        let context = self.context([data.as_deref(), stored], reader)?;
        self.faulty_defaults()?;
        budget::within(budget::WORK_TIME.time(), || match (data, stored) {
            (data, Some(stored)) => edit::form(&context, stored, data),
            (Some(data), None) => form::from_data(&context, data),
            (None, None) => form::from_defaults(&context),
        })?
    }

    pub fn validate(
        &self,
        mut data: Arc<Value>,
        stored: Option<&Value>,
        reader: &Reader,
    ) -> Result<Validation> {
        let context = self.context([Some(&data), stored], reader)?;
        if let Some(stored) = stored {
            self.faulty_defaults()?;
            return budget::within(budget::WORK_TIME.time(), || {
                edit::validate(&context, stored, data)
            })?;
        }
        budget::within(budget::WORK_TIME.time(), || {
            trim::apply(&context, &mut data, None);
            Ok(Validation {
                violations: context.violations(&data)?,
                user: data,
            })
        })?
    }

    fn context(&self, values: [Option<&Value>; 2], reader: &Reader) -> Result<Context<'_>> {
        values
            .into_iter()
            .flatten()
            .try_for_each(|value| self.check_size(value))?;
        Context::new(self, reader)
    }

    /// Plain JSON Schema 2020-12 for one view.
    pub fn portable(&self, view: View) -> Result<Value> {
        let writable = self.writable(view)?;
        budget::within(*budget::COMPILE_TIME, || {
            portable::schema(&self.graph, view, writable)
        })
    }

    /// Would `new` accept all data that this document accepts?
    pub fn verdict(&self, new: &Self) -> Result<Verdict> {
        as_one_job(|| compat::verdict(self, new))
    }

    /// Warns where `new` refuses values of properties that this document no longer declares.
    /// `earlier` has the number and text of the revisions before this one, newest first.
    pub fn removed_properties<'a>(
        &self,
        earlier: impl Iterator<Item = (i32, &'a str)>,
        new: &Self,
    ) -> Vec<Warning> {
        compat::removed::warnings(earlier, &self.graph, &new.graph)
    }

    pub fn changes(&self, new: &Self) -> Vec<Change> {
        compat::changes(&self.graph.source, &new.graph.source)
    }

    pub(super) fn validator(&self) -> Result<&Validator> {
        self.once(&self.validator, || {
            validator::compile(&self.graph, self.graph.root, PatternCache::new())
        })
    }

    /// Whether the value passes one subschema. Call it within a budget.
    pub(super) fn passes(&self, id: NodeId, value: &Value) -> bool {
        let compile = || validator::compile(&self.graph, id, PatternCache::new()).map(Box::new);
        let validator = self
            .once(&self.tests[id], compile)
            .unwrap_or_else(|error| budget::stop(error));
        self.tracking_footprint(|| validator.is_valid(value))
    }

    /// A pattern match cannot be interrupted, so work is inline only if every match is short.
    fn check_size(&self, data: &Value) -> Result<()> {
        if self.has_only_brief_patterns && json::is_small(data, pattern::BRIEF_TEXT_BYTES) {
            return Ok(());
        }
        budget::require_worker()?;
        bounds::check_size(data)
    }

    pub(super) fn layout(
        &self,
        view: View,
        texts: &Texts,
        probe: Option<Probe<'_>>,
    ) -> Result<Arc<Layout>> {
        if let Some(known) = self.layouts.find(view, texts, probe.as_ref()) {
            return Ok(known);
        }
        budget::require_worker()?;
        let layout = form::layout(
            &self.graph,
            view,
            texts,
            self.faulty_defaults()?,
            probe.as_ref(),
        )?;
        Ok(self.layouts.insert(view, texts, probe, layout))
    }

    /// Defaults that are too costly to check count as valid.
    fn faulty_defaults(&self) -> Result<&FaultyDefaults> {
        self.once(&self.faulty_defaults, || {
            match budget::within(*budget::COMPILE_TIME, || FaultyDefaults::of(&self.graph))
                .flatten()
            {
                Err(Error::Limit(_)) => Ok(FaultyDefaults::default()),
                found => found,
            }
        })
    }

    pub(super) fn writable(&self, view: View) -> Result<&Writable> {
        self.once(&self.writable[view.index()], || {
            Ok(Writable::new(&self.graph, view))
        })
    }

    /// Builds outside the cell, because building can wait for another heavy job, which might need
    /// the same cell.
    fn once<'a, T>(
        &self,
        cell: &'a OnceLock<T>,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<&'a T> {
        if let Some(built) = cell.get() {
            return Ok(built);
        }
        budget::require_worker()?;
        self.tracking_footprint(|| as_one_job(build).map(|built| cell.get_or_init(|| built)))
    }

    /// Runs `work`, and adds to the footprint the memory that stays allocated afterwards, apart
    /// from the result.
    pub(super) fn tracking_footprint<T: Clone>(&self, work: impl FnOnce() -> T) -> T {
        let before = budget::allocated();
        // What a stopped job leaves behind counts too. Only a job with a budget can be stopped, so
        // this unwinds no further than it would have.
        let outcome = budget::attempt(work);
        // The outcome's own size is not known, but that of a copy is.
        let uncopied = budget::allocated();
        let copy = outcome.clone();
        let copy_bytes = budget::allocated() - uncopied;
        drop(outcome);
        self.footprint
            .fetch_add(budget::allocated() - before - copy_bytes, Relaxed);
        copy.unwrap_or_else(|error| budget::stop(error))
    }
}
