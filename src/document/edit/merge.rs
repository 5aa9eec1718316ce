//! Makes one user of the stored one and the submitted data: editable values from the data, and
//! locked ones from the stored user.

use std::sync::Arc;

use foldhash::HashMap;
use serde_json::{Map, Value, json};

use super::{Base, matching, states::States, visible};
use crate::{
    document::{
        Violation,
        input::empty_secrets,
        model::{Edge, Path, Position, Types, Write},
    },
    domain::json,
};

/// What it means that a value is left out.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// It is cleared, if the view can read it.
    Data,
    /// It is kept, and null clears it.
    Patch,
    /// It is cleared: the patch has null for a value around it.
    Cleared,
}

#[derive(Default)]
pub struct Merged {
    pub user: Arc<Value>,
    pub origins: Origins,
    pub were_locked: Vec<String>,
    pub refusals: Vec<Violation>,
}

/// For each list whose items have moved, by its pointer, the stored index of each item.
#[derive(Default)]
pub struct Origins(HashMap<String, Vec<Option<usize>>>);

impl Origins {
    /// `None` inside a new item.
    pub fn stored_pointer(&self, pointer: &str) -> Option<String> {
        let mut stored = String::new();
        for (outer, step) in json::pointers_to(pointer).zip(pointer.split('/').skip(1)) {
            stored = match self.0.get(outer) {
                Some(indexes) => {
                    json::pointer(&stored, (*indexes.get(step.parse::<usize>().ok()?)?)?)
                }
                None => stored + "/" + step,
            };
        }
        Some(stored)
    }
}

pub fn merge(base: &Base<'_>, sent: &Arc<Value>, mode: Mode) -> Merged {
    let root = base.context.root;
    if base.stored.is_none() && is_all_writable(root, sent) {
        return Merged {
            user: sent.clone(),
            ..Merged::default()
        };
    }
    let mut merger = Merger {
        before: &base.states,
        found: Merged::default(),
    };
    let sides = Sides {
        stored: base.stored.map(|stored| &**stored),
        // Null is what a page is given for a user who is no object and whom it cannot write.
        sent: Some(&**sent).filter(|sent| !(sent.is_null() && root.is_always_locked())),
        mode,
        path: Path::Root,
    };
    Merged {
        user: merger.value(root, sides).unwrap_or_default().into(),
        ..merger.found
    }
}

/// Whether the view may write every value in the data. A new user is then the data itself, with no
/// copy.
fn is_all_writable(position: Position<'_>, sent: &Value) -> bool {
    !position.is_always_locked()
        && position.types.meets(Types::of(sent))
        && match sent {
            Value::Object(members) => (position.with_members(members))
                .all(|(member, inner)| is_all_writable(member, inner)),
            Value::Array(items) => (items.iter().enumerate())
                .all(|(index, inner)| is_all_writable(position.item(index), inner)),
            // It may only keep the place of a tuple's item.
            Value::Null => position.read,
            Value::String(_) => !empty_secrets::is_one(sent, position),
            _ => true,
        }
}

/// One value, in the stored user and in the data.
#[derive(Clone, Copy)]
struct Sides<'v, 'p> {
    stored: Option<&'v Value>,
    sent: Option<&'v Value>,
    mode: Mode,
    path: Path<'p>,
}

/// Its methods give `None` for a value that is absent.
struct Merger<'a> {
    before: &'a States,
    found: Merged,
}

