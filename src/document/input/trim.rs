//! `trim` in `x-form`: text loses its outer white space and becomes NFC, and empty text is absent.

use std::{borrow::Cow, sync::Arc};

use icu_normalizer::ComposingNormalizerBorrowed;
use serde_json::Value;

use super::StoredTexts;
use crate::{
    document::model::{Path, Position},
    domain::json,
};

/// Text that the stored user has in the same field stays as it is. In a patch, empty text becomes
/// null.
pub fn apply(root: Position<'_>, data: &mut Arc<Value>, stored: &StoredTexts<'_>, is_patch: bool) {
    if root.graph.has_trim && could_change(data) {
        visit(Arc::make_mut(data), root, Path::Root, stored, is_patch);
    }
}

fn trimmed(text: &str) -> Cow<'_, str> {
    let inner = text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    ComposingNormalizerBorrowed::new_nfc().normalize(inner)
}

fn could_change(value: &Value) -> bool {
    match value {
        Value::String(text) => text.is_empty() || trimmed(text) != *text,
        _ => json::children(value).any(could_change),
    }
}

/// Says whether the value stays.
fn visit(
    value: &mut Value,
    position: Position<'_>,
    path: Path<'_>,
    stored: &StoredTexts<'_>,
    is_patch: bool,
) -> bool {
    let mut lists = position
        .applicable
        .iter()
        .filter_map(|id| position.graph[*id].listed_values());
    let is_free = position.applicable.is_empty() || position.is_password;
    if is_free
        || position.is_always_locked()
        || !could_change(value)
        || lists.any(|all| all.contains(value))
    {
        return true;
    }
    match value {
        Value::String(text) if position.trim && !(position.read && stored.contains(path, text)) => {
            *text = trimmed(text).into_owned();
            return !text.is_empty();
        }
        Value::Object(members) => members.retain(|name, inner| {
            let stays = name.to_ascii_lowercase().contains("password")
                || visit(
                    inner,
                    position.member(name),
                    Path::Key(&path, name),
                    stored,
                    is_patch,
                );
            if !stays {
                *inner = Value::Null;
            }
            stays || is_patch
        }),
        Value::Array(items) => {
            let mut indexes = 0..;
            items.retain_mut(|item| {
                let index = indexes.next().unwrap_or_default();
                // A tuple's items keep their places.
                visit(item, position.item(index), path, stored, false)
                    || index < position.tuple_length()
            });
        }
        _ => {}
    }
    true
}
