//! The database migrations of schemagate, oldest first. A released migration is never edited.

// Released, so not even its layout changes.
#[rustfmt::skip]
mod m0001_tables;

use sea_orm_migration::MigrationTrait;
pub use sea_orm_migration::MigratorTrait;

pub struct Migrator;

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        vec![Box::new(m0001_tables::Migration)]
    }
}