impl Merger<'_> {
    fn refuse(&mut self, path: Path<'_>, keyword: &str, params: Value) {
        (self.found.refusals).push(Violation::new(path.pointer(), keyword, params));
    }

    fn value(&mut self, position: Position<'_>, mut sides: Sides<'_, '_>) -> Option<Value> {
        let Sides {
            stored, sent, path, ..
        } = sides;
        if position.is_locked(stored) {
            if sent.is_some_and(|sent| !visible::is_sent_back(position, stored, sent, sides.mode)) {
                self.refuse(path, "permission", json!({}));
            }
            return stored.cloned();
        }
        // Left out, a password that can be read would be cleared.
        if position.read && sent.is_some_and(|sent| empty_secrets::is_one(sent, position)) {
            return stored.cloned();
        }
        let pointer = (position.is_conditional && !self.before.is_empty()).then(|| path.pointer());
        let was_locked = |pointer: &String| {
            let stored_pointer = self.found.origins.stored_pointer(pointer);
            stored_pointer.is_some_and(|pointer| self.before.get(&pointer).is_some())
        };
        let locked_pointer = pointer.filter(was_locked);
        // The page did not offer it, so leaving it out clears nothing.
        if locked_pointer.is_some() && sent.is_none() {
            return stored.cloned();
        }
        if sides.mode == Mode::Patch && sent.is_some_and(Value::is_null) {
            (sides.sent, sides.mode) = (None, Mode::Cleared);
        }
        let outcome = self.editable(position, sides);
        let is_changed = |_: &String| !position.read || outcome.as_ref() != stored;
        self.found
            .were_locked
            .extend(locked_pointer.filter(is_changed));
        outcome
    }

    fn editable(&mut self, position: Position<'_>, sides: Sides<'_, '_>) -> Option<Value> {
        let Sides { stored, mode, .. } = sides;
        let Some(sent) = sides.sent else {
            return match stored? {
                stored if mode == Mode::Patch || mode == Mode::Data && !position.read => {
                    Some(stored.clone())
                }
                _ if position.is_entry => None,
                // Pages leave out a group whose fields are all empty. Its locked values stay, unless
                // the group cannot be there without the cleared ones.
                stored @ Value::Object(_) => self.object(position, sides).filter(|rest| {
                    json::children(rest).next().is_some()
                        && (rest == stored || !may_require_editable(position))
                }),
                Value::Array(_) => self
                    .list(position, sides)
                    .filter(|rest| rest.get(0).is_some()),
                _ => None,
            };
        };
        let has_its_type = position.types.meets(Types::of(sent));
        let has_rules = has_its_type && !position.applicable.is_empty();
        match sent {
            Value::Object(_) if has_rules || has_its_type && mode == Mode::Patch => {
                return self.object(position, sides);
            }
            Value::Array(_) if has_rules => return self.list(position, sides),
            _ => {}
        }
        if stored.is_some_and(|stored| visible::is_shown_as(position, stored, sent)) {
            return stored.cloned();
        }
        if !has_its_type && position.types != Types::NONE {
            self.refuse(
                sides.path,
                "type",
                json!({ "types": position.types.names() }),
            );
        }
        Some(sent.clone())
    }

    /// The keys keep their stored order.
    fn object(&mut self, position: Position<'_>, sides: Sides<'_, '_>) -> Option<Value> {
        let [stored, sent] = [sides.stored, sides.sent].map(|side| side?.as_object());
        let mut members = Map::with_capacity(stored.or(sent).map_or(0, Map::len));
        for (name, inner, stored, sent) in paired(position, stored, sent) {
            let path = Path::Key(&sides.path, name);
            let outcome = if inner.write == Write::Undeclared {
                if sent.is_some() {
                    self.refuse(path, closing_keyword(position), json!({}));
                }
                stored.cloned()
            } else {
                self.value(
                    inner,
                    Sides {
                        stored,
                        sent,
                        path,
                        ..sides
                    },
                )
            };
            if let Some(value) = outcome {
                members.insert(name.clone(), value);
            }
        }
        Some(members.into())
    }

    fn list(&mut self, position: Position<'_>, sides: Sides<'_, '_>) -> Option<Value> {
        let [stored, sent] = [sides.stored, sides.sent].map(matching::items);
        let origins = matching::origins(position, stored, sent);
        if matching::loses_secrets(position, stored, sent, &origins) {
            self.refuse(sides.path, "conflict", json!({}));
        }
        if !stored.is_empty() && !matching::are_in_place(&origins) {
            (self.found.origins.0).insert(sides.path.pointer(), origins.clone());
        }
        let mut items = Vec::with_capacity(origins.len());
        for (index, origin) in origins.into_iter().enumerate() {
            let item = position.item(index);
            let stored = origin.and_then(|origin| stored.get(origin));
            let keeps_a_place = |sent: &&Value| {
                let is_empty_and_locked = item.is_always_locked() && stored.is_none();
                sent.is_null() && origin.is_some() && (!item.read || is_empty_and_locked)
            };
            let inner = Sides {
                stored,
                sent: sent.get(index).filter(|sent| !keeps_a_place(sent)),
                // A patch replaces a list as a whole.
                mode: if sides.mode == Mode::Patch {
                    Mode::Data
                } else {
                    sides.mode
                },
                path: Path::Index(&sides.path, index),
            };
            // A page needs the item in order to draw its input, so it cannot count as left out.
            if origin.is_none() && empty_secrets::is_one(&sent[index], item) {
                self.refuse(inner.path, "required", json!({}));
                items.push(Some(sent[index].clone()));
                continue;
            }
            items.push(self.value(item, inner));
        }
        Some(visible::without_gaps(items))
    }
}

