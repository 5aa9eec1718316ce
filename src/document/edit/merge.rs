//! Makes one user of the stored one and the submitted data: editable values from the data, and
//! locked ones from the stored user.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::{
    matching::match_items,
    slot::Slot,
    states::{State, States},
    visible,
};
use crate::{
    budget,
    document::{Violation, model::Step},
    domain::json,
};

pub struct Merged {
    pub user: Value,
    pub origins: Origins,
    /// Outer values first.
    pub held: Vec<Held>,
    /// The groups that the edit has removed, by their pointers, each with its locked values.
    pub removed_groups: IndexMap<String, Value>,
    /// For the locked values that the data tried to change.
    pub refusals: Vec<Violation>,
}

/// A value that a condition had hidden or made read-only before the edit. It stays as it is stored,
/// unless the edit makes it editable.
pub struct Held {
    pub pointer: String,
    pub stored: Option<Value>,
    pub edited: Option<Value>,
    /// It was read-only, and the data has another value for it.
    pub is_contested: bool,
}

/// Where the values of the new user are in the stored one.
#[derive(Default)]
pub struct Origins {
    /// For each edited list, by its pointer, the stored index of each item.
    lists: HashMap<String, Vec<Option<usize>>>,
    /// The pointers of the [`Held`] values that are still as they are stored, with no item moved.
    pub held: HashSet<String>,
}

impl Origins {
    /// `None` inside a new item.
    pub fn stored_pointer(&self, pointer: &str) -> Option<String> {
        let (mut new, mut stored) = (String::new(), String::new());
        for name in json::steps(pointer) {
            if self.held.contains(&new) {
                return Some(stored + &pointer[new.len()..]);
            }
            stored = match self.lists.get(&new) {
                Some(indexes) => {
                    json::pointer(&stored, (*indexes.get(name.parse::<usize>().ok()?)?)?)
                }
                None => json::pointer(&stored, &name),
            };
            new = json::pointer(&new, name);
        }
        Some(stored)
    }
}

/// `before` is the stored user's layout.
pub fn merge(root: &Slot<'_>, stored: &Value, sent: &Value, before: &States<'_>) -> Merged {
    let mut merger = Merger {
        before,
        merged: Merged {
            user: Value::Null,
            origins: Origins::default(),
            held: Vec::new(),
            removed_groups: IndexMap::new(),
            refusals: Vec::new(),
        },
    };
    let user = if stored.is_object() && !sent.is_object() {
        merger
            .merged
            .refusals
            .push(Violation::new("", "type", json!({ "types": ["object"] })));
        Some(stored.clone())
    } else {
        // Null is what a page is given for a locked value that is no object.
        let sent = Some(sent).filter(|sent| root.lock.is_none() || !sent.is_null());
        merger.value(
            root,
            Sides {
                stored: Some(stored),
                sent,
                pointer: "",
                stored_pointer: Some(""),
            },
        )
    };
    Merged {
        user: user.unwrap_or_default(),
        ..merger.merged
    }
}

/// One value, in the stored user and in the data.
#[derive(Clone, Copy)]
struct Sides<'a> {
    stored: Option<&'a Value>,
    sent: Option<&'a Value>,
    pointer: &'a str,
    /// `None` inside a new item.
    stored_pointer: Option<&'a str>,
}

struct Merger<'a> {
    before: &'a States<'a>,
    merged: Merged,
}

