//! Works out what applying would do to each schema, and what stops it.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use super::{Job, Wanted, undone, with_documents};
use crate::{
    document::{Document, Verdict, Warning},
    domain::{Applied, Authenticator, Error, Record, Rejection, Result, State, TypeName, limits},
    registry::{Check, compare::removed_properties},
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
    pub(super) applied: Option<Applied>,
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
    /// The revision that was last applied, if any was.
    applied: Option<i32>,
}

impl Comparison {
    pub fn add_history(&self, mut check: Check) -> Result<Check> {
        if self.earlier.is_empty() {
            return Ok(check);
        }
        let proposed = self.proposed.text();
        check.from_history =
            undone::in_document(&self.earlier, self.applied, &self.stored, proposed)?;
        if check.verdict != Verdict::Compatible {
            let removed = removed_properties(&self.earlier, &self.stored, &self.proposed)?;
            check.from_history.extend(removed);
        }
        Ok(check)
    }
}

impl Job<'_> {
    /// Comparisons can take a while, so no lock is held.
    pub(super) async fn plan(&self) -> Result<Plan> {
        let owner = &self.caller.owner;
        let reader = self.store.snapshot().await?;
        let (named, pruned) = self.stored(&reader).await?;
        let named = with_documents(&reader, owner, named).await?;
        let applied = reader.applied(owner).await?;
        drop(reader);
        let new_step = |type_name: &TypeName, action| Step {
            type_name: type_name.clone(),
            action,
            settings: Vec::new(),
            check: None,
            warnings: Vec::new(),
            stored: None,
            applied: applied.get(&type_name.key()).cloned(),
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
                self.plan_update(&mut step, stored, text, wanted).await?;
                plan.refusals
                    .extend(self.refusal(&step, wanted).map(|refusal| (index, refusal)));
            } else {
                step.warnings.extend(undone::by_creating(&step));
            }
            step.warnings.extend_from_slice(wanted.document.warnings());
            step.warnings.truncate(limits::WARNINGS);
            plan.steps.push(step);
        }
        for record in pruned {
            let mut step = new_step(&record.type_name, StepAction::Deactivate);
            step.warnings.extend(undone::by_pruning(&step, &record));
            step.stored = Some(record);
            plan.steps.push(step);
        }
        for (index, step) in plan.steps.iter().enumerate() {
            if self.options.strict && !step.warnings.is_empty() {
                let refusal = Rejection::HasWarnings(step.type_name.clone());
                plan.refusals.push((index, refusal));
            }
        }
        Ok(plan)
    }

    async fn plan_update(
        &self,
        step: &mut Step,
        stored: Record,
        text: String,
        wanted: &Wanted,
    ) -> Result<()> {
        let reader = self.store.reader();
        let applied = step.applied.clone().filter(|applied| {
            (&applied.key.id, applied.key.lineage) == (&stored.id, stored.lineage)
        });
        if text != wanted.document.text() {
            let key = stored.revision_key();
            let comparison = Comparison {
                stored: text.into(),
                proposed: wanted.document.clone(),
                earlier: reader.earlier_documents(&stored.owner, &key).await?,
                applied: applied.as_ref().map(|applied| applied.key.number),
            };
            let mut check = self.compare(comparison).await?;
            step.warnings.append(&mut check.from_history);
            step.check = Some(check);
        }
        step.compare_with(&stored, wanted);
        if !step.settings.is_empty() || stored.state != wanted.state {
            let mut former = reader.former_settings(&stored).await?;
            let since = applied.map_or(0, |applied| applied.sequence);
            former.retain(|former| former.sequence >= since);
            step.warnings
                .extend(undone::in_settings(&former, &stored, wanted));
        }
        step.stored = Some(stored);
        Ok(())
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
            .filter(|_| !self.options.allow_breaking && !wanted.allow_breaking)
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
