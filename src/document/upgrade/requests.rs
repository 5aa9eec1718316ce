//! Applies the steps to the values of one request: the stored user, what was sent, and the user to save.

use serde_json::{Map, Value};

use super::{Action, Effects, FieldPath, Input, Prepared, Tree, Upgrade};
use crate::{
    document::{
        edit::visible::readable,
        model::{Position, Types},
    },
    domain::{Error, Result, digits::Digits, json},
};

/// What a view has sent.
#[derive(Clone, Copy)]
pub struct Sent<'a> {
    pub value: &'a Value,
    pub is_patch: bool,
    pub root: Position<'a>,
    /// Upgraded already.
    pub stored: Option<&'a Value>,
}

/// Each method that gives a value gives `None` if no step touches it.
impl Upgrade {
    pub fn value(&self, value: &Value, input: Input<'_>, digits: Option<&Digits>) -> Option<Value> {
        Some(self.with_effects(value, input, digits)?.0)
    }

    /// Data in an old shape comes from an app that knows nothing of the new one. So it must not undo
    /// what it cannot see.
    pub fn sent(&self, sent: Sent<'_>, digits: Option<&Digits>) -> Result<Option<Value>> {
        let Sent { root, is_patch, .. } = sent;
        let input = Input::Sent { root, is_patch };
        let Some((mut value, effects)) = self.with_effects(sent.value, input, digits) else {
            return Ok(None);
        };
        let is_wrapped = |step: &&Prepared| {
            step.step.action == Action::Convert(Types::ARRAY) && effects.has_touched(step.index)
        };
        let mut lists = self
            .changes
            .iter()
            .filter(is_wrapped)
            .flat_map(|step| &step.destination);
        if let Some(path) = lists.find(|path| sent.would_lose_items(path)) {
            return Err(Error::Invalid(format!(
                "{} is a list now, and the stored user may have several values in it. Send it as a list",
                path.name()
            )));
        }
        for step in self.changes.iter().chain(&self.fills) {
            let Some(path) = step
                .destination
                .as_ref()
                .filter(|path| path.list_item().is_empty())
            else {
                continue;
            };
            let (pointer, is_touched) = (path.to_string(), effects.has_touched(step.index));
            match (&step.step.action, value.pointer_mut(&pointer)) {
                (Action::Fill(_), None) if !is_patch => {
                    json::set(&mut value, &pointer, sent.editable(path).as_ref())
                }
                // An old app knows only the list's first item, so the other stored items are kept.
                (Action::Convert(Types::ARRAY), Some(Value::Array(items))) if is_touched => {
                    let mut others = sent.later_items(path);
                    others.retain(|item| items.first() != Some(item));
                    items.append(&mut others);
                }
                (Action::Move(_), Some(cleared @ Value::Null)) if is_patch && is_touched => {
                    let others = sent.later_items(path);
                    if !others.is_empty() && self.becomes_a_list(step) {
                        *cleared = others.into();
                    } else {
                        sent.clear_emptied_groups(&mut value, path);
                    }
                }
                _ => {}
            }
        }
        Ok(Some(value))
    }

    /// Whether a later step makes a list of the value that this one moves.
    fn becomes_a_list(&self, moved: &Prepared) -> bool {
        self.changes.iter().any(|other| {
            other.index > moved.index
                && other.step.action == Action::Convert(Types::ARRAY)
                && other.destination == moved.destination
        })
    }

    fn with_effects(
        &self,
        value: &Value,
        input: Input<'_>,
        digits: Option<&Digits>,
    ) -> Option<(Value, Effects)> {
        if self.is_empty() {
            return None;
        }
        let mut tree = Tree::Value(value);
        let effects = self.run(&mut tree, input, digits);
        effects.is_changed().then(|| (tree.to_value(), effects))
    }

    /// The pointers of each `move` whose value the view may know of.
    pub fn moves(&self, root: Position<'_>) -> Vec<(String, String)> {
        let is_known = |each: &&Prepared| {
            each.final_place(root)
                .is_some_and(|place| !place.is_secret())
        };
        let known = self.changes.iter().filter(is_known);
        let pointers = known
            .filter_map(|each| Some((each.step.path.to_string(), each.step.target()?.to_string())));
        pointers.collect()
    }
}

impl Sent<'_> {
    /// The stored value, as a page that may edit it would send it back.
    fn editable(&self, path: &FieldPath) -> Option<Value> {
        let stored = path.first_in(self.stored?)?;
        let place = path
            .position(self.root)
            .filter(|place| !place.is_locked(Some(stored)))?;
        readable(place, stored, None)
    }

    /// All but the first of a stored list's items.
    fn later_items(&self, path: &FieldPath) -> Vec<Value> {
        match self.editable(path) {
            Some(Value::Array(items)) => items.into_iter().skip(1).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a stored list may have later items that cannot be kept. Inside another list, it is not
    /// yet known which item is which. For a list that the view cannot read, the answer must not depend
    /// on its length.
    fn would_lose_items(&self, path: &FieldPath) -> bool {
        let Some((stored, place)) = self.stored.zip(path.position(self.root)) else {
            return false;
        };
        let mut found = !place.read;
        if !path.list_item().is_empty() {
            Tree::Value(stored).each(path, &mut |list| {
                found |= list.items().is_some_and(|all| all.len() > 1)
            });
        }
        found
    }

    /// A patch that clears a value must not leave, or make, an empty group that the value has moved to.
    fn clear_emptied_groups(&self, patch: &mut Value, path: &FieldPath) {
        for group in (1..path.len())
            .rev()
            .map(|depth| FieldPath::from(&path[..depth]))
        {
            let stored = self
                .stored
                .and_then(|user| group.first_in(user)?.as_object());
            let clears_all = |sent: &Map<_, _>| {
                sent.values().all(Value::is_null)
                    && stored
                        .into_iter()
                        .flatten()
                        .all(|(name, _)| sent.contains_key(name))
            };
            if group.is_required(self.root)
                || !group
                    .first_in(patch)
                    .and_then(Value::as_object)
                    .is_some_and(clears_all)
            {
                return;
            }
            json::set(patch, &group.to_string(), Some(&Value::Null));
        }
    }
}
