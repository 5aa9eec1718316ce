//! Makes an owner's schemas match a list of wanted ones: plans the changes, and carries them out in
//! one transaction.

mod writer;

use std::{collections::HashMap, sync::Arc};

use futures_util::{FutureExt, future::BoxFuture};
use writer::Writer;

use super::{Admin, Check, Registry};
use crate::{
    document::{Compiled, Document, Warning},
    domain::{
        Authenticator, Caller, Error, Lookup, Outage, Owner, Permission, Record, Rejection, Result,
        SchemaId, State, TypeName,
    },
    store::{Snapshot, Store},
};

/// How often the plan is made again because another write changed one of its schemas.
const ATTEMPTS: usize = 5;

/// One schema as it should be. It is matched with a stored one by its type.
pub struct Wanted {
    pub type_name: TypeName,
    pub document: Document,
    /// `None` keeps the stored ones.
    pub authenticators: Option<Vec<Authenticator>>,
    pub state: State,
}

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub dry_run: bool,
    pub allow_breaking: bool,
    /// Deactivate the active schemas that are not wanted.
    pub prune: bool,
}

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
    stored: Option<Record>,
}

#[derive(Default)]
pub struct Plan {
    /// One for each wanted schema, in their order, and then one for each that is pruned.
    pub steps: Vec<Step>,
    /// Why nothing may be written, each with the index of its wanted schema.
    pub refusals: Vec<(usize, Rejection)>,
    pub is_applied: bool,
}

/// Compares a stored text with a wanted document.
type Compare<'a> = &'a (dyn Fn(Arc<str>, Document) -> BoxFuture<'a, Result<Check>> + Sync);

impl Registry {
    /// A plan shows stored documents, so it needs the read permission. Carrying it out needs the
    /// write permission too.
    pub fn authorize_apply(caller: &Caller, options: Options) -> Result<&Owner> {
        caller.scope(Permission::Read)?;
        caller.scope(if options.dry_run {
            Permission::Read
        } else {
            Permission::Write
        })
    }

    pub async fn apply(
        self: &Arc<Self>,
        caller: &Caller,
        wanted: &[Wanted],
        options: Options,
    ) -> Result<Plan> {
        let owner = Self::authorize_apply(caller, options)?;
        let compare = |text, document| {
            self.compare(&self.workers.write_checks, text, document)
                .boxed()
        };
        let job = Job {
            store: &self.store,
            caller,
            wanted,
            options,
        };
        for _ in 0..ATTEMPTS {
            let mut plan = self.health.while_reachable(job.plan(&compare)).await?;
            let Some(written) = self.in_write_queue(owner, job.carry_out(&mut plan)).await? else {
                continue;
            };
            // Before the answer, so that the caller's next read on this replica sees the writes.
            written
                .iter()
                .for_each(|(id, event)| self.tracker(owner).record_change(id, *event));
            self.written.notify_one();
            return Ok(plan);
        }
        Err(Error::Unavailable(Outage::DatabaseLocked))
    }
}

impl Admin {
    pub async fn apply(&self, owner: Owner, wanted: &[Wanted], options: Options) -> Result<Plan> {
        let compare = |old: Arc<str>, new: Document| {
            let check = || {
                let old = Compiled::new(&old)?;
                let compiled = Compiled::new(new.text())?;
                Ok(Check {
                    verdict: old.verdict(&compiled)?,
                    changes: old.changes(&compiled),
                    warnings: new.warnings().to_vec(),
                    from_history: Vec::new(),
                })
            };
            std::future::ready(check()).boxed()
        };
        let job = Job {
            store: &self.store,
            caller: &Caller::operator(owner),
            wanted,
            options,
        };
        for _ in 0..ATTEMPTS {
            let mut plan = job.plan(&compare).await?;
            if job.carry_out(&mut plan).await?.is_some() {
                return Ok(plan);
            }
        }
        Err(Error::Unavailable(Outage::DatabaseLocked))
    }

    /// Each of the owner's schemas with its document, from one snapshot.
    pub async fn current_schemas(&self, owner: &Owner) -> Result<Vec<(Record, String)>> {
        let snapshot = self.store.snapshot().await?;
        with_documents(&snapshot, owner, snapshot.all_records(owner).await?).await
    }
}

async fn with_documents(
    reader: &Snapshot,
    owner: &Owner,
    records: Vec<Record>,
) -> Result<Vec<(Record, String)>> {
    let keys: Vec<_> = records.iter().map(Record::revision_key).collect();
    let mut texts = reader.documents(owner, &keys).await?;
    let pair = |record: Record| {
        let text = texts.remove(&record.revision_key());
        Ok((
            record,
            text.ok_or_else(|| Error::internal("a schema's current revision is missing"))?,
        ))
    };
    records.into_iter().map(pair).collect()
}

struct Job<'a> {
    store: &'a Store,
    caller: &'a Caller,
    wanted: &'a [Wanted],
    options: Options,
}

