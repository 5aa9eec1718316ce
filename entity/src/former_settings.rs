//! A schema's type, state and authenticators, as they were before a write changed one of them.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "schemagate_former_settings")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub owner: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub schema_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub lineage: i32,
    /// The last sequence with these settings.
    #[sea_orm(primary_key, auto_increment = false)]
    pub sequence: i64,
    /// The revision at that sequence.
    pub revision: i32,
    pub type_name: String,
    pub state: i32,
    /// Their numbers in order, separated by commas.
    pub authenticators: String,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}
