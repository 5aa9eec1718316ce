//! Reads revisions, documents and events.

use std::{cmp::Reverse, collections::HashMap};

use schemagate_entity::{event, revision};
use sea_orm::{
    ColumnTrait, ConnectionTrait, ExprTrait, FromQueryResult, QueryFilter, QueryOrder, QuerySelect,
    QueryTrait, Select,
    sea_query::{Asterisk, Expr, Query, SelectStatement, UnionType},
};

use super::{
    KEYS_PER_STATEMENT, Reader,
    owned::Owned,
    rows::{self, RevisionSummary},
};
use crate::domain::{Event, HistoryPage, Owner, Result, Revision, RevisionKey, SchemaId, limits};

/// SQLite allows 500 terms in a compound select.
const PAGES_PER_STATEMENT: usize = 500;
const REVISION_KEY: [revision::Column; 3] = [
    revision::Column::SchemaId,
    revision::Column::Lineage,
    revision::Column::Number,
];

/// An owner's revisions, as rows of [`RevisionSummary`].
fn revision_summaries(owner: &Owner) -> Select<revision::Entity> {
    revision::Entity::owned_by(owner)
        .select_only()
        .columns(REVISION_KEY)
        .columns([revision::Column::CreatedAt, revision::Column::DocumentBytes])
}

impl<C: ConnectionTrait> Reader<C> {
    pub async fn revisions(&self, owner: &Owner, keys: &[RevisionKey]) -> Result<Vec<Revision>> {
        let found = self
            .by_revision_key(revision_summaries(owner), keys)
            .await?;
        found.into_iter().map(rows::revision).collect()
    }

    pub async fn documents(
        &self,
        owner: &Owner,
        keys: &[RevisionKey],
    ) -> Result<HashMap<RevisionKey, String>> {
        let found = self
            .by_revision_key(revision::Entity::owned_by(owner), keys)
            .await?;
        let entry =
            |row| rows::revision_with_text(row).map(|(revision, text)| (revision.key, text));
        found.into_iter().map(entry).collect()
    }

    async fn by_revision_key<Row: FromQueryResult>(
        &self,
        revisions: Select<revision::Entity>,
        keys: &[RevisionKey],
    ) -> Result<Vec<Row>> {
        let mut found = Vec::new();
        for keys in keys.chunks(KEYS_PER_STATEMENT) {
            let keys = keys
                .iter()
                .map(|key| (key.id.as_str(), key.lineage, key.number));
            // `CROSS JOIN` makes SQLite start from the keys, and not from all of the owner's
            // revisions.
            let mut query = revisions.clone().into_query();
            query
                .from_clear()
                .from_values(keys, "wanted")
                .cross_join(revision::Entity);
            for (column, wanted) in REVISION_KEY
                .into_iter()
                .zip(["column1", "column2", "column3"])
            {
                query.and_where(column.into_expr().equals(("wanted", wanted)));
            }
            for row in self.0.query_all(&query).await? {
                found.push(Row::from_query_result(&row, "")?);
            }
        }
        Ok(found)
    }

    /// The number and text of the latest revisions before this one, newest first.
    pub async fn earlier_documents(
        &self,
        owner: &Owner,
        key: &RevisionKey,
    ) -> Result<Vec<(i32, String)>> {
        let page = HistoryPage {
            id: key.id.clone(),
            lineage: key.lineage,
            below: key.number.into(),
            limit: limits::HISTORY_ITEMS,
        };
        let mut bytes = 0;
        let revisions = self.revision_pages(owner, &[page]).await?.concat();
        let fitting = revisions.into_iter().take_while(|revision| {
            bytes += revision.document_bytes;
            bytes <= limits::HISTORY_BYTES
        });
        let keys: Vec<_> = fitting.map(|revision| revision.key).collect();
        let mut texts = self.documents(owner, &keys).await?;
        let entry = |key: &RevisionKey| Some((key.number, texts.remove(key)?));
        Ok(keys.iter().filter_map(entry).collect())
    }

