//! Brings the tables up to date, safely when several processes start together.

use schemagate_migration::{Migrator, MigratorTrait};
use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend, Statement};

use super::transaction::begin_write;
use crate::domain::{Error, Result};

/// The ASCII of "schemaga".
const ADVISORY_LOCK: i64 = 0x7363_6865_6d61_6761;

pub(super) async fn run(database: &DatabaseConnection) -> Result<()> {
    // Looking first, without a lock, lets a command start beside a long import.
    if !is_current(database).await? {
        let transaction = begin_write(database).await?;
        if database.get_database_backend() == DbBackend::Postgres {
            transaction
                .execute_unprepared(&format!("SELECT pg_advisory_xact_lock({ADVISORY_LOCK})"))
                .await?;
        }
        if !is_current(&transaction).await? {
            Migrator::up(&transaction, None).await?;
        }
        transaction.commit().await?;
    }
    Ok(database.close_by_ref().await?)
}

async fn is_current(database: &impl ConnectionTrait) -> Result<bool> {
    let query =
        |sql| database.query_all_raw(Statement::from_string(database.get_database_backend(), sql));
    let find_table = match database.get_database_backend() {
        DbBackend::Postgres => {
            "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'seaql_migrations'"
        }
        _ => "SELECT 1 FROM sqlite_master WHERE name = 'seaql_migrations'",
    };
    if query(find_table).await?.is_empty() {
        return Ok(false);
    }
    let known = Migrator::migrations();
    let applied = query("SELECT version FROM seaql_migrations").await?;
    for row in &applied {
        let version: String = row.try_get_by_index(0)?;
        if !known.iter().any(|migration| migration.name() == version) {
            return Err(Error::Invalid(format!(
                "it was migrated by a newer version of schemagate ({version:?} is unknown to {}). \
                 Nothing was changed; upgrade this binary",
                env!("CARGO_PKG_VERSION"),
            )));
        }
    }
    Ok(applied.len() == known.len())
}
