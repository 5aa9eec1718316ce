//! Finds the stored item that each submitted item of a list is. Positions say nothing: deleting the
//! first address must not hand its `verified` to the second.

use std::{
    cmp::Reverse,
    collections::{HashMap, HashSet, VecDeque},
};

use serde_json::Value;

use super::{slot::Slot, visible};
use crate::{budget, document::model::Step, domain::json};

/// For each of `sent`, its index in `stored`, or `None` for a new item. No index comes twice. Only
/// what the view can read has a say, so the result tells nothing of the rest.
pub fn match_items(item: &Slot<'_>, stored: &[Value], sent: &[Value]) -> Vec<Option<usize>> {
    let shown: Vec<_> = stored
        .iter()
        .map(|each| visible::readable(item, each, None))
        .collect();
    let mut unchanged = HashMap::<_, VecDeque<_>>::new();
    for (index, each) in shown.iter().enumerate() {
        each.iter()
            .for_each(|each| unchanged.entry(each).or_default().push_back(index));
    }
    let mut matches: Vec<_> = sent
        .iter()
        .map(|each| unchanged.get_mut(each)?.pop_front())
        .collect();

    let mut free: HashSet<_> = unchanged.into_values().flatten().collect();
    if free.is_empty() {
        return matches;
    }
    let candidates: Vec<_> = free
        .iter()
        .map(|index| (*index, Leaves::of(item, &stored[*index])))
        .collect();
    let known: HashSet<_> = candidates
        .iter()
        .flat_map(|(_, leaves)| &leaves.locked)
        .map(|(path, _)| path)
        .collect();
    let mut pairs = Vec::new();
    for (place, each) in sent
        .iter()
        .enumerate()
        .filter(|(place, _)| matches[*place].is_none())
    {
        budget::checkpoint();
        let mut leaves = Leaves::of(item, each);
        // A key that a page has added for its own use must not hide which item this is.
        leaves.locked.retain(|(path, _)| known.contains(path));
        let fit =
            |(index, stored): &(usize, Leaves)| Some((Reverse(leaves.fit(stored)?), place, *index));
        pairs.extend(candidates.iter().filter_map(fit));
    }
    pairs.sort_unstable();
    for (_, place, index) in pairs {
        if matches[place].is_none() && free.remove(&index) {
            matches[place] = Some(index);
        }
    }
    matches
}

/// The readable values in an item that hold no others, each as its path and its text.
#[derive(Default)]
struct Leaves {
    /// Their paths have no indexes, since the items of an inner list can move too.
    locked: HashSet<(String, String)>,
    editable: HashSet<(String, String)>,
}

impl Leaves {
    fn of(slot: &Slot<'_>, item: &Value) -> Self {
        let mut leaves = Self::default();
        leaves.add(slot, item, "", "");
        leaves
    }

    fn add(&mut self, slot: &Slot<'_>, value: &Value, pointer: &str, path: &str) {
        let text = match value {
            _ if !slot.is_readable => return,
            Value::Object(_) | Value::Array(_) => {
                for (step, inner) in Step::into_each(value) {
                    let path = match &step {
                        Step::Key(name) => json::pointer(path, name),
                        Step::Index(_) => json::pointer(path, "-"),
                    };
                    self.add(
                        &slot.enter(&step),
                        inner,
                        &json::pointer(pointer, step),
                        &path,
                    );
                }
                return;
            }
            Value::Number(number) if number.is_f64() => {
                json::number(number.as_f64().unwrap_or_default()).to_string()
            }
            _ => value.to_string(),
        };
        match slot.lock {
            Some(_) => self.locked.insert((path.into(), text)),
            None => self.editable.insert((pointer.into(), text)),
        };
    }

    /// `None` if this is not the stored item. Otherwise, the greater the better: locked values come
    /// first, and equal editable values decide between items whose locked ones are alike.
    fn fit(&self, stored: &Self) -> Option<(bool, bool, usize)> {
        let carries_locked = !self.locked.is_empty() && self.locked.is_subset(&stored.locked);
        let is_equal = self.editable == stored.editable;
        (carries_locked || is_equal).then(|| {
            (
                carries_locked,
                is_equal,
                self.editable.intersection(&stored.editable).count(),
            )
        })
    }
}
