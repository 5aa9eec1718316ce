//! The current state of a schema. Deleting a schema removes this row and keeps its history.

use sea_orm::entity::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "user_schemas")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    pub owner: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    /// `id` with its case folded by the application, so that both databases fold alike.
    pub id_key: String,
    pub type_name: String,
    /// `type_name` with its case folded.
    pub type_key: String,
    pub state: i32,
    pub sequence: i64,
    /// With `revision`, names the current row in `revisions`.
    pub lineage: i32,
    pub revision: i32,
    pub document_bytes: i32,
    pub changed_at: i64,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {
    #[sea_orm(
        belongs_to = "super::owner::Entity",
        from = "Column::Owner",
        to = "super::owner::Column::Id"
    )]
    Owner,
    #[sea_orm(has_many = "super::authenticator::Entity")]
    Authenticators,
    /// The revisions of every lineage.
    #[sea_orm(has_many = "super::revision::Entity")]
    Revisions,
    #[sea_orm(has_many = "super::event::Entity")]
    Events,
    #[sea_orm(has_one = "super::creation_date::Entity")]
    CreationDate,
}

impl Related<super::creation_date::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::CreationDate.def()
    }
}

impl Related<super::owner::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::Owner.def()
    }
}

impl Related<super::authenticator::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::Authenticators.def()
    }
}

impl Related<super::revision::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::Revisions.def()
    }
}

impl Related<super::event::Entity> for Entity {
    fn to() -> RelationDef {
        Relation::Events.def()
    }
}

impl ActiveModelBehavior for ActiveModel {}
