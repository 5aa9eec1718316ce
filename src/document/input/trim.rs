//! `trim` in `x-form`: text loses its outer white space and becomes NFC, and empty text is absent.

use std::{borrow::Cow, sync::Arc};

use icu_normalizer::ComposingNormalizerBorrowed;
use serde_json::Value;

use crate::{
    budget,
    document::{
        Widget,
        context::Context,
        model::{Graph, Position, Step},
    },
    domain::json,
};

/// Text that `stored` has in the same field stays as it is.
pub fn apply(context: &Context<'_>, data: &mut Arc<Value>, stored: Option<&Value>) {
    if context.graph.has_trim && could_change(data) {
        visit(
            context.graph,
            Arc::make_mut(data),
            &context.root(),
            &Vec::from_iter(stored),
            false,
        );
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

/// Says whether the value stays. `stored` has the stored values of this field: several, inside
/// a list. `is_on` is the setting of the value's parent.
fn visit(
    graph: &Graph,
    value: &mut Value,
    position: &Position<'_>,
    stored: &[&Value],
    is_on: bool,
) -> bool {
    let parts = || position.applicable.iter().map(|id| &graph[*id]);
    let is_password = |id: &usize| Widget::is_password(graph.written(*id));
    if position.applicable.is_empty() || position.applicable.iter().any(is_password) {
        return true;
    }
    let is_on = parts().find_map(|node| node.trim).unwrap_or(is_on);
    let is_listed = |value: &Value| {
        parts()
            .filter_map(|node| node.listed_values())
            .any(|all| all.contains(value))
    };
    if is_listed(value) {
        return true;
    }
    budget::checkpoint();
    let is_stored = position.access.read && value.is_string() && stored.contains(&&*value);
    match value {
        Value::String(text) if is_on && !is_stored => {
            *text = trimmed(text).into_owned();
            return !text.is_empty();
        }
        Value::Object(members) => members.retain(|name, inner| {
            if !could_change(inner) || name.to_ascii_lowercase().contains("password") {
                return true;
            }
            let stored: Vec<_> = stored.iter().filter_map(|each| each.get(name)).collect();
            visit(
                graph,
                inner,
                &position.enter(&Step::Key(name.clone())),
                &stored,
                is_on,
            )
        }),
        Value::Array(items) => {
            let stored: Vec<_> = stored
                .iter()
                .flat_map(|each| json::children(each))
                .collect();
            let tuple = graph.tuple_length(&position.applicable);
            let mut indexes = 0..;
            items.retain_mut(|item| {
                let index = indexes.next().unwrap_or_default();
                // A tuple's items keep their places.
                !could_change(item)
                    || visit(
                        graph,
                        item,
                        &position.enter(&Step::Index(index)),
                        &stored,
                        is_on,
                    )
                    || index < tuple
            });
        }
        _ => {}
    }
    true
}
