//! The JSON text of a form's fields, kept for each layout and selection. Resolving them takes a
//! future for each of hundreds of leaves, and gives the same text every time.

use std::sync::Arc;

use async_graphql::parser::types::{Selection, SelectionSet};

use crate::{
    budget::{Cache, Lookups},
    document::Layout,
    domain::{Caller, Permissions, Today},
};

const CACHE_BYTES: u64 = 4 << 20;
/// A larger form would push out many ordinary ones.
const MAX_LAYOUT_BYTES: usize = 512 << 10;
const MAX_TEXT_BYTES: usize = 256 << 10;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    layout: u64,
    today: Today,
    permissions: Permissions,
    selection: String,
}

pub struct RenderedFields(Cache<Key, Arc<str>>);

impl RenderedFields {
    pub fn new() -> Self {
        Self(Cache::new("form_fields", CACHE_BYTES))
    }

    /// `selection` has been merged, and nothing in it takes arguments.
    pub fn key(layout: &Layout, today: Today, caller: &Caller, selection: &SelectionSet) -> Key {
        let mut text = String::with_capacity(512);
        describe(selection, &mut text);
        Key {
            layout: layout.id,
            today,
            permissions: caller.permissions,
            selection: text,
        }
    }

    /// Not if a limit could be a date that a person has entered.
    pub fn may_keep(layout: &Layout) -> bool {
        layout.bytes() <= MAX_LAYOUT_BYTES && !layout.reads_dates
    }

    pub fn get(&self, key: &Key) -> Option<Arc<str>> {
        self.0.get(key, Lookups::Counted)
    }

    pub fn insert(&self, key: Key, text: String) {
        let bytes = text.len() + key.selection.capacity();
        if bytes <= MAX_TEXT_BYTES {
            self.0.insert(key, text.into(), bytes);
        }
    }
}

fn describe(selection: &SelectionSet, text: &mut String) {
    for item in &selection.items {
        if let Selection::Field(field) = &item.node {
            let field = &field.node;
            text.extend([
                field.alias.as_ref().map_or("", |alias| &alias.node),
                ":",
                &field.name.node,
                "{",
            ]);
            describe(&field.selection_set.node, text);
            text.push('}');
        }
    }
}
