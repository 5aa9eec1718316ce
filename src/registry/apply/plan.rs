//! Works out what applying would do to each schema, and what stops it.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use super::{
    Job, Wanted,
    base::{Base, Bases},
    undone, with_documents,
};
use crate::{
    document::{Document, PatternCache, Severity, Warning},
    domain::{Authenticator, Deployment, Error, Record, Rejection, Result, State, TypeName, json},
    registry::Check,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum StepAction {
    Create,
    Update,
    Deactivate,
    Unchanged,
}

pub struct Step {
    pub type_name: TypeName,
    pub action: StepAction,
    /// What changes besides the document, in plain words.
    pub settings: Vec<String>,
    /// Set if a stored document changes.
    pub check: Option<Check>,
    pub warnings: Vec<Warning>,
    pub(super) stored: Option<Record>,
    /// What was last applied for this type.
    pub(super) applied: Option<Deployment>,
    /// To note once the step is carried out.
    pub(super) pulled_sequence: Option<i64>,
}

#[derive(Default)]
pub struct Plan {
    /// One for each wanted schema, in their order, and then one for each that is pruned.
    pub steps: Vec<Step>,
    /// Why nothing may be written, each with the index of its step.
    pub refusals: Vec<(usize, Rejection)>,
    pub is_applied: bool,
}

/// A stored document, its past, and the document that is to replace it.
pub(super) struct Comparison {
    pub stored: Arc<str>,
    pub proposed: Document,
    /// The number and text of earlier revisions, newest first.
    earlier: Vec<(i32, String)>,
    /// The text of the revision that the file was written from, if that is known.
    base: Option<String>,
}

/// A check, and the edits from elsewhere that the proposed document undoes.
pub(super) type Compared = (Check, Vec<Warning>);

impl Comparison {
    pub fn add_history(&self, mut check: Check) -> Result<Compared> {
        let all = self.earlier.iter().map(|(_, text)| text.as_str());
        let bases = match &self.base {
            Some(text) => vec![text.as_str()],
            None => [&*self.stored].into_iter().chain(all).collect(),
        };
        let undone = undone::in_document(&bases, &self.stored, self.proposed.text())?;
        check.add_history(&self.earlier, &self.stored, &self.proposed)?;
        check.suggest_steps(&self.earlier, &self.stored, &self.proposed)?;
        // A warning that the stored document has too was accepted before, so it does not stop this
        // edit.
        if check.warnings.iter().any(Warning::stops_apply) {
            let stored = json::parse(self.stored.as_bytes())?;
            let stored = Document::restored(stored, PatternCache::new())?;
            let warnings = check.warnings.iter_mut();
            soften(warnings.filter(|warning| stored.warnings().contains(warning)));
        }
        Ok((check, undone))
    }
}

fn soften<'a>(warnings: impl IntoIterator<Item = &'a mut Warning>) {
    for warning in warnings {
        warning.severity = Severity::Advice;
    }
}

