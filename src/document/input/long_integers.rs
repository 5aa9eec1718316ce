//! JavaScript rounds an integer above 2^53, so a page sends back other digits than the stored user
//! has, although nobody has touched them. This puts the stored digits back.

use std::{collections::BTreeMap, sync::Arc};

use serde_json::{Number, Value, json};

use crate::{
    budget,
    document::{
        Violation,
        model::{Path, Position},
    },
    domain::json,
};

/// The pointer and the value of each long integer, by its field and by the text that JavaScript
/// writes for it. All items of a list count as one field.
type Found = BTreeMap<(String, String), Vec<(String, Number)>>;

/// Gives a violation for each integer that could be one of several stored ones.
pub fn restore(root: Position<'_>, stored: &Value, data: &mut Arc<Value>) -> Vec<Violation> {
    let mut refusals = Vec::new();
    if !has_long(data) {
        return refusals;
    }
    let [of_user, sent] = [stored, &**data].map(|value| {
        let mut found = Found::new();
        collect(value, root, Path::Root, &mut found);
        found
    });
    // If any integer has digits that JavaScript would not write, the client does not round, and
    // nothing needs restoring.
    if (sent.iter()).any(|((_, text), all)| all.iter().any(|(_, each)| each.to_string() != *text)) {
        return refusals;
    }
    for (key, places) in sent {
        let Some(exact) = of_user.get(&key) else {
            continue;
        };
        let is_clear = places.len() == exact.len() || exact.iter().all(|each| each.1 == exact[0].1);
        for ((pointer, rounded), (_, number)) in places.into_iter().zip(exact.iter().cycle()) {
            if is_clear {
                if let Some(value) = Arc::make_mut(data).pointer_mut(&pointer) {
                    *value = number.clone().into();
                }
            } else if exact.iter().all(|each| each.1 != rounded) {
                refusals.push(Violation::new(pointer, "conflict", json!({})));
            }
        }
    }
    refusals
}

/// One beyond 64 bits is a double already, whose digits `domain::digits` keeps.
fn is_long(number: &Number) -> bool {
    (number.as_i128()).is_some_and(|integer| integer.unsigned_abs() >= 1 << 53)
}

fn has_long(value: &Value) -> bool {
    value.as_number().is_some_and(is_long) || json::children(value).any(has_long)
}

fn collect(value: &Value, position: Position<'_>, path: Path<'_>, found: &mut Found) {
    budget::reserve_quickly(0);
    match value {
        // Restoring a value that the view cannot read would confirm a guess of it.
        _ if !position.read => {}
        Value::Number(number) if is_long(number) => {
            let text = number.as_f64().unwrap_or_default().to_string();
            let places = found.entry((path.field(), text)).or_default();
            places.push((path.pointer(), number.clone()));
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                collect(item, position.item(index), Path::Index(&path, index), found);
            }
        }
        Value::Object(members) => {
            for (name, inner) in members {
                collect(inner, position.member(name), Path::Key(&path, name), found);
            }
        }
        _ => {}
    }
}
