//! Merges records from elsewhere into the store, all or nothing.

mod merge;
mod version;

use std::collections::BTreeMap;

use merge::Merge;

use super::Admin;
use crate::{
    document::Document,
    domain::{
        Authenticator, Caller, Event, Owner, PullMark, Result, RevisionKey, SchemaId, State,
        Timestamp, TypeName,
    },
};

/// A schema as a file or another server gave it.
pub struct Incoming {
    /// Names the file and the record, for errors.
    pub origin: String,
    /// `None` for a bare document, which is matched by its type.
    pub id: Option<SchemaId>,
    pub type_name: TypeName,
    pub state: State,
    /// `None` for a record of `/resources/v3alpha`, whose versions are put in order by
    /// `changed_at`.
    pub sequence: Option<i64>,
    pub lineage: i32,
    pub revision: i32,
    pub created_at: Option<Timestamp>,
    pub changed_at: Option<Timestamp>,
    /// `None` if the record has no such list.
    pub authenticators: Option<Vec<Authenticator>>,
    pub document: Document,
    pub pulled: Option<PullMark>,
}

/// All that is imported for one owner. Only an export brings history.
#[derive(Default)]
pub struct Batch {
    pub records: Vec<Incoming>,
    pub revisions: Vec<(RevisionKey, Timestamp, Document)>,
    pub events: Vec<Event>,
}

impl Batch {
    pub fn absorb(&mut self, other: Self) {
        self.records.extend(other.records);
        self.revisions.extend(other.revisions);
        self.events.extend(other.events);
    }
}

#[derive(Default)]
pub struct Summary {
    pub added: usize,
    pub replaced: usize,
    pub skipped: usize,
    /// The replaced schemas whose stored revisions the import contradicts.
    pub diverged: Vec<TypeName>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Merge,
    /// Finds every clash, and writes nothing.
    DryRun,
    /// Skips a record whose id or type is present, whatever it holds.
    IfAbsent,
}

impl Admin {
    /// Unless `is_forced`, it fails where it would undo an edit or a deletion that was made here.
    /// `progress` is called with two counts of rows: how many more there are to write, and how many
    /// more were written.
    pub async fn import(
        &self,
        batches: BTreeMap<Owner, Batch>,
        mode: Mode,
        is_forced: bool,
        progress: impl Fn(usize, usize),
    ) -> Result<Summary> {
        let transaction = self.store.begin().await?;
        let mut summary = Summary::default();
        // Owners are locked in name order, so two imports cannot deadlock.
        for (owner, mut batch) in batches {
            let mut merge = Merge::new(
                &transaction,
                Caller::operator(owner),
                &batch,
                mode,
                is_forced,
            )
            .await?;
            merge.choose(&mut batch, &mut summary)?;
            if !is_forced {
                merge.ensure_no_edit_is_lost(&transaction, &batch).await?;
            }
            merge.run(batch, &mut summary);
            if mode != Mode::DryRun {
                progress(merge.changes.rows(), 0);
                transaction
                    .apply(&merge.changes, |rows| progress(0, rows))
                    .await?;
            }
        }
        if mode != Mode::DryRun {
            transaction.commit().await?;
        }
        Ok(summary)
    }
}
