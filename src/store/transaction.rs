//! Writes. A transaction locks its owner's counter row, and holds it until it commits or is dropped.

use schemagate_entity::{authenticator, event, owner, revision, user_schema};
use sea_orm::{
    ActiveModelTrait, ColumnTrait, ConnectionTrait, DatabaseConnection, DatabaseTransaction,
    DbBackend, EntityTrait, FromQueryResult, QueryFilter, SqliteTransactionMode,
    TransactionOptions, TransactionTrait,
};

use super::{KEYS_PER_STATEMENT, Reader, Role, Snapshot, Store, log::CHANNEL, rows, sql::Sql};
use crate::domain::{
    Error, Event, EventKind, Owner, Record, Result, Revision, SchemaId, Timestamp,
};

/// Bounds the size of one insert, even of the largest documents.
const ROWS_PER_INSERT: usize = 200;

pub struct Transaction {
    reader: Snapshot,
}

/// Everything that a transaction does to one owner. Only [`Transaction::lock`] makes one.
pub struct Changes {
    owner: Owner,
    last_event: i64,
    last_id: i64,
    /// Rows to take out: of deleted schemas, and of those that `records` replaces.
    pub removed: Vec<SchemaId>,
    pub records: Vec<Record>,
    pub revisions: Vec<(Revision, String)>,
    events: Vec<Event>,
}

impl Changes {
    /// A decimal id that follows the clock, and exceeds the owner's earlier ones even if the clock goes back.
    pub fn new_id(&mut self) -> SchemaId {
        // The digits below the microsecond set apart two owners who create in the same one.
        let noise = i64::from(getrandom::u32().unwrap_or(0) % 1000);
        self.last_id = (Timestamp::now().0 + noise).max(self.last_id + 1);
        self.last_id.into()
    }

    /// Appends to the log under the next number, whatever number the event came with.
    pub fn append(&mut self, event: Event) -> i64 {
        self.last_event += 1;
        self.events.push(Event {
            number: self.last_event,
            ..event
        });
        self.last_event
    }

    pub fn log(
        &mut self,
        kind: EventKind,
        record: &Record,
        occurred_at: Timestamp,
        actor: Option<String>,
    ) -> i64 {
        let Record {
            id,
            sequence,
            revision,
            ..
        } = record.clone();
        self.append(Event {
            number: 0,
            id,
            kind,
            sequence,
            revision,
            occurred_at,
            actor,
        })
    }

    pub fn last_event(&self) -> i64 {
        self.last_event
    }

    pub fn rows(&self) -> usize {
        self.records.len() + self.revisions.len() + self.events.len()
    }
}

/// SQLite's default, a deferred transaction, fails at once when it meets another writer after reading.
pub(super) async fn begin_write(database: &DatabaseConnection) -> Result<DatabaseTransaction> {
    let options = TransactionOptions {
        sqlite_transaction_mode: Some(SqliteTransactionMode::Immediate),
        ..Default::default()
    };
    Ok(database.begin_with_options(options).await?)
}

impl Store {
    pub async fn begin(&self) -> Result<Transaction> {
        let transaction = begin_write(&self.pools().write).await?;
        if matches!(self.role, Role::Server { .. })
            && transaction.get_database_backend() == DbBackend::Postgres
        {
            // A replica that freezes or is cut off must not hold its owner's lock against the others.
            let limits = "SET LOCAL idle_in_transaction_session_timeout = '8s'; SET LOCAL lock_timeout = '8s'";
            transaction.execute_unprepared(limits).await?;
        }
        Ok(Transaction {
            reader: Reader(transaction),
        })
    }
}

impl Transaction {
    pub fn reader(&self) -> &Snapshot {
        &self.reader
    }

    pub(super) fn connection(&self) -> &DatabaseTransaction {
        &self.reader.0
    }

