//! The version of a schema that `apply` last wrote or found as it should be, for each type. Any
//! later version was written by something else.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "schemagate_applied")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub owner: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub type_key: String,
    pub schema_id: String,
    pub lineage: i32,
    pub sequence: i64,
    pub revision: i32,
    /// The last version from elsewhere that came to `apply` in a pulled file.
    pub pulled_sequence: Option<i64>,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}
