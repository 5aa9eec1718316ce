//! Creates every table.

use sea_orm_migration::prelude::*;
use sea_orm_migration::sea_orm::DbBackend;

#[derive(DeriveMigrationName)]
pub struct Migration;

enum Kind {
    Text,
    Int,
    BigInt,
}
use Kind::{BigInt, Int, Text};

struct Definition {
    name: &'static str,
    /// A name that ends in `?` may be null.
    columns: &'static [(&'static str, Kind)],
    /// How many leading columns form the primary key.
    key: usize,
    unique: &'static [&'static [&'static str]],
    indexes: &'static [&'static [&'static str]],
}

#[rustfmt::skip]
const TABLES: &[Definition] = &[
    Definition {
        name: "owners",
        columns: &[("id", Text), ("last_event", BigInt), ("last_id", BigInt), ("revocations", BigInt)],
        key: 1,
        unique: &[],
        indexes: &[],
    },
    Definition {
        name: "user_schemas",
        columns: &[
            ("owner", Text), ("id", Text), ("id_key", Text), ("type_name", Text), ("type_key", Text),
            ("state", Int), ("sequence", BigInt), ("lineage", Int), ("revision", Int),
            ("document_bytes", Int), ("changed_at", BigInt),
        ],
        key: 2,
        unique: &[&["owner", "type_key"]],
        indexes: &[&["owner", "state", "id"], &["owner", "revision", "id"], &["owner", "changed_at", "id"]],
    },
    Definition {
        name: "revisions",
        columns: &[
            ("owner", Text), ("schema_id", Text), ("lineage", Int), ("number", Int),
            ("created_at", BigInt), ("document_bytes", Int), ("document", Text),
        ],
        key: 4,
        unique: &[],
        indexes: &[],
    },
    Definition {
        name: "authenticators",
        columns: &[("owner", Text), ("schema_id", Text), ("position", Int), ("kind", Int)],
        key: 3,
        unique: &[],
        indexes: &[],
    },
    Definition {
        name: "events",
        columns: &[
            ("owner", Text), ("number", BigInt), ("schema_id", Text), ("kind", Text), ("sequence", BigInt),
            ("revision", Int), ("occurred_at", BigInt), ("actor?", Text),
        ],
        key: 2,
        unique: &[],
        indexes: &[&["owner", "schema_id", "number"]],
    },
    Definition {
        name: "tokens",
        columns: &[
            ("id", Text), ("hash", Text), ("owner", Text), ("name", Text), ("permissions", Int),
            ("created_at", BigInt), ("expires_at?", BigInt), ("revoked_at?", BigInt),
        ],
        key: 1,
        unique: &[&["hash"]],
        indexes: &[],
    },
];

fn column(name: &'static str, kind: &Kind, backend: DbBackend) -> ColumnDef {
    let mut column = ColumnDef::new(name.trim_end_matches('?'));
    match kind {
        // Byte order, as in SQLite, whatever the locale of the PostgreSQL database.
        Text if backend == DbBackend::Postgres => column.custom(r#"text COLLATE "C""#),
        Text => column.text(),
        Int => column.integer(),
        BigInt => column.big_integer(),
    };
    if !name.ends_with('?') {
        column.not_null();
    }
    column
}

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        for definition in TABLES {
            let mut table = Table::create();
            let mut key = Index::create();
            for (position, (name, kind)) in definition.columns.iter().enumerate() {
                table.col(column(name, kind, manager.get_database_backend()));
                if position < definition.key {
                    key.col(*name);
                }
            }
            manager.create_table(table.table(definition.name).primary_key(&mut key).to_owned()).await?;

            for columns in definition.unique.iter().chain(definition.indexes) {
                let mut index = Index::create();
                index.table(definition.name).name(format!("{}_{}", definition.name, columns.join("_")));
                for column in *columns {
                    index.col(*column);
                }
                if definition.unique.contains(columns) {
                    index.unique();
                }
                manager.create_index(index).await?;
            }
        }
        Ok(())
    }
}
