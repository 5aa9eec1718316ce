//! The only user of `jsonschema`'s experimental set operations. Schemas here are those that `emit`
//! writes.
//!
//! The operations cannot be interrupted, and on a few dozen conditions they can take minutes and
//! gigabytes. The size of the operands does not predict that, so all but the plainest run in a
//! helper process.

use std::cell::RefCell;

use jsonschema::{
    Draft,
    canonical::{self, CanonicalSchema, Containment, Satisfiability},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    budget::{self, HelperProcess},
    document::pattern,
    domain::{json, limits},
};

/// Larger operands would only use up the time.
const MAX_BYTES: usize = 32 * 1024;
/// An operand this short, with only [`PLAIN`] keywords, is always quick, so it needs no helper
/// process.
const PLAIN_BYTES: usize = 1024;
#[rustfmt::skip]
const PLAIN: &[&str] = &[
    "type", "const", "enum", "format", "pattern", "minLength", "maxLength", "minimum", "maximum", "exclusiveMinimum",
    "exclusiveMaximum", "minItems", "maxItems", "uniqueItems", "required", "minProperties", "maxProperties",
];

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Operation {
    Includes,
    Difference,
}

impl Operation {
    fn run(self, old: &Value, new: &Value) -> Option<Value> {
        let old = canonical(old)?;
        let new = canonical(new)?;
        match self {
            Self::Includes => Some(Value::Bool(match new.covers(&old) {
                Ok(Containment::Yes) => true,
                Ok(Containment::No) => false,
                _ => old.subtract(&new).ok()?.satisfiability() == Satisfiability::No,
            })),
            Self::Difference => Some(old.subtract(&new).ok()?.to_json_schema())
                .filter(|lost| json::length(lost) <= limits::DOCUMENT_BYTES.max),
        }
    }
}

/// Call first in `main`. Returns `true` if this process was a helper, and has done its work.
pub fn run_if_helper() -> bool {
    budget::serve_if_helper(
        || drop(Operation::Includes.run(&json!({ "anyOf": [{ "type": "string" }] }), &json!({}))),
        |(operation, old, new): (Operation, Value, Value)| operation.run(&old, &new),
    )
}

fn canonical(schema: &Value) -> Option<CanonicalSchema> {
    let options = canonical::options()
        .offline()
        .with_draft(Draft::Draft202012)
        .should_validate_formats(true);
    options
        .with_pattern_options(pattern::options())
        .canonicalize(schema)
        .ok()
}

/// For one comparison.
#[derive(Default)]
pub struct SetOperations(RefCell<HelperProcess>);

impl SetOperations {
    /// True only when it is proved that `new` accepts every value that `old` does.
    pub fn includes(&self, old: &Value, new: &Value) -> bool {
        self.run(Operation::Includes, old, new) == Some(Value::Bool(true))
    }

    /// A schema of the values that `old` accepts and `new` rejects.
    pub fn difference(&self, old: &Value, new: &Value) -> Option<Value> {
        self.run(Operation::Difference, old, new)
    }

    fn run(&self, operation: Operation, old: &Value, new: &Value) -> Option<Value> {
        budget::checkpoint();
        if may_misjudge_an_address(old, new) {
            return None;
        }
        let mut keywords = [old, new]
            .into_iter()
            .filter_map(Value::as_object)
            .flat_map(|schema| schema.keys());
        match json::length(old).max(json::length(new)) {
            ..=PLAIN_BYTES if keywords.all(|keyword| PLAIN.contains(&keyword.as_str())) => {
                operation.run(old, new)
            }
            // The program of the unit tests cannot be a helper.
            ..=MAX_BYTES if cfg!(test) => operation.run(old, new),
            ..=MAX_BYTES => self.0.borrow_mut().run(&(operation, old, new)),
            _ => None,
        }
    }
}

/// The set operations take `Name <a@example.com>` for an email address, and our validator does not.
/// So they are not asked about schemas that have both that format and such a text.
fn may_misjudge_an_address(old: &Value, new: &Value) -> bool {
    fn has_text(value: &Value, test: fn(&str) -> bool) -> bool {
        value.as_str().is_some_and(test) || json::children(value).any(|inner| has_text(inner, test))
    }
    let either_has = |test| has_text(old, test) || has_text(new, test);
    either_has(|text| text.contains('<') && text.contains('@') && text.trim_end().ends_with('>'))
        && either_has(|text| matches!(text, "email" | "idn-email"))
}

/// A schema of the values that pass both. Only `schema` may have `$defs` of its own; `definitions`
/// joins them.
pub fn both(mut schema: Value, other: Value, definitions: serde_json::Map<String, Value>) -> Value {
    let mut all = definitions;
    if let Some(Value::Object(own)) = schema
        .as_object_mut()
        .and_then(|object| object.remove("$defs"))
    {
        all.extend(own);
    }
    json!({ "allOf": [schema, other], "$defs": all })
}
