//! Compiles validators that can be stopped.
//!
//! Each subschema becomes `allOf: [meter, subschema]`. `jsonschema` runs a custom keyword after its own, so only
//! this way does the meter run before the work that it guards.

use std::cell::Cell;

use jsonschema::{Draft, Keyword, PatternCache, ValidationError, Validator};
use serde_json::{Map, Value, json};

use super::{
    budget, emit,
    graph::{Graph, Node, NodeId},
    invalid, pattern,
};
use crate::domain::{Result, json};

const METER: &str = "x-meter";
/// Roughly the bytes that listing one value's errors may allocate.
const FUEL: usize = 64 << 20;

thread_local! {
    /// While errors are collected: the fuel left, and the cost of one error.
    static COLLECTING: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
}

pub fn compile(graph: &Graph, root: NodeId, patterns: PatternCache) -> Result<Validator> {
    let finish = |node: &Node, under: &'static str, schema: Map<String, Value>| {
        let longest = |text: &str| graph.patterns[text].longest_text;
        let settings = json!({
            "refuse": node.never.then_some(under),
            "errors": 1 + node.required().count() + node.dependencies().count(),
            // The error of a failed `not` holds a copy of its subschema.
            "bytes": schema.get("not").map_or(0, json::footprint),
            "text": node.facts.get("pattern").and_then(Value::as_str).map(longest),
            "key": node.key_patterns().map(|(text, _)| longest(text)).min().map(|limit| limit / node.key_patterns().count()),
        });
        let meter = Value::Object([(METER.into(), settings)].into_iter().collect());
        if schema.is_empty() {
            meter
        } else {
            Value::Object([("allOf".into(), vec![meter, schema.into()].into())].into_iter().collect())
        }
    };
    let options = jsonschema::options()
        .offline()
        .with_draft(Draft::Draft202012)
        .should_validate_formats(true)
        .with_pattern_options(pattern::options())
        .with_pattern_cache(patterns)
        .with_keyword(METER, |_, settings, _| Ok(Box::new(Meter::new(settings))));
    options.build(&emit::finished(graph, root, &finish)).or_else(|error| {
        graph.patterns.values().try_for_each(pattern::Pattern::check)?;
        Err(invalid("", error.masked().to_string()))
    })
}

/// Runs `work`, which collects the errors of `data`, under a bound on the memory that they can take.
pub fn collecting<T>(data: &Value, work: impl FnOnce() -> T) -> Result<T> {
    COLLECTING.set(Some((FUEL, 300 + longest_path(data))));
    let outcome = budget::attempt(work);
    COLLECTING.set(None);
    outcome
}

fn longest_path(value: &Value) -> usize {
    match value {
        Value::Object(object) => object.iter().map(|(key, inner)| key.len() + longest_path(inner)).max().unwrap_or(0),
        _ => json::children(value).map(longest_path).max().unwrap_or(0),
    }
}

struct Meter {
    /// For the schema `false`, the keyword that it stands under.
    refuse: Option<String>,
    /// The most errors that the subschema itself can give, and the bytes that they hold beyond the usual.
    errors: usize,
    bytes: usize,
    longest_text: Option<usize>,
    longest_key: Option<usize>,
}

impl Meter {
    fn new(settings: &Value) -> Self {
        budget::tick();
        let number = |name: &str| settings[name].as_u64().map(|number| number as usize);
        Self {
            refuse: settings["refuse"].as_str().map(Into::into),
            errors: number("errors").unwrap_or(1),
            bytes: number("bytes").unwrap_or(0),
            longest_text: number("text"),
            longest_key: number("key"),
        }
    }
}

impl<'i> Keyword<'i> for Meter {
    fn is_valid(&self, value: &'i Value) -> bool {
        match (value, self.longest_text, self.longest_key) {
            (Value::String(text), Some(longest), _) => pattern::admit(text, longest),
            (Value::Object(object), _, Some(longest)) => object.keys().for_each(|key| pattern::admit(key, longest)),
            _ => budget::tick(),
        }
        self.refuse.is_none()
    }

    fn validate(&self, value: &'i Value) -> Result<(), ValidationError<'i>> {
        if let Some((fuel, per_error)) = COLLECTING.get() {
            // An error inside `anyOf` keeps its own copy of the value.
            let left = fuel.checked_sub(self.errors * per_error + self.bytes + json::footprint(value));
            COLLECTING.set(Some((left.unwrap_or_else(|| budget::stop("64 MiB for listing violations")), per_error)));
        }
        self.is_valid(value);
        self.refuse.as_ref().map_or(Ok(()), |keyword| Err(ValidationError::custom(keyword)))
    }
}
