//! Adds the creation dates that imports bring. Any other schema was created with its first
//! revision.

use sea_orm_migration::{prelude::*, sea_orm::DbBackend};

#[derive(DeriveMigrationName)]
pub struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let text = match manager.get_database_backend() {
            DbBackend::Postgres => r#"text COLLATE "C""#,
            _ => "text",
        };
        let table = Table::create()
            .table("schemagate_creation_dates")
            .col(ColumnDef::new("owner").custom(text).not_null())
            .col(ColumnDef::new("schema_id").custom(text).not_null())
            .col(ColumnDef::new("lineage").integer().not_null())
            .col(ColumnDef::new("created_at").big_integer().not_null())
            .primary_key(Index::create().col("owner").col("schema_id").col("lineage"))
            .to_owned();
        manager.create_table(table).await
    }
}
