//! The five changes. Each is one transaction: the row, its revision and its event.

use std::{slice, sync::Arc};

use serde_json::Value;

use super::{
    Registry,
    apply::{Wanted, with_documents},
};
use crate::{
    document::{self, Document, Warning},
    domain::{
        Action, Authenticator, Caller, Error, EventKind, Lookup, Owner, Permission, Record,
        Rejection, RequestedAuthenticator, Result, Revision, RevisionKey, SchemaId, State,
        Timestamp, TypeName, json, limits,
    },
    store::{Changes, Transaction},
};

pub struct Draft {
    pub type_name: String,
    pub schema: Value,
    pub authenticators: Vec<RequestedAuthenticator>,
    /// The legacy API takes a type with outer spaces.
    pub is_legacy: bool,
}

/// `None` keeps the stored value.
#[derive(Default)]
pub struct Edit {
    pub type_name: Option<String>,
    pub schema: Option<Value>,
    /// The schema came as a protobuf Struct, so its key order means nothing.
    pub unordered: bool,
    pub authenticators: Option<Vec<RequestedAuthenticator>>,
    pub if_compatible: bool,
    /// As in [`Draft`].
    pub is_legacy: bool,
}

pub struct Written {
    pub record: Record,
    pub warnings: Vec<Warning>,
}

/// An [`Edit`] that has been checked.
struct Update {
    type_name: Option<TypeName>,
    /// Why that type is refused, unless the schema has it already.
    type_fault: Option<String>,
    authenticators: Option<Vec<Authenticator>>,
    document: Option<Document>,
    /// The stored text that `document` was aligned with or compared to.
    prepared_for: Option<String>,
    /// Why that comparison refuses the update, if it does.
    refusal: Option<Rejection>,
}

enum Attempt {
    Done(Written),
    /// Nothing was written, because the update was not prepared for this stored revision.
    MustPrepareFor(RevisionKey, String),
}

/// A transaction that holds the owner's lock.
struct Write<'a> {
    registry: &'a Registry,
    caller: &'a Caller,
    action: Action,
    /// The count of the owner's tracker when the transaction began.
    resets: u64,
    transaction: Transaction,
    changes: Changes,
}

impl Registry {
    pub async fn create(&self, caller: &Caller, draft: Draft) -> Result<Written> {
        const ACTION: Action = Action::Create;
        let owner = caller.scope(Permission::Write)?;
        let type_name = type_name(&draft.type_name, ACTION)?;
        if let Some(why) = type_name.fault_if_new().filter(|_| !draft.is_legacy) {
            return Err(Rejection::TypeInvalid(why).of(ACTION));
        }
        let authenticators =
            Authenticator::list(&draft.authenticators).map_err(|rejection| rejection.of(ACTION))?;
        let (text, warnings) = self.document(draft.schema, ACTION).await?.into_parts();
        self.in_write_queue(owner, async {
            let mut write = self.begin(caller, ACTION).await?;
            let record = Record {
                owner: owner.clone(),
                id: unused_id(&write.transaction, &mut write.changes, owner).await?,
                type_name,
                state: State::Active,
                sequence: 1,
                lineage: 1,
                revision: 1,
                document_bytes: text.len(),
                changed_at: Timestamp::now(),
                authenticators,
            };
            write.ensure_type_is_free(&record).await?;
            write.changes.revisions.push((Revision::of(&record), text));
            Ok(Written {
                record: write.commit(EventKind::Created, record).await?,
                warnings,
            })
        })
        .await
    }

    pub async fn update(
        self: &Arc<Self>,
        caller: &Caller,
        id: &SchemaId,
        edit: Edit,
        expected: Option<u64>,
    ) -> Result<Written> {
        const ACTION: Action = Action::Update;
        let owner = caller.scope(Permission::Write)?;
        let type_name = edit
            .type_name
            .map(|text| type_name(&text, ACTION))
            .transpose()?;
        let authenticators = edit
            .authenticators
            .as_deref()
            .map(Authenticator::list)
            .transpose();
        let authenticators = authenticators.map_err(|rejection| rejection.of(ACTION))?;
        let document = match edit.schema {
            Some(schema) => Some(self.document(schema, ACTION).await?),
            None => None,
        };
        let mut update = Update {
            type_fault: (type_name.as_ref().filter(|_| !edit.is_legacy))
                .and_then(TypeName::fault_if_new),
            type_name,
            authenticators,
            document,
            refusal: None,
            prepared_for: None,
        };
        let depends_on_stored_text = edit.if_compatible || edit.unordered;
        // Work on documents can queue, so it is never done under the owner's lock. If it needs the
        // stored document, the first attempt only reads that, and a later one writes if no other
        // write has replaced it in between.
        loop {
            let attempt = async {
                let write = self.begin(caller, ACTION).await?;
                write
                    .try_update(id, expected, &update, depends_on_stored_text)
                    .await
            };
            match self.in_write_queue(owner, attempt).await? {
                Attempt::Done(written) => return Ok(written),
                Attempt::MustPrepareFor(key, stored) => {
                    self.prepare(
                        &mut update,
                        (owner, &key),
                        stored,
                        edit.unordered,
                        edit.if_compatible,
                    )
                    .await?;
                    // A counterexample shows names and values of the stored document. Even
                    // knowing that there is one lets a caller find them by guessing.
                    if update.refusal.is_some() && caller.scope(Permission::Read).is_err() {
                        update.refusal = Some(Rejection::Unproved);
                    }
                }
            }
        }
    }

