//! What a schema was, and what happened to it.

use std::fmt;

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

/// A version of a schema, such as the one that `apply` last wrote or found as it should be.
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

    /// Whether both are versions of one series of revisions.
    pub fn is_in_lineage_of(&self, key: &RevisionKey) -> bool {
        (&self.key.id, self.key.lineage) == (&key.id, key.lineage)
    }
}

/// What `apply` notes of a schema.
#[derive(Clone, Debug, PartialEq)]
pub struct Deployment {
    pub version: Applied,
    /// The last version from elsewhere that came to `apply` in a pulled file. A file that was
    /// pulled before that is from a checkout which has not seen it.
    pub pulled_sequence: Option<i64>,
}

/// What `pull` notes in a file, so that `apply` knows which edits its author has seen.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct PullMark {
    /// The version that was written to the file.
    pub version: Applied,
    /// The number and the fingerprint of the owner's last event then. A database that lacks this
    /// event is another one, and the mark says nothing about it.
    pub last_event: (i64, u32),
}

impl PullMark {
    /// Its key in a record.
    pub const KEY: &str = "x-pulled";
}

/// Users keep this text in their files, so its form must never change.
impl fmt::Display for PullMark {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Applied { key, sequence } = &self.version;
        let RevisionKey {
            id,
            lineage,
            number,
        } = key;
        let (event, fingerprint) = self.last_event;
        write!(
            formatter,
            "{event}.{fingerprint:08x}.{sequence}.{lineage}.{number}.{id}"
        )
    }
}

impl TryFrom<String> for PullMark {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let read = || {
            let mut parts = text.splitn(6, '.');
            let event = parts.next()?.parse().ok()?;
            let fingerprint = u32::from_str_radix(parts.next()?, 16).ok()?;
            let sequence = parts.next()?.parse().ok()?;
            let key = RevisionKey {
                lineage: parts.next()?.parse().ok()?,
                number: parts.next()?.parse().ok()?,
                id: parts.next()?.parse().ok()?,
            };
            (event >= 0).then_some(Self {
                version: Applied { key, sequence },
                last_event: (event, fingerprint),
            })
        };
        read().ok_or_else(|| {
            format!(
                "{:?} is not as pull wrote it. Restore or remove it",
                Self::KEY
            )
        })
    }
}

/// What `pull` needs to know of a schema, besides its content and its past.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ApplyState {
    pub pull_mark: PullMark,
    /// Of the version that was last applied. Both are 0 if none was.
    #[serde(with = "super::json::decimal")]
    pub applied_sequence: i64,
    pub applied_revision: i32,
}

impl ApplyState {
    /// `last_event` is the owner's, and was read no earlier than the record.
    pub fn new(record: &Record, applied: Option<&Applied>, last_event: Option<&Event>) -> Self {
        let applied = applied.filter(|version| version.is_in_lineage_of(&record.revision_key()));
        Self {
            pull_mark: PullMark {
                version: Applied::of(record),
                last_event: last_event.map_or((0, 0), |event| (event.number, event.fingerprint())),
            },
            applied_sequence: applied.map_or(0, |version| version.sequence),
            applied_revision: applied.map_or(0, |version| version.key.number),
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
