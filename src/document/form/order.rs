//! Puts the fields of one object in order.

use indexmap::IndexMap;
use serde_json::Value;

use crate::{
    document::{conditions::Triggers, model::triggers},
    domain::json,
};

/// Where json-editor puts a property that has no `propertyOrder` of its own.
const DEFAULT_RANK: f64 = 1000.0;

/// A property's index among the members, and that of the member which it depends on.
pub struct Placed {
    pub index: usize,
    pub leader: Option<usize>,
}

/// A conditional field follows the last one that it depends on, unless the author gave it a place.
/// `listed` is the object's own list of names, and `ranks` has each member's `propertyOrder`.
pub fn arrange(
    pointer: &str,
    members: &IndexMap<&str, Triggers>,
    listed: Option<&Value>,
    ranks: &[Option<f64>],
) -> Vec<Placed> {
    let listed: IndexMap<_, _> = listed
        .into_iter()
        .flat_map(json::children)
        .filter_map(Value::as_str)
        .zip(0..)
        .collect();
    let place = |index: usize| listed.get(members.keys()[index]).copied();
    let leader = |index: usize| {
        let names = members[index]
            .iter()
            .filter_map(|trigger| json::steps(triggers::below(trigger, pointer)?).next());
        names
            .filter_map(|name| members.get_index_of(name.as_str()))
            .filter(|other| *other != index)
            .max()
    };
    let mut sorted: Vec<_> = (0..members.len()).collect();
    let key = |index: usize| {
        (
            place(index).unwrap_or(usize::MAX),
            ranks[index].unwrap_or(DEFAULT_RANK),
        )
    };
    sorted.sort_by(|one, other| {
        key(*one)
            .partial_cmp(&key(*other))
            .unwrap_or(std::cmp::Ordering::Equal)
    });

    let mut leading = Vec::new();
    let mut followers = vec![Vec::new(); members.len()];
    for index in sorted.iter().copied() {
        match leader(index).filter(|_| place(index).is_none() && ranks[index].is_none()) {
            Some(leader) => followers[leader].push(index),
            None => leading.push(index),
        }
    }
    // Fields that depend on each other in a circle have no leader, and come last.
    let mut waiting: Vec<_> = leading.into_iter().chain(sorted).rev().collect();
    let mut placed = IndexMap::new();
    while let Some(index) = waiting.pop() {
        if !placed.contains_key(&index) {
            placed.insert(
                index,
                Placed {
                    index,
                    leader: leader(index),
                },
            );
            waiting.extend(followers[index].iter().rev());
        }
    }
    placed.into_values().collect()
}