    async fn prepare(
        self: &Arc<Self>,
        update: &mut Update,
        (owner, key): (&Owner, &RevisionKey),
        stored: String,
        align: bool,
        compare: bool,
    ) -> Result<()> {
        let Some(document) = &mut update.document else {
            return Ok(());
        };
        if align {
            let new = json::parse(document.text().as_bytes())?;
            let old = json::parse(stored.as_bytes())?;
            *document = self
                .document(document::align(new, &old), Action::Update)
                .await?;
        }
        update.refusal = None;
        if compare && document.text() != stored {
            let check = self
                .compare_with_history(
                    &self.workers.write_checks,
                    (owner, key),
                    stored.as_str().into(),
                    document.clone(),
                    false,
                )
                .await?;
            update.refusal = check.refusal();
        }
        update.prepared_for = Some(stored);
        Ok(())
    }

    /// Deactivates, reactivates or deletes. A deleted schema's last state is returned.
    pub async fn transition(
        &self,
        caller: &Caller,
        id: &SchemaId,
        action: Action,
        expected: Option<u64>,
    ) -> Result<Record> {
        let (kind, state) = match action {
            Action::Deactivate => (EventKind::Deactivated, Some(State::Inactive)),
            Action::Reactivate => (EventKind::Reactivated, Some(State::Active)),
            Action::Delete => (EventKind::Deleted, None),
            Action::Get | Action::Create | Action::Update => {
                return Err(Error::internal("not a change of state"));
            }
        };
        self.in_write_queue(caller.scope(action.permission())?, async {
            let mut write = self.begin(caller, action).await?;
            let current = write.current(id, expected).await?;
            let record = Record {
                state: state.unwrap_or(current.state),
                ..bump_sequence(current.clone())?
            };
            write.changes.keep_settings(&current, &record);
            write.commit(kind, record).await
        })
        .await
    }

    /// A schema and its document as the database has them now, to test the precondition of a write.
    pub async fn before_write(
        &self,
        caller: &Caller,
        id: &SchemaId,
        action: Action,
    ) -> Result<(Record, String)> {
        let owner = caller.scope(action.permission())?;
        let read = async {
            let reader = self.store.snapshot().await?;
            let records = reader.records(owner, &[Lookup::Id(id.clone())]).await?;
            with_documents(&reader, owner, records).await
        };
        let found = self.health.while_reachable(read).await?.pop();
        found.ok_or(Rejection::NotFound.of(action))
    }

    /// Checks a draft for [`Registry::apply`], whose caller has been authorised.
    pub async fn wanted(
        &self,
        type_text: &str,
        schema: Value,
        authenticators: Option<&[RequestedAuthenticator]>,
        state: State,
    ) -> Result<Wanted> {
        const ACTION: Action = Action::Update;
        Ok(Wanted {
            type_name: type_name(type_text, ACTION)?,
            authenticators: authenticators
                .map(Authenticator::list)
                .transpose()
                .map_err(|rejection| rejection.of(ACTION))?,
            document: self.document(schema, ACTION).await?,
            state,
            allow_breaking: false,
            pulled: None,
        })
    }

    async fn document(&self, schema: Value, action: Action) -> Result<Document> {
        self.workers
            .writes
            .run(move || Document::new(schema))
            .await
            .map_err(|error| match error {
                Error::Rejected(_, rejection) => rejection.of(action),
                other => other,
            })
    }

    pub(super) async fn in_write_queue<T>(
        &self,
        owner: &Owner,
        write: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let tracker = self.tracker(owner);
        self.health
            .while_reachable(async {
                let _queue_head = tracker.writer.lock().await;
                write.await
            })
            .await
    }

    async fn begin<'a>(&'a self, caller: &'a Caller, action: Action) -> Result<Write<'a>> {
        let resets = self.tracker(&caller.owner).resets();
        let transaction = self.store.begin().await?;
        let changes = transaction.lock(&caller.owner).await?;
        Ok(Write {
            registry: self,
            caller,
            action,
            resets,
            transaction,
            changes,
        })
    }
}

fn type_name(text: &str, action: Action) -> Result<TypeName> {
    text.parse()
        .map_err(|why| Rejection::TypeInvalid(why).of(action))
}

pub(super) fn add_revision(changes: &mut Changes, record: &mut Record, text: &str) -> Result<()> {
    record.revision = record
        .revision
        .checked_add(1)
        .ok_or(limits::REVISIONS.exceeded())?;
    record.document_bytes = text.len();
    changes.revisions.push((Revision::of(record), text.into()));
    Ok(())
}