impl Merger<'_> {
    fn value(&mut self, slot: &Slot<'_>, sides: Sides<'_>) -> Option<Value> {
        budget::checkpoint();
        let Sides {
            stored,
            sent,
            pointer,
            ..
        } = sides;
        let is_changed = || sent.is_some_and(|sent| !visible::is_sent_back(slot, stored, sent));
        if let Some(lock) = slot.lock {
            if is_changed() {
                self.merged
                    .refusals
                    .push(Violation::new(pointer, lock.keyword(), json!({})));
            }
            return stored.cloned();
        }
        let is_contested = match sides
            .stored_pointer
            .and_then(|pointer| self.before.get(pointer))
        {
            Some(State::ReadOnly) => is_changed(),
            Some(State::Hidden) if stored.is_some() => false,
            _ => return self.editable(slot, sides),
        };
        let place = self.merged.held.len();
        let edited = self.editable(slot, sides);
        let held = Held {
            pointer: pointer.into(),
            stored: stored.cloned(),
            edited,
            is_contested,
        };
        self.merged.origins.held.insert(pointer.into());
        self.merged.held.insert(place, held);
        stored.cloned()
    }

    fn editable(&mut self, slot: &Slot<'_>, sides: Sides<'_>) -> Option<Value> {
        match (sides.stored, sides.sent) {
            // The page was never given it, so leaving it out clears nothing.
            (stored, None) if !slot.is_readable => stored.cloned(),
            (_, Some(Value::Object(_))) => Some(self.object(slot, sides).into()),
            (_, Some(Value::Array(items))) => Some(self.list(slot, sides, items).into()),
            (_, None) if slot.is_entry => None,
            // Pages leave out a group whose fields are all empty. Its locked values stay, unless
            // the group cannot be there without the cleared ones.
            (Some(stored @ Value::Object(_)), None) => {
                let rest = Value::from(self.object(slot, sides));
                let has_locked = json::children(&rest).next().is_some();
                if has_locked && rest != *stored && slot.may_require_editable() {
                    self.merged
                        .removed_groups
                        .insert(sides.pointer.into(), rest);
                    return None;
                }
                has_locked.then_some(rest)
            }
            (Some(Value::Array(_)), None) => {
                let rest = self.list(slot, sides, &[]);
                (!rest.is_empty()).then(|| rest.into())
            }
            (Some(stored), Some(sent)) if slot.is_readable && json::is_same(stored, sent) => {
                Some(stored.clone())
            }
            (_, sent) => sent.cloned(),
        }
    }

    /// The keys keep their stored order.
    fn object(&mut self, slot: &Slot<'_>, sides: Sides<'_>) -> Map<String, Value> {
        let empty = Map::new();
        let [stored, sent] = [sides.stored, sides.sent]
            .map(|side| side.and_then(Value::as_object).unwrap_or(&empty));
        let names = stored
            .keys()
            .chain(sent.keys().filter(|name| !stored.contains_key(*name)));
        let refused_before = self.merged.refusals.len();
        let member = |name: &String| {
            let stored_pointer = sides.stored_pointer.map(|outer| json::pointer(outer, name));
            let inner = Sides {
                stored: stored.get(name),
                sent: sent.get(name),
                pointer: &json::pointer(sides.pointer, name),
                stored_pointer: stored_pointer.as_deref(),
            };
            Some((name.clone(), self.value(&slot.member(name), inner)?))
        };
        let members = names.filter_map(member).collect();
        // The order of refusals must not tell which secret values are stored.
        self.merged.refusals[refused_before..]
            .sort_by(|one, other| one.pointer.cmp(&other.pointer));
        members
    }

    fn list(&mut self, slot: &Slot<'_>, sides: Sides<'_>, sent: &[Value]) -> Vec<Value> {
        let stored = sides
            .stored
            .and_then(Value::as_array)
            .map_or(&[][..], Vec::as_slice);
        let tuple = slot.tuple_length();
        let rest = slot.enter(&Step::Index(tuple));
        // A tuple's items are told apart by their places, and so are items that cannot be moved.
        let placed = if rest.lock.is_some() {
            stored.len().max(sent.len())
        } else {
            tuple
        };
        let after = |items: &'_ [Value]| placed.min(items.len());
        let matches = match_items(&rest, &stored[after(stored)..], &sent[after(sent)..]);
        let origins: Vec<_> = (0..placed)
            .map(Some)
            .chain(matches.into_iter().map(|found| Some(placed + found?)))
            .collect();
        let mut items = Vec::new();
        for (index, origin) in origins.iter().enumerate() {
            let own = (index < tuple).then(|| slot.enter(&Step::Index(index)));
            let item = own.as_ref().unwrap_or(&rest);
            let stored_pointer = sides
                .stored_pointer
                .zip(*origin)
                .map(|(outer, origin)| json::pointer(outer, origin));
            let keeps_a_place = |sent: &&Value| {
                let is_empty_and_locked = item.lock.is_some() && index >= stored.len();
                index < placed && sent.is_null() && (!item.is_readable || is_empty_and_locked)
            };
            let inner = Sides {
                stored: origin.and_then(|origin| stored.get(origin)),
                sent: sent.get(index).filter(|sent| !keeps_a_place(sent)),
                pointer: &json::pointer(sides.pointer, index),
                stored_pointer: stored_pointer.as_deref(),
            };
            items.push(self.value(item, inner));
        }
        self.merged
            .origins
            .lists
            .insert(sides.pointer.into(), origins);
        visible::without_gaps(items)
    }
}
