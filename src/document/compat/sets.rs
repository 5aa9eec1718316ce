//! The only user of `jsonschema`'s experimental set operations. Schemas here are those that `emit` writes.

use jsonschema::{
    Draft,
    canonical::{self, CanonicalSchema, Containment, Satisfiability},
};
use serde_json::Value;

use crate::{
    document::{budget, pattern},
    domain::json,
};

/// The operations cannot be interrupted, so they get only operands small enough to finish soon.
const MAX_BYTES: usize = 32 * 1024;
const MAX_BRANCHES: usize = 128;

fn branches(schema: &Value) -> usize {
    let own = ["anyOf", "oneOf"].iter().filter_map(|keyword| schema[keyword].as_array()).map(Vec::len).sum::<usize>();
    own + 2 * usize::from(schema["if"].is_object()) + json::children(schema).map(branches).sum::<usize>()
}

fn canonical(schema: &Value) -> Option<CanonicalSchema> {
    budget::tick();
    if json::length(schema) > MAX_BYTES || branches(schema) > MAX_BRANCHES {
        return None;
    }
    let options = canonical::options().offline().with_draft(Draft::Draft202012).should_validate_formats(true);
    let canonical = options.with_pattern_options(pattern::options()).canonicalize(schema).ok();
    budget::tick();
    canonical
}

/// True only when it is proved that `new` accepts every value that `old` does.
pub fn includes(old: &Value, new: &Value) -> bool {
    let Some((old, new)) = canonical(old).zip(canonical(new)) else { return false };
    match new.covers(&old) {
        Ok(Containment::Yes) => true,
        Ok(Containment::No) => false,
        _ => {
            budget::tick();
            old.subtract(&new).is_ok_and(|lost| lost.satisfiability() == Satisfiability::No)
        }
    }
}

/// A schema of the values that `old` accepts and `new` rejects.
pub fn difference(old: &Value, new: &Value) -> Option<Value> {
    let lost = canonical(old)?.subtract(&canonical(new)?).ok()?;
    budget::tick();
    Some(lost.to_json_schema())
}

/// A schema of the values that pass both. Only `schema` may have `$defs` of its own; `definitions` joins them.
pub fn both(mut schema: Value, other: Value, definitions: serde_json::Map<String, Value>) -> Value {
    let mut all = definitions;
    if let Some(Value::Object(own)) = schema.as_object_mut().and_then(|object| object.remove("$defs")) {
        all.extend(own);
    }
    serde_json::json!({ "allOf": [schema, other], "$defs": all })
}
