//! Validates user data in one view, and says what a person must fix.

pub mod audit;
pub mod checkpoint;
mod coverage;
pub mod defaults;
mod explain;
pub mod portable;
mod shortcuts;
#[cfg(test)]
mod tests;
pub mod validator;

use std::{
    cell::LazyCell,
    hash::{Hash, Hasher},
};

use explain::{authored, message};
use indexmap::IndexSet;
use jsonschema::{
    Validator,
    json::{Json, SerdeJson},
};
use serde_json::Value;

use super::{
    Compiled,
    model::{Graph, NodeId, Position, Step, Texts},
};
use crate::{
    budget,
    domain::{Error, Result, json, limits},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub pointer: String,
    pub keyword: String,
    pub params: Value,
    /// Never repeats the submitted value.
    pub message: String,
    /// Nobody on this page can mend it, so it is not reported.
    pub(super) is_locked: bool,
}

/// Hashing `params` is slow, and few violations differ only there.
impl Hash for Violation {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.pointer, &self.keyword).hash(state);
    }
}

impl Violation {
    /// The message is written last, for those violations that are reported.
    pub(super) fn new(pointer: impl Into<String>, keyword: &str, params: Value) -> Self {
        Self {
            pointer: pointer.into(),
            keyword: keyword.into(),
            params,
            message: String::new(),
            is_locked: false,
        }
    }
}

/// The data as a tree. Most errors are explained without it, so it can be built on first use.
pub trait Tree {
    fn value(&self) -> &Value;
}

impl Tree for Value {
    fn value(&self) -> &Value {
        self
    }
}

impl<Build: FnOnce() -> Value> Tree for LazyCell<Value, Build> {
    fn value(&self) -> &Value {
        self
    }
}

/// Some data, with the document and the view that it is submitted in.
pub struct Submission<'a> {
    pub compiled: &'a Compiled,
    pub graph: &'a Graph,
    pub tree: &'a dyn Tree,
    /// The subschema that the data is checked against.
    pub top: NodeId,
    /// `None` with no view.
    pub root: Option<Position<'a>>,
    pub standing: &'a dyn Fn(&str) -> Standing,
    /// It does not stop at the limit on violations, because old faults will be taken out.
    pub lists_all: bool,
}

/// What a fault at one pointer means for the person who submits.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    /// They can mend it.
    Open,
    /// It is in a value that they cannot change.
    Locked,
    /// It is locked, and no subschema that applies declares it.
    Hidden,
    /// It is the absence of a value that they cannot send.
    Excused,
}

impl<'a> Submission<'a> {
    /// A whole user, who is judged by the standard alone.
    pub fn of_stored(compiled: &'a Compiled, tree: &'a dyn Tree) -> Self {
        Self {
            compiled,
            graph: &compiled.graph,
            tree,
            top: compiled.graph.root,
            root: None,
            standing: &|_| Standing::Open,
            lists_all: false,
        }
    }

    pub fn data(&self) -> &'a Value {
        self.tree.value()
    }

    /// Where the data fails the document, in locked values too. They have no messages yet.
    pub fn faults(&self, validator: &Validator) -> Result<Vec<Violation>> {
        if validator.is_valid(self.data()) {
            return Ok(Vec::new());
        }
        let longest_path = checkpoint::longest_path::<SerdeJson>(&self.data());
        self.list_errors(validator, self.data(), longest_path)
    }

    /// The violations to report, with their messages.
    pub fn report(&self, mut found: Vec<Violation>, texts: &Texts) -> Vec<Violation> {
        found.truncate(limits::VIOLATIONS);
        for violation in &mut found {
            let authored = authored::message(self, violation, texts);
            self.remove_secrets(violation);
            violation.message = match authored {
                Some(text) => text.into(),
                None => message::of(self, violation, texts),
            };
        }
        found
    }

    /// An allowed value that is an object or a list can have parts that the view must not see.
    fn remove_secrets(&self, violation: &mut Violation) {
        if let Some(Value::Array(allowed)) = violation.params.get_mut("allowed")
            && let Some(root) = self.root
            && allowed.iter().any(|value| json::depth(value) > 0)
        {
            let position = root.at(self.data(), &violation.pointer);
            let shown: IndexSet<_> = allowed
                .iter()
                .map(|value| position.without_secrets(value))
                .collect();
            *allowed = shown.into_iter().collect();
        }
    }

    /// `data` is this submission's own, in the form that the validator reads.
    fn list_errors<'i, F: Json>(
        &self,
        validator: &'i Validator<F>,
        data: F::Node<'i>,
        longest_path: usize,
    ) -> Result<Vec<Violation>> {
        let all = || explain::all(self, validator.iter_errors(data.clone()));
        match checkpoint::listing(longest_path, all) {
            // Listing every error takes too much memory, so report only the first. If this view
            // does not show that one, there is nothing to report, and the limit is the answer.
            Err(limit @ Error::Limit(budget::LISTING_MEMORY)) if !self.lists_all => {
                let first = || explain::all(self, validator.validate(data.clone()).err());
                let first = checkpoint::listing(longest_path, first)?;
                if first.iter().all(|violation| violation.is_locked) {
                    Err(limit)
                } else {
                    Ok(first)
                }
            }
            listed => listed,
        }
    }

    /// The subschemas that may apply to the value at the pointer.
    fn applicable_at(&self, pointer: &str) -> Vec<NodeId> {
        self.graph
            .applicable_along(self.top, self.data(), pointer)
            .pop()
            .unwrap_or_default()
    }

    fn standing(&self, pointer: &str) -> Standing {
        (self.standing)(pointer)
    }

    fn declares(&self, parent: &str, name: &str) -> bool {
        !self
            .graph
            .step(&self.applicable_at(parent), &Step::Key(name.into()))
            .is_empty()
    }
}
