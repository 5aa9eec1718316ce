//! A database of each test's own, servers on it, and callers of every protocol.

pub mod client;
pub mod cluster;
pub mod database;
pub mod generate;
pub mod grpc;
pub mod mock;
pub mod server;
pub mod socket;
pub mod team;

use std::ops::Deref;
pub use std::time::Duration;

pub use client::{Answer, Client};
pub use database::Database;
pub use serde_json::{Value, json};
pub use server::Server;
use tokio::time::{Instant, sleep};

pub const OWNER: &str = "acme";
pub const PATH: &str = "/v3alpha/user_schemas";
pub const PERMISSION: &str = "urn:zitadel:schema:permission";

/// A server on a new database. It acts as its own client, with every permission for [`OWNER`].
pub struct TestApp {
    pub client: Client,
    pub server: Server,
    pub database: Database,
}

impl TestApp {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    pub async fn with(flags: &[&str]) -> Self {
        Self::on(Database::new().await, flags).await
    }

    pub async fn on(database: Database, flags: &[&str]) -> Self {
        let token = database
            .run(&[
                "token",
                "create",
                "--owner",
                OWNER,
                "--allow",
                "read,write,delete",
                "--name",
                "admin",
            ])
            .await
            .ok();
        Self::with_token_on(database, &token, flags).await
    }

    /// On a database that already has the token.
    pub async fn with_token_on(database: Database, token: &str, flags: &[&str]) -> Self {
        let server = database.serve(flags).await;
        Self {
            client: server.client(token),
            server,
            database,
        }
    }

    pub async fn caller(&self, owner: &str, allow: &str) -> Client {
        self.server.client(&self.database.token(owner, allow).await)
    }

    /// Another process on the same database, and the same caller on it.
    pub async fn replica(&self, flags: &[&str]) -> (Server, Client) {
        let server = self.database.serve(flags).await;
        let client = server.client(&self.client.token);
        (server, client)
    }

    /// Waits until `/readyz` has this text.
    pub async fn until_readiness(&self, part: &str) {
        let what = format!("/readyz says {part:?}");
        eventually(&what, async || {
            self.get("/readyz").await.text.starts_with(part)
        })
        .await;
    }

    /// Imports for [`OWNER`] through the command line, and waits for this server to see it.
    pub async fn import(&self, records: impl IntoIterator<Item = Value>) {
        let records: Vec<_> = records.into_iter().collect();
        self.database
            .feed(
                &["import", "-", "--owner", OWNER],
                json!(records).to_string(),
            )
            .await
            .ok();
        self.server.catch_up().await;
    }
}

impl Deref for TestApp {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

/// Waits for a condition. The deadline only stops a hung test; it measures nothing.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !condition().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        sleep(Duration::from_millis(20)).await;
    }
}

/// A record to import, whose type is `type-` and its id.
pub fn record(id: impl ToString, schema: Value) -> Value {
    json!({ "id": id.to_string(), "type": format!("type-{}", id.to_string()), "schema": schema })
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array()
        .unwrap_or_else(|| panic!("not a list: {list}"))
}

pub fn text(value: &Value) -> &str {
    value
        .as_str()
        .unwrap_or_else(|| panic!("not text: {value}"))
}

/// One field of each item.
pub fn column(list: &Value, field: &str) -> Value {
    items(list).iter().map(|item| item[field].clone()).collect()
}

/// A document whose compact text has exactly this many bytes.
pub fn document_of(bytes: usize) -> Value {
    json!({ "description": "x".repeat(bytes - r#"{"description":""}"#.len()) })
}

/// `{"not": {"not": … {}}}`, this many objects deep.
pub fn nested(levels: usize) -> Value {
    (1..levels).fold(json!({}), |inner, _| json!({ "not": inner }))
}

#[track_caller]
pub fn assert_has(whole: impl ToString, part: &str) {
    let whole = whole.to_string();
    assert!(
        whole.contains(part),
        "expected {part:?} in: {}",
        &whole[..whole.floor_char_boundary(2000)]
    );
}
