//! When schemas were created: the date that an import gave, or else that of the lineage's first
//! revision.

use std::collections::HashMap;

use schemagate_entity::{
    creation_date, revision,
    user_schema::{self, Relation},
};
use sea_orm::{
    ColumnTrait, ConnectionTrait, ExprTrait, QueryFilter, QuerySelect, Select,
    sea_query::{Expr, Func},
};

use super::{KEYS_PER_STATEMENT, Reader, filter, owned::Owned};
use crate::domain::{Owner, Record, Result, SchemaId, Timestamp};

/// The creation date of the outer query's schema.
pub(super) fn expression() -> Expr {
    let imported = filter::related(Relation::CreationDate)
        .expr(creation_date::Column::CreatedAt.into_expr())
        .take();
    let first_revision = filter::related(Relation::Revisions)
        .and_where(
            revision::Column::Lineage
                .into_expr()
                .eq(user_schema::Column::Lineage.into_expr()),
        )
        .expr(revision::Column::CreatedAt.min())
        .take();
    Func::coalesce([Expr::from(imported), Expr::from(first_revision)]).into()
}

/// An id, a lineage and a date.
type Row = (String, i32, i64);

impl<C: ConnectionTrait> Reader<C> {
    /// False for a database of 0.1.0, which an export reads without migrating it.
    pub async fn has_creation_dates(&self) -> Result<bool> {
        self.has_table(creation_date::Entity).await
    }

    /// The records may have been deleted since they were read.
    pub async fn creation_dates(
        &self,
        owner: &Owner,
        records: &[&Record],
    ) -> Result<HashMap<SchemaId, Timestamp>> {
        use revision::Column::{CreatedAt, Lineage, SchemaId};
        let first_revisions = revision::Entity::owned_by(owner)
            .select_only()
            .columns([SchemaId, Lineage])
            .expr(CreatedAt.min())
            .group_by(SchemaId)
            .group_by(Lineage);
        let mut dates = self.dates_of(records, first_revisions, SchemaId).await?;
        dates.extend(self.imported_creation_dates(owner, records).await?);
        Ok(dates)
    }

    pub async fn imported_creation_dates(
        &self,
        owner: &Owner,
        records: &[&Record],
    ) -> Result<HashMap<SchemaId, Timestamp>> {
        use creation_date::Column::{CreatedAt, Lineage, SchemaId};
        let imported = creation_date::Entity::owned_by(owner)
            .select_only()
            .columns([SchemaId, Lineage, CreatedAt]);
        self.dates_of(records, imported, SchemaId).await
    }

    /// `query` selects [`Row`]s.
    async fn dates_of<E: Owned>(
        &self,
        records: &[&Record],
        query: Select<E>,
        id: E::Column,
    ) -> Result<HashMap<SchemaId, Timestamp>> {
        let mut dates = HashMap::new();
        for records in records.chunks(KEYS_PER_STATEMENT) {
            let query = query
                .clone()
                .filter(id.is_in(records.iter().map(|record| record.id.as_str())));
            let rows = query.into_tuple::<Row>().all(&self.0).await?;
            let found: HashMap<_, _> = rows
                .iter()
                .map(|(id, lineage, date)| ((id.as_str(), *lineage), Timestamp(*date)))
                .collect();
            let date_of = |record: &&Record| {
                Some((
                    record.id.clone(),
                    *found.get(&(record.id.as_str(), record.lineage))?,
                ))
            };
            dates.extend(records.iter().filter_map(date_of));
        }
        Ok(dates)
    }
}
