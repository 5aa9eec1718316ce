//! A stored document, parsed and ready for forms, validation and comparison.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicIsize, Ordering::Relaxed},
};

use jsonschema::{PatternCache, Validator};
use serde_json::Value;

use super::{
    Change, Verdict, Warning, compat,
    conditions::Probe,
    context::Context,
    edit::{self, Base, Edit, Mode},
    form::{self, Form, FormUpgrade, Layout, Layouts},
    model::{Graph, NodeId, Position, Purpose, Slots, Texts, View, read::bounds},
    pattern,
    upgrade::{self, Input, Sent, Upgrade},
    validate::{Submission, Violation, defaults::FaultyDefaults, portable, validator},
};
use crate::{
    budget::{self, as_one_job},
    domain::{Error, Result, Today, digits::Digits, json},
    language::Preferences,
};

/// Who is asking for a form or a validation.
#[derive(Clone, Default)]
pub struct Reader {
    pub view: View,
    pub languages: Preferences,
    pub today: Today,
    /// The texts of the request's numbers.
    pub digits: Option<Arc<Digits>>,
}

/// What `validate` is asked.
#[derive(Clone, Default)]
pub struct Submitted {
    pub data: Arc<Value>,
    /// The data is a JSON Merge Patch of `stored`.
    pub is_patch: bool,
    pub stored: Option<Arc<Value>>,
    pub wants_readable: bool,
    pub wants_changed: bool,
}

/// What is wrong with a submission, and the user to save if nothing is.
#[derive(Default)]
pub struct Validation {
    pub user: Arc<Value>,
    pub violations: Vec<Violation>,
    /// Null unless it is wanted, and the data is valid.
    pub readable: Value,
    /// Empty unless it is wanted.
    pub changed: Vec<String>,
    pub has_unreadable_default: bool,
}

/// What is worked out once for each view.
struct ForView {
    slots: Slots,
    /// `None` if the view uses the document's standard validator.
    validator: OnceLock<Option<Validator>>,
}

/// Validators and fixed forms are built on first use. Building them has no limit, because the
/// document passed the limits when it was stored, and must go on working in every later release.
///
/// `fields`, `form` and `validate` can be tried with [`budget::try_inline`]. They ask for a worker if
/// anything must be built, or if the data is large.
pub struct Compiled {
    pub(super) graph: Graph,
    pub(super) upgrade: Upgrade,
    validator: OnceLock<Validator>,
    /// For the subschemas that are tested by themselves, such as an `if`. Indexed by their ids.
    tests: Box<[OnceLock<Box<Validator>>]>,
    /// Indexed by [`View::index`].
    views: [OnceLock<Box<ForView>>; View::COUNT],
    patterns: PatternCache,
    faulty_defaults: OnceLock<FaultyDefaults>,
    layouts: Layouts,
    has_only_brief_patterns: bool,
    /// Without the layouts and the slots, which know their own size.
    footprint: AtomicIsize,
}

impl Compiled {
    /// `text` is that of a [`super::Document`].
    pub fn new(text: &str) -> Result<Self> {
        let before = budget::allocated();
        let (graph, _) = as_one_job(|| Graph::read(json::parse(text.as_bytes())?))?;
        let upgrade = as_one_job(|| Ok(Upgrade::read(&graph).unwrap_or_default()))?;
        Ok(Self {
            upgrade,
            tests: graph.nodes.iter().map(|_| OnceLock::new()).collect(),
            has_only_brief_patterns: graph.patterns.values().all(pattern::Pattern::is_brief),
            graph,
            validator: OnceLock::new(),
            views: Default::default(),
            patterns: PatternCache::new(),
            faulty_defaults: OnceLock::new(),
            layouts: Layouts::default(),
            footprint: (budget::allocated() - before).into(),
        })
    }

    /// The memory held now. It grows as parts are built, and as patterns fill their own caches.
    pub fn footprint(&self) -> usize {
        let slots = self
            .views
            .iter()
            .filter_map(|view| Some(view.get()?.slots.bytes()));
        self.footprint.load(Relaxed).max(0) as usize + self.layouts.bytes() + slots.sum::<usize>()
    }

    /// The protections that do nothing as they are written, and whose fields are therefore closed
    /// to SELF. Only a document that was stored by an earlier release can have any.
    pub fn closed_fields(&self) -> &[Warning] {
        &self.graph.closed_fields
    }

    /// The fixed form: every field that could apply.
    pub fn fields(&self, reader: &Reader) -> Result<Arc<Layout>> {
        let texts = self.graph.languages.choose(&reader.languages);
        as_one_job(|| self.layout(self.root(reader.view)?, &texts, None))
    }

