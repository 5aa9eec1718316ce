//! Reads a message in any spelling that the proto3 JSON mapping allows.
//!
//! A general transcoder would pass documents through a protobuf Struct, which loses the order of
//! their keys.

use serde_json::{Map, Value};

use super::proto;
use crate::domain::{Error, RequestedAuthenticator, Result, json};

#[derive(Default)]
pub struct Message {
    fields: Map<String, Value>,
    /// Where it stands, for errors: empty, or a path that ends in a dot.
    path: String,
}

impl Message {
    /// An empty body is an empty message.
    pub fn from_body(body: &[u8]) -> Result<Self> {
        Self::new(if body.trim_ascii().is_empty() {
            Map::new().into()
        } else {
            json::parse(body)?
        })
    }

    pub fn new(value: Value) -> Result<Self> {
        match value {
            Value::Object(fields) => Ok(Self {
                fields,
                path: String::new(),
            }),
            _ => Err(Error::invalid("The message must be a JSON object")),
        }
    }

    /// The keys that have not been read yet.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.fields.keys().map(String::as_str)
    }

    pub fn wrong(&self, name: &str, expected: &str) -> Error {
        Error::Invalid(format!("The field {}{name} must be {expected}", self.path))
    }

    /// By the camelCase name or its snake_case twin. Null is absent.
    fn take(&mut self, name: &str) -> Result<Option<Value>> {
        let snake: String = name
            .chars()
            .flat_map(|letter| {
                letter
                    .is_uppercase()
                    .then_some('_')
                    .into_iter()
                    .chain(letter.to_lowercase())
            })
            .collect();
        let [camel, snake] =
            [name, &snake].map(|key| self.fields.remove(key).filter(|value| !value.is_null()));
        if camel.is_some() && snake.is_some() {
            return Err(self.wrong(name, "given in one spelling only"));
        }
        Ok(camel.or(snake))
    }

    fn read<T>(
        &mut self,
        name: &str,
        expected: &str,
        convert: impl FnOnce(Value) -> Option<T>,
    ) -> Result<Option<T>> {
        self.take(name)?
            .map(|value| convert(value).ok_or_else(|| self.wrong(name, expected)))
            .transpose()
    }

    pub fn string(&mut self, name: &str) -> Result<Option<String>> {
        self.read(name, "a string", |value| {
            if let Value::String(text) = value {
                Some(text)
            } else {
                None
            }
        })
    }

    pub fn boolean(&mut self, name: &str) -> Result<Option<bool>> {
        self.read(name, "true or false", |value| value.as_bool())
    }

    pub fn integer<T: TryFrom<u64>>(&mut self, name: &str) -> Result<Option<T>> {
        self.read(
            name,
            "a whole number, not negative and within range",
            |value| whole(&value)?.try_into().ok(),
        )
    }

    pub fn document(&mut self, name: &str) -> Result<Option<Value>> {
        self.read(name, "an object", |value| {
            value.is_object().then_some(value)
        })
    }

    pub fn enumeration<E: Into<i32>>(
        &mut self,
        name: &str,
        named: fn(&str) -> Option<E>,
    ) -> Result<Option<i32>> {
        self.read(
            name,
            "the name or number of one of its enum's values",
            |value| enum_number(&value, named),
        )
    }

    pub fn authenticators(&mut self) -> Result<Option<Vec<RequestedAuthenticator>>> {
        const NAME: &str = "possibleAuthenticators";
        let number = |(index, item), message: &Self| {
            let wrong = || {
                message.wrong(
                    &format!("{NAME}[{index}]"),
                    "an authenticator, such as AUTHENTICATOR_TYPE_PASSWORD",
                )
            };
            enum_number(&item, proto::AuthenticatorType::from_str_name)
                .map(RequestedAuthenticator::from_number)
                .ok_or_else(wrong)
        };
        let items = self.list(NAME)?.map(|items| items.into_iter().enumerate());
        items
            .map(|items| items.map(|item| number(item, self)).collect())
            .transpose()
    }

    pub fn message(&mut self, name: &str) -> Result<Option<Self>> {
        self.take(name)?
            .map(|value| self.nested(name, value))
            .transpose()
    }

    pub fn messages(&mut self, name: &str) -> Result<Vec<Self>> {
        self.list(name)?
            .unwrap_or_default()
            .into_iter()
            .enumerate()
            .map(|(index, item)| self.nested(&format!("{name}[{index}]"), item))
            .collect()
    }

    fn list(&mut self, name: &str) -> Result<Option<Vec<Value>>> {
        self.read(name, "a list", |value| match value {
            Value::Array(items) => Some(items),
            _ => None,
        })
    }

    fn nested(&self, name: &str, value: Value) -> Result<Self> {
        let inner = Self::new(value).map_err(|_| self.wrong(name, "an object"))?;
        Ok(Self {
            path: format!("{}{name}.", self.path),
            ..inner
        })
    }
}

/// `5`, `"5"`, `5.0` and `"5e0"` are all five.
fn whole(value: &Value) -> Option<u64> {
    match value {
        Value::String(text) => text
            .parse()
            .ok()
            .or_else(|| whole(&Value::Number(text.parse().ok()?))),
        _ => value
            .as_u64()
            .or_else(|| json::number(value.as_f64()?).as_u64()),
    }
}

fn enum_number<E: Into<i32>>(value: &Value, named: fn(&str) -> Option<E>) -> Option<i32> {
    value
        .as_str()
        .and_then(named)
        .map(Into::into)
        .or_else(|| whole(value)?.try_into().ok())
}
