//! What a replica watches to learn of other processes' writes.

use std::time::Duration;

use schemagate_entity::owner;
use sea_orm::{
    ConnectionTrait, DatabaseConnection, EntityTrait, QueryOrder,
    sqlx::postgres::{PgListener, PgPoolOptions},
};

use super::{Reader, Store, connect::Target, rows};
use crate::domain::{Owner, Result};

pub(super) const CHANNEL: &str = "schemagate";

pub struct Counters {
    pub owner: Owner,
    pub last_event: i64,
    pub revocations: i64,
}

impl<C: ConnectionTrait> Reader<C> {
    /// Every owner that has or had a schema or a token, by name.
    pub async fn counters(&self) -> Result<Vec<Counters>> {
        let counters = |row: owner::Model| {
            Ok(Counters {
                owner: rows::name(&row.id)?,
                last_event: row.last_event,
                revocations: row.revocations,
            })
        };
        owner::Entity::find()
            .order_by_asc(owner::Column::Id)
            .all(&self.0)
            .await?
            .into_iter()
            .map(counters)
            .collect()
    }
}

/// PostgreSQL's notifications. They can be lost, so they only say that the log is worth reading
/// early.
pub struct Notifications {
    target: Target,
    listener: Option<PgListener>,
}

impl Store {
    pub fn log_reader(&self) -> Reader<DatabaseConnection> {
        Reader(self.pools().log)
    }

    pub fn notifications(&self) -> Notifications {
        Notifications {
            target: self.target.clone(),
            listener: None,
        }
    }
}

impl Notifications {
    /// Waits until something may have been written. Never returns on SQLite, which has no
    /// notifications.
    pub async fn next(&mut self) {
        let Target::Postgres(options) = &self.target else {
            return std::future::pending().await;
        };
        let heard = async {
            let mut listener = match self.listener.take() {
                Some(listener) => listener,
                None => {
                    let options = (**options).clone().application_name("schemagate-listener");
                    let pool = PgPoolOptions::new()
                        .max_connections(1)
                        .connect_lazy_with(options);
                    let mut listener = PgListener::connect_with(&pool).await?;
                    listener.listen(CHANNEL).await?;
                    listener
                }
            };
            listener.recv().await.map(|_| listener)
        };
        match heard.await {
            Ok(listener) => self.listener = Some(listener),
            Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
        }
    }
}
