//! Revisions and events of schemas, in batches.

use std::collections::HashMap;

use super::Registry;
use crate::domain::{
    Applied, Caller, Event, FormerSettings, HistoryPage, Permission, Record, Result, Revision,
    RevisionKey, SchemaId, Timestamp,
};

impl Registry {
    pub async fn revisions(
        &self,
        caller: &Caller,
        keys: &[RevisionKey],
    ) -> Result<Vec<Option<Revision>>> {
        let found = self
            .health
            .while_reachable(
                self.store
                    .reader()
                    .revisions(caller.scope(Permission::Read)?, keys),
            )
            .await?;
        let found: HashMap<_, _> = found
            .iter()
            .map(|revision| (&revision.key, revision))
            .collect();
        Ok(keys
            .iter()
            .map(|key| found.get(key).copied().cloned())
            .collect())
    }

    /// One for each record. The caller has read or written the records, so no further permission is
    /// needed.
    pub async fn creation_dates(
        &self,
        caller: &Caller,
        records: &[&Record],
    ) -> Result<Vec<Timestamp>> {
        let dates = self
            .health
            .while_reachable(self.store.reader().creation_dates(&caller.owner, records))
            .await?;
        Ok(records
            .iter()
            .map(|record| dates.get(&record.id).copied().unwrap_or(record.changed_at))
            .collect())
    }

    pub async fn former_settings_pages(
        &self,
        caller: &Caller,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<FormerSettings>>> {
        self.health
            .while_reachable(
                self.store
                    .reader()
                    .former_settings_pages(caller.scope(Permission::Read)?, pages),
            )
            .await
    }

    /// For each schema, the version that was last applied, and the owner's last event.
    pub async fn last_applied(
        &self,
        caller: &Caller,
        ids: &[SchemaId],
    ) -> Result<Vec<(Option<Applied>, Option<Event>)>> {
        let owner = caller.scope(Permission::Read)?;
        let reader = self.store.reader();
        let applied = self
            .health
            .while_reachable(reader.applied_by_id(owner, ids))
            .await?;
        let last_event = self
            .health
            .while_reachable(reader.last_event(owner))
            .await?;
        let find = |id: &SchemaId| {
            applied
                .iter()
                .find(|version| version.key.id == *id)
                .cloned()
        };
        Ok(ids
            .iter()
            .map(|id| (find(id), last_event.clone()))
            .collect())
    }

    pub async fn revision_pages(
        &self,
        caller: &Caller,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<Revision>>> {
        self.health
            .while_reachable(
                self.store
                    .reader()
                    .revision_pages(caller.scope(Permission::Read)?, pages),
            )
            .await
    }

    pub async fn event_pages(
        &self,
        caller: &Caller,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<Event>>> {
        let pages = self
            .health
            .while_reachable(
                self.store
                    .reader()
                    .event_pages(caller.scope(Permission::Read)?, pages),
            )
            .await?;
        Ok(pages
            .into_iter()
            .map(|page| {
                page.into_iter()
                    .map(|event| as_seen_by(caller, event))
                    .collect()
            })
            .collect())
    }
}

/// Who made a change is shown only to those who can make changes themselves.
pub(super) fn as_seen_by(caller: &Caller, event: Event) -> Event {
    Event {
        actor: event
            .actor
            .filter(|_| caller.permissions.has(Permission::Write)),
        ..event
    }
}
