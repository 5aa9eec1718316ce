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
const MAX_COMBINATIONS: usize = 128;

fn branches(schema: &Value) -> usize {
    let own = ["anyOf", "oneOf"].iter().filter_map(|keyword| schema[keyword].as_array()).map(Vec::len).sum::<usize>();
    own + 2 * usize::from(schema["if"].is_object()) + json::children(schema).map(branches).sum::<usize>()
}

/// Unions that apply to the same value are multiplied out, so their product is what costs.
fn combinations(schema: &Value, root: &Value) -> usize {
    budget::tick();
    let inner = |part| combinations(part, root);
    let unions =
        ["anyOf", "oneOf"].map(|keyword| json::children(&schema[keyword]).map(inner).fold(0, usize::saturating_add));
    // Whole definitions only: none leads back to itself in place, while a look-alike inside a `const` could.
    let target = schema["$ref"].as_str().and_then(|reference| root["$defs"].get(reference.strip_prefix("#/$defs/")?));
    let parts = json::children(&schema["allOf"]).chain(target).map(inner);
    parts.chain(unions).fold(1, |product, factor| product.saturating_mul(factor.max(1)))
}

fn multiplies(schema: &Value, root: &Value) -> bool {
    combinations(schema, root) > MAX_COMBINATIONS || json::children(schema).any(|inner| multiplies(inner, root))
}

fn canonical(schema: &Value) -> Option<CanonicalSchema> {
    budget::tick();
    if json::length(schema) > MAX_BYTES || branches(schema) > MAX_BRANCHES || multiplies(schema, schema) {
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn unions_that_would_multiply_out_are_kept_from_the_set_operations() {
        let unions = |count| {
            let union = json!({ "anyOf": [{ "type": "string" }, { "type": "null" }] });
            json!({ "properties": { "a": { "allOf": vec![json!({ "$ref": "#/$defs/d0" }); count] } }, "$defs": { "d0": union } })
        };
        assert!(canonical(&unions(7)).is_some());
        assert!(canonical(&unions(8)).is_none());
        let look_alike = json!({ "$defs": { "d0": { "const": { "$ref": "#/$defs/d0/const" } } } });
        assert!(canonical(&look_alike).is_some());
    }
}
