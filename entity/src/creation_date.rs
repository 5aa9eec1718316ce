//! When an imported schema was created. A schema with no row here was created with its lineage's
//! first revision.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "schemagate_creation_dates")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub owner: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub schema_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub lineage: i32,
    pub created_at: i64,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {
    #[sea_orm(
        belongs_to = "super::user_schema::Entity",
        from = "(Column::Owner, Column::SchemaId, Column::Lineage)",
        to = "(super::user_schema::Column::Owner, super::user_schema::Column::Id, super::user_schema::Column::Lineage)"
    )]
    UserSchema,
}

impl Related<super::user_schema::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::UserSchema.def()
    }
}

impl ActiveModelBehavior for ActiveModel {}
