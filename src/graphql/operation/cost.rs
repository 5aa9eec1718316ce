//! Estimates of what an operation will take, made before it is spent.

use async_graphql::parser::types::{Field, Selection, SelectionSet};

/// What one field of an answer counts as, besides its key and any long text. Its JSON is shorter,
/// but it takes several times this much memory while the answer is being built.
const FIELD_BYTES: usize = 64;

fn fields(set: &SelectionSet) -> impl Iterator<Item = &Field> {
    set.items.iter().filter_map(|item| {
        if let Selection::Field(field) = &item.node {
            Some(&field.node)
        } else {
            None
        }
    })
}

/// One object of a merged selection, with the objects inside it.
pub fn object_bytes(set: &SelectionSet) -> usize {
    fields(set)
        .map(|field| {
            FIELD_BYTES + field.response_key().node.len() + object_bytes(&field.selection_set.node)
        })
        .sum()
}

/// Introspection runs no resolver of ours, so its lists are counted at about their usual lengths.
pub fn introspection_bytes(root: &SelectionSet) -> usize {
    fn bytes(field: &Field) -> usize {
        let (items, text) = match field.name.node.as_str() {
            "types" => (70, 0),
            "fields" | "directives" => (6, 0),
            "inputFields" | "enumValues" | "args" => (2, 0),
            "description" => (1, 150),
            "sdl" => (1, 30_000),
            _ => (1, 0),
        };
        let inner = fields(&field.selection_set.node)
            .map(bytes)
            .fold(0, usize::saturating_add);
        inner
            .saturating_mul(items)
            .saturating_add(FIELD_BYTES + field.response_key().node.len() + text)
    }
    let introspective = fields(root)
        .filter(|field| matches!(field.name.node.as_str(), "__schema" | "__type" | "_service"));
    introspective.map(bytes).fold(0, usize::saturating_add)
}
