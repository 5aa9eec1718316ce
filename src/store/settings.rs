//! What `apply` and `pull` know of a schema's past, besides its revisions: its former settings,
//! and the version that was last applied.

use std::{cmp::Reverse, collections::HashMap};

use schemagate_entity::{applied, former_settings};
use sea_orm::{
    ColumnTrait, ConnectionTrait, EntityName, Insert, QueryFilter, QueryOrder, QuerySelect,
    QueryTrait,
    sea_query::{Expr, OnConflict},
};

use super::{
    KEYS_PER_STATEMENT, Reader, Transaction,
    catalogue::Catalogue,
    migrate::{self, Tables},
    owned::Owned,
    rows,
    transaction::ROWS_PER_INSERT,
};
use crate::domain::{
    Applied, Deployment, FormerSettings, HistoryPage, Owner, Record, Result, RevisionKey, SchemaId,
};

impl<C: ConnectionTrait> Reader<C> {
    /// A command that only reads does not migrate, so it can meet a database without these tables.
    pub(super) async fn has_table(&self, table: impl EntityName) -> Result<bool> {
        Ok(Catalogue::read(&self.0).await?.has(table.table_name()))
    }

    pub async fn has_row_security(&self) -> Result<bool> {
        Ok(Catalogue::read(&self.0).await?.has_row_security())
    }

    /// The latest ones before this version of the schema, newest first, for a command.
    pub async fn former_settings(&self, record: &Record) -> Result<Vec<FormerSettings>> {
        if !self.has_table(former_settings::Entity).await? {
            return Ok(Vec::new());
        }
        let page = [HistoryPage::of_former_settings(record)];
        let mut lists = self.former_settings_pages(&record.owner, &page).await?;
        Ok(lists.remove(0))
    }

    /// One list for each page, newest first.
    pub async fn former_settings_pages(
        &self,
        owner: &Owner,
        pages: &[HistoryPage],
    ) -> Result<Vec<Vec<FormerSettings>>> {
        use former_settings::Column::{Lineage, SchemaId, Sequence};
        let select = |page: &HistoryPage| {
            former_settings::Entity::owned_by(owner)
                .filter(SchemaId.eq(page.id.as_str()))
                .filter(Lineage.eq(page.lineage))
                .filter(Sequence.lt(page.below))
                .order_by_desc(Sequence)
                .into_query()
        };
        let mut lists = self.pages(pages, select, rows::former_settings).await?;
        for list in &mut lists {
            list.sort_by_key(|settings| Reverse(settings.sequence));
        }
        Ok(lists)
    }

    /// By the key of each type.
    pub async fn applied(&self, owner: &Owner) -> Result<HashMap<String, Deployment>> {
        if !self.has_table(applied::Entity).await? {
            return Ok(HashMap::new());
        }
        let mut query = applied::Entity::owned_by(owner);
        if migrate::inspect(&self.0).await? == Tables::Outdated {
            use applied::Column::{Lineage, Owner, Revision, SchemaId, Sequence, TypeKey};
            query = query
                .select_only()
                .columns([Owner, TypeKey, SchemaId, Lineage, Sequence, Revision])
                .expr_as(Expr::val(None::<i64>), "pulled_sequence");
        }
        let found = query.all(&self.0).await?;
        let entry = |row: applied::Model| {
            let (key, pulled_sequence) = (row.type_key.clone(), row.pulled_sequence);
            let version = version(row)?;
            Ok((
                key,
                Deployment {
                    version,
                    pulled_sequence,
                },
            ))
        };
        found.into_iter().map(entry).collect()
    }

    /// For each of these schemas that was ever applied.
    pub async fn applied_by_id(&self, owner: &Owner, ids: &[SchemaId]) -> Result<Vec<Applied>> {
        let mut found = Vec::new();
        for ids in ids.chunks(KEYS_PER_STATEMENT) {
            let is_wanted = applied::Column::SchemaId.is_in(ids.iter().map(SchemaId::as_str));
            let query = applied::Entity::owned_by(owner).filter(is_wanted);
            found.extend(query.all(&self.0).await?);
        }
        found.into_iter().map(version).collect()
    }
}

fn version(row: applied::Model) -> Result<Applied> {
    let key = RevisionKey {
        id: rows::name(&row.schema_id)?,
        lineage: row.lineage,
        number: row.revision,
    };
    let sequence = row.sequence;
    Ok(Applied { key, sequence })
}

impl Transaction {
    /// Each record comes with its [`Deployment::pulled_sequence`].
    pub async fn mark_applied(
        &self,
        owner: &Owner,
        records: &[(Record, Option<i64>)],
    ) -> Result<()> {
        use applied::Column::{
            Lineage, Owner, PulledSequence, Revision, SchemaId, Sequence, TypeKey,
        };
        for records in records.chunks(ROWS_PER_INSERT) {
            // A schema that was renamed has a row under its old type.
            applied::Entity::delete_owned_by(owner)
                .filter(SchemaId.is_in(records.iter().map(|(record, _)| record.id.as_str())))
                .exec(self.connection())
                .await?;
            let row = |(record, pulled_sequence): &(Record, _)| {
                applied::ActiveModel::from(applied::Model {
                    owner: owner.to_string(),
                    type_key: record.type_name.key(),
                    schema_id: record.id.to_string(),
                    lineage: record.lineage,
                    sequence: record.sequence,
                    revision: record.revision,
                    pulled_sequence: *pulled_sequence,
                })
            };
            let replace = OnConflict::columns([Owner, TypeKey])
                .update_columns([SchemaId, Lineage, Sequence, Revision, PulledSequence])
                .to_owned();
            Insert::many(records.iter().map(row))
                .on_conflict(replace)
                .exec_without_returning(self.connection())
                .await?;
        }
        Ok(())
    }
}
