//! Lets `apply` tell a checkout that has pulled an edit from one that has not.

use sea_orm_migration::prelude::*;

#[derive(DeriveMigrationName)]
pub struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let column = ColumnDef::new("pulled_sequence").big_integer().take();
        let addition = Table::alter()
            .table("schemagate_applied")
            .add_column(column)
            .take();
        manager.alter_table(addition).await
    }
}
