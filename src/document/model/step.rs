//! One step of a path into a user's data.

use std::fmt;

use serde_json::Value;

use crate::domain::json;

/// A move from a value to one inside it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl fmt::Display for Step {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(name) => name.fmt(formatter),
            Self::Index(index) => index.fmt(formatter),
        }
    }
}

impl Step {
    pub fn of<'v>(&self, value: &'v Value) -> Option<&'v Value> {
        match self {
            Self::Key(name) => value.get(name),
            Self::Index(index) => value.get(index),
        }
    }

    /// The members of an object or the items of a list, each with the step to it.
    pub fn into_each(value: &Value) -> impl Iterator<Item = (Self, &Value)> {
        let members = value.as_object().into_iter().flatten();
        let items = value.as_array().into_iter().flatten().enumerate();
        members
            .map(|(name, inner)| (Self::Key(name.clone()), inner))
            .chain(items.map(|(index, inner)| (Self::Index(index), inner)))
    }

    /// The steps of a pointer. It need not exist in the data, which only tells list items from
    /// properties.
    pub fn along(mut data: &Value, pointer: &str) -> impl Iterator<Item = Self> {
        json::steps(pointer).map(move |name| match name.parse() {
            Ok(index) if data.is_array() => {
                data = &data[index];
                Self::Index(index)
            }
            _ => {
                data = &data[&name];
                Self::Key(name)
            }
        })
    }
}
