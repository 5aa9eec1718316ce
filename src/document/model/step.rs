//! Paths into a user's data.

use std::fmt;

use serde_json::Value;

use super::Edge;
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
    /// The keyword that applies to the step's value if no other does.
    pub fn unevaluated(&self) -> Edge {
        match self {
            Self::Key(_) => Edge::UnevaluatedProperties,
            Self::Index(_) => Edge::UnevaluatedItems,
        }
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

/// The way from the root to a value, kept on the stack. Few values ever need their pointer.
#[derive(Clone, Copy)]
pub enum Path<'p> {
    Root,
    Key(&'p Self, &'p str),
    Index(&'p Self, usize),
}

impl Path<'_> {
    pub fn pointer(self) -> String {
        match self {
            Self::Root => String::new(),
            Self::Key(outer, name) => json::pointer(&outer.pointer(), name),
            Self::Index(outer, index) => json::pointer(&outer.pointer(), index),
        }
    }

    /// The pointer without its indexes, which is the same for all items of a list.
    pub fn field(self) -> String {
        match self {
            Self::Root => String::new(),
            Self::Key(outer, name) => json::pointer(&outer.field(), name),
            Self::Index(outer, _) => outer.field(),
        }
    }
}
