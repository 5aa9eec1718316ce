//! Reads revisions, documents and events.

use std::collections::HashMap;

use sea_orm::{ConnectionTrait, QueryResult};

use super::{KEYS_PER_STATEMENT, Reader, rows, rows::REVISION_COLUMNS, sql::Sql};
use crate::domain::{Event, HistoryPage, Owner, Result, Revision, RevisionKey, SchemaId};

/// SQLite allows 500 terms in a compound select.
const PAGES_PER_STATEMENT: usize = 500;

impl<C: ConnectionTrait> Reader<C> {
    pub async fn revisions(&self, owner: &Owner, keys: &[RevisionKey]) -> Result<Vec<Revision>> {
        self.by_revision_key(owner, keys, "", rows::revision).await
    }

    pub async fn documents(
        &self,
        owner: &Owner,
        keys: &[RevisionKey],
    ) -> Result<HashMap<RevisionKey, String>> {
        let found = self
            .by_revision_key(owner, keys, ", r.document", rows::revision_with_text)
            .await?;
        Ok(found
            .into_iter()
            .map(|(revision, text)| (revision.key, text))
            .collect())
    }

    async fn by_revision_key<T>(
        &self,
        owner: &Owner,
        keys: &[RevisionKey],
        more_columns: &str,
        read: fn(&QueryResult) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut found = Vec::new();
        for keys in keys.chunks(KEYS_PER_STATEMENT) {
            let mut sql = Sql::new(&self.0, owner);
            let keys = sql.list(keys, |sql, key| {
                format!(
                    "({}, {}, {})",
                    sql.bind(key.id.as_str()),
                    sql.bind(key.lineage),
                    sql.bind(key.number)
                )
            });
            // `CROSS JOIN` makes SQLite start from the keys, and not from all of the owner's revisions.
            let text = format!(
                "SELECT {REVISION_COLUMNS}{more_columns} FROM (VALUES {keys}) AS k CROSS JOIN revisions r \
                 WHERE r.owner = $1 AND r.schema_id = k.column1 AND r.lineage = k.column2 AND r.number = k.column3",
            );
            found.extend(sql.rows(&self.0, text, read).await?);
        }
        Ok(found)
    }

    /// One list for each page, newest first.
    pub async fn revision_pages(
        &self,
        owner: &Owner,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<Revision>>> {
        let source = |page: &HistoryPage| {
            format!(
                "{REVISION_COLUMNS} FROM revisions r WHERE r.lineage = {} AND",
                page.lineage
            )
        };
        self.pages(owner, pages, source, rows::revision).await
    }

    /// One list for each page, newest first. Events span lineages: they tell the whole story of an id.
    pub async fn event_pages(
        &self,
        owner: &Owner,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<Event>>> {
        self.pages(
            owner,
            pages,
            |_| "r.* FROM events r WHERE".into(),
            rows::event,
        )
        .await
    }

    /// A union of limited selects reads only the rows it returns, however long each history is.
    async fn pages<T>(
        &self,
        owner: &Owner,
        pages: &[HistoryPage],
        source: impl Fn(&HistoryPage) -> String,
        read: fn(&QueryResult) -> Result<T>,
    ) -> Result<Vec<Vec<T>>> {
        let mut lists: Vec<Vec<T>> = pages.iter().map(|_| Vec::new()).collect();
        for (pages, lists) in pages
            .chunks(PAGES_PER_STATEMENT)
            .zip(lists.chunks_mut(PAGES_PER_STATEMENT))
        {
            let mut sql = Sql::new(&self.0, owner);
            let selects = pages.iter().enumerate().map(|(index, page)| {
                format!(
                    "SELECT * FROM (SELECT {index} AS page, {} r.owner = $1 AND r.schema_id = {} AND r.number < {} \
                     ORDER BY r.number DESC LIMIT {}) AS p{index}",
                    source(page),
                    sql.bind(page.id.as_str()),
                    sql.bind(page.below),
                    page.limit,
                )
            });
            let text =
                selects.collect::<Vec<_>>().join(" UNION ALL ") + " ORDER BY page, number DESC";
            for (index, item) in sql
                .rows(&self.0, text, |row| {
                    Ok((row.try_get::<i32>("", "page")?, read(row)?))
                })
                .await?
            {
                lists[index as usize].push(item);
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
        let mut sql = Sql::new(&self.0, owner);
        let after = sql.bind(after);
        let text = format!(
            "SELECT * FROM events WHERE owner = $1 AND number > {after} ORDER BY number LIMIT {limit}"
        );
        sql.rows(&self.0, text, rows::event).await
    }

    pub async fn last_event(&self, owner: &Owner) -> Result<Option<Event>> {
        let text = "SELECT * FROM events WHERE owner = $1 ORDER BY number DESC LIMIT 1".into();
        Ok(Sql::new(&self.0, owner)
            .rows(&self.0, text, rows::event)
            .await?
            .pop())
    }

    /// Every revision with its document, deleted schemas' too, in key order.
    pub async fn revisions_after(
        &self,
        owner: &Owner,
        after: Option<&RevisionKey>,
        limit: usize,
    ) -> Result<Vec<(Revision, String)>> {
        let mut sql = Sql::new(&self.0, owner);
        let (id, lineage, number) =
            after.map_or(("", 0, 0), |key| (key.id.as_str(), key.lineage, key.number));
        let text = format!(
            "SELECT * FROM revisions WHERE owner = $1 AND (schema_id, lineage, number) > ({}, {}, {}) \
             ORDER BY schema_id, lineage, number LIMIT {limit}",
            sql.bind(id),
            sql.bind(lineage),
            sql.bind(number),
        );
        sql.rows(&self.0, text, rows::revision_with_text).await
    }

    /// The latest lineage of each id that was ever stored, deleted or not.
    pub async fn lineages(
        &self,
        owner: &Owner,
        ids: &[SchemaId],
    ) -> Result<HashMap<SchemaId, i32>> {
        let mut found = HashMap::new();
        for ids in ids.chunks(KEYS_PER_STATEMENT) {
            let mut sql = Sql::new(&self.0, owner);
            let ids = sql.list(ids, |sql, id| sql.bind(id.as_str()));
            let text = format!(
                "SELECT schema_id, max(lineage) FROM revisions WHERE owner = $1 AND schema_id IN ({ids}) GROUP BY schema_id",
            );
            let read = |row: &QueryResult| {
                Ok((
                    rows::name::<SchemaId>(&row.try_get_by_index::<String>(0)?)?,
                    row.try_get_by_index::<i32>(1)?,
                ))
            };
            found.extend(sql.rows(&self.0, text, read).await?);
        }
        Ok(found)
    }
}
