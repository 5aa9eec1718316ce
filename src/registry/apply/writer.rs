//! Turns the steps of a plan into the same rows and events that single writes would give.

use super::{Step, Wanted};
use crate::{
    domain::{Caller, Error, EventKind, Record, Result, State, Timestamp},
    registry::writes::{add_revision, bump_sequence, unused_id},
    store::{Changes, Transaction},
};

pub struct Writer<'a> {
    pub caller: &'a Caller,
    pub transaction: Transaction,
    pub changes: Changes,
}

impl Writer<'_> {
    /// `wanted` is `None` for a schema that is pruned.
    pub async fn write(&mut self, step: &Step, wanted: Option<&Wanted>) -> Result<Record> {
        let mut record = match (&step.stored, wanted) {
            (Some(stored), Some(wanted)) => {
                self.update(stored.clone(), wanted, step.check.is_some())?
            }
            (Some(stored), None) => stored.clone(),
            (None, Some(wanted)) => self.create(wanted).await?,
            (None, None) => return Err(Error::internal("a step has no schema")),
        };
        if record.state == State::Active
            && wanted.is_none_or(|wanted| wanted.state == State::Inactive)
        {
            record = self.log(
                EventKind::Deactivated,
                Record {
                    state: State::Inactive,
                    ..bump_sequence(record)?
                },
            );
        }
        Ok(record)
    }

    async fn create(&mut self, wanted: &Wanted) -> Result<Record> {
        let owner = self.caller.owner.clone();
        let mut record = Record {
            id: unused_id(&self.transaction, &mut self.changes, &owner).await?,
            owner,
            type_name: wanted.type_name.clone(),
            state: State::Active,
            sequence: 1,
            lineage: 1,
            revision: 0,
            document_bytes: 0,
            changed_at: Timestamp::now(),
            authenticators: wanted.authenticators.clone().unwrap_or_default(),
        };
        add_revision(&mut self.changes, &mut record, wanted.document.text())?;
        Ok(self.log(EventKind::Created, record))
    }

    fn update(
        &mut self,
        mut record: Record,
        wanted: &Wanted,
        has_new_document: bool,
    ) -> Result<Record> {
        if record.state == State::Inactive {
            record = self.log(
                EventKind::Reactivated,
                Record {
                    state: State::Active,
                    ..bump_sequence(record)?
                },
            );
        }
        let authenticators = wanted
            .authenticators
            .clone()
            .unwrap_or(record.authenticators.clone());
        let edited = Record {
            type_name: wanted.type_name.clone(),
            authenticators,
            ..record.clone()
        };
        if edited == record && !has_new_document {
            return Ok(record);
        }
        let mut edited = bump_sequence(edited)?;
        if has_new_document {
            add_revision(&mut self.changes, &mut edited, wanted.document.text())?;
        }
        Ok(self.log(EventKind::Updated, edited))
    }

    fn log(&mut self, kind: EventKind, record: Record) -> Record {
        self.changes
            .log(kind, &record, record.changed_at, self.caller.actor.clone());
        record
    }
}
