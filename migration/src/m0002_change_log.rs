//! Adds the change log, which replicas follow, and the triggers that fill it.
//!
//! Triggers fill it so that the writes of a 0.1.0 process are logged too. This is raw SQL, because
//! the builder has no statement for triggers.

use sea_orm_migration::{prelude::*, sea_orm::DbBackend};

#[derive(DeriveMigrationName)]
pub struct Migration;

/// The triggers are deferred, so they run as the transaction commits. The lock is held from then
/// until the commit is visible, so rows become visible in the order of their numbers, and a
/// follower never skips one.
const POSTGRES: &str = r#"
CREATE TABLE schemagate_changes (
    number bigserial PRIMARY KEY,
    nonce bigint NOT NULL DEFAULT (random() * 9e18)::bigint,
    owner text COLLATE "C",
    previous_event bigint NOT NULL DEFAULT 0,
    last_event bigint NOT NULL DEFAULT 0,
    revokes_token boolean NOT NULL DEFAULT false
);
CREATE FUNCTION schemagate_log_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock('schemagate_changes'::regclass::oid::bigint);
    IF TG_TABLE_NAME = 'owners' THEN
        INSERT INTO schemagate_changes (owner, previous_event, last_event, revokes_token)
        VALUES (NEW.id, OLD.last_event, NEW.last_event, NEW.revocations <> OLD.revocations);
    ELSE
        INSERT INTO schemagate_changes DEFAULT VALUES;
    END IF;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER schemagate_owner_changed AFTER UPDATE ON owners
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
    WHEN (NEW.last_event <> OLD.last_event OR NEW.revocations <> OLD.revocations)
    EXECUTE FUNCTION schemagate_log_change();
CREATE CONSTRAINT TRIGGER schemagate_token_created AFTER INSERT ON tokens
    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
    EXECUTE FUNCTION schemagate_log_change();
INSERT INTO schemagate_changes DEFAULT VALUES;
"#;

/// SQLite has one writer at a time, so it needs no lock.
const SQLITE: &str = "
CREATE TABLE schemagate_changes (
    number integer PRIMARY KEY,
    nonce bigint NOT NULL DEFAULT (random()),
    owner text,
    previous_event bigint NOT NULL DEFAULT 0,
    last_event bigint NOT NULL DEFAULT 0,
    revokes_token boolean NOT NULL DEFAULT false
);
CREATE TRIGGER schemagate_owner_changed AFTER UPDATE ON owners
WHEN NEW.last_event <> OLD.last_event OR NEW.revocations <> OLD.revocations
BEGIN
    INSERT INTO schemagate_changes (owner, previous_event, last_event, revokes_token)
    VALUES (NEW.id, OLD.last_event, NEW.last_event, NEW.revocations <> OLD.revocations);
END;
CREATE TRIGGER schemagate_token_created AFTER INSERT ON tokens
BEGIN
    INSERT INTO schemagate_changes (owner) VALUES (NULL);
END;
INSERT INTO schemagate_changes DEFAULT VALUES;
";

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let is_postgres = manager.get_database_backend() == DbBackend::Postgres;
        let statements = if is_postgres { POSTGRES } else { SQLITE };
        manager
            .get_connection()
            .execute_unprepared(statements)
            .await
            .map(drop)
    }
}
