//! Reads all that an owner has, from one snapshot, a page at a time.

use std::collections::HashMap;

use super::Admin;
use crate::{
    domain::{
        Error, Event, Filter, Order, OrderField, Owner, Position, Record, Result, Revision,
        Timestamp,
    },
    store::Window,
};

const PAGE: usize = 200;

pub enum Item {
    /// With its creation date, if that is not the date of its first revision.
    Schema(Record, Option<Timestamp>),
    Revision(Revision, String),
    Event(Event),
}

impl Admin {
    /// An export or a pulled folder that lacks rows would look complete.
    pub async fn ensure_no_row_is_hidden(&self) -> Result<()> {
        if self.store.reader().has_row_security().await? {
            return Err(Error::invalid(
                "Row-level security applies to this role on schemagate's tables, so the result \
                 could lack rows. Connect as the owner of the tables, or as a role with BYPASSRLS",
            ));
        }
        Ok(())
    }

    /// Gives every schema, then every revision, then every event. History includes that of deleted
    /// schemas.
    pub async fn export(
        &self,
        owner: &Owner,
        mut take: impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        let snapshot = self.store.snapshot().await?;

        let has_creation_dates = snapshot.has_creation_dates().await?;
        let order = Order {
            field: OrderField::Id,
            descending: false,
        };
        let mut window = Window {
            limit: PAGE,
            ..Window::default()
        };
        loop {
            let records = snapshot
                .search(owner, &Filter::All(Vec::new()), order, &window)
                .await?;
            let Some(last) = records.last() else { break };
            window.after = Some(Position::of(last, order.field));
            let mut dates = HashMap::new();
            if has_creation_dates {
                dates = snapshot
                    .imported_creation_dates(owner, &Vec::from_iter(&records))
                    .await?;
            }
            for record in records {
                let created_at = dates.remove(&record.id);
                take(Item::Schema(record, created_at))?;
            }
        }
        let mut after = None;
        loop {
            let revisions = snapshot
                .revisions_after(owner, after.as_ref(), PAGE)
                .await?;
            let Some((last, _)) = revisions.last() else {
                break;
            };
            after = Some(last.key.clone());
            revisions
                .into_iter()
                .try_for_each(|(revision, text)| take(Item::Revision(revision, text)))?;
        }
        let mut after = 0;
        loop {
            let events = snapshot.events_after(owner, after, PAGE).await?;
            let Some(last) = events.last() else {
                return Ok(());
            };
            after = last.number;
            events
                .into_iter()
                .map(Item::Event)
                .try_for_each(&mut take)?;
        }
    }
}
