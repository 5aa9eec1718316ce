//! The keyword that lets a validator be stopped. It checks the job's budget, and while errors are
//! being listed it first reserves the memory that they could take.

use std::{cell::Cell, iter};

use jsonschema::{
    Keyword, ValidationError,
    json::{Array, Json, Node as _, Object, SerdeJson},
};
use serde_json::Value;

use super::shortcuts::Names;
use crate::{
    budget::{self, LISTING_MEMORY},
    document::{
        model::{Graph, Node},
        pattern,
    },
    domain::{Result, json},
};

/// What one error takes, besides its path and any copy of its value.
pub const ERROR_BYTES: usize = 400;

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

/// Runs `work`, which collects errors, within [`LISTING_MEMORY`]. `longest_path` is at least the
/// [`longest_path`] of the data.
pub fn listing<T>(longest_path: usize, work: impl FnOnce() -> T) -> Result<T> {
    LISTING.set(Some(Listing {
        per_error: ERROR_BYTES + longest_path,
        copies: 0,
    }));
    let outcome = budget::with_memory_limit(Some(LISTING_MEMORY), work);
    LISTING.set(None);
    outcome
}

/// [`listing`] for the errors of this value.
pub fn listing_for<T>(data: &Value, work: impl FnOnce() -> T) -> Result<T> {
    listing(longest_path::<SerdeJson>(&data), work)
}

/// The most bytes of keys on the way to any part of `value`.
pub fn longest_path<F: Json>(value: &F::Node<'_>) -> usize {
    let mut longest = 0;
    for_each_child::<F>(value, |key, inner| {
        longest = longest.max(key.map_or(0, str::len) + longest_path::<F>(&inner));
    });
    longest
}

/// What [`json::footprint`] would give for a copy of the value.
fn copy_bytes<F: Json>(value: &F::Node<'_>) -> usize {
    let mut bytes = size_of::<Value>() + value.as_string().map_or(0, |text| text.len());
    for_each_child::<F>(value, |key, inner| {
        bytes += key.map_or(0, |key| json::MEMBER_BYTES + key.len()) + copy_bytes::<F>(&inner);
    });
    bytes
}

fn for_each_child<'i, F: Json>(
    value: &F::Node<'i>,
    mut visit: impl FnMut(Option<&str>, F::Node<'i>),
) {
    if let Some(object) = value.as_object() {
        let members = object.members();
        members.for_each(|(key, inner)| visit(Some(key.as_ref()), inner));
    } else if let Some(array) = value.as_array() {
        array.elements().for_each(|inner| visit(None, inner));
    }
}

/// Whether a property's subschema needs no checkpoint of its own. Its work grows
/// only with its value, and it gives at most one error for each keyword, so the checkpoint of the
/// object covers it.
pub fn is_plain(node: &Node, in_union: bool) -> bool {
    let is_costly = |(keyword, value): (&String, &Value)| match keyword.as_str() {
        "pattern" | "required" | "dependentRequired" => true,
        "format" => value == "regex",
        _ => false,
    };
    !in_union && !node.never && node.edges.is_empty() && !node.assertions.iter().any(is_costly)
}

#[derive(Clone)]
pub struct Checkpoint {
    /// For the schema `false`, the keyword that it stands under.
    refuse: Option<&'static str>,
    /// Each of these can give one error.
    keywords: usize,
    /// The names that it requires, and how many errors their absence can give.
    names: Names,
    name_errors: usize,
    /// How many of its properties are plain, and the most keywords that one of them has.
    plain_properties: usize,
    plain_keywords: usize,
    /// It is in a union, whose errors each get a copy of their value.
    in_union: bool,
    /// It has a keyword whose own error can hold a copy of the value.
    may_copy: bool,
    longest_text: Option<usize>,
    longest_key: Option<usize>,
}

impl Checkpoint {
    pub fn new(graph: &Graph, node: &Node, under: &'static str, in_union: bool) -> Self {
        let longest = |text: &str| graph.patterns[text].longest_text;
        let longest_key = node.key_patterns().map(|(text, _)| longest(text)).min();
        let properties = node.under("properties").map(|id| &graph[id]);
        let plain: Vec<_> = properties
            .filter(|inner| is_plain(inner, in_union))
            .map(|inner| inner.assertions.len())
            .collect();
        let dependent = node.dependencies().map(|(_, needed)| needed);
        let names: Vec<_> = node.required().chain(dependent).collect();
        Self {
            refuse: node.never.then_some(under),
            keywords: 1 + node.assertions.len(),
            name_errors: names.len(),
            names: Names::new(names),
            plain_properties: plain.len(),
            plain_keywords: plain.into_iter().max().unwrap_or(0),
            in_union,
            may_copy: in_union || node.never || node.edges.len() > node.property_names().count(),
            longest_text: node
                .assertions
                .get("pattern")
                .and_then(Value::as_str)
                .map(longest),
            longest_key: longest_key.map(|limit| limit / node.key_patterns().count()),
        }
    }

    fn most_errors<F: Json>(&self, value: &F::Node<'_>) -> usize {
        let Some(object) = value.as_object() else {
            return self.keywords;
        };
        let mut missing = self.name_errors;
        if missing > FEW_NAMES || self.in_union {
            missing -= self.names.count_in::<F>(&object);
        }
        self.keywords + missing + self.plain_properties.min(object.len()) * self.plain_keywords
    }

    fn reserve_for_errors<F: Json>(&self, value: &F::Node<'_>, mut listing: Listing) {
        let errors = self.most_errors::<F>(value);
        let mut copies = if self.may_copy {
            copy_bytes::<F>(value)
        } else {
            0
        };
        if self.in_union {
            copies *= errors;
            listing.copies += copies;
            LISTING.set(Some(listing));
            LISTING_MEMORY
                .enforce(listing.copies)
                .unwrap_or_else(|limit| budget::stop(limit));
        }
        // Earlier copies may already be allocated, so only this subschema's own are reserved.
        budget::reserve_quickly(errors * listing.per_error + copies);
    }

    fn enforce_text_lengths<F: Json>(&self, value: &F::Node<'_>) {
        if let Some(longest) = self.longest_text
            && let Some(text) = value.as_string()
        {
            pattern::enforce_text_length(&text, longest);
        }
        if let Some(longest) = self.longest_key
            && let Some(object) = value.as_object()
        {
            for (key, _) in object.members() {
                pattern::enforce_text_length(key.as_ref(), longest);
            }
        }
    }
}

impl<'i, F: Json> Keyword<'i, F> for Checkpoint {
    fn is_valid(&self, value: F::Node<'i>) -> bool {
        budget::reserve_quickly(0);
        self.enforce_text_lengths::<F>(&value);
        self.refuse.is_none()
    }

    fn validate(&self, value: F::Node<'i>) -> Result<(), ValidationError<'i>> {
        match LISTING.get() {
            Some(listing) => self.reserve_for_errors::<F>(&value, listing),
            None => budget::reserve_quickly(0),
        }
        self.enforce_text_lengths::<F>(&value);
        self.refuse
            .map_or(Ok(()), |keyword| Err(ValidationError::custom(keyword)))
    }

    /// Unlike the library's own, this allocates nothing for a value that passes.
    fn iter_errors(
        &self,
        value: F::Node<'i>,
    ) -> Box<dyn Iterator<Item = ValidationError<'i>> + 'i> {
        match Keyword::<F>::validate(self, value) {
            Ok(()) => Box::new(iter::empty()),
            Err(error) => Box::new(iter::once(error)),
        }
    }
}