    /// Waits for the owner's other writers. Numbering events under this lock makes them commit in order; with a
    /// database sequence, a later number could commit first and a follower would skip the earlier one.
    pub async fn lock(&self, owner: &Owner) -> Result<Changes> {
        let text = "INSERT INTO owners (id, last_event, last_id, revocations) VALUES ($1, 0, 0, 0) \
            ON CONFLICT (id) DO UPDATE SET last_event = owners.last_event RETURNING *";
        let read = |row: &_| Ok(owner::Model::from_query_result(row, "")?);
        let row = Sql::new(self.connection(), owner)
            .rows(self.connection(), text.into(), read)
            .await?
            .pop();
        let row = row.ok_or_else(|| Error::internal("locking an owner returned no row"))?;
        Ok(Changes {
            owner: owner.clone(),
            last_event: row.last_event,
            last_id: row.last_id,
            removed: Vec::new(),
            records: Vec::new(),
            revisions: Vec::new(),
            events: Vec::new(),
        })
    }

    /// `progress` hears how many more of [`Changes::rows`] were written.
    pub async fn apply(&self, changes: &Changes, progress: impl Fn(usize)) -> Result<()> {
        let (database, owner) = (self.connection(), &changes.owner);
        for ids in changes.removed.chunks(KEYS_PER_STATEMENT) {
            let ids = || ids.iter().map(SchemaId::as_str);
            let rows = user_schema::Column::Owner.eq(owner.as_str());
            user_schema::Entity::delete_many()
                .filter(rows)
                .filter(user_schema::Column::Id.is_in(ids()))
                .exec(database)
                .await?;
            let rows = authenticator::Column::Owner.eq(owner.as_str());
            authenticator::Entity::delete_many()
                .filter(rows)
                .filter(authenticator::Column::SchemaId.is_in(ids()))
                .exec(database)
                .await?;
        }
        for records in changes.records.chunks(ROWS_PER_INSERT) {
            self.insert(
                records
                    .iter()
                    .map(|record| rows::record_row(owner, record))
                    .collect(),
            )
            .await?;
            self.insert(
                records
                    .iter()
                    .flat_map(|record| rows::authenticator_rows(owner, record))
                    .collect(),
            )
            .await?;
            progress(records.len());
        }
        for revisions in changes.revisions.chunks(ROWS_PER_INSERT) {
            let row =
                |(revision, text): &(Revision, String)| rows::revision_row(owner, revision, text);
            self.insert::<revision::ActiveModel>(revisions.iter().map(row).collect())
                .await?;
            progress(revisions.len());
        }
        for events in changes.events.chunks(ROWS_PER_INSERT) {
            self.insert::<event::ActiveModel>(
                events
                    .iter()
                    .map(|event| rows::event_row(owner, event))
                    .collect(),
            )
            .await?;
            progress(events.len());
        }
        let counters = owner::Entity::update_many()
            .col_expr(owner::Column::LastEvent, changes.last_event.into())
            .col_expr(owner::Column::LastId, changes.last_id.into());
        counters
            .filter(owner::Column::Id.eq(owner.as_str()))
            .exec(database)
            .await?;
        if changes.records.len() >= 1000 && database.get_database_backend() == DbBackend::Postgres {
            // Until autovacuum comes round, the planner would take the tables for empty and pick slow plans.
            database
                .execute_unprepared(
                    "ANALYZE (SKIP_LOCKED) user_schemas, authenticators, revisions, events",
                )
                .await?;
        }
        Ok(())
    }

    async fn insert<A>(&self, rows: Vec<A>) -> Result<()>
    where
        A: ActiveModelTrait + Send,
        <A::Entity as EntityTrait>::Model: sea_orm::IntoActiveModel<A>,
    {
        if !rows.is_empty() {
            A::Entity::insert_many(rows)
                .exec_without_returning(self.connection())
                .await?;
        }
        Ok(())
    }

    /// Returns once the changes are on disk.
    pub async fn commit(self) -> Result<()> {
        if self.connection().get_database_backend() == DbBackend::Postgres {
            self.connection()
                .execute_unprepared(&format!("NOTIFY {CHANNEL}"))
                .await?;
        }
        Ok(self.reader.0.commit().await?)
    }
}
