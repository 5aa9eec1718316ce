//! Finds the version of a stored schema that its file was written from. Whatever happened to the
//! schema after that was done elsewhere, such as in the console.

use std::collections::{HashMap, HashSet};

use super::Wanted;
use crate::{
    domain::{Applied, Deployment, Owner, PullMark, Record, Result, SchemaId, TypeName},
    store::Snapshot,
};

pub enum Base {
    /// The later of the version that was last applied, and the one that was pulled.
    Known(Applied),
    /// The file is for a schema that has since been deleted, renamed or replaced by an import.
    Gone,
    Unknown,
}

pub struct Bases {
    /// By the key of the type that each was applied under.
    applied: HashMap<String, Deployment>,
    applied_by_id: HashMap<SchemaId, Deployment>,
    /// The events in the files' marks that this database has.
    known_events: HashSet<(i64, u32)>,
    /// The number of the last event of each schema that a mark names and no file is matched with,
    /// and of each that is to be pruned.
    last_events: HashMap<SchemaId, i64>,
}

impl Bases {
    /// `named` are the stored schemas that are wanted.
    pub async fn read(
        reader: &Snapshot,
        owner: &Owner,
        wanted: &[Wanted],
        named: &[Record],
        pruned: &[Record],
    ) -> Result<Self> {
        let marks = || wanted.iter().flat_map(|wanted| &wanted.pulled);
        let numbers = HashSet::<_>::from_iter(marks().map(|mark| mark.last_event.0));
        let events = reader.events(owner, &Vec::from_iter(numbers)).await?;
        let named = HashSet::<_>::from_iter(named.iter().map(|record| &record.id));
        let unmatched = marks()
            .map(|mark| &mark.version.key.id)
            .filter(|id| !named.contains(id));
        let ids = Vec::from_iter(unmatched.chain(pruned.iter().map(|record| &record.id)));
        let last_events = reader
            .last_events(owner, ids.into_iter())
            .await?
            .into_iter();
        let applied = reader.applied(owner).await?;
        let by_id = |last: &Deployment| (last.version.key.id.clone(), last.clone());
        Ok(Self {
            known_events: events
                .iter()
                .map(|event| (event.number, event.fingerprint()))
                .collect(),
            last_events: last_events.map(|event| (event.id, event.number)).collect(),
            applied_by_id: applied.values().map(by_id).collect(),
            applied,
        })
    }

    pub fn last_applied(&self, type_name: &TypeName) -> Option<&Deployment> {
        self.applied.get(&type_name.key())
    }

    fn mark<'a>(&self, wanted: &'a Wanted) -> Option<&'a PullMark> {
        let mark = wanted.pulled.as_ref();
        mark.filter(|mark| self.known_events.contains(&mark.last_event))
    }

    /// What was last applied, and what the file was pulled from, if those are versions of `stored`.
    fn versions<'a>(
        &'a self,
        wanted: &'a Wanted,
        stored: &Record,
    ) -> (Option<&'a Deployment>, Option<&'a Applied>) {
        let key = stored.revision_key();
        let last = self.applied_by_id.get(&stored.id);
        let pulled = self.mark(wanted).map(|mark| &mark.version);
        (
            last.filter(|last| last.version.is_in_lineage_of(&key)),
            pulled.filter(|version| version.is_in_lineage_of(&key)),
        )
    }

    /// The [`Deployment::pulled_sequence`] after this file is applied.
    pub fn pulled_sequence(&self, wanted: &Wanted, stored: &Record) -> Option<i64> {
        match self.versions(wanted, stored) {
            (Some(last), Some(pulled)) if pulled.sequence <= last.version.sequence => {
                last.pulled_sequence.min(Some(pulled.sequence))
            }
            (_, pulled) => pulled.map(|version| version.sequence),
        }
    }

    pub fn of(&self, wanted: &Wanted, stored: Option<&Record>) -> Base {
        let (last, pulled) = stored.map_or((None, None), |stored| self.versions(wanted, stored));
        // Another checkout has pulled and deployed an edit that this one has not seen.
        // A mark from another database does not show that.
        let is_from_elsewhere = wanted.pulled.is_some() && pulled.is_none();
        let is_behind =
            |last: &Deployment| last.pulled_sequence > pulled.map(|version| version.sequence);
        let applied = last
            .filter(|last| is_from_elsewhere || !is_behind(last))
            .map(|last| &last.version);
        if let Some(latest) = applied
            .into_iter()
            .chain(pulled)
            .max_by_key(|version| version.sequence)
        {
            return Base::Known(latest.clone());
        }
        // A pulled file that was copied to start another type has the mark of the first.
        let is_gone = |mark: &PullMark| {
            let id = &mark.version.key.id;
            stored.is_some_and(|stored| stored.id == *id)
                || self.last_events.get(id) > Some(&mark.last_event.0)
        };
        let was_another = last.is_none() && self.last_applied(&wanted.type_name).is_some();
        if was_another || last.is_none() && self.mark(wanted).is_some_and(is_gone) {
            return Base::Gone;
        }
        Base::Unknown
    }

    /// Whether the files' authors have seen this version of a schema that no file names.
    pub fn has_seen(&self, pruned: &Record) -> bool {
        let last_pull = self.known_events.iter().map(|(number, _)| number).max();
        self.applied_by_id
            .get(&pruned.id)
            .is_some_and(|last| last.version == Applied::of(pruned))
            || last_pull.is_some() && self.last_events.get(&pruned.id) <= last_pull
    }
}
