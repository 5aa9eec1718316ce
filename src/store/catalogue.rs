//! Finds our tables. On PostgreSQL they can be in any schema of the search path, and statements
//! name them without a schema, so a table of the same name in an earlier schema hides one.
//!
//! This is raw SQL, because each database has its own catalogue.

use std::sync::LazyLock;

use sea_orm::{ConnectionTrait, DbBackend, Statement};

use crate::domain::{Error, Result};

/// The tables of the first migration. Another application could use these names too.
pub const FIRST_TABLES: [&str; 6] = [
    "owners",
    "user_schemas",
    "revisions",
    "authenticators",
    "events",
    "tokens",
];

/// Every table, and what a server must be granted on it besides `SELECT`.
pub const TABLES: [(&str, &[&str]); 12] = [
    ("owners", &["INSERT", "UPDATE"]),
    ("user_schemas", &["INSERT", "DELETE"]),
    ("authenticators", &["INSERT", "DELETE"]),
    ("revisions", &["INSERT"]),
    ("events", &["INSERT"]),
    ("tokens", &[]),
    ("schemagate_changes", &["INSERT"]),
    ("schemagate_applied", &["INSERT", "UPDATE", "DELETE"]),
    ("schemagate_former_settings", &["INSERT"]),
    ("schemagate_creation_dates", &[]),
    ("schemagate_migrations", &[]),
    ("seaql_migrations", &[]),
];

/// A PostgreSQL schema that has tables with our names.
struct Namespace {
    /// Quoted where SQL needs it.
    name: String,
    /// From 1. `None` if it is not in the search path, or the role lacks `USAGE` on it.
    position: Option<i32>,
    /// The search path names it, even if the role may not use it.
    is_named: bool,
    tables: Vec<String>,
    may_read_owners: bool,
    has_row_security: bool,
}

impl Namespace {
    fn is_ours(&self) -> bool {
        let has = |name: &&str| self.tables.iter().any(|table| table == name);
        FIRST_TABLES.iter().all(has) && has(&"seaql_migrations")
    }
}

pub struct Catalogue {
    /// In the order of the search path. SQLite has one.
    namespaces: Vec<Namespace>,
}

static POSTGRES_TABLES: LazyLock<String> = LazyLock::new(|| {
    let names = TABLES.map(|(name, _)| name).join(",");
    format!(
        "SELECT quote_ident(nspname), array_position(current_schemas(false), nspname), relname::text, \
         has_table_privilege(pg_class.oid, 'SELECT'), row_security_active(pg_class.oid), \
         nspname = ANY(regexp_split_to_array(replace(current_setting('search_path'), '\"', ''), ' *, *')) \
         FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace \
         WHERE relname = ANY('{{{names}}}') AND relkind NOT IN ('i', 'I', 'c', 'S') ORDER BY 2, 1"
    )
});

impl Catalogue {
    pub async fn read(database: &impl ConnectionTrait) -> Result<Self> {
        let backend = database.get_database_backend();
        let sql = match backend {
            DbBackend::Postgres => POSTGRES_TABLES.as_str(),
            _ => {
                "SELECT 'main', 1, name, true, false, true FROM sqlite_master WHERE type = 'table'"
            }
        };
        let mut namespaces: Vec<Namespace> = Vec::new();
        for row in database
            .query_all_raw(Statement::from_string(backend, sql))
            .await?
        {
            let name: String = row.try_get_by_index(0)?;
            let mut namespace = namespaces
                .pop_if(|last| last.name == name)
                .unwrap_or(Namespace {
                    name,
                    position: row.try_get_by_index(1)?,
                    is_named: row.try_get_by_index(5)?,
                    has_row_security: false,
                    tables: Vec::new(),
                    may_read_owners: false,
                });
            let table: String = row.try_get_by_index(2)?;
            namespace.may_read_owners |= table == "owners" && row.try_get_by_index(3)?;
            namespace.has_row_security |= row.try_get_by_index::<bool>(4)?;
            namespace.tables.push(table);
            namespaces.push(namespace);
        }
        Ok(Self { namespaces })
    }

