//! Restores what a protobuf Struct loses: the order of keys, and the exact spelling of numbers.

use serde_json::Value;

/// Gives `new` the key order and numbers of `stored` wherever they match. Added keys come last.
pub fn align(new: Value, stored: &Value) -> Value {
    match (new, stored) {
        (Value::Object(mut new), Value::Object(stored)) => {
            let kept = stored.iter().filter_map(|(key, stored)| {
                Some((key.clone(), align(new.get_mut(key)?.take(), stored)))
            });
            let kept: Vec<_> = kept.collect();
            kept.into_iter()
                .chain(new.into_iter().filter(|(key, _)| !stored.contains_key(key)))
                .collect()
        }
        (Value::Array(new), Value::Array(stored)) => new
            .into_iter()
            .enumerate()
            .map(|(index, item)| align(item, stored.get(index).unwrap_or(&Value::Null)))
            .collect(),
        (Value::Number(new), Value::Number(number)) if new.as_f64() == number.as_f64() => {
            stored.clone()
        }
        (new, _) => new,
    }
}
