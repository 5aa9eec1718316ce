//! The starting point of every query about schemas: the rows of one owner.
//!
//! The modules that read schemas do not import `EntityTrait`, so they cannot call `find` and forget
//! the owner.

use schemagate_entity::{
    applied, authenticator, creation_date, event, former_settings, revision, user_schema,
};
use sea_orm::{ColumnTrait, DeleteMany, EntityTrait, QueryFilter, Select};

use crate::domain::Owner;

/// A table whose rows each belong to one owner.
pub(super) trait Owned: EntityTrait {
    const OWNER: Self::Column;

    fn owned_by(owner: &Owner) -> Select<Self> {
        Self::find().filter(Self::OWNER.eq(owner.as_str()))
    }

    fn delete_owned_by(owner: &Owner) -> DeleteMany<Self> {
        Self::delete_many().filter(Self::OWNER.eq(owner.as_str()))
    }
}

impl Owned for user_schema::Entity {
    const OWNER: Self::Column = user_schema::Column::Owner;
}

impl Owned for authenticator::Entity {
    const OWNER: Self::Column = authenticator::Column::Owner;
}

impl Owned for revision::Entity {
    const OWNER: Self::Column = revision::Column::Owner;
}

impl Owned for event::Entity {
    const OWNER: Self::Column = event::Column::Owner;
}

impl Owned for creation_date::Entity {
    const OWNER: Self::Column = creation_date::Column::Owner;
}

impl Owned for applied::Entity {
    const OWNER: Self::Column = applied::Column::Owner;
}

impl Owned for former_settings::Entity {
    const OWNER: Self::Column = former_settings::Column::Owner;
}
