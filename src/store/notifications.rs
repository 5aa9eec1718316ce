//! Listens for PostgreSQL's notification that another process has written.

use std::time::Duration;

use sea_orm::sqlx::postgres::{PgListener, PgPoolOptions};

use super::{Store, target::Target};

pub(super) const CHANNEL: &str = "schemagate";

/// PostgreSQL's notifications. They can be lost, so they only say that the log is worth reading
/// early.
pub struct Notifications {
    target: Target,
    listener: Option<PgListener>,
}

impl Store {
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
