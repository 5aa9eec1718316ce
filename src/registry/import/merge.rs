//! Works out the rows to write for one owner's batch, given what is already stored.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::{
    Batch, Incoming, Mode, Summary,
    version::{Version, VersionOrder},
};
use crate::{
    domain::{
        Caller, Error, EventKind, Lookup, Record, Result, Revision, RevisionKey, SchemaId,
        Timestamp,
    },
    store::{Changes, Transaction},
};

pub struct Merge {
    caller: Caller,
    mode: Mode,
    is_forced: bool,
    pub changes: Changes,
    /// The stored schemas that share an id or a type with the batch.
    stored: HashMap<SchemaId, Version>,
    /// The latest lineage of each of the batch's ids that was ever stored.
    lineages: HashMap<SchemaId, i32>,
    /// The stored documents of the revisions whose numbers the batch has too.
    overlapping: HashMap<RevisionKey, String>,
    /// What each id becomes.
    accepted: IndexMap<SchemaId, Version>,
    /// The id of the schema with each type, for matching bare documents.
    types: HashMap<String, SchemaId>,
}

impl Merge {
    pub async fn new(
        transaction: &Transaction,
        caller: Caller,
        batch: &Batch,
        mode: Mode,
        is_forced: bool,
    ) -> Result<Self> {
        let reader = transaction.reader();
        let owner = &caller.owner;
        let changes = transaction.lock(owner).await?;
        let ids = batch
            .records
            .iter()
            .filter_map(|incoming| incoming.id.clone());
        let ids: HashSet<_> = ids
            .chain(batch.revisions.iter().map(|(key, ..)| key.id.clone()))
            .collect();
        let types = batch
            .records
            .iter()
            .map(|incoming| Lookup::Type(incoming.type_name.key()));
        let lookups: Vec<_> = ids.iter().cloned().map(Lookup::Id).chain(types).collect();

        let records = reader.records(owner, &lookups).await?;
        let records: HashMap<_, _> = records
            .into_iter()
            .map(|record| (record.revision_key(), record))
            .collect();
        let mut texts = reader
            .documents(owner, &records.keys().cloned().collect::<Vec<_>>())
            .await?;
        let types = records
            .values()
            .map(|record| (record.type_name.key(), record.id.clone()))
            .collect();
        let mut dates = HashMap::new();
        // A dry run stores no date, and may be looking at tables that have none.
        if mode != Mode::DryRun {
            dates = reader
                .creation_dates(owner, &Vec::from_iter(records.values()))
                .await?;
        }
        let version = |(key, record): (RevisionKey, Record)| {
            let text = texts.remove(&key).unwrap_or_default();
            let created_at = dates.remove(&key.id);
            (
                key.id,
                Version {
                    record,
                    text,
                    origin: None,
                    created_at,
                },
            )
        };
        let stored = records.into_iter().map(version).collect();
        let overlapping = reader
            .documents(owner, &overlapping_keys(batch, &stored, is_forced))
            .await?;
        let lineages = reader
            .lineages(owner, &ids.into_iter().collect::<Vec<_>>())
            .await?;
        Ok(Self {
            caller,
            mode,
            is_forced,
            changes,
            stored,
            lineages,
            overlapping,
            accepted: IndexMap::new(),
            types,
        })
    }

    /// Takes the records out of the batch, and decides which of them to store.
    pub fn choose(&mut self, batch: &mut Batch, summary: &mut Summary) -> Result<()> {
        if batch
            .events
            .iter()
            .filter(|event| event.number == 1)
            .count()
            > 1
        {
            return Err(Error::Invalid(format!(
                "Several exports are for the owner {:?}; import them one at a time",
                self.caller.owner.as_str()
            )));
        }
        let offered = batch.records.len();
        std::mem::take(&mut batch.records)
            .into_iter()
            .try_for_each(|incoming| self.offer(incoming))?;
        self.check_types()?;
        let replaced = self
            .accepted
            .keys()
            .filter(|id| self.stored.contains_key(*id))
            .count();
        summary.replaced += replaced;
        summary.added += self.accepted.len() - replaced;
        summary.skipped += offered - self.accepted.len();
        Ok(())
    }