/// Each member of either object: its name and position, and its stored and sent values. The stored
/// ones come first.
fn paired<'a, 'v>(
    position: Position<'a>,
    stored: Option<&'v Map<String, Value>>,
    sent: Option<&'v Map<String, Value>>,
) -> Vec<(
    &'v String,
    Position<'a>,
    Option<&'v Value>,
    Option<&'v Value>,
)> {
    let mut all = Vec::with_capacity(stored.map_or(0, Map::len) + sent.map_or(0, Map::len));
    if let Some(stored) = stored {
        let members = stored.keys().zip(position.with_members(stored));
        all.extend(members.map(|(name, (inner, value))| (name, inner, Some(value), None)));
    }
    let (mut next, count) = (0, all.len());
    // Both mostly have the same order, so the next stored name is tried before a look-up.
    let mut indexes = None;
    for (name, value) in sent.into_iter().flatten() {
        let index = if next < count && all[next].0 == name {
            Some(next)
        } else {
            let of_stored = || HashMap::from_iter(stored.into_iter().flat_map(Map::keys).zip(0..));
            indexes.get_or_insert_with(of_stored).get(name).copied()
        };
        match index {
            Some(index) => (all[index].3, next) = (Some(value), index + 1),
            None => all.push((name, position.member(name), None, Some(value))),
        }
    }
    all
}

fn may_require_editable(group: Position<'_>) -> bool {
    let mut names = group
        .possible
        .iter()
        .flat_map(|id| group.graph[*id].required());
    names.any(|name| !group.member(name).may_be_locked())
}

/// The keyword of an undeclared key's violation.
fn closing_keyword(object: Position<'_>) -> &'static str {
    let has = |edge: &Edge| {
        object
            .certain
            .iter()
            .any(|id| object.graph[*id].edge(edge).is_some())
    };
    let used = [Edge::Additional, Edge::UnevaluatedProperties]
        .into_iter()
        .find(has);
    used.unwrap_or(Edge::Additional).keyword()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::document::{Compiled, View};

    #[test]
    fn members_are_paired_by_name_in_any_order() {
        let compiled = Compiled::new("{}").unwrap();
        let root = compiled.root(View::default()).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let [stored, sent] = ["stored", "sent"].map(|side| {
                let mut names = ["a", "b", "c", "d", "e"];
                random.shuffle(&mut names);
                let names = names.into_iter().take(random.usize(..6));
                Map::from_iter(names.map(|name| (name.into(), json!([side, name]))))
            });
            let added = sent.keys().filter(|name| !stored.contains_key(*name));
            let expected = stored.keys().chain(added);
            let expected = expected.map(|name| (name, stored.get(name), sent.get(name)));
            let found = paired(root, Some(&stored), Some(&sent)).into_iter();
            assert!(
                found
                    .map(|(name, _, old, new)| (name, old, new))
                    .eq(expected)
            );
        }
    }
}