    /// The live form. With no data, it starts from the stored user, or else from the defaults.
    pub fn form(
        &self,
        data: Option<Arc<Value>>,
        stored: Option<&Arc<Value>>,
        reader: &Reader,
    ) -> Result<Form> {
        if data.is_none() && stored.is_none() {
            // The defaults can be of any size.
            budget::require_worker()?;
        }
        let context = self.context([data.as_ref(), stored], reader)?;
        budget::within(budget::WORK_TIME.time(), || {
            let root = context.root;
            let new_stored = self.upgraded(stored, reader)?;
            let stored = edit::starting_user(root, new_stored.as_ref().or(stored));
            let sent = data.as_deref().map(|value| Sent {
                value,
                is_patch: false,
                root,
                stored: stored.as_deref(),
            });
            let new_data = self.upgraded_sent(sent, reader)?;
            let mut form = form::live(&context, stored.as_ref(), new_data.clone().or(data))?;
            if !self.upgrade.is_empty() {
                form.user = self.to_save(&form.user);
                form.upgrade = Some(Box::new(FormUpgrade {
                    data: new_data,
                    stored: new_stored.and_then(|user| edit::visible::readable(root, &user, None)),
                    moves: self.upgrade.moves(root),
                }));
            }
            Ok(form)
        })?
    }

    pub fn validate(&self, submitted: &Submitted, reader: &Reader) -> Result<Validation> {
        let stored = submitted.stored.as_ref();
        let context = self.context([Some(&submitted.data), stored], reader)?;
        budget::within(budget::WORK_TIME.time(), || {
            let new_stored = self.upgraded(stored, reader)?;
            let stored = edit::starting_user(context.root, new_stored.as_ref().or(stored));
            let sent = Sent {
                value: &submitted.data,
                is_patch: submitted.is_patch,
                root: context.root,
                stored: stored.as_deref(),
            };
            let new_data = self.upgraded_sent(Some(sent), reader)?;
            let base = Base::new(&context, stored.as_ref())?;
            let mode = if submitted.is_patch {
                Mode::Patch
            } else {
                Mode::Data
            };
            let mut edit = Edit::new(
                &base,
                new_data.unwrap_or_else(|| submitted.data.clone()),
                mode,
            );
            let mut violations = edit.violations()?;
            for violation in &mut violations {
                violation.pointer = edit.entered_pointer(&violation.pointer);
            }
            let readable = || edit::visible::readable(context.root, &edit.user, None);
            let wants_readable = submitted.wants_readable && violations.is_empty();
            Ok(Validation {
                readable: wants_readable.then(readable).flatten().unwrap_or_default(),
                changed: if submitted.wants_changed {
                    edit.changed()
                } else {
                    Vec::new()
                },
                has_unreadable_default: edit.has_unreadable_default(),
                user: self.to_save(&edit.user),
                violations,
            })
        })?
    }

    /// The part of a stored user that the view may read.
    pub fn readable(&self, stored: &Arc<Value>, reader: &Reader) -> Result<Value> {
        self.check_size(stored)?;
        let root = self.root(reader.view)?;
        edit::check_stored(root, stored)?;
        budget::within(budget::WORK_TIME.time(), || {
            let upgraded = self.upgraded(Some(stored), reader)?;
            Ok(
                edit::visible::readable(root, upgraded.as_ref().unwrap_or(stored), None)
                    .unwrap_or_default(),
            )
        })?
    }

    /// The standard's verdict on a whole user, with no permissions and no input rules.
    pub fn validate_stored(&self, user: &Arc<Value>, reader: &Reader) -> Result<Validation> {
        self.check_size(user)?;
        let validator = self.validator()?;
        budget::within(budget::WORK_TIME.time(), || {
            let user = self
                .upgraded(Some(user), reader)?
                .unwrap_or_else(|| user.clone());
            let submission = Submission::of_stored(self, &*user);
            let found = self.tracking_footprint(|| submission.faults(validator))?;
            Ok(Validation {
                violations: submission
                    .report(found, &self.graph.languages.choose(&reader.languages)),
                user,
                ..Validation::default()
            })
        })?
    }

    /// `None` if no upgrade step changes the stored user.
    fn upgraded(&self, stored: Option<&Arc<Value>>, reader: &Reader) -> Result<Option<Arc<Value>>> {
        let input = match reader.view.purpose {
            Purpose::SignUp => Input::Invited,
            Purpose::Profile | Purpose::AllFields => Input::Stored,
        };
        self.within_limits(
            stored.and_then(|user| self.upgrade.value(user, input, reader.digits.as_deref())),
        )
    }

    fn upgraded_sent(&self, sent: Option<Sent<'_>>, reader: &Reader) -> Result<Option<Arc<Value>>> {
        let upgraded = sent.map(|sent| self.upgrade.sent(sent, reader.digits.as_deref()));
        self.within_limits(upgraded.transpose()?.flatten())
    }