    /// A schema may be replaced if its last event here is an import, or one that the batch has too.
    pub async fn ensure_no_edit_is_lost(
        &self,
        transaction: &Transaction,
        batch: &Batch,
    ) -> Result<()> {
        let differs = |id: &&SchemaId| {
            let stored = self.stored.get(*id);
            self.lineages.contains_key(*id)
                && stored.is_none_or(|stored| !stored.has_content_of(&self.accepted[*id]))
        };
        let ids = self.accepted.keys().filter(differs);
        let mut edits = transaction
            .reader()
            .last_events(&self.caller.owner, ids)
            .await?;
        let known: HashSet<_> = batch
            .events
            .iter()
            .map(|event| (&event.id, event.fingerprint()))
            .collect();
        edits.retain(|event| {
            event.kind != EventKind::Imported && !known.contains(&(&event.id, event.fingerprint()))
        });
        let Some(first) = edits.first() else {
            return Ok(());
        };
        let offered = &self.accepted[&first.id];
        let verb = if first.kind == EventKind::Deleted {
            "deleted"
        } else {
            "edited"
        };
        let more = match edits.len() - 1 {
            0 => String::new(),
            more => format!(", and so were {more} more"),
        };
        Err(Error::Invalid(format!(
            "{}: The schema {:?} was {verb} here at {}{more}. Nothing was stored, because the \
             import would undo that. Pass --force to go on",
            offered.name(),
            offered.record.type_name.as_str(),
            first.occurred_at
        )))
    }

    pub fn run(&mut self, batch: Batch, summary: &mut Summary) {
        let mut history: HashMap<SchemaId, Vec<(Revision, String)>> = HashMap::new();
        for (key, created_at, document) in batch.revisions {
            let revision = Revision {
                key,
                created_at,
                document_bytes: document.text().len(),
            };
            history
                .entry(revision.key.id.clone())
                .or_default()
                .push((revision, document.into_parts().0));
        }
        let with_events: HashSet<_> = batch.events.iter().map(|event| event.id.clone()).collect();
        // An id that is new here gets its exported history whole; in an empty database, under the
        // same numbers.
        for event in batch
            .events
            .into_iter()
            .filter(|event| !self.lineages.contains_key(&event.id))
        {
            self.changes.append(event);
        }
        for (id, version) in std::mem::take(&mut self.accepted) {
            self.store(
                version,
                history.remove(&id).unwrap_or_default(),
                with_events.contains(&id),
            );
            if let (Some(stored), Some(record)) =
                (self.stored.get(&id), self.changes.records.last())
                && stored.record.lineage != record.lineage
            {
                summary.diverged.push(record.type_name.clone());
            }
        }
        history.retain(|id, _| !self.lineages.contains_key(id));
        self.changes
            .revisions
            .extend(history.into_values().flatten());
    }

