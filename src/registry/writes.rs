//! The five changes. Each is one transaction: the row, its revision and its event.

use std::{slice, sync::Arc};

use serde_json::Value;

use super::Registry;
use crate::{
    document::{self, Document, Verdict, Warning},
    domain::{
        Action, Authenticator, Caller, Error, EventKind, Lookup, Owner, Permission, Record,
        Rejection, RequestedAuthenticator, Result, Revision, SchemaId, State, Timestamp, TypeName,
        json, limits,
    },
    store::{Changes, Transaction},
};

pub struct Draft {
    pub type_name: String,
    pub schema: Value,
    pub authenticators: Vec<RequestedAuthenticator>,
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
}

pub struct Written {
    pub record: Record,
    pub warnings: Vec<Warning>,
}

/// A transaction that holds the owner's lock.
struct Write<'a> {
    registry: &'a Registry,
    caller: &'a Caller,
    action: Action,
    transaction: Transaction,
    changes: Changes,
}

impl Registry {
    pub async fn create(&self, caller: &Caller, draft: Draft) -> Result<Written> {
        const ACTION: Action = Action::Create;
        let owner = caller.scope(Permission::Write)?;
        let type_name = type_name(&draft.type_name, ACTION)?;
        let authenticators =
            Authenticator::list(&draft.authenticators).map_err(|rejection| rejection.of(ACTION))?;
        let (text, warnings) = self.document(draft.schema, ACTION).await?.into_parts();
        self.in_write_queue(owner, async {
            let mut write = self.begin(caller, ACTION).await?;
            let record = Record {
                owner: owner.clone(),
                id: write.unused_id().await?,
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
            .transpose()
            .map_err(|rejection| rejection.of(ACTION))?;
        let document = match edit.schema {
            Some(schema) => Some(self.document(schema, ACTION).await?),
            None => None,
        };
        self.in_write_queue(owner, async {
            let mut write = self.begin(caller, ACTION).await?;
            let current = write.current(id, expected).await?;
            let mut record = current.clone();
            record.type_name = type_name.unwrap_or(record.type_name);
            record.authenticators = authenticators.unwrap_or(record.authenticators);
            if record.type_name != current.type_name {
                write.ensure_type_is_free(&record).await?;
            }
            let (mut warnings, mut new_text) = (Vec::new(), None);
            if let Some(mut document) = document {
                let stored = write.stored_text(&current).await?;
                if edit.unordered {
                    let aligned = document::align(
                        json::parse(document.text().as_bytes())?,
                        &json::parse(stored.as_bytes())?,
                    );
                    document = self.document(aligned, ACTION).await?;
                }
                let changed = document.text() != stored;
                // Judged under the lock, so against the revision that this write really replaces.
                if changed && edit.if_compatible {
                    match self.compare(stored.into(), document.clone()).await?.verdict {
                        Verdict::Compatible | Verdict::BreaksUndeclaredOnly(_) => {}
                        Verdict::Breaking(example) => {
                            return Err(Rejection::Breaking(example.into()).of(ACTION));
                        }
                        Verdict::Unknown => return Err(Rejection::Unproved.of(ACTION)),
                    }
                }
                let text;
                (text, warnings) = document.into_parts();
                new_text = changed.then_some(text);
            }
            if record == current && new_text.is_none() {
                return Ok(Written { record, warnings });
            }
            let mut record = bump_sequence(record)?;
            if let Some(text) = new_text {
                record.revision = record
                    .revision
                    .checked_add(1)
                    .ok_or(limits::REVISIONS.exceeded())?;
                record.document_bytes = text.len();
                write.changes.revisions.push((Revision::of(&record), text));
            }
            Ok(Written {
                record: write.commit(EventKind::Updated, record).await?,
                warnings,
            })
        })
        .await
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
            let write = self.begin(caller, action).await?;
            let record = bump_sequence(write.current(id, expected).await?)?;
            write
                .commit(
                    kind,
                    Record {
                        state: state.unwrap_or(record.state),
                        ..record
                    },
                )
                .await
        })
        .await
    }

    async fn document(&self, schema: Value, action: Action) -> Result<Document> {
        self.workers
            .run(move || Document::new(schema))
            .await
            .map_err(|error| match error {
                Error::Rejected(_, rejection) => rejection.of(action),
                other => other,
            })
    }

    async fn in_write_queue<T>(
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
        let transaction = self.store.begin().await?;
        let changes = transaction.lock(&caller.owner).await?;
        Ok(Write {
            registry: self,
            caller,
            action,
            transaction,
            changes,
        })
    }
}

fn type_name(text: &str, action: Action) -> Result<TypeName> {
    text.parse()
        .map_err(|why| Rejection::TypeInvalid(why).of(action))
}

fn bump_sequence(record: Record) -> Result<Record> {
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
        if self.changes.last_event() > *tracker.position.borrow() {
            tracker.record_change(id, self.changes.last_event());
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

    /// An imported schema may already have the id that the clock suggests.
    async fn unused_id(&mut self) -> Result<SchemaId> {
        loop {
            let id = self.changes.new_id();
            if self
                .transaction
                .reader()
                .lineages(&self.caller.owner, slice::from_ref(&id))
                .await?
                .is_empty()
            {
                return Ok(id);
            }
        }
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
            .record_change(&record.id, event);
        self.registry.written.notify_one();
        Ok(record)
    }
}
