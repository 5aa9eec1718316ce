//! Filters and orders, shared by the GraphQL connection and the v3alpha search.

use serde::{Deserialize, Serialize};

use super::{Authenticator, Error, Record, Result, SchemaId, State, limits};

#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    Text {
        field: TextField,
        method: TextMethod,
        text: String,
        ignore_case: bool,
    },
    State(State),
    Authenticator(Authenticator),
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TextField {
    Id,
    Type,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TextMethod {
    Equals,
    StartsWith,
    Contains,
    EndsWith,
}

impl Filter {
    /// Matches no schema.
    pub const NOTHING: Self = Self::Any(Vec::new());

    /// For a protocol's enum number. "Unspecified" matches no schema.
    pub fn state_number(number: i32) -> Self {
        State::from_number(number).map_or(Self::NOTHING, Self::State)
    }

    /// For a protocol's enum number. "Unspecified" matches no schema.
    pub fn authenticator_number(number: i32) -> Self {
        Authenticator::from_number(number).map_or(Self::NOTHING, Self::Authenticator)
    }
    /// For translators to call as they descend. The outermost filter is at level 1.
    pub fn check_level(level: usize) -> Result<()> {
        if level > limits::FILTER_DEPTH {
            Err(Error::FilterTooDeep)
        } else {
            Ok(())
        }
    }

    /// How many tests, and empty groups, the filter holds.
    pub fn conditions(&self) -> usize {
        match self {
            Self::All(filters) | Self::Any(filters) => {
                filters.iter().map(Self::conditions).sum::<usize>().max(1)
            }
            Self::Not(filter) => filter.conditions(),
            _ => 1,
        }
    }
}

/// The id breaks ties. Text sorts by code point, and types with their case folded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Order {
    pub field: OrderField,
    pub descending: bool,
}

impl Order {
    pub fn reversed(self) -> Self {
        Self {
            descending: !self.descending,
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OrderField {
    Id,
    Type,
    State,
    Revision,
    ChangeDate,
}

/// What a search by offset can sort by. A search by cursor needs a field of the record itself.
#[derive(Clone, Copy)]
pub enum SortKey {
    Field(OrderField),
    CreationDate,
}

/// A position in a sorted list. It stays valid when the schema there changes or is deleted.
#[derive(Clone, Debug, PartialEq)]
pub struct Position {
    pub value: SortValue,
    pub id: SchemaId,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum SortValue {
    Number(i64),
    Text(String),
}

impl Position {
    pub fn of(record: &Record, field: OrderField) -> Self {
        let value = match field {
            OrderField::Id => SortValue::Text(record.id.to_string()),
            OrderField::Type => SortValue::Text(record.type_name.key()),
            OrderField::State => SortValue::Number(record.state as i64),
            OrderField::Revision => SortValue::Number(record.revision.into()),
            OrderField::ChangeDate => SortValue::Number(record.changed_at.0),
        };
        Self {
            value,
            id: record.id.clone(),
        }
    }

    /// Whether [`Position::of`] could have given this for the field.
    pub fn fits(&self, field: OrderField) -> bool {
        let textual = matches!(field, OrderField::Id | OrderField::Type);
        match &self.value {
            SortValue::Text(text) => textual && !text.contains('\0'),
            SortValue::Number(_) => !textual,
        }
    }
}
