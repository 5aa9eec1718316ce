//! What a schema was, and what happened to it.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Authenticator, Record, SchemaId, State, Timestamp, TypeName};

/// Names one version of a document. What is stored under a key is never updated.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RevisionKey {
    pub id: SchemaId,
    /// An import that brings back a deleted id, or contradicts the stored revisions, starts a new
    /// lineage and so overwrites no history.
    pub lineage: i32,
    pub number: i32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Revision {
    pub key: RevisionKey,
    pub created_at: Timestamp,
    pub document_bytes: usize,
}

impl Revision {
    /// The revision that a record was just given.
    pub fn of(record: &Record) -> Self {
        Self {
            key: record.revision_key(),
            created_at: record.changed_at,
            document_bytes: record.document_bytes,
        }
    }
}

/// A schema's type, state and authenticators, as they were before a write changed one of them.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FormerSettings {
    #[serde(rename = "type")]
    pub type_name: TypeName,
    pub state: State,
    #[serde(rename = "possibleAuthenticators")]
    pub authenticators: Vec<Authenticator>,
    /// The last sequence with these settings.
    #[serde(with = "super::json::decimal")]
    pub sequence: i64,
    /// The revision at that sequence.
    pub revision: i32,
}

/// The version of a schema that `apply` last wrote, or found as it should be.
#[derive(Clone, Debug, PartialEq)]
pub struct Applied {
    pub key: RevisionKey,
    pub sequence: i64,
}

impl Applied {
    pub fn of(record: &Record) -> Self {
        Self {
            key: record.revision_key(),
            sequence: record.sequence,
        }
    }
}

/// A slice of one schema's revisions, former settings or events, newest first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct HistoryPage {
    pub id: SchemaId,
    pub lineage: i32,
    /// Only numbers below this one.
    pub below: i64,
    pub limit: usize,
}

impl HistoryPage {
    /// The latest settings before this version of the schema.
    pub fn of_former_settings(record: &Record) -> Self {
        Self {
            id: record.id.clone(),
            lineage: record.lineage,
            below: record.sequence,
            limit: super::limits::HISTORY_ITEMS,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Event {
    /// The position in the owner's log, from 1.
    pub number: i64,
    pub id: SchemaId,
    pub kind: EventKind,
    #[serde(with = "super::json::decimal")]
    pub sequence: i64,
    pub revision: i32,
    pub occurred_at: Timestamp,
    pub actor: Option<String>,
}

impl Event {
    /// Tells this event from another that gets the same number after the database has lost writes.
    /// Cursors hold it, so it must never change.
    pub fn fingerprint(&self) -> u32 {
        let digest = Sha256::new()
            .chain_update(self.occurred_at.0.to_be_bytes())
            .chain_update(self.sequence.to_be_bytes())
            .chain_update(self.id.as_str())
            .finalize();
        u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum EventKind {
    Created,
    Imported,
    Updated,
    Deactivated,
    Reactivated,
    Deleted,
}