/// An imported schema may already have the id that the clock suggests.
pub(super) async fn unused_id(
    transaction: &Transaction,
    changes: &mut Changes,
    owner: &Owner,
) -> Result<SchemaId> {
    loop {
        let id = changes.new_id();
        if transaction
            .reader()
            .lineages(owner, slice::from_ref(&id))
            .await?
            .is_empty()
        {
            return Ok(id);
        }
    }
}

pub(super) fn bump_sequence(record: Record) -> Result<Record> {
    let sequence = record
        .sequence
        .checked_add(1)
        .ok_or(limits::SEQUENCE.exceeded())?;
    Ok(Record {
        sequence,
        changed_at: Timestamp::now(),
        ..record
    })
}

impl Write<'_> {
    async fn find(&self, lookup: Lookup) -> Result<Option<Record>> {
        Ok(self
            .transaction
            .reader()
            .records(&self.caller.owner, &[lookup])
            .await?
            .pop())
    }

    async fn current(&self, id: &SchemaId, expected: Option<u64>) -> Result<Record> {
        // Even a refusal tells the caller the schema's current state. If this replica is behind the
        // database, drop its cached copy, so that the caller's next read is not older.
        let tracker = self.registry.tracker(&self.caller.owner);
        let followed = tracker.followed.borrow().last_event;
        if Some(self.changes.last_event()) > followed {
            tracker.record_write(self.resets, id, self.changes.last_event());
        }
        let record = self
            .find(Lookup::Id(id.clone()))
            .await?
            .ok_or(Rejection::NotFound.of(self.action))?;
        if let Some(expected) = expected.filter(|expected| *expected != record.sequence as u64) {
            return Err(Rejection::SequenceMismatch {
                expected,
                actual: record.sequence,
            }
            .of(self.action));
        }
        record
            .ensure_allows(self.action)
            .map_err(|rejection| rejection.of(self.action))?;
        Ok(record)
    }

    async fn try_update(
        mut self,
        id: &SchemaId,
        expected: Option<u64>,
        update: &Update,
        needs_preparing: bool,
    ) -> Result<Attempt> {
        let current = self.current(id, expected).await?;
        let mut record = current.clone();
        record.type_name = update.type_name.clone().unwrap_or(record.type_name);
        record.authenticators = update
            .authenticators
            .clone()
            .unwrap_or(record.authenticators);
        if record.type_name != current.type_name {
            if let Some(why) = update.type_fault.clone() {
                return Err(Rejection::TypeInvalid(why).of(self.action));
            }
            self.ensure_type_is_free(&record).await?;
        }
        let mut warnings = Vec::new();
        let mut new_text = None;
        if let Some(document) = &update.document {
            let stored = self.stored_text(&current).await?;
            if needs_preparing && update.prepared_for.as_ref() != Some(&stored) {
                return Ok(Attempt::MustPrepareFor(current.revision_key(), stored));
            }
            if let Some(refusal) = update.refusal.clone() {
                return Err(refusal.of(self.action));
            }
            warnings = document.warnings().to_vec();
            new_text = Some(document.text()).filter(|text| *text != stored);
        }
        if record != current || new_text.is_some() {
            record = bump_sequence(record)?;
            if let Some(text) = new_text {
                add_revision(&mut self.changes, &mut record, text)?;
            }
            self.changes.keep_settings(&current, &record);
            record = self.commit(EventKind::Updated, record).await?;
        }
        Ok(Attempt::Done(Written { record, warnings }))
    }

    async fn stored_text(&self, record: &Record) -> Result<String> {
        let key = record.revision_key();
        let mut texts = self
            .transaction
            .reader()
            .documents(&record.owner, slice::from_ref(&key))
            .await?;
        texts
            .remove(&key)
            .ok_or_else(|| Error::internal("a schema's current revision is missing"))
    }

    async fn ensure_type_is_free(&self, record: &Record) -> Result<()> {
        match self.find(Lookup::Type(record.type_name.key())).await? {
            Some(holder) if holder.id != record.id => {
                Err(Rejection::TypeTaken(record.type_name.clone()).of(self.action))
            }
            _ => Ok(()),
        }
    }

    async fn commit(mut self, kind: EventKind, record: Record) -> Result<Record> {
        if kind != EventKind::Created {
            self.changes.removed.push(record.id.clone());
        }
        if kind != EventKind::Deleted {
            self.changes.records.push(record.clone());
        }
        let event = self
            .changes
            .log(kind, &record, record.changed_at, self.caller.actor.clone());
        self.transaction.apply(&self.changes, |_| ()).await?;
        self.transaction.commit().await?;
        // Before the answer, so that the caller's next read on this replica sees the write.
        self.registry
            .tracker(&record.owner)
            .record_write(self.resets, &record.id, event);
        self.registry.written.notify_one();
        Ok(record)
    }
}
