//! An authenticator that a schema allows.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "authenticators")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub owner: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub schema_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub position: i32,
    pub kind: i32,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {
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
