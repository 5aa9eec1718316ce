//! Warnings about lists whose items cannot be told apart.

use std::collections::HashSet;

use super::{Warnings, quoted};
use crate::document::{
    Severity,
    model::{Graph, Slots, Types, View},
};

/// The graph's expansion must have been checked.
pub fn warn_about_lists(graph: &Graph, warnings: &mut Warnings) {
    let slots = Slots::new(View::OWN_PROFILE);
    let (mut seen, mut waiting) = (HashSet::new(), vec![slots.root(graph)]);
    while let Some(place) = waiting.pop() {
        if place.is_always_locked() || place.possible.is_empty() || !seen.insert(place.id()) {
            continue;
        }
        waiting.extend(place.inner_places());
        let pointer = graph[place.possible[0]].pointer.clone().unwrap_or_default();
        match place.item_key() {
            _ if !place.types.meets(Types::ARRAY) => {}
            Some(key) if place.read && place.item_id() != Some(key) => warnings.add(
                Severity::StopsApply,
                pointer + "/x-form/key",
                format!(
                    "This is ignored. The items have no property {} that the user can read",
                    quoted(key)
                ),
            ),
            _ if place.lacks_item_id() => warnings.add(
                Severity::Advice,
                pointer,
                "These items have values that the user cannot read, and no id, so the user can \
                 remove a stored item but not edit it. Add a read-only \"id\" to the items, or \
                 name their id in \"x-form\": {\"key\": …} on the list",
            ),
            _ => {}
        }
    }
}
