//! Says which values a document accepts in a field.

use std::collections::HashMap;

use jsonschema::{PatternCache, Validator};
use serde_json::Value;

use super::FieldPath;
use crate::document::{
    model::{NodeId, Position, Types},
    validate::validator,
};

pub struct Values<'a> {
    pub root: Position<'a>,
    validators: HashMap<NodeId, Option<Validator>>,
    patterns: PatternCache,
}

impl<'a> Values<'a> {
    pub fn new(root: Position<'a>) -> Self {
        Self {
            root,
            validators: HashMap::new(),
            patterns: PatternCache::new(),
        }
    }

    /// In some branch, at least.
    pub fn accepts(&mut self, path: &FieldPath, value: &Value) -> bool {
        let Some(place) = path.position(self.root) else {
            return false;
        };
        let mut passes = |id: &NodeId| {
            let compile = || validator::compile(place.graph, *id, self.patterns.clone()).ok();
            let validator = self.validators.entry(*id).or_insert_with(compile);
            validator.as_ref().is_some_and(|each| each.is_valid(value))
        };
        place.types.meets(Types::of(value))
            && (place.declarations.is_empty() || place.declarations.iter().any(&mut passes))
            && (value.is_null() || place.certain.iter().all(passes))
    }
}
