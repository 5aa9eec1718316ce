//! The database migrations of schemagate, oldest first. A released migration is never edited.

// Released, so not even its layout changes.
#[rustfmt::skip]
mod m0001_tables;
mod m0002_change_log;
mod m0003_creation_dates;
mod m0004_apply_and_pull;
mod m0005_change_numbers;
mod m0006_pulled_sequence;

pub use sea_orm_migration::MigratorTrait;
use sea_orm_migration::{
    MigrationTrait,
    prelude::{DynIden, IntoIden},
};

/// The migrations that a binary must know to use the database. One that finds an unknown one
/// refuses to start.
pub struct Migrator;

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        vec![Box::new(m0001_tables::Migration)]
    }
}

/// The migrations after which older binaries go on working with the database. Run
/// it after [`Migrator`]. It records them in a table of its own, which older binaries do not look
/// at.
pub struct AdditiveMigrator;

impl MigratorTrait for AdditiveMigrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        vec![
            Box::new(m0002_change_log::Migration),
            Box::new(m0003_creation_dates::Migration),
            Box::new(m0004_apply_and_pull::Migration),
            Box::new(m0005_change_numbers::Migration),
            Box::new(m0006_pulled_sequence::Migration),
        ]
    }

    fn migration_table_name() -> DynIden {
        "schemagate_migrations".into_iden()
    }
}
