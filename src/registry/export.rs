//! Reads all that an owner has, from one snapshot, a page at a time.

use super::Admin;
use crate::{
    domain::{Event, Filter, Order, OrderField, Owner, Position, Record, Result, Revision},
    store::Window,
};

const PAGE: usize = 200;

pub enum Item {
    Schema(Record),
    Revision(Revision, String),
    Event(Event),
}

impl Admin {
    /// Gives every schema, then every revision, then every event. History includes that of deleted
    /// schemas.
    pub async fn export(
        &self,
        owner: &Owner,
        mut take: impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        let snapshot = self.store.snapshot().await?;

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
            records
                .into_iter()
                .map(Item::Schema)
                .try_for_each(&mut take)?;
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
