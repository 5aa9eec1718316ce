//! One version of a schema's document. Never changed or removed.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "revisions")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub owner: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub schema_id: String,
    /// Grows when an import brings back a deleted id or contradicts the stored revisions.
    #[sea_orm(primary_key, auto_increment = false)]
    pub lineage: i32,
    #[sea_orm(primary_key, auto_increment = false)]
    pub number: i32,
    pub created_at: i64,
    pub document_bytes: i32,
    /// JSON as text, because `jsonb` would reorder its keys.
    pub document: String,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {
    /// Finds nothing for a deleted schema, whose revisions are kept.
    #[sea_orm(
        belongs_to = "super::user_schema::Entity",
        from = "(Column::Owner, Column::SchemaId)",
        to = "(super::user_schema::Column::Owner, super::user_schema::Column::Id)"
    )]
    UserSchema,
}

impl Related<super::user_schema::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::UserSchema.def()
    }
}

impl ActiveModelBehavior for ActiveModel {}
