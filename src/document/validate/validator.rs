//! Compiles validators that can be stopped.
//!
//! Each subschema becomes `allOf: [checkpoint, subschema]`, where the checkpoint is a keyword of
//! ours that checks the budget. `jsonschema` runs a custom keyword after its own, so the `allOf` is
//! needed to run ours first.

use std::{
    cell::{Cell, RefCell},
    collections::HashSet,
    sync::Arc,
};

use jsonschema::{
    Draft, Keyword, PatternCache, Retrieve, ValidationError, ValidationOptions, Validator,
    json::{Json, SerdeJson},
};
use serde_json::{Map, Value, json};

use crate::{
    budget::{self, LISTING_MEMORY},
    document::{
        invalid,
        model::{Edge, Graph, Node, NodeId, emit},
        pattern,
    },
    domain::{Result, json},
};

/// Its value is the index of its [`Checkpoint`].
const CHECKPOINT_KEYWORD: &str = "x-meter";

/// Holds the id of the subschema under a `not`. An error has a copy of that subschema.
const ID_KEYWORD: &str = "$comment";

/// Reserving memory for this many missing names is quicker than looking them up.
const FEW_NAMES: usize = 64;

#[derive(Clone, Copy)]
struct Listing {
    per_error: usize,
    /// Bytes for copies of the data. When a union fails, the library copies its value into each
    /// error inside it, with no checkpoint between them.
    copies: usize,
}

thread_local! {
    static LISTING: Cell<Option<Listing>> = const { Cell::new(None) };
}

pub fn compile(graph: &Graph, root: NodeId, patterns: PatternCache) -> Result<Validator> {
    build(graph, &[root], patterns, |finish| {
        emit::finished(graph, root, finish)
    })
}

/// One validator for several subschemas. Give it an object that has a value under a subschema's id.
pub fn compile_each(graph: &Graph, ids: &[NodeId]) -> Result<Validator> {
    build(graph, ids, PatternCache::new(), |finish| {
        emit::each(graph, ids, finish)
    })
}

fn build(
    graph: &Graph,
    roots: &[NodeId],
    patterns: PatternCache,
    emit: impl FnOnce(emit::Finish<'_>) -> Value,
) -> Result<Validator> {
    let edges = graph
        .reach(roots, |_| true)
        .into_iter()
        .flat_map(|id| &graph[id].edges);
    let branches: Vec<_> = edges
        .filter(|(edge, _)| matches!(edge, Edge::AnyOf(_) | Edge::OneOf(_)))
        .map(|(_, id)| *id)
        .collect();
    let in_union: HashSet<_> = graph.reach(&branches, |_| true).into_iter().collect();
    let checkpoints = RefCell::new(Vec::new());
    let finish = |id: NodeId, under: &'static str, mut schema: Map<String, Value>| {
        if graph[id].accepts_anything() {
            return Value::Bool(true);
        }
        if let Some((negated, Value::Object(inner))) =
            graph[id].edge(&Edge::Not).zip(schema.get_mut("not"))
        {
            inner.insert(ID_KEYWORD.into(), negated.to_string().into());
        }
        // `jsonschema` compiles all the patterns of an object's keys in one go, unless they are in
        // the cache.
        for (text, _) in graph[id].key_patterns() {
            budget::checkpoint();
            let _ = options::<SerdeJson>(patterns.clone())
                .build(&json!({ "patternProperties": { text: false } }));
        }
        let mut checkpoints = checkpoints.borrow_mut();
        let checkpoint = Value::Object(
            [(CHECKPOINT_KEYWORD.into(), checkpoints.len().into())]
                .into_iter()
                .collect(),
        );
        checkpoints.push(Checkpoint::new(
            graph,
            &graph[id],
            under,
            in_union.contains(&id),
        ));
        if schema.is_empty() {
            checkpoint
        } else {
            Value::Object(
                [("allOf".into(), vec![checkpoint, schema.into()].into())]
                    .into_iter()
                    .collect(),
            )
        }
    };
    let schema = emit(&finish);
    let checkpoints = checkpoints.take();
    let options =
        options::<SerdeJson>(patterns).with_keyword(CHECKPOINT_KEYWORD, move |_, index, _| {
            budget::checkpoint();
            Ok(Box::new(
                checkpoints[index.as_u64().unwrap_or_default() as usize].clone(),
            ))
        });
    options.build(&schema).or_else(|error| {
        graph
            .patterns
            .values()
            .try_for_each(pattern::Pattern::ensure_compiles)?;
        Err(invalid("", error.masked().to_string()))
    })
}

