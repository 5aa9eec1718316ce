//! Reads a GraphQL-over-HTTP request: its media types and its parameters.

use axum::http::{HeaderMap, header};
use serde_json::{Map, Value};

use crate::{
    domain::digits::{NumberTexts, Scanner},
    domain::{Error, Result, json, limits, surrogates},
    pipeline,
};

pub const PLAIN_JSON: &str = "application/json; charset=utf-8";
/// With this type, a request that could not be run gets a 400.
pub const GRAPHQL_JSON: &str = "application/graphql-response+json; charset=utf-8";
pub const EVENT_STREAM: &str = "text/event-stream; charset=utf-8";

/// Only by name: a client that takes `*/*` expects its answer to end.
pub fn accepts_stream(headers: &HeaderMap) -> bool {
    pipeline::weighted(headers, header::ACCEPT)
        .any(|(name, weight)| name.eq_ignore_ascii_case("text/event-stream") && weight > 0.0)
}

/// The JSON media type to answer in, or `None` if the client takes neither.
pub fn negotiate(headers: &HeaderMap) -> Option<&'static str> {
    let mut best = None;
    let mut any = false;
    for (name, weight) in
        pipeline::weighted(headers, header::ACCEPT).filter(|(name, _)| !name.is_empty())
    {
        any = true;
        let is = |other: &str| name.eq_ignore_ascii_case(other);
        let offer = match () {
            _ if is("application/graphql-response+json") => (weight, true, GRAPHQL_JSON),
            _ if is("application/json") => (weight, true, PLAIN_JSON),
            _ if is("*/*") || is("application/*") => (weight, false, PLAIN_JSON),
            _ => continue,
        };
        if weight > 0.0
            && best.is_none_or(|(weight, named, _)| (offer.0, offer.1) > (weight, named))
        {
            best = Some(offer);
        }
    }
    if any {
        best.map(|(.., media_type)| media_type)
    } else {
        Some(PLAIN_JSON)
    }
}

pub fn is_json(headers: &HeaderMap) -> bool {
    let mut parts = headers
        .get(header::CONTENT_TYPE)
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default()
        .split(';')
        .map(str::trim);
    let is_utf8 = |charset: &str| {
        ["utf-8", "utf8"]
            .iter()
            .any(|name| charset.trim_matches('"').eq_ignore_ascii_case(name))
    };
    parts
        .next()
        .is_some_and(|name| name.eq_ignore_ascii_case(pipeline::JSON))
        && parts
            .filter_map(|part| part.strip_prefix("charset="))
            .all(is_utf8)
}

#[derive(Default)]
pub struct Operation {
    pub query: Option<String>,
    pub name: Option<String>,
    pub variables: Map<String, Value>,
    pub numbers: NumberTexts,
    /// See [`surrogates`].
    pub has_stand_ins: bool,
    /// `extensions.persistedQuery`.
    pub persisted: Option<Value>,
}

#[expect(
    clippy::large_enum_variant,
    reason = "nearly every request has one operation"
)]
pub enum Operations {
    One(Operation),
    Batch(Vec<Operation>),
}

/// Also says whether the value has stand-ins for halves of surrogate pairs.
fn parse(text: &[u8]) -> Result<(Value, bool)> {
    match json::parse(text) {
        Ok(value) => Ok((value, false)),
        Err(error) => Ok((json::parse(&surrogates::replace(text).ok_or(error)?)?, true)),
    }
}

pub fn from_body(body: &[u8]) -> Result<Operations> {
    let (request, has_stand_ins) = parse(body)?;
    let mut scanner = Scanner::new(body);
    let mut with_numbers = |value| {
        let numbers = scanner.variables(&value, &["variables"]);
        operation(value, numbers, has_stand_ins)
    };
    match request {
        Value::Array(list) if list.is_empty() => Err(Error::invalid("The batch is empty")),
        Value::Array(list) => {
            limits::BATCH.enforce(list.len())?;
            list.into_iter()
                .map(with_numbers)
                .collect::<Result<_>>()
                .map(Operations::Batch)
        }
        single => with_numbers(single).map(Operations::One),
    }
}

pub fn from_query_string(text: &[u8]) -> Result<Operations> {
    let (mut fields, mut numbers) = (Map::new(), NumberTexts::new());
    let mut has_stand_ins = false;
    for (name, value) in form_urlencoded::parse(text).filter(|(_, value)| !value.is_empty()) {
        let value = if matches!(&*name, "variables" | "extensions") {
            let (parsed, has_some) = parse(value.as_bytes())?;
            has_stand_ins |= has_some;
            if name == "variables" {
                numbers = Scanner::new(value.as_bytes()).variables(&parsed, &[]);
            }
            parsed
        } else {
            value.into()
        };
        fields.insert(name.into(), value);
    }
    operation(fields.into(), numbers, has_stand_ins).map(Operations::One)
}

fn operation(value: Value, numbers: NumberTexts, has_stand_ins: bool) -> Result<Operation> {
    let Value::Object(fields) = value else {
        return Err(Error::invalid("A request must be a JSON object"));
    };
    let mut operation = Operation {
        numbers,
        has_stand_ins,
        ..Operation::default()
    };
    for (name, value) in fields {
        match (name.as_str(), value) {
            (_, Value::Null) => {}
            ("query", Value::String(query)) => operation.query = Some(query),
            ("operationName", Value::String(name)) => operation.name = Some(name),
            ("variables", Value::Object(variables)) => operation.variables = variables,
            ("extensions", Value::Object(mut extensions)) => {
                operation.persisted = extensions.remove("persistedQuery")
            }
            ("query" | "operationName", _) => {
                return Err(Error::Invalid(format!(
                    "The parameter {name} must be a string"
                )));
            }
            ("variables" | "extensions", _) => {
                return Err(Error::Invalid(format!(
                    "The parameter {name} must be an object"
                )));
            }
            _ => {}
        }
    }
    if operation.query.is_none() && operation.persisted.is_none() {
        return Err(Error::invalid("The parameter query is required"));
    }
    Ok(operation)
}