impl Job<'_> {
    /// Comparisons can take a while, so no lock is held.
    pub(super) async fn plan(&self) -> Result<Plan> {
        let owner = &self.caller.owner;
        let reader = self.store.snapshot().await?;
        let (named, pruned) = self.stored(&reader).await?;
        let bases = Bases::read(&reader, owner, self.wanted, &named, &pruned).await?;
        let named = with_documents(&reader, owner, named).await?;
        drop(reader);
        let new_step = |type_name: &TypeName, action| Step {
            type_name: type_name.clone(),
            action,
            settings: Vec::new(),
            check: None,
            warnings: Vec::new(),
            stored: None,
            applied: bases.last_applied(type_name).cloned(),
            pulled_sequence: None,
        };
        let mut by_type: HashMap<_, _> = named
            .into_iter()
            .map(|stored| (stored.0.type_name.key(), stored))
            .collect();
        let mut plan = Plan::default();
        let mut seen = HashSet::new();
        for (index, wanted) in self.wanted.iter().enumerate() {
            let mut step = new_step(&wanted.type_name, StepAction::Create);
            if let Some(Error::Rejected(_, rejection)) = wanted.document.refusal() {
                plan.refusals.push((index, rejection));
            } else if !seen.insert(wanted.type_name.key()) {
                plan.refusals
                    .push((index, Rejection::TypeTaken(wanted.type_name.clone())));
            } else if let Some((stored, text)) = by_type.remove(&wanted.type_name.key()) {
                let base = bases.of(wanted, Some(&stored));
                step.pulled_sequence = bases.pulled_sequence(wanted, &stored);
                self.plan_update(&mut step, stored, text, wanted, base)
                    .await?;
                plan.refusals
                    .extend(self.refusal(&step, wanted).map(|refusal| (index, refusal)));
            } else if let Some(why) = wanted.type_name.fault_if_new() {
                plan.refusals.push((index, Rejection::TypeInvalid(why)));
            } else {
                if let Base::Gone = bases.of(wanted, None) {
                    step.warnings.push(undone::warning("", undone::REPLACED));
                }
                step.warnings.extend_from_slice(wanted.document.warnings());
            }
            Warning::keep_most_severe(&mut step.warnings);
            plan.steps.push(step);
        }
        for record in pruned {
            let mut step = new_step(&record.type_name, StepAction::Deactivate);
            if !bases.has_seen(&record) {
                step.warnings.push(undone::warning("", undone::PRUNED));
            }
            step.stored = Some(record);
            plan.steps.push(step);
        }
        self.stop_at_warnings(&mut plan);
        Ok(plan)
    }

    fn stop_at_warnings(&self, plan: &mut Plan) {
        if self.wanted.is_empty() && !self.options.force {
            let refusal = Rejection::NeedsForce("No schema was found to apply".into());
            plan.refusals.push((0, refusal));
        }
        for (index, step) in plan.steps.iter().enumerate() {
            let (severe, mild): (Vec<_>, Vec<_>) = step
                .warnings
                .iter()
                .partition(|warning| warning.stops_apply());
            if let Some(first) = severe.first().filter(|_| !self.options.force) {
                let more = match severe.len() - 1 {
                    0 => String::new(),
                    more => format!(" (and {more} more)"),
                };
                let name = step.type_name.as_str();
                let message = format!("{name:?}: {}{more}", first.message);
                plan.refusals.push((index, Rejection::NeedsForce(message)));
            }
            if self.options.strict && !mild.is_empty() {
                let refusal = Rejection::HasWarnings(step.type_name.clone());
                plan.refusals.push((index, refusal));
            }
        }
    }

    async fn plan_update(
        &self,
        step: &mut Step,
        stored: Record,
        text: String,
        wanted: &Wanted,
        base: Base,
    ) -> Result<()> {
        let reader = self.store.reader();
        let version = match &base {
            Base::Known(version) => Some(version),
            Base::Gone | Base::Unknown => None,
        };
        let mut of_document = wanted.document.warnings().to_vec();
        if text == wanted.document.text() {
            soften(&mut of_document);
        } else {
            let keys = Vec::from_iter(version.map(|version| version.key.clone()));
            let comparison = Comparison {
                stored: text.into(),
                proposed: wanted.document.clone(),
                earlier: reader
                    .earlier_documents(&stored.owner, &stored.revision_key())
                    .await?,
                base: reader
                    .documents(&stored.owner, &keys)
                    .await?
                    .into_values()
                    .next(),
            };
            let (mut check, undone) = self.compare(comparison).await?;
            step.warnings = undone;
            if self.allows_breaking(wanted) && !self.options.force {
                soften(&mut check.from_history);
            }
            step.warnings.append(&mut check.from_history);
            of_document = std::mem::take(&mut check.warnings);
            step.check = Some(check);
        }
        step.compare_with(&stored, wanted);
        if !step.settings.is_empty() || stored.state != wanted.state {
            let former = reader.former_settings(&stored).await?;
            let since = version.map(|version| version.sequence);
            step.warnings
                .extend(undone::in_settings(&former, since, &stored, wanted));
        }
        if matches!(base, Base::Gone) && step.action != StepAction::Unchanged {
            step.warnings
                .insert(0, undone::warning("", undone::REPLACED));
        }
        step.warnings.append(&mut of_document);
        step.stored = Some(stored);
        Ok(())
    }

    fn allows_breaking(&self, wanted: &Wanted) -> bool {
        self.options.allow_breaking || wanted.allow_breaking
    }

    fn refusal(&self, step: &Step, wanted: &Wanted) -> Option<Rejection> {
        let stays_inactive =
            wanted.state == State::Inactive && step.stored.as_ref()?.state == State::Inactive;
        if stays_inactive && step.action == StepAction::Update {
            return Some(Rejection::NotActive);
        }
        step.check
            .as_ref()?
            .refusal()
            .filter(|_| !self.allows_breaking(wanted))
    }
}

impl Step {
    fn compare_with(&mut self, stored: &Record, wanted: &Wanted) {
        if stored.type_name != wanted.type_name {
            self.settings.push(format!(
                "The type was spelt {:?}.",
                stored.type_name.as_str()
            ));
        }
        if let Some(list) = wanted
            .authenticators
            .as_ref()
            .filter(|list| **list != stored.authenticators)
        {
            self.settings.push(format!(
                "The authenticators change from {} to {}.",
                names(&stored.authenticators),
                names(list)
            ));
        }
        let is_edited = self.check.is_some() || !self.settings.is_empty();
        self.action = match (stored.state, wanted.state) {
            (State::Inactive, State::Active) => {
                self.settings
                    .push("The schema becomes active again.".into());
                StepAction::Update
            }
            (State::Active, State::Inactive) => StepAction::Deactivate,
            _ if is_edited => StepAction::Update,
            _ => StepAction::Unchanged,
        };
    }
}

fn names(authenticators: &[Authenticator]) -> String {
    serde_json::json!(authenticators)
        .to_string()
        .replace("AUTHENTICATOR_TYPE_", "")
        .replace('"', "")
        .replace(',', ", ")
}
