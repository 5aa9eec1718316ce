//! Converts records and JSON to and from protobuf.

use prost_types::{ListValue, Struct, value::Kind};
use serde_json::Value;

use crate::{
    domain::{Error, Record, RequestedAuthenticator, Result, Timestamp, json},
    v3alpha::Config,
};

pub fn timestamp(time: Timestamp) -> prost_types::Timestamp {
    prost_types::Timestamp {
        seconds: time.0.div_euclid(1_000_000_000),
        nanos: time.0.rem_euclid(1_000_000_000) as i32,
    }
}

pub fn config(
    type_name: Option<String>,
    schema: Option<Struct>,
    authenticators: &[i32],
) -> Result<Config> {
    Ok(Config {
        type_name,
        schema: schema.map(from_struct).transpose()?,
        authenticators: authenticators
            .iter()
            .copied()
            .map(RequestedAuthenticator::from_number)
            .collect(),
        unordered: true,
    })
}

pub fn authenticators(record: &Record) -> Vec<i32> {
    record
        .authenticators
        .iter()
        .map(|authenticator| *authenticator as i32)
        .collect()
}

pub fn document(text: &str) -> Result<Struct> {
    Ok(to_struct(
        serde_json::from_str(text).map_err(Error::internal)?,
    ))
}

pub fn to_struct(object: serde_json::Map<String, Value>) -> Struct {
    Struct {
        fields: object
            .into_iter()
            .map(|(key, value)| (key, to_value(value)))
            .collect(),
    }
}

fn to_value(value: Value) -> prost_types::Value {
    Kind::into(match value {
        Value::Null => Kind::NullValue(0),
        Value::Bool(flag) => Kind::BoolValue(flag),
        Value::Number(number) => Kind::NumberValue(number.as_f64().unwrap_or_default()),
        Value::String(text) => Kind::StringValue(text),
        Value::Array(items) => Kind::ListValue(ListValue {
            values: items.into_iter().map(to_value).collect(),
        }),
        Value::Object(object) => Kind::StructValue(to_struct(object)),
    })
}

/// The keys come out in alphabetical order, since a Struct has none.
pub fn from_struct(message: Struct) -> Result<Value> {
    message
        .fields
        .into_iter()
        .map(|(key, value)| Ok((key, from_value(value)?)))
        .collect()
}

fn from_value(value: prost_types::Value) -> Result<Value> {
    Ok(
        match value
            .kind
            .ok_or_else(|| Error::invalid("A value in the schema has no kind"))?
        {
            Kind::NullValue(_) => Value::Null,
            Kind::BoolValue(flag) => flag.into(),
            Kind::NumberValue(number) if number.is_finite() => json::number(number),
            Kind::NumberValue(_) => {
                return Err(Error::invalid(
                    "A number in the schema is not finite, which JSON cannot hold",
                ));
            }
            Kind::StringValue(text) => text.into(),
            Kind::ListValue(list) => list
                .values
                .into_iter()
                .map(from_value)
                .collect::<Result<_>>()?,
            Kind::StructValue(message) => from_struct(message)?,
        },
    )
}
