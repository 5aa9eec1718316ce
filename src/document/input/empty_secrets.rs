//! A page sends empty text for a password that was not typed again. So for a value that the view
//! cannot read, empty text counts as left out.

use std::sync::Arc;

use serde_json::Value;

use crate::{document::model::Position, domain::json};

pub fn remove(root: Position<'_>, data: &mut Arc<Value>) {
    if has_empty_text(data) && root.holds_unreadable() {
        visit(Arc::make_mut(data), root);
    }
}

fn has_empty_text(value: &Value) -> bool {
    *value == "" || json::children(value).any(has_empty_text)
}

fn visit(value: &mut Value, position: Position<'_>) {
    match value {
        Value::Object(members) => members.retain(|name, inner| {
            let member = position.member(name);
            visit(inner, member);
            *inner != "" || member.read || member.is_always_locked()
        }),
        Value::Array(items) => (items.iter_mut().enumerate())
            .for_each(|(index, item)| visit(item, position.item(index))),
        _ => {}
    }
}