/// The subschema that an error of `not` is about.
pub fn negated_id(copy: &Value) -> Option<NodeId> {
    copy[ID_KEYWORD].as_str()?.parse().ok()
}

pub fn options<F: Json>(
    patterns: PatternCache,
) -> ValidationOptions<'static, Arc<dyn Retrieve>, F> {
    jsonschema::options_for::<F>()
        .offline()
        .with_draft(Draft::Draft202012)
        .should_validate_formats(true)
        .with_email_options(jsonschema::EmailOptions::default().without_display_text())
        .with_pattern_options(pattern::options())
        .with_pattern_cache(patterns)
}

/// Runs `work`, which collects the errors of `data`, within [`LISTING_MEMORY`].
pub fn listing<T>(data: &Value, work: impl FnOnce() -> T) -> Result<T> {
    LISTING.set(Some(Listing {
        per_error: error_bytes(data),
        copies: 0,
    }));
    let outcome = budget::with_memory_limit(Some(LISTING_MEMORY), work);
    LISTING.set(None);
    outcome
}

/// The most that one error about a part of `value` takes with its path, besides any copy of that
/// part.
pub fn error_bytes(value: &Value) -> usize {
    400 + longest_path(value)
}

fn longest_path(value: &Value) -> usize {
    match value {
        Value::Object(object) => object
            .iter()
            .map(|(key, inner)| key.len() + longest_path(inner))
            .max()
            .unwrap_or(0),
        _ => json::children(value).map(longest_path).max().unwrap_or(0),
    }
}

#[derive(Clone)]
struct Checkpoint {
    /// For the schema `false`, the keyword that it stands under.
    refuse: Option<&'static str>,
    /// Each of these can give one error, and so can each name that is missing.
    keywords: usize,
    names: Box<[Box<str>]>,
    in_union: bool,
    longest_text: Option<usize>,
    longest_key: Option<usize>,
}

impl Checkpoint {
    fn new(graph: &Graph, node: &Node, under: &'static str, in_union: bool) -> Self {
        let longest = |text: &str| graph.patterns[text].longest_text;
        let longest_key = node.key_patterns().map(|(text, _)| longest(text)).min();
        Self {
            refuse: node.never.then_some(under),
            keywords: 1 + node.assertions.len(),
            names: node
                .required()
                .chain(node.dependencies().map(|(_, needed)| needed))
                .map(Into::into)
                .collect(),
            in_union,
            longest_text: node
                .assertions
                .get("pattern")
                .and_then(Value::as_str)
                .map(longest),
            longest_key: longest_key.map(|limit| limit / node.key_patterns().count()),
        }
    }

    fn reserve_for_errors(&self, value: &Value, mut listing: Listing) {
        let missing = |object: &Map<_, _>| {
            self.names
                .iter()
                .filter(|name| !object.contains_key(&***name))
                .count()
        };
        let errors = self.keywords
            + if self.names.len() <= FEW_NAMES && !self.in_union {
                self.names.len()
            } else {
                value.as_object().map_or(0, missing)
            };
        let copy = json::footprint(value);
        let copies = if self.in_union { errors * copy } else { 0 };
        listing.copies += copies;
        LISTING.set(Some(listing));
        LISTING_MEMORY
            .enforce(listing.copies)
            .unwrap_or_else(|limit| budget::stop(limit));
        // Earlier copies may already be allocated, so only this subschema's own are reserved.
        budget::reserve_quickly(errors * listing.per_error + copies.max(copy));
    }
}

impl<'i> Keyword<'i> for Checkpoint {
    fn is_valid(&self, value: &'i Value) -> bool {
        match (value, self.longest_text, self.longest_key) {
            (Value::String(text), Some(longest), _) => pattern::enforce_text_length(text, longest),
            (Value::Object(object), _, Some(longest)) => object
                .keys()
                .for_each(|key| pattern::enforce_text_length(key, longest)),
            _ => budget::reserve_quickly(0),
        }
        self.refuse.is_none()
    }

    fn validate(&self, value: &'i Value) -> Result<(), ValidationError<'i>> {
        if let Some(listing) = LISTING.get() {
            self.reserve_for_errors(value, listing);
        }
        self.is_valid(value);
        self.refuse
            .map_or(Ok(()), |keyword| Err(ValidationError::custom(keyword)))
    }
}