    fn offer(&mut self, incoming: Incoming) -> Result<()> {
        let Incoming {
            origin,
            type_name,
            state,
            sequence,
            lineage,
            revision,
            authenticators,
            ..
        } = incoming;
        let text = incoming.document.into_parts().0;
        let holder = self.types.get(&type_name.key());
        let id = incoming
            .id
            .clone()
            .or_else(|| holder.cloned())
            .unwrap_or_else(|| self.changes.new_id());
        let present = self.accepted.get(&id).or(self.stored.get(&id));
        if self.mode == Mode::IfAbsent && (present.is_some() || holder.is_some()) {
            return Ok(());
        }
        let record = Record {
            owner: self.caller.owner.clone(),
            id,
            type_name,
            state,
            sequence: sequence.unwrap_or_else(|| {
                present.map_or(revision.max(1).into(), |present| {
                    present.record.sequence.saturating_add(1)
                })
            }),
            lineage,
            revision,
            document_bytes: text.len(),
            changed_at: incoming.changed_at.unwrap_or_else(Timestamp::now),
            authenticators: authenticators.unwrap_or_default(),
        };
        let mut offered = Version {
            record,
            text,
            origin: Some(origin),
            created_at: incoming.created_at,
        };
        if let Some(present) = present {
            let order = match (&incoming.id, sequence) {
                (None, _) => VersionOrder::None,
                (_, Some(_)) => VersionOrder::BySequence {
                    has_date: incoming.changed_at.is_some(),
                },
                (_, None) => VersionOrder::ByDate,
            };
            let can_be_forced = present.origin.is_none() && incoming.id.is_some();
            match offered.replaces(present, order) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(_) if can_be_forced && self.is_forced => {
                    if offered.has_content_of(present) {
                        return Ok(());
                    }
                    // A sequence never goes back, or `expectedSequence` could miss this change.
                    let next = present.record.sequence.saturating_add(1);
                    offered.record.sequence = offered.record.sequence.max(next);
                }
                Err(why) => {
                    let advice = match can_be_forced {
                        true => format!(
                            ". Pass --force to replace {:?}",
                            present.record.type_name.as_str()
                        ),
                        false => String::new(),
                    };
                    let (offered, present) = (offered.name(), present.name());
                    return Err(Error::Invalid(format!(
                        "{offered}: clashes with {present}: {why}{advice}"
                    )));
                }
            }
        }
        self.types
            .insert(offered.record.type_name.key(), offered.record.id.clone());
        self.accepted.insert(offered.record.id.clone(), offered);
        Ok(())
    }

    /// Judged on the final state, so that two schemas may swap types in one import.
    fn check_types(&self) -> Result<()> {
        let kept = self
            .stored
            .values()
            .filter(|version| !self.accepted.contains_key(&version.record.id));
        let mut holders = HashMap::new();
        for version in kept.chain(self.accepted.values()) {
            let type_name = &version.record.type_name;
            if let Some(holder) = holders.insert(type_name.key(), version) {
                return Err(Error::Invalid(format!(
                    "{}: the type {:?} is taken by {}",
                    version.name(),
                    type_name.as_str(),
                    holder.name()
                )));
            }
        }
        Ok(())
    }

    fn store(
        &mut self,
        Version {
            mut record,
            text,
            created_at,
            ..
        }: Version,
        mut history: Vec<(Revision, String)>,
        brings_events: bool,
    ) {
        let known = self.lineages.get(&record.id);
        let brings_history = history
            .iter()
            .any(|(revision, _)| revision.key == record.revision_key());
        let is_restored_whole = known.is_none() && brings_history;
        if !is_restored_whole {
            history.retain(|(revision, _)| {
                revision.key.lineage == record.lineage && revision.key.number <= record.revision
            });
            if !brings_history {
                history.push((Revision::of(&record), text.clone()));
            }
            let continued = self.stored.get(&record.id).filter(|stored| {
                let agrees = |(revision, text): &(Revision, String)| {
                    let key = RevisionKey {
                        number: revision.key.number,
                        ..stored.record.revision_key()
                    };
                    let known = self.overlapping.get(&key);
                    let is_current = key.number == stored.record.revision;
                    let known = known.or(is_current.then_some(&stored.text));
                    known.is_none_or(|known| known == text)
                };
                record.revision >= stored.record.revision && history.iter().all(agrees)
            });
            record.lineage = continued.map_or(known.map_or(1, |latest| latest + 1), |stored| {
                stored.record.lineage
            });
            history.retain(|(revision, _)| {
                continued.is_none_or(|stored| revision.key.number > stored.record.revision)
            });
            history
                .iter_mut()
                .for_each(|(revision, _)| revision.key.lineage = record.lineage);
        }
        // Every stored record needs an event, because that is how replicas learn of it.
        if !(is_restored_whole && brings_events) {
            self.changes.log(
                EventKind::Imported,
                &record,
                Timestamp::now(),
                self.caller.actor.clone(),
            );
        }
        let stored = self.stored.get(&record.id);
        if let Some(stored) = stored {
            self.changes.keep_settings(&stored.record, &record);
            self.changes.removed.push(record.id.clone());
        }
        // A new lineage would otherwise seem to have been created with its first revision.
        let inherited = stored
            .filter(|stored| stored.record.lineage != record.lineage)
            .and_then(|stored| stored.created_at);
        self.changes.creation_dates.extend(
            created_at
                .or(inherited)
                .map(|date| (record.revision_key(), date)),
        );
        self.changes.revisions.extend(history);
        self.changes.records.push(record);
    }
}

/// The keys of the earlier stored revisions that the batch has revisions for too, where it may
/// replace their schema.
fn overlapping_keys(
    batch: &Batch,
    stored: &HashMap<SchemaId, Version>,
    is_forced: bool,
) -> Vec<RevisionKey> {
    let replaced = batch.records.iter().filter_map(|incoming| {
        let stored = &stored.get(incoming.id.as_ref()?)?.record;
        (is_forced || incoming.sequence? > stored.sequence).then_some((&stored.id, stored))
    });
    let replaced: HashMap<_, _> = replaced.collect();
    let stored_key = |(key, ..): &(RevisionKey, _, _)| {
        let stored = replaced.get(&key.id)?;
        (key.number < stored.revision).then(|| RevisionKey {
            number: key.number,
            ..stored.revision_key()
        })
    };
    batch.revisions.iter().filter_map(stored_key).collect()
}
