//! The custom scalars.

use std::sync::{Arc, LazyLock};

use async_graphql::{InputValueError, InputValueResult, Name, Scalar, ScalarType, Value};

use crate::domain::{Timestamp, json};

pub enum Json {
    Tree(serde_json::Value),
    /// Stored text, which is copied into the answer without building a tree.
    Text(Arc<str>),
    /// The index of a user that the request's context holds.
    Held(usize),
}

impl Json {
    /// What the executor is given in place of a held user: bytes, which no JSON gives.
    pub fn held(index: usize) -> Value {
        Value::Binary(index.to_le_bytes().to_vec().into())
    }

    /// Input is always a tree.
    pub fn into_tree(self) -> serde_json::Value {
        match self {
            Self::Tree(tree) => tree,
            Self::Text(text) => json::parse(text.as_bytes()).unwrap_or_default(),
            Self::Held(_) => serde_json::Value::Null,
        }
    }
}

/// Any JSON value. Objects keep the order of their keys. Pass one as a variable, since a GraphQL literal cannot have a key such as `$ref`.
#[Scalar(name = "JSON")]
impl ScalarType for Json {
    fn parse(value: Value) -> InputValueResult<Self> {
        Ok(match value {
            Value::Binary(index) => Self::Held(usize::from_le_bytes(index[..].try_into()?)),
            other => Self::Tree(to_json(other)),
        })
    }

    fn to_value(&self) -> Value {
        match self {
            Self::Tree(tree) => raw_json(tree.to_string()),
            Self::Text(text) => raw_json(text.as_ref().into()),
            Self::Held(_) => Value::Null,
        }
    }
}

/// A value that is written to the answer as this JSON text.
pub fn raw_json(text: String) -> Value {
    static KEY: LazyLock<Name> = LazyLock::new(|| Name::new(json::RESERVED_KEY));
    Value::Object([(KEY.clone(), Value::String(text))].into_iter().collect())
}

/// By hand, like [`to_json`], because the library's conversions give [`json::RESERVED_KEY`] its
/// special meaning.
pub fn to_graphql(value: serde_json::Value) -> Value {
    use serde_json::Value as Json;
    match value {
        Json::Null => Value::Null,
        Json::Bool(flag) => Value::Boolean(flag),
        Json::Number(number) => Value::Number(number),
        Json::String(text) => Value::String(text),
        Json::Array(items) => Value::List(items.into_iter().map(to_graphql).collect()),
        Json::Object(object) => Value::Object(
            object
                .into_iter()
                .map(|(key, inner)| (Name::new(key), to_graphql(inner)))
                .collect(),
        ),
    }
}

pub fn to_json(value: Value) -> serde_json::Value {
    match value {
        Value::Null | Value::Binary(_) => serde_json::Value::Null,
        Value::Boolean(flag) => flag.into(),
        Value::Number(number) => number.into(),
        Value::String(text) => text.into(),
        Value::Enum(name) => name.as_str().into(),
        Value::List(items) => items.into_iter().map(to_json).collect(),
        Value::Object(object) => object
            .into_iter()
            .map(|(key, inner)| (key.to_string(), to_json(inner)))
            .collect(),
    }
}

pub struct DateTime(pub Timestamp);

/// A point in time, as RFC 3339 in UTC: `2024-07-31T12:22:54.555Z`.
#[Scalar]
impl ScalarType for DateTime {
    fn parse(value: Value) -> InputValueResult<Self> {
        match value {
            Value::String(text) => Ok(Self(text.parse()?)),
            other => Err(InputValueError::expected_type(other)),
        }
    }

    fn to_value(&self) -> Value {
        Value::String(self.0.to_string())
    }
}
