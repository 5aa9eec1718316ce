//! A resource owner's counters. Every write locks this row first, so an owner's events commit in
//! order.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "owners")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub last_event: i64,
    /// The highest schema id given out.
    pub last_id: i64,
    /// How many of the owner's tokens were revoked. A change to it makes replicas drop cached
    /// tokens.
    pub revocations: i64,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {
    #[sea_orm(has_many = "super::user_schema::Entity")]
    UserSchemas,
    #[sea_orm(has_many = "super::token::Entity")]
    Tokens,
}

impl Related<super::user_schema::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::UserSchemas.def()
    }
}

impl Related<super::token::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::Tokens.def()
    }
}

impl ActiveModelBehavior for ActiveModel {}
