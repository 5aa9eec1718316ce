//! An entry in an owner's log. Numbers start at 1 and have no gaps.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "events")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub owner: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub number: i64,
    pub schema_id: String,
    pub kind: String,
    pub sequence: i64,
    pub revision: i32,
    pub occurred_at: i64,
    pub actor: Option<String>,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {
    /// Finds nothing for a deleted schema, whose events are kept.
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
