//! Searches: by cursor for GraphQL, and by offset for v3alpha.

use std::borrow::Cow;

use super::Registry;
use crate::{
    domain::{
        Caller, Filter, Order, OrderField, Owner, Permission, Position, Record, Result, SortKey,
        State, Timestamp, limits,
    },
    store::Window,
};

pub struct PageRequest {
    pub order: Order,
    pub after: Option<Position>,
    pub before: Option<Position>,
    pub size: usize,
    /// Take the last records between the cursors, and not the first.
    pub from_end: bool,
}

pub struct Page {
    pub records: Vec<Record>,
    pub has_previous: bool,
    pub has_next: bool,
}

/// A page and its totals, from one snapshot.
pub struct SearchResult {
    pub records: Vec<Record>,
    pub total: i64,
    /// The number and time of the last event that the result reflects.
    pub last_event: i64,
    pub as_of: Timestamp,
}

/// Gives the owner to search, and the filter narrowed to what the caller may see.
fn authorize<'a>(caller: &'a Caller, filter: &'a Filter) -> Result<(&'a Owner, Cow<'a, Filter>)> {
    let owner = caller.form_scope()?;
    limits::FILTER_CONDITIONS.enforce(filter.conditions())?;
    let filter = if caller.is_limited_to_forms() {
        Cow::Owned(Filter::All(vec![
            Filter::State(State::Active),
            filter.clone(),
        ]))
    } else {
        Cow::Borrowed(filter)
    };
    Ok((owner, filter))
}

impl Registry {
    pub async fn page(
        &self,
        caller: &Caller,
        filter: &Filter,
        request: PageRequest,
    ) -> Result<Page> {
        let (owner, filter) = &authorize(caller, filter)?;
        // A cursor shows the value that the list is sorted by.
        if matches!(
            request.order.field,
            OrderField::Revision | OrderField::ChangeDate
        ) {
            caller.scope(Permission::Read)?;
        }
        let PageRequest {
            order,
            after,
            before,
            size,
            from_end,
        } = request;
        let (order, after, before) = if from_end {
            (order.reversed(), before, after)
        } else {
            (order, after, before)
        };
        let window = Window {
            after,
            before,
            limit: size + 1,
            ..Window::default()
        };
        let read = async {
            let reader = self.store.reader();
            let mut records = reader.search(owner, filter, order, &window).await?;
            let mut ahead = records.len() > size;
            let mut behind = false;
            // There are more records behind a cursor exactly when the first match of the whole list
            // is not the first of this page.
            let outermost = Window {
                limit: 1,
                ..Window::default()
            };
            if window.after.is_some() {
                let first = reader.search(owner, filter, order, &outermost).await?;
                behind = first
                    .first()
                    .is_some_and(|first| records.first().is_none_or(|ours| ours.id != first.id));
            }
            if window.before.is_some() && !ahead {
                let last = reader
                    .search(owner, filter, order.reversed(), &outermost)
                    .await?;
                ahead = last
                    .first()
                    .is_some_and(|last| records.last().is_none_or(|ours| ours.id != last.id));
            }
            records.truncate(size);
            if from_end {
                records.reverse();
                std::mem::swap(&mut ahead, &mut behind);
            }
            Ok(Page {
                records,
                has_previous: behind,
                has_next: ahead,
            })
        };
        self.health.while_reachable(read).await
    }

    pub async fn count(&self, caller: &Caller, filter: &Filter) -> Result<i64> {
        let (owner, filter) = &authorize(caller, filter)?;
        self.health
            .while_reachable(self.store.reader().count(owner, filter))
            .await
    }

    pub async fn search(
        &self,
        caller: &Caller,
        filter: &Filter,
        key: SortKey,
        descending: bool,
        offset: u64,
        limit: usize,
    ) -> Result<SearchResult> {
        caller.scope(Permission::Read)?;
        let (owner, filter) = &authorize(caller, filter)?;
        limits::SEARCH_PAGE.enforce(limit)?;
        let read = async {
            let snapshot = self.store.snapshot().await?;
            let last = snapshot.last_event(owner).await?;
            let window = Window {
                offset,
                limit,
                ..Window::default()
            };
            let records = match key {
                SortKey::Field(field) => {
                    snapshot
                        .search(owner, filter, Order { field, descending }, &window)
                        .await?
                }
                SortKey::CreationDate => {
                    snapshot
                        .search_by_creation_date(owner, filter, descending, &window)
                        .await?
                }
            };
            Ok(SearchResult {
                records,
                total: snapshot.count(owner, filter).await?,
                last_event: last.as_ref().map_or(0, |event| event.number),
                as_of: last.map_or_else(Timestamp::now, |event| event.occurred_at),
            })
        };
        self.health.while_reachable(read).await
    }
}
