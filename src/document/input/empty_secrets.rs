//! A page sends empty text for a password that was not typed again. So for a password, and any other
//! value that the view cannot read, empty text counts as left out.

use std::sync::Arc;

use serde_json::Value;

use crate::document::model::Position;

pub fn remove(root: Position<'_>, data: &mut Arc<Value>) {
    // Most data has none, and is not copied.
    if holds_one(data, root) {
        remove_inside(Arc::make_mut(data), root);
    }
}

fn is_one(value: &Value, position: Position<'_>) -> bool {
    *value == "" && (position.is_password || !position.read) && !position.is_always_locked()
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
        Value::Object(members) => members.iter().any(|(name, inner)| {
            has_empty_text(inner) && {
                let member = position.member(name);
                is_one(inner, member) || holds_one(inner, member)
            }
        }),
        Value::Array(items) => {
            (items.iter().enumerate()).any(|(index, item)| holds_one(item, position.item(index)))
        }
        _ => false,
    }
}

fn remove_inside(value: &mut Value, position: Position<'_>) {
    match value {
        Value::Object(members) => members.retain(|name, inner| {
            let member = position.member(name);
            remove_inside(inner, member);
            !is_one(inner, member)
        }),
        Value::Array(items) => (items.iter_mut().enumerate())
            .for_each(|(index, item)| remove_inside(item, position.item(index))),
        _ => {}
    }
}