    /// One list for each page, newest first.
    pub async fn revision_pages(
        &self,
        owner: &Owner,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<Revision>>> {
        let select = |page: &HistoryPage| {
            revision_summaries(owner)
                .filter(revision::Column::SchemaId.eq(page.id.as_str()))
                .filter(revision::Column::Lineage.eq(page.lineage))
                .filter(revision::Column::Number.lt(page.below))
                .order_by_desc(revision::Column::Number)
                .into_query()
        };
        let mut lists = self
            .pages::<RevisionSummary, _>(pages, select, rows::revision)
            .await?;
        for list in &mut lists {
            list.sort_by_key(|revision| Reverse(revision.key.number));
        }
        Ok(lists)
    }

    /// One list for each page, newest first. Unlike revisions, the events of every lineage are
    /// included.
    pub async fn event_pages(
        &self,
        owner: &Owner,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<Event>>> {
        let select = |page: &HistoryPage| {
            event::Entity::owned_by(owner)
                .filter(event::Column::SchemaId.eq(page.id.as_str()))
                .filter(event::Column::Number.lt(page.below))
                .order_by_desc(event::Column::Number)
                .into_query()
        };
        let mut lists = self.pages(pages, select, rows::event).await?;
        for list in &mut lists {
            list.sort_by_key(|event| Reverse(event.number));
        }
        Ok(lists)
    }

    /// The last event of each of these schemas that has any.
    pub async fn last_events<'a>(
        &self,
        owner: &Owner,
        ids: impl Iterator<Item = &'a SchemaId>,
    ) -> Result<Vec<Event>> {
        let page = |id: &SchemaId| HistoryPage {
            id: id.clone(),
            lineage: 0,
            below: i64::MAX,
            limit: 1,
        };
        let pages = Vec::from_iter(ids.map(page));
        Ok(self.event_pages(owner, &pages).await?.concat())
    }

    /// Reads many pages in one statement, as a union of limited selects. That reads only the rows
    /// that it returns, however long each history is. A union keeps no order, so the caller sorts
    /// each list.
    pub(super) async fn pages<Row: FromQueryResult, T>(
        &self,
        pages: &[HistoryPage],
        select: impl Fn(&HistoryPage) -> SelectStatement,
        convert: fn(Row) -> Result<T>,
    ) -> Result<Vec<Vec<T>>> {
        let mut lists: Vec<Vec<T>> = pages.iter().map(|_| Vec::new()).collect();
        for (pages, lists) in pages
            .chunks(PAGES_PER_STATEMENT)
            .zip(lists.chunks_mut(PAGES_PER_STATEMENT))
        {
            let mut selects = (0_i32..).zip(pages).map(|(index, page)| {
                let limited = select(page)
                    .expr_as(Expr::Constant(index.into()), "page")
                    .limit(page.limit as u64)
                    .take();
                // SQLite takes `LIMIT` inside a union only in a subquery.
                Query::select()
                    .column(Asterisk)
                    .from_subquery(limited, "limited")
                    .take()
            });
            let Some(mut union) = selects.next() else {
                continue;
            };
            union.unions(selects.map(|select| (UnionType::All, select)));
            for row in self.0.query_all(&union).await? {
                let index: i32 = row.try_get("", "page")?;
                lists[index as usize].push(convert(Row::from_query_result(&row, "")?)?);
            }
        }
        Ok(lists)
    }

    /// The log after an event, oldest first.
    pub async fn events_after(
        &self,
        owner: &Owner,
        after: i64,
        limit: usize,
    ) -> Result<Vec<Event>> {
        let query = event::Entity::owned_by(owner)
            .filter(event::Column::Number.gt(after))
            .order_by_asc(event::Column::Number)
            .limit(limit as u64);
        query
            .all(&self.0)
            .await?
            .into_iter()
            .map(rows::event)
            .collect()
    }

    /// The events with these numbers. A number with no event is skipped.
    pub async fn events(&self, owner: &Owner, numbers: &[i64]) -> Result<Vec<Event>> {
        let mut found = Vec::new();
        for numbers in numbers.chunks(KEYS_PER_STATEMENT) {
            let is_wanted = event::Column::Number.is_in(numbers.iter().copied());
            found.extend(
                event::Entity::owned_by(owner)
                    .filter(is_wanted)
                    .all(&self.0)
                    .await?,
            );
        }
        found.into_iter().map(rows::event).collect()
    }

    pub async fn last_event(&self, owner: &Owner) -> Result<Option<Event>> {
        let query = event::Entity::owned_by(owner).order_by_desc(event::Column::Number);
        query.one(&self.0).await?.map(rows::event).transpose()
    }

    /// Every revision with its document, deleted schemas' too, in key order.
    pub async fn revisions_after(
        &self,
        owner: &Owner,
        after: Option<&RevisionKey>,
        limit: usize,
    ) -> Result<Vec<(Revision, String)>> {
        let mut query = revision::Entity::owned_by(owner).limit(limit as u64);
        for column in REVISION_KEY {
            query = query.order_by_asc(column);
        }
        if let Some(key) = after {
            let after = Expr::tuple([
                Expr::val(key.id.as_str()),
                Expr::val(key.lineage),
                Expr::val(key.number),
            ]);
            query = query.filter(Expr::tuple(REVISION_KEY.map(ColumnTrait::into_expr)).gt(after));
        }
        query
            .all(&self.0)
            .await?
            .into_iter()
            .map(rows::revision_with_text)
            .collect()
    }

    /// The latest lineage of each id that was ever stored, deleted or not.
    pub async fn lineages(
        &self,
        owner: &Owner,
        ids: &[SchemaId],
    ) -> Result<HashMap<SchemaId, i32>> {
        let mut found = HashMap::new();
        for ids in ids.chunks(KEYS_PER_STATEMENT) {
            let query = revision::Entity::owned_by(owner)
                .filter(revision::Column::SchemaId.is_in(ids.iter().map(SchemaId::as_str)))
                .select_only()
                .column(revision::Column::SchemaId)
                .expr(revision::Column::Lineage.max())
                .group_by(revision::Column::SchemaId);
            for (id, lineage) in query.into_tuple::<(String, i32)>().all(&self.0).await? {
                found.insert(rows::name(&id)?, lineage);
            }
        }
        Ok(found)
    }
}
