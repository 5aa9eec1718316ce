//! A page sends empty text for a password that was not typed again. So for a value that the view
//! cannot read, empty text counts as left out. At a sign-up it does for any password.

use std::sync::Arc;

use serde_json::Value;

use crate::document::model::{Position, Purpose};

pub fn remove(root: Position<'_>, data: &mut Arc<Value>) {
    // Most data has no empty secret, and is not copied.
    if holds_one(data, root) {
        remove_inside(Arc::make_mut(data), root);
    }
}

/// Whether the value is empty text for a password, or for a value that the view can only write.
pub fn is_one(value: &Value, position: Position<'_>) -> bool {
    let mut options = position
        .possible
        .iter()
        .filter_map(|id| position.graph[*id].listed_values());
    *value == ""
        && (!position.read || position.is_password)
        && !position.is_always_locked()
        && !options.any(|all| all.contains(value))
}

fn is_left_out(value: &Value, position: Position<'_>) -> bool {
    is_one(value, position) && (!position.read || position.view().purpose == Purpose::SignUp)
}

fn has_empty_text(value: &Value) -> bool {
    match value {
        Value::Object(members) => members.values().any(has_empty_text),
        Value::Array(items) => items.iter().any(has_empty_text),
        _ => *value == "",
    }
}

fn holds_one(value: &Value, position: Position<'_>) -> bool {
    match value {
        Value::Object(members) => members
            .iter()
            .any(|(name, inner)| has_empty_text(inner) && holds_one(inner, position.member(name))),
        Value::Array(items) => {
            (items.iter().enumerate()).any(|(index, item)| holds_one(item, position.item(index)))
        }
        _ => is_left_out(value, position),
    }
}

fn remove_inside(value: &mut Value, position: Position<'_>) {
    match value {
        Value::Object(members) => members.retain(|name, inner| {
            let member = position.member(name);
            remove_inside(inner, member);
            !is_left_out(inner, member)
        }),
        Value::Array(items) => {
            for (index, inner) in items.iter_mut().enumerate() {
                remove_inside(inner, position.item(index));
                if index < position.tuple_length() && is_left_out(inner, position.item(index)) {
                    *inner = Value::Null;
                }
            }
        }
        _ => {}
    }
}
