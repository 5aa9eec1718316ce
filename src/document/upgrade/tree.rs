//! A user while the steps run. Only the objects and lists that a step looks into are taken apart, so
//! everything else is neither copied nor spelt differently afterwards.

use std::borrow::Cow;

use serde::de::IgnoredAny;
use serde_json::Value;

use super::{Part, text};
use crate::{
    budget,
    document::model::Types,
    domain::{digits::Digits, json},
};

pub enum Tree<'a> {
    /// From a request, or from a step.
    Value(&'a Value),
    /// JSON from a file.
    Text(&'a str),
    /// A converted value.
    Scalar(Box<Value>),
    Object(Vec<Member<'a>>),
    Array(Vec<Self>),
}

pub struct Member<'a> {
    pub name: Cow<'a, str>,
    /// The name in its quotes, if it is from a file.
    spelling: Option<&'a str>,
    pub value: Tree<'a>,
}

impl<'a> Member<'a> {
    pub fn new(name: &'a str, value: Tree<'a>) -> Self {
        Self {
            name: name.into(),
            spelling: None,
            value,
        }
    }
}

impl<'a> Tree<'a> {
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::Value(&Value::Null))
    }

    /// `None` for anything but an object.
    pub fn members(&mut self) -> Option<&mut Vec<Member<'a>>> {
        match *self {
            Self::Value(Value::Object(members)) => {
                let member = |(name, value): (&'a String, _)| Member::new(name, Self::Value(value));
                *self = Self::Object(members.iter().map(member).collect());
            }
            Self::Text(text) if text.starts_with('{') => {
                let mut members = Vec::with_capacity((text.len() / 16).min(64));
                text::members(text, |key, value| {
                    members.push(Member {
                        name: unquoted(key).unwrap_or(key.into()),
                        spelling: Some(key),
                        value: Self::Text(value),
                    });
                })?;
                *self = Self::Object(members);
            }
            _ => {}
        }
        match self {
            Self::Object(members) => Some(members),
            _ => None,
        }
    }

    /// `None` for anything but a list.
    pub fn items(&mut self) -> Option<&mut Vec<Self>> {
        match *self {
            Self::Value(Value::Array(items)) => {
                *self = Self::Array(items.iter().map(Self::Value).collect());
            }
            Self::Text(text) if text.starts_with('[') => {
                let mut items = Vec::new();
                text::items(text, |item| items.push(Self::Text(item)))?;
                *self = Self::Array(items);
            }
            _ => {}
        }
        match self {
            Self::Array(items) => Some(items),
            _ => None,
        }
    }

    /// Of a key that a file repeats, the last counts, as it does for the validator.
    pub fn index_of(&mut self, name: &str) -> Option<usize> {
        // Most names differ in their last byte, which is quicker to compare than the whole.
        let last = name.as_bytes().last();
        let is_it = |each: &Member<'_>| each.name.as_bytes().last() == last && each.name == name;
        self.members()?.iter().rposition(is_it)
    }

    pub fn member(&mut self, name: &str) -> Option<&mut Self> {
        let index = self.index_of(name)?;
        Some(&mut self.members()?[index].value)
    }

    /// Text that is no JSON stays, for the validator to report.
    pub fn remove(&mut self, name: &str) -> Option<Self> {
        let index = self.index_of(name)?;
        if let Self::Text(text) = self.members()?[index].value {
            serde_json::from_str::<IgnoredAny>(text).ok()?;
        }
        Some(self.members()?.remove(index).value)
    }

    /// By one step of a JSON Pointer.
    pub fn enter(&mut self, step: &str) -> Option<&mut Self> {
        match self.types() {
            Types::ARRAY => self.items()?.get_mut(step.parse::<usize>().ok()?),
            _ => self.member(step),
        }
    }

    /// `keys` has no `-`.
    pub fn at(&mut self, keys: &[Part]) -> Option<&mut Self> {
        keys.iter()
            .try_fold(self, |outer, key| outer.member(key.key()?))
    }

    /// Calls `visit` with each value that is in the field.
    pub fn each(&mut self, path: &[Part], visit: &mut impl FnMut(&mut Self)) {
        match path {
            [] => visit(self),
            [Part::Key(name), rest @ ..] => {
                (self.member(name).into_iter()).for_each(|inner| inner.each(rest, visit))
            }
            [Part::Item, rest @ ..] => {
                for item in self.items().into_iter().flatten() {
                    budget::reserve_quickly(0);
                    item.each(rest, visit);
                }
            }
        }
    }

    pub fn types(&self) -> Types {
        match self {
            Self::Value(value) => Types::of(value),
            Self::Scalar(value) => Types::of(value),
            Self::Object(_) => Types::OBJECT,
            Self::Array(_) => Types::ARRAY,
            Self::Text(text) => match text.as_bytes().first() {
                Some(b'{') => Types::OBJECT,
                Some(b'[') => Types::ARRAY,
                Some(b'"') => Types::STRING,
                _ => json::parse(text.as_bytes()).map_or(Types::NONE, |value| Types::of(&value)),
            },
        }
    }

    pub fn as_str(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Value(value) => value.as_str().map(Cow::from),
            Self::Scalar(value) => value.as_str().map(Cow::from),
            Self::Text(text) => unquoted(text),
            Self::Object(_) | Self::Array(_) => None,
        }
    }

    /// A number with all its digits, as it was written.
    pub fn number_text(&self, digits: Option<&Digits>) -> String {
        if let Self::Text(text) = self {
            return (*text).into();
        }
        let value = self.to_value();
        let written = digits
            .zip(value.as_number())
            .and_then(|(all, number)| all.text_of(number));
        written.map_or_else(|| value.to_string(), Into::into)
    }

    pub fn is_same(&self, other: &Value) -> bool {
        match other {
            Value::String(text) => self.as_str().is_some_and(|own| own == *text),
            _ => self.types() == Types::of(other) && json::is_same(&self.to_value(), other),
        }
    }

    pub fn to_value(&self) -> Value {
        match self {
            Self::Value(value) => (*value).clone(),
            Self::Scalar(value) => (**value).clone(),
            Self::Text(text) => json::parse(text.as_bytes()).unwrap_or_default(),
            Self::Object(members) => {
                budget::reserve_quickly(0);
                let member = |each: &Member<'_>| (each.name.to_string(), each.value.to_value());
                members.iter().map(member).collect()
            }
            Self::Array(items) => items.iter().map(Self::to_value).collect(),
        }
    }

    /// Appends it as JSON on one line.
    pub fn write(&self, line: &mut Vec<u8>) {
        match self {
            Self::Value(value) => write_json(value, line),
            Self::Scalar(value) => write_json(value, line),
            // No string of JSON has a line break in it. A text that is no JSON keeps its own, since
            // joining its lines could hide the fault.
            Self::Text(text)
                if text.ends_with(['}', ']'])
                    && memchr::memchr2(b'\n', b'\r', text.as_bytes()).is_some()
                    && serde_json::from_str::<IgnoredAny>(text).is_ok() =>
            {
                let pieces = text.split(['\n', '\r']);
                pieces.for_each(|piece| line.extend(piece.trim_ascii().as_bytes()));
            }
            Self::Text(text) => line.extend(text.as_bytes()),
            Self::Object(members) => {
                line.push(b'{');
                for (index, member) in members.iter().enumerate() {
                    if index > 0 {
                        line.push(b',');
                    }
                    match member.spelling {
                        Some(text) => line.extend(text.as_bytes()),
                        None => write_json(&member.name, line),
                    }
                    line.push(b':');
                    member.value.write(line);
                }
                line.push(b'}');
            }
            Self::Array(items) => {
                line.push(b'[');
                for (index, item) in items.iter().enumerate() {
                    if index > 0 {
                        line.push(b',');
                    }
                    item.write(line);
                }
                line.push(b']');
            }
        }
    }
}

fn write_json(value: &impl serde::Serialize, line: &mut Vec<u8>) {
    serde_json::to_writer(line, value).expect("JSON can be written to memory");
}

fn unquoted(text: &str) -> Option<Cow<'_, str>> {
    match text.strip_prefix('"')?.strip_suffix('"')? {
        plain if plain.bytes().all(|byte| byte != b'\\') => Some(plain.into()),
        _ => serde_json::from_str::<String>(text).ok().map(Cow::from),
    }
}
