//! Brings the tables up to date, safely when several processes start together.

use std::time::{Duration, Instant};

use schemagate_migration::{AdditiveMigrator, Migrator, MigratorTrait};
use sea_orm::{ConnectionTrait, DbBackend, sea_query::Query};

use super::{
    Role,
    catalogue::{Catalogue, FIRST_TABLES},
    time_limits::ConnectionPool,
};
use crate::domain::{Error, Outage, Result};

/// The ASCII of "schemaga".
const ADVISORY_LOCK: i64 = 0x7363_6865_6d61_6761;
const USE_ANOTHER_PLACE: &str = "Nothing was changed. Give schemagate a database of its own, or \
                                 on PostgreSQL a schema: run CREATE SCHEMA schemagate AUTHORIZATION \
                                 app, and ALTER ROLE app SET search_path = schemagate, where app is \
                                 its role";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tables {
    Missing,
    /// From an earlier release. They can be read as they are.
    Outdated,
    Current,
}

/// Gives the state that the tables were in before.
pub(super) async fn run(database: &ConnectionPool) -> Result<Tables> {
    // Looking first, without a lock, lets a command start beside a long import.
    if inspect(database).await? == Tables::Current {
        return Ok(Tables::Current);
    }
    let deadline = Instant::now() + Role::Command.lock_timeout();
    let mut is_first = true;
    loop {
        match try_to_run(database).await {
            Err(Error::Unavailable(Outage::DatabaseLocked)) if Instant::now() < deadline => {
                if std::mem::take(&mut is_first) {
                    tracing::warn!(
                        "Waiting to migrate tables that another session holds, such as a backup"
                    );
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            outcome => return outcome,
        }
    }
}

async fn try_to_run(database: &ConnectionPool) -> Result<Tables> {
    let transaction = database.begin_write().await?;
    if database.get_database_backend() == DbBackend::Postgres {
        // While a change to a table waits for its lock, running replicas wait behind it. So it
        // waits only briefly, and is tried again.
        let lock =
            format!("SELECT pg_advisory_xact_lock({ADVISORY_LOCK}); SET LOCAL lock_timeout = 250");
        transaction.execute_unprepared(&lock).await?;
        // New tables go in the first schema of the path, and must be beside the others.
        if let Some(home) = Catalogue::read(&transaction).await?.home_name() {
            transaction
                .execute_unprepared(&format!("SET LOCAL search_path = {home}"))
                .await?;
        }
    }
    let found = inspect(&transaction).await?;
    if found != Tables::Current {
        Migrator::up(&transaction, None).await?;
        AdditiveMigrator::up(&transaction, None).await?;
    }
    transaction.commit().await?;
    Ok(found)
}

/// Fails if the tables belong to a newer release or to another application, or are hidden.
pub(super) async fn inspect(database: &impl ConnectionTrait) -> Result<Tables> {
    let tables = Catalogue::read(database).await?;
    tables.ensure_not_hidden(database).await?;
    let applied = applied_by::<Migrator>(database, &tables).await?;
    let known = names_of::<Migrator>();
    if let Some(unknown) = applied.iter().find(|name| !known.contains(name)) {
        let is_newer = applied.contains(&known[0]) && is_named_like_ours(unknown);
        return Err(Error::Invalid(if is_newer {
            format!(
                "it was migrated by a newer version of schemagate ({unknown:?} is unknown to {}). \
                 Nothing was changed; upgrade this binary",
                env!("CARGO_PKG_VERSION"),
            )
        } else {
            format!(
                "its table seaql_migrations belongs to another application, which applied \
                 {unknown:?}. {USE_ANOTHER_PLACE}"
            )
        }));
    }
    if applied.is_empty() {
        return match FIRST_TABLES.iter().find(|name| tables.has(name)) {
            Some(name) => Err(Error::Invalid(format!(
                "it already has another application's table {name:?}. {USE_ANOTHER_PLACE}"
            ))),
            None => Ok(Tables::Missing),
        };
    }
    let added = applied_by::<AdditiveMigrator>(database, &tables).await?;
    let has_additions = names_of::<AdditiveMigrator>()
        .iter()
        .all(|name| added.contains(name));
    Ok(if applied.len() == known.len() && has_additions {
        Tables::Current
    } else {
        Tables::Outdated
    })
}

/// Ours are named as `m0001_tables`. SeaORM's default has a date of eight digits.
fn is_named_like_ours(name: &str) -> bool {
    let number = name
        .strip_prefix('m')
        .and_then(|rest| rest.split('_').next());
    number.is_some_and(|number| number.len() == 4 && number.parse::<u16>().is_ok())
}

fn names_of<M: MigratorTrait>() -> Vec<String> {
    M::migrations()
        .iter()
        .map(|migration| migration.name().into())
        .collect()
}

async fn applied_by<M: MigratorTrait>(
    database: &impl ConnectionTrait,
    tables: &Catalogue,
) -> Result<Vec<String>> {
    if !tables.has(&M::migration_table_name().to_string()) {
        return Ok(Vec::new());
    }
    let query = Query::select()
        .column("version")
        .from(M::migration_table_name())
        .take();
    let rows = database.query_all(&query).await?;
    rows.iter()
        .map(|row| Ok(row.try_get_by_index(0)?))
        .collect()
}
