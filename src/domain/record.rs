//! A stored user schema, and the rules for its state.

use serde::{Deserialize, Serialize};

use super::{Action, Authenticator, Owner, Rejection, RevisionKey, SchemaId, Timestamp, TypeName};

/// The current state of a schema. Its document is loaded apart, by [`Record::revision_key`].
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub owner: Owner,
    pub id: SchemaId,
    pub type_name: TypeName,
    pub state: State,
    pub sequence: i64,
    pub lineage: i32,
    pub revision: i32,
    pub document_bytes: usize,
    pub changed_at: Timestamp,
    pub authenticators: Vec<Authenticator>,
}

impl Record {
    pub fn revision_key(&self) -> RevisionKey {
        RevisionKey {
            id: self.id.clone(),
            lineage: self.lineage,
            number: self.revision,
        }
    }

    /// Roughly the memory that it takes.
    pub fn footprint(&self) -> usize {
        size_of::<Self>()
            + 96
            + self.owner.as_str().len()
            + self.id.as_str().len()
            + self.type_name.as_str().len()
    }

    /// Whether the schema's state allows the action.
    pub fn ensure_allows(&self, action: Action) -> Result<(), Rejection> {
        match (action, self.state) {
            (Action::Update | Action::Deactivate, State::Inactive) => Err(Rejection::NotActive),
            (Action::Reactivate, State::Active) => Err(Rejection::NotInactive),
            _ => Ok(()),
        }
    }
}

/// The two ways to name one schema.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Lookup {
    Id(SchemaId),
    /// By [`TypeName::key`].
    Type(String),
}

impl Lookup {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Id(id) => id.as_str(),
            Self::Type(key) => key,
        }
    }
}

/// The numbers are those of the protobuf enum, and are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    #[serde(rename = "STATE_ACTIVE")]
    Active = 1,
    #[serde(rename = "STATE_INACTIVE")]
    Inactive = 2,
}

impl State {
    pub fn from_number(number: i32) -> Option<Self> {
        [Self::Active, Self::Inactive]
            .into_iter()
            .find(|state| *state as i32 == number)
    }
}
