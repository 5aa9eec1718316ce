//! The pointers in steps, and where steps take the value at one.

use std::{fmt, ops::Deref};

use serde_json::Value;

use super::{Action, UpgradeStep};
use crate::{
    document::model::{Position, Step, Types, Write},
    domain::json,
};

/// Stands for the keys of a map. No step may have it.
pub const ANY_KEY: &str = "*";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Key(String),
    /// Each item of a list, written `-`.
    Item,
}

impl Part {
    /// To the first item, for a list.
    pub fn step(&self) -> Step {
        self.key()
            .map_or(Step::Index(0), |name| Step::Key(name.into()))
    }

    pub fn key(&self) -> Option<&str> {
        match self {
            Self::Key(name) => Some(name),
            Self::Item => None,
        }
    }
}

/// A field of a user. It displays as a JSON Pointer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct FieldPath(pub Vec<Part>);

impl Deref for FieldPath {
    type Target = [Part];

    fn deref(&self) -> &[Part] {
        &self.0
    }
}

impl From<&[Part]> for FieldPath {
    fn from(parts: &[Part]) -> Self {
        Self(parts.into())
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut steps = self.iter().map(|part| part.key().unwrap_or("-"));
        steps.try_for_each(|step| formatter.write_str(&json::pointer("", step)))
    }
}

impl FieldPath {
    pub fn parse(pointer: &str) -> Self {
        let part = |step: String| match step.as_str() {
            "-" => Part::Item,
            _ => Part::Key(step),
        };
        Self(json::steps(pointer).map(part).collect())
    }

    pub fn join(&self, part: Part) -> Self {
        Self([&self[..], &[part]].concat())
    }

    pub fn parent(&self) -> &[Part] {
        &self[..self.len().saturating_sub(1)]
    }

    /// The part up to its last `-`.
    pub fn list_item(&self) -> &[Part] {
        let last = self.iter().rposition(|part| *part == Part::Item);
        &self[..last.map_or(0, |index| index + 1)]
    }

    /// Whether one of the two is the other, or lies inside it.
    pub fn overlaps(&self, other: &[Part]) -> bool {
        self.starts_with(other) || other.starts_with(self)
    }

    /// In quotes, as messages name a field: `"addresses[].zip"`.
    pub fn name(&self) -> String {
        let name = self.iter().fold(String::new(), |name, part| match part {
            Part::Key(key) if name.is_empty() => key.clone(),
            Part::Key(key) => format!("{name}.{key}"),
            Part::Item => name + "[]",
        });
        Value::from(&name[..name.floor_char_boundary(200)]).to_string()
    }

    /// `None` if the document does not declare the field.
    pub fn position<'a>(&self, root: Position<'a>) -> Option<Position<'a>> {
        self.iter().try_fold(root, |outer, part| {
            let inner = match part {
                Part::Key(name) => outer.member(name),
                Part::Item if outer.types.meets(Types::ARRAY) => outer.item(usize::MAX),
                Part::Item => return None,
            };
            (inner.write != Write::Undeclared).then_some(inner)
        })
    }

    /// The types that the document accepts in the field.
    pub fn types(&self, root: Position<'_>) -> Types {
        self.position(root).map_or(Types::NONE, |place| place.types)
    }

    /// Whether the object that it is in must have it, whatever else that holds.
    pub fn is_required(&self, root: Position<'_>) -> bool {
        let Some(Part::Key(key)) = self.last() else {
            return false;
        };
        let requires = |id: &usize| root.graph[*id].required_names.contains(&**key);
        let outer = Self::from(self.parent()).position(root);
        outer.is_some_and(|outer| outer.certain.iter().any(requires))
    }

    /// Where the steps take this field's value. `None` if one of them drops it.
    pub fn after(&self, steps: &[UpgradeStep]) -> Option<Self> {
        steps.iter().try_fold(self.clone(), |path, step| {
            let Some(rest) = path.strip_prefix(&step.path[..]) else {
                return Some(path);
            };
            Some(match (&step.action, rest) {
                (Action::Drop, _) => return None,
                // A move into a group of the same name leaves that group alone.
                (Action::Move(to), [_, ..]) if to.starts_with(&step.path) => path,
                (Action::Move(to), _) => Self([to, rest].concat()),
                (Action::Convert(Types::ARRAY), [Part::Key(_), ..]) => {
                    Self([&step.path[..], &[Part::Item], rest].concat())
                }
                (Action::Convert(to), [Part::Item]) if *to != Types::ARRAY => step.path.clone(),
                _ => path,
            })
        })
    }

    /// The smallest user with this value in the field.
    pub fn around(&self, value: Value) -> Value {
        self.iter().rev().fold(value, |inner, part| match part {
            Part::Key(name) => Value::from_iter([(name, inner)]),
            Part::Item => vec![inner].into(),
        })
    }

    /// The field's value, in the first item of each list.
    pub fn first_in<'v>(&self, user: &'v Value) -> Option<&'v Value> {
        self.iter().try_fold(user, |outer, part| match part {
            Part::Key(name) => outer.get(name),
            Part::Item => outer.get(0),
        })
    }
}
