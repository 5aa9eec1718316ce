//! Compares three versions of a JSON value: the base that a file was written from, the stored one,
//! and the file's.

use std::collections::HashSet;

use serde_json::{Map, Value};

/// The stored value, without those of its differences from the base that the file does not have.
/// It equals the stored one if the file undoes nothing. `None` is an absent member.
pub fn without_undone(
    base: Option<&Value>,
    stored: Option<&Value>,
    file: Option<&Value>,
) -> Option<Value> {
    match (base, stored, file) {
        (None | Some(Value::Object(_)), Some(Value::Object(stored)), Some(Value::Object(file))) => {
            let none = Map::new();
            let base = base.and_then(Value::as_object).unwrap_or(&none);
            Some(object(base, stored, file).into())
        }
        (None | Some(Value::Array(_)), Some(Value::Array(stored)), Some(Value::Array(file))) => {
            let base = base.and_then(Value::as_array).map_or(&[][..], |all| all);
            Some(list(base, stored, file).into())
        }
        _ if stored == file => stored.cloned(),
        _ => base.cloned(),
    }
}

fn object(
    base: &Map<String, Value>,
    stored: &Map<String, Value>,
    file: &Map<String, Value>,
) -> Map<String, Value> {
    let is_in_all = |key: &&String| {
        [base, stored, file]
            .iter()
            .all(|side| side.contains_key(*key))
    };
    let is_order_undone = !stored
        .keys()
        .filter(is_in_all)
        .eq(file.keys().filter(is_in_all));
    let (first, second) = if is_order_undone {
        (base, stored)
    } else {
        (stored, base)
    };
    let keys = first
        .keys()
        .chain(second.keys().filter(|key| !first.contains_key(*key)));
    let member = |key: &String| {
        let value = without_undone(base.get(key), stored.get(key), file.get(key))?;
        Some((key.clone(), value))
    };
    keys.filter_map(member).collect()
}

/// Subschemas are matched by their places while no side has added any. Other lists, such as
/// `required` and `enum`, are compared as sets.
fn list(base: &[Value], stored: &[Value], file: &[Value]) -> Vec<Value> {
    let are_subschemas = base.iter().chain(stored).chain(file).all(Value::is_object);
    if are_subschemas && base.len() == stored.len() && stored.len() == file.len() {
        let items = base.iter().zip(stored).zip(file);
        return items
            .filter_map(|((base, stored), file)| {
                without_undone(Some(base), Some(stored), Some(file))
            })
            .collect();
    }
    let [in_base, in_stored, in_file] = [base, stored, file].map(HashSet::<_>::from_iter);
    let kept = stored
        .iter()
        .filter(|item| in_base.contains(item) || in_file.contains(item));
    let returning = base
        .iter()
        .filter(|item| !in_stored.contains(item) && in_file.contains(item));
    kept.chain(returning).cloned().collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn undoes(base: &Value, stored: &Value, file: &Value) -> bool {
        let kept = without_undone(Some(base), Some(stored), Some(file)).unwrap();
        !crate::document::changes(&kept, stored).is_empty()
    }

    #[test]
    fn an_edit_is_undone_unless_the_file_has_it_too() {
        let field = |schema| json!({ "properties": { "a": schema } });
        let hints = |hints| field(json!({ "x-form": hints }));
        let order = |keys: [&str; 2]| json!({ "properties": { keys[0]: {}, keys[1]: {} } });
        // The base, the stored document, a file that undoes the edit, and one that builds on it.
        #[rustfmt::skip]
        let cases = [
            [field(json!({})), field(json!({ "readOnly": true })), field(json!({ "title": "A" })), field(json!({ "readOnly": true, "title": "A" }))],
            [field(json!({})), field(json!({ "readOnly": true })), json!({ "properties": {} }), json!({ "properties": { "a": { "readOnly": true }, "b": {} } })],
            [json!({}), field(json!({ "readOnly": true })), field(json!({})), field(json!({ "readOnly": true, "title": "A" }))],
            [field(json!({})), hints(json!({ "setOnce": true })), hints(json!({ "trim": true })), hints(json!({ "trim": true, "setOnce": true }))],
            [json!({ "required": ["a"] }), json!({ "required": ["a", "b"] }), json!({ "required": ["a", "c"] }), json!({ "required": ["c", "b"] })],
            [json!({ "enum": [1, 2] }), json!({ "enum": [1] }), json!({ "enum": [1, 2, 3] }), json!({ "enum": [1, 3] })],
            [json!({ "allOf": [{}] }), json!({ "allOf": [{ "maximum": 1 }] }), json!({ "allOf": [{ "maximum": 2 }] }), json!({ "allOf": [{ "maximum": 1, "title": "A" }] })],
            [order(["a", "b"]), order(["b", "a"]), order(["a", "b"]), json!({ "properties": { "b": {}, "c": {}, "a": {} } })],
        ];
        for [base, stored, undoing, building] in &cases {
            assert!(undoes(base, stored, undoing), "{stored} to {undoing}");
            assert!(undoes(base, stored, base), "{stored} to {base}");
            assert!(!undoes(base, stored, building), "{stored} to {building}");
            for file in [base, undoing, building] {
                assert!(!undoes(stored, stored, file), "{file} is the only edit");
            }
        }
    }
}
