//! Adds what `apply` and `pull` need to tell an old file from an edited one.

use sea_orm_migration::{prelude::*, sea_orm::DbBackend};

#[derive(DeriveMigrationName)]
pub struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let text_type = match manager.get_database_backend() {
            DbBackend::Postgres => r#"text COLLATE "C""#,
            _ => "text",
        };
        let text = |name: &'static str| ColumnDef::new(name).custom(text_type).not_null().take();
        let table_of_versions = |name: &'static str| {
            Table::create()
                .table(name)
                .col(text("owner"))
                .col(text("schema_id"))
                .col(ColumnDef::new("lineage").integer().not_null())
                .col(ColumnDef::new("sequence").big_integer().not_null())
                .col(ColumnDef::new("revision").integer().not_null())
                .take()
        };
        let applied = table_of_versions("schemagate_applied")
            .col(text("type_key"))
            .primary_key(Index::create().col("owner").col("type_key"))
            .take();
        let former_settings = table_of_versions("schemagate_former_settings")
            .col(text("type_name"))
            .col(ColumnDef::new("state").integer().not_null())
            .col(text("authenticators"))
            .primary_key(
                Index::create()
                    .col("owner")
                    .col("schema_id")
                    .col("lineage")
                    .col("sequence"),
            )
            .take();
        manager.create_table(applied).await?;
        manager.create_table(former_settings).await
    }
}