impl Job<'_> {
    /// The stored schemas that are wanted, and those that are to be pruned.
    async fn stored(&self, reader: &Snapshot) -> Result<(Vec<Record>, Vec<Record>)> {
        let owner = &self.caller.owner;
        let keys: indexmap::IndexSet<_> = self
            .wanted
            .iter()
            .map(|wanted| wanted.type_name.key())
            .collect();
        let records = if self.options.prune {
            reader.all_records(owner).await?
        } else {
            reader
                .records(
                    owner,
                    &Vec::from_iter(keys.iter().cloned().map(Lookup::Type)),
                )
                .await?
        };
        let (named, mut others): (Vec<_>, Vec<_>) = records
            .into_iter()
            .partition(|record| keys.contains(&record.type_name.key()));
        others.retain(|record| record.state == State::Active);
        Ok((named, others))
    }

    /// Comparisons can take a while, so no lock is held.
    async fn plan(&self, compare: Compare<'_>) -> Result<Plan> {
        let reader = self.store.snapshot().await?;
        let (named, pruned) = self.stored(&reader).await?;
        let named = with_documents(&reader, &self.caller.owner, named).await?;
        drop(reader);
        let mut by_type: HashMap<_, _> = named
            .into_iter()
            .map(|stored| (stored.0.type_name.key(), stored))
            .collect();
        let mut plan = Plan::default();
        let mut seen = std::collections::HashSet::new();
        for (index, wanted) in self.wanted.iter().enumerate() {
            let mut step = Step::new(wanted.type_name.clone(), StepAction::Create);
            step.warnings = wanted.document.warnings().to_vec();
            if !seen.insert(wanted.type_name.key()) {
                plan.refusals
                    .push((index, Rejection::TypeTaken(wanted.type_name.clone())));
            } else if let Some((stored, text)) = by_type.remove(&wanted.type_name.key()) {
                if text != wanted.document.text() {
                    step.check = Some(compare(text.into(), wanted.document.clone()).await?);
                }
                step.compare_with(stored, wanted);
                plan.refusals
                    .extend(self.refusal(&step, wanted).map(|refusal| (index, refusal)));
            }
            plan.steps.push(step);
        }
        let deactivate = |record: Record| Step {
            stored: Some(record.clone()),
            ..Step::new(record.type_name, StepAction::Deactivate)
        };
        plan.steps.extend(pruned.into_iter().map(deactivate));
        Ok(plan)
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
            .filter(|_| !self.options.allow_breaking)
    }

    /// Gives each schema that was written, with its last event. `None` if another write has made
    /// the plan out of date.
    async fn carry_out(&self, plan: &mut Plan) -> Result<Option<Vec<(SchemaId, i64)>>> {
        plan.is_applied = !self.options.dry_run && plan.refusals.is_empty();
        if !plan.is_applied
            || plan
                .steps
                .iter()
                .all(|step| step.action == StepAction::Unchanged)
        {
            return Ok(Some(Vec::new()));
        }
        let transaction = self.store.begin().await?;
        let changes = transaction.lock(&self.caller.owner).await?;
        let (named, pruned) = self.stored(transaction.reader()).await?;
        let by_id = |record: &Record| (record.id.clone(), record.clone());
        let planned: HashMap<_, _> = plan
            .steps
            .iter()
            .flat_map(|step| &step.stored)
            .map(by_id)
            .collect();
        if planned != named.iter().chain(&pruned).map(by_id).collect() {
            return Ok(None);
        }
        let mut writer = Writer {
            caller: self.caller,
            transaction,
            changes,
        };
        let mut written = Vec::new();
        for (index, step) in plan
            .steps
            .iter()
            .enumerate()
            .filter(|(_, step)| step.action != StepAction::Unchanged)
        {
            let record = writer.write(step, self.wanted.get(index)).await?;
            written.push((record.id.clone(), writer.changes.last_event()));
            writer
                .changes
                .removed
                .extend(step.stored.as_ref().map(|stored| stored.id.clone()));
            writer.changes.records.push(record);
        }
        writer.transaction.apply(&writer.changes, |_| ()).await?;
        writer.transaction.commit().await?;
        Ok(Some(written))
    }
}

impl Step {
    fn new(type_name: TypeName, action: StepAction) -> Self {
        Self {
            type_name,
            action,
            settings: Vec::new(),
            check: None,
            warnings: Vec::new(),
            stored: None,
        }
    }

    fn compare_with(&mut self, stored: Record, wanted: &Wanted) {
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
        self.stored = Some(stored);
    }
}

fn names(authenticators: &[Authenticator]) -> String {
    serde_json::json!(authenticators)
        .to_string()
        .replace("AUTHENTICATOR_TYPE_", "")
        .replace('"', "")
        .replace(',', ", ")
}