    fn to_save(&self, edited: &Arc<Value>) -> Arc<Value> {
        let changed = self.upgrade.value(edited, Input::Edited, None);
        changed.map_or_else(|| edited.clone(), Arc::new)
    }

    fn within_limits(&self, upgraded: Option<Value>) -> Result<Option<Arc<Value>>> {
        upgraded
            .map(|value| self.check_size(&value).map(|()| value.into()))
            .transpose()
    }

    fn context(&self, values: [Option<&Arc<Value>>; 2], reader: &Reader) -> Result<Context<'_>> {
        (values.into_iter().flatten()).try_for_each(|value| self.check_size(value))?;
        Context::new(self, reader)
    }

    /// Plain JSON Schema 2020-12 for one view.
    pub fn portable(&self, view: View) -> Result<Value> {
        let root = self.root(view)?;
        budget::within(*budget::COMPILE_TIME, || portable::schema(root))
    }

    /// Would `new` accept all data that this document accepts, once its steps have upgraded it?
    pub fn verdict(&self, new: &Self) -> Result<Verdict> {
        as_one_job(|| compat::verdict(self, new))
    }

    /// What should stop the edit, whatever its verdict is.
    pub fn risks(&self, new: &Self) -> Vec<Warning> {
        upgrade::risks(self, new)
    }

    /// The upgrade steps that `new` lacks in order to pass, if we can find them. `earlier` is as for
    /// [`Compiled::removed_properties`].
    pub fn suggested_steps(&self, earlier: &[(i32, String)], new: &Self) -> Vec<Value> {
        upgrade::suggest(earlier, self, new)
    }

    /// Warns where `new` refuses or reveals values of properties that this document no longer declares.
    /// `earlier` has the number and text of the revisions before this one, newest first.
    pub fn removed_properties(&self, earlier: &[(i32, String)], new: &Self) -> Vec<Warning> {
        compat::removed::warnings(earlier, self, new)
    }

    pub fn changes(&self, new: &Self) -> Vec<Change> {
        compat::changes(&self.graph.source, &new.graph.source)
    }

    pub(super) fn validator(&self) -> Result<&Validator> {
        self.once(&self.validator, || {
            validator::compile(&self.graph, self.graph.root, self.patterns.clone())
        })
    }

    /// The view's validator, which does not require the values that the backend sets. If it is too
    /// costly to build, the standard validator is used, and those faults are left out afterwards.
    pub(super) fn validator_for(&self, view: View) -> Result<&Validator> {
        let own = self.once(&self.for_view(view)?.validator, || {
            let root = self.root(view)?;
            or_default_if_costly(|| validator::compile_for_view(root, self.patterns.clone()))
        })?;
        own.as_ref().map_or_else(|| self.validator(), Ok)
    }

    pub(super) fn root(&self, view: View) -> Result<Position<'_>> {
        Ok(self.for_view(view)?.slots.root(&self.graph))
    }

    fn for_view(&self, view: View) -> Result<&ForView> {
        let built = self.once(&self.views[view.index()], || {
            let slots = Slots::new(view);
            slots.root(&self.graph);
            let validator = OnceLock::new();
            Ok(Box::new(ForView { slots, validator }))
        });
        built.map(Box::as_ref)
    }

    /// The validator of one subschema. Call it within a budget.
    pub(super) fn test(&self, id: NodeId) -> &Validator {
        let compile = || validator::compile(&self.graph, id, self.patterns.clone()).map(Box::new);
        (self.once(&self.tests[id], compile)).unwrap_or_else(|error| budget::stop(error))
    }

    pub(super) fn passes(&self, id: NodeId, value: &Value) -> bool {
        let validator = self.test(id);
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
        root: Position<'_>,
        texts: &Texts,
        probe: Option<&Probe<'_>>,
    ) -> Result<Arc<Layout>> {
        if let Some(known) = self.layouts.find(root.view(), texts, probe) {
            return Ok(known);
        }
        budget::require_worker()?;
        let layout = form::layout(root, texts, self.faulty_defaults()?, probe)?;
        Ok(self.layouts.insert(root.view(), texts, probe, layout))
    }

    /// Defaults that are too costly to check count as valid.
    pub(super) fn faulty_defaults(&self) -> Result<&FaultyDefaults> {
        self.once(&self.faulty_defaults, || {
            or_default_if_costly(|| FaultyDefaults::of(&self.graph))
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

fn or_default_if_costly<T: Default>(build: impl FnOnce() -> Result<T>) -> Result<T> {
    match budget::within(*budget::COMPILE_TIME, build).flatten() {
        Err(Error::Limit(_)) => Ok(T::default()),
        built => built,
    }
}
