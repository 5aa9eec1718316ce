//! Finds the defaults that their own subschemas refuse. A form does not use them, and their author
//! is warned.

use indexmap::{IndexMap, IndexSet};
use jsonschema::error::ValidationErrorKind as Kind;
use serde_json::{Value, json};

use super::{checkpoint, validator};
use crate::{
    document::model::{Graph, NodeId},
    domain::Result,
};

#[derive(Clone, Copy, PartialEq)]
pub enum DefaultFault {
    /// It only lacks required properties, so a person can complete it.
    Incomplete,
    Invalid,
}

/// By the subschema of a whole value, and the part of it that has the default.
#[derive(Clone, Default)]
pub struct FaultyDefaults(pub IndexMap<(NodeId, NodeId), DefaultFault>);

impl FaultyDefaults {
    /// Call it within a budget.
    pub fn of(graph: &Graph) -> Result<Self> {
        let mut defaults = Vec::new();
        for whole in graph.whole_values() {
            for part in graph.possible(&[whole]) {
                let default = graph.written(part).get("default");
                let default = default.filter(|value| !is_unchecked_box(graph, whole, value));
                defaults.extend(default.map(|value| (whole, part, value)));
            }
        }
        let mut found = Self::default();
        if defaults.is_empty() {
            return Ok(found);
        }
        let wholes: IndexSet<_> = defaults.iter().map(|(whole, ..)| *whole).collect();
        let validator = validator::compile_each(graph, &Vec::from_iter(wholes))?;
        for (whole, part, value) in defaults {
            let data = json!({ whole.to_string(): value });
            if validator.is_valid(&data) {
                continue;
            }
            let only_lacks = || {
                let mut errors = validator.iter_errors(&data);
                errors.all(|error| matches!(error.kind(), Kind::Required { .. }))
            };
            let fault = if value.is_object() && checkpoint::listing_for(&data, only_lacks)? {
                DefaultFault::Incomplete
            } else {
                DefaultFault::Invalid
            };
            found.0.insert((whole, part), fault);
        }
        Ok(found)
    }

    /// Whether any of a field's subschemas refuses the default that `part` has.
    pub fn is_invalid(&self, subschemas: &[NodeId], part: NodeId) -> bool {
        let fault = |whole: &NodeId| self.0.get(&(*whole, part));
        subschemas
            .iter()
            .any(|whole| fault(whole) == Some(&DefaultFault::Invalid))
    }
}

/// A box that a person must check is meant to start unchecked.
fn is_unchecked_box(graph: &Graph, whole: NodeId, default: &Value) -> bool {
    let must_be_checked = |id: NodeId| graph[id].listed_values() == Some(&[Value::Bool(true)]);
    *default == false && graph.possible(&[whole]).into_iter().any(must_be_checked)
}
