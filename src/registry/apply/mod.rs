//! Makes an owner's schemas match a list of wanted ones: plans the changes, and carries them out in
//! one transaction.

mod base;
mod plan;
mod three_way;
mod undone;
mod writer;

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use plan::{Compared, Comparison};
pub use plan::{Plan, Step, StepAction};
pub use undone::UNDOES;
use writer::Writer;

use super::{Admin, Check, Registry};
use crate::{
    document::Document,
    domain::{
        Applied, ApplyState, Authenticator, Caller, Deployment, Error, Lookup, Outage, Owner,
        Permission, PullMark, Record, Result, SchemaId, State, TypeName, fold_case,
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
    pub allow_breaking: bool,
    pub pulled: Option<PullMark>,
}

#[derive(Clone, Default)]
pub struct Options {
    pub dry_run: bool,
    /// For every schema.
    pub allow_breaking: bool,
    /// Deactivate the active schemas that are not wanted.
    pub prune: bool,
    /// The types that are not pruned, although they are not wanted.
    pub keep: Vec<String>,
    /// Go on past the warnings that stop a plan by default.
    pub force: bool,
    /// Refuse a plan with any other warning too.
    pub strict: bool,
}

impl Registry {
    /// A plan shows stored documents, so it needs the read permission. Carrying it out needs the
    /// write permission too.
    pub fn authorize_apply<'a>(caller: &'a Caller, options: &Options) -> Result<&'a Owner> {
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
        options: &Options,
    ) -> Result<Plan> {
        let owner = Self::authorize_apply(caller, options)?;
        let job = Job {
            store: &self.store,
            server: Some(self),
            caller,
            wanted,
            options,
        };
        for _ in 0..ATTEMPTS {
            let tracker = self.tracker(owner);
            let resets = tracker.resets();
            let mut plan = self.health.while_reachable(job.plan()).await?;
            let Some(written) = self.in_write_queue(owner, job.carry_out(&mut plan)).await? else {
                continue;
            };
            // Before the answer, so that the caller's next read on this replica sees the writes.
            written
                .iter()
                .for_each(|(id, event)| tracker.record_write(resets, id, *event));
            self.written.notify_one();
            return Ok(plan);
        }
        Err(Error::Unavailable(Outage::DatabaseLocked))
    }
}

impl Admin {
    pub async fn apply(&self, owner: Owner, wanted: &[Wanted], options: &Options) -> Result<Plan> {
        let job = Job {
            store: &self.store,
            server: None,
            caller: &Caller::operator(owner),
            wanted,
            options,
        };
        for _ in 0..ATTEMPTS {
            let mut plan = job.plan().await?;
            if job.carry_out(&mut plan).await?.is_some() {
                return Ok(plan);
            }
        }
        Err(Error::Unavailable(Outage::DatabaseLocked))
    }

    /// Each of the owner's schemas with its document, from one snapshot.
    pub async fn current_schemas(
        &self,
        owner: &Owner,
    ) -> Result<Vec<(Record, String, ApplyState)>> {
        let snapshot = self.store.snapshot().await?;
        let applied = snapshot
            .applied(owner)
            .await?
            .into_values()
            .map(|last| last.version);
        let applied: HashMap<_, _> = applied
            .map(|version| (version.key.id.clone(), version))
            .collect();
        let last_event = snapshot.last_event(owner).await?;
        let all = with_documents(&snapshot, owner, snapshot.all_records(owner).await?).await?;
        let with_state = |(record, text): (Record, String)| {
            let state = ApplyState::new(&record, applied.get(&record.id), last_event.as_ref());
            (record, text, state)
        };
        Ok(all.into_iter().map(with_state).collect())
    }
}

pub(super) async fn with_documents(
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
    /// A server compares documents on its workers, and a command on its own thread.
    server: Option<&'a Arc<Registry>>,
    caller: &'a Caller,
    wanted: &'a [Wanted],
    options: &'a Options,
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
        let kept: HashSet<_> = self
            .options
            .keep
            .iter()
            .map(|name| fold_case(name))
            .collect();
        others.retain(|record| {
            record.state == State::Active && !kept.contains(&record.type_name.key())
        });
        Ok((named, others))
    }

    async fn compare(&self, comparison: Comparison) -> Result<Compared> {
        let Some(registry) = self.server else {
            let check = Check::of(&comparison.stored, &comparison.proposed)?;
            return comparison.add_history(check);
        };
        let pool = &registry.workers.write_checks;
        let check = registry
            .compare(pool, comparison.stored.clone(), comparison.proposed.clone())
            .await?;
        pool.run(move || comparison.add_history(check)).await
    }

    /// Gives each schema that was written, with its last event. `None` if another write has made
    /// the plan out of date.
    async fn carry_out(&self, plan: &mut Plan) -> Result<Option<Vec<(SchemaId, i64)>>> {
        plan.is_applied = !self.options.dry_run && plan.refusals.is_empty();
        let is_due = |step: &Step| {
            let deployment = |stored| Deployment {
                version: Applied::of(stored),
                pulled_sequence: step.pulled_sequence,
            };
            step.action != StepAction::Unchanged
                || step.applied != step.stored.as_ref().map(deployment)
        };
        if !plan.is_applied || !plan.steps.iter().any(is_due) {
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
        let mut applied = Vec::new();
        for (index, step) in plan.steps.iter().enumerate() {
            if step.action == StepAction::Unchanged {
                let due = step.stored.clone().filter(|_| is_due(step));
                applied.extend(due.map(|record| (record, step.pulled_sequence)));
                continue;
            }
            let record = writer.write(step, self.wanted.get(index)).await?;
            written.push((record.id.clone(), writer.changes.last_event()));
            if let Some(stored) = &step.stored {
                writer.changes.keep_settings(stored, &record);
                writer.changes.removed.push(stored.id.clone());
            }
            applied.push((record.clone(), step.pulled_sequence));
            writer.changes.records.push(record);
        }
        let transaction = writer.transaction;
        transaction.apply(&writer.changes, |_| ()).await?;
        transaction
            .mark_applied(&self.caller.owner, &applied)
            .await?;
        transaction.commit().await?;
        Ok(Some(written))
    }
}