    fn in_path(&self) -> impl Iterator<Item = &Namespace> {
        self.namespaces
            .iter()
            .filter(|namespace| namespace.position.is_some())
    }

    /// Where our tables are, or else where they would be created, if it has any with their names.
    fn home(&self) -> Option<&Namespace> {
        let first = self
            .in_path()
            .find(|namespace| namespace.position == Some(1));
        self.in_path()
            .find(|namespace| namespace.is_ours())
            .or(first)
    }

    /// The schema that later tables must be created in.
    pub fn home_name(&self) -> Option<&str> {
        self.home().map(|home| home.name.as_str())
    }

    pub fn has(&self, table: &str) -> bool {
        self.home()
            .is_some_and(|home| home.tables.iter().any(|name| name == table))
    }

    /// Whether policies can hide rows of our tables from this role.
    pub fn has_row_security(&self) -> bool {
        self.home().is_some_and(|home| home.has_row_security)
    }

    /// Fails if statements would not reach the tables that hold the data.
    pub async fn ensure_not_hidden(&self, database: &impl ConnectionTrait) -> Result<()> {
        let is_forbidden =
            |other: &&Namespace| other.is_ours() && other.is_named && other.position.is_none();
        if let Some(forbidden) = self.namespaces.iter().find(is_forbidden)
            && !self.in_path().any(Namespace::is_ours)
        {
            return Err(Error::Invalid(format!(
                "this role may not use the schema {0}, which has schemagate's tables. Run GRANT \
                 USAGE ON SCHEMA {0} TO the role",
                forbidden.name
            )));
        }
        let Some(home) = self.home() else {
            return Ok(());
        };
        if let Some(earlier) = self.in_path().find(|other| other.position < home.position) {
            return Err(Error::Invalid(format!(
                "the table {0}.{1} hides {2}.{1}, which is schemagate's. Put {2} first in the \
                 search path, with ALTER ROLE … SET search_path = {2}",
                earlier.name, earlier.tables[0], home.name
            )));
        }
        let has_owners = async |namespace: &Namespace| {
            let sql = format!("SELECT 1 FROM {}.owners LIMIT 1", namespace.name);
            let query = Statement::from_string(database.get_database_backend(), sql);
            Ok::<_, Error>(
                namespace.may_read_owners && database.query_one_raw(query).await?.is_some(),
            )
        };
        for later in self.in_path().filter(|other| other.is_ours()).skip(1) {
            if has_owners(later).await? && !has_owners(home).await? {
                return Err(Error::Invalid(format!(
                    "schemagate's empty tables in the schema {0} hide those with data in {1}. Drop \
                     the empty ones, or run ALTER ROLE … SET search_path = {1}",
                    home.name, later.name
                )));
            }
        }
        Ok(())
    }

    /// Names another set of our tables that may be the one that was meant, or rows that may not show.
    pub fn warning(&self) -> Option<String> {
        let mut sets = self
            .namespaces
            .iter()
            .filter(|namespace| namespace.is_ours());
        match (sets.next()?, sets.next()) {
            (first, _) if first.position.is_none() && !first.is_named => Some(format!(
                "The schema {} has schemagate's tables, but they are not used: it is not in this \
                 role's search path",
                first.name
            )),
            (first, Some(second)) if second.position.is_some() => Some(format!(
                "The schemas {0} and {1} both have schemagate's tables. Those in {0} are used, \
                 because it is earlier in the search path",
                first.name, second.name
            )),
            (first, _) if first.position.is_some() && first.has_row_security => Some(
                "Row-level security applies to this role on schemagate's tables, so answers \
                 leave out any row that its policies hide"
                    .into(),
            ),
            _ => None,
        }
    }
}
