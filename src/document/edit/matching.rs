//! Finds the stored item that each submitted item of a list is. Positions say nothing: deleting the
//! first address must not hand its `verified` to the second.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap, HashSet, VecDeque},
};

use serde_json::Value;

use super::{slot::Slot, visible};
use crate::{budget, document::model::Step, domain::json};

/// Comparing two texts takes quadratic time.
const COMPARED_BYTES: usize = 48;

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
    if free.is_empty() || matches.iter().all(Option::is_some) {
        return matches;
    }
    let all: Vec<_> = stored.iter().map(|each| Leaves::of(item, each)).collect();
    let mut uses = HashMap::<_, usize>::new();
    for leaf in all.iter().flat_map(|leaves| &leaves.locked) {
        *uses.entry(leaf).or_default() += 1;
    }
    let known: HashSet<_> = uses.keys().map(|(path, _)| path).collect();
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
        let ids = leaves
            .locked
            .iter()
            .filter(|leaf| could_be_id(leaf) && uses.get(leaf) == Some(&1));
        let ids: Vec<_> = ids.collect();
        let fit = |index: &usize| Some((Reverse(leaves.fit(&all[*index], &ids)?), place, *index));
        pairs.extend(free.iter().filter_map(fit));
    }
    pairs.sort_unstable();
    for (_, place, index) in pairs {
        if matches[place].is_none() && free.remove(&index) {
            matches[place] = Some(index);
        }
    }
    matches
}

/// A value that holds no others, as its path and its text.
type Leaf = (String, String);

/// The readable values in an item.
#[derive(Default)]
struct Leaves {
    /// Their paths have no indexes, since the items of an inner list can move too.
    locked: HashSet<Leaf>,
    editable: BTreeMap<String, String>,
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
            Some(_) => drop(self.locked.insert((path.into(), text))),
            None => drop(self.editable.insert(pointer.into(), text)),
        }
    }

    /// `None` if this is not the stored item. `ids` are those of its locked values that only one
    /// stored item has.
    fn fit(&self, stored: &Self, ids: &[&Leaf]) -> Option<Fit> {
        let has_all_locked = !self.locked.is_empty() && self.locked.is_subset(&stored.locked);
        let has_id = ids.iter().any(|id| stored.locked.contains(*id));
        let is_equal = self.editable == stored.editable;
        let likeness = |(pointer, text): (&String, &String)| {
            Some(strsim::jaro(
                start(text),
                start(stored.editable.get(pointer)?),
            ))
        };
        let is_same =
            |(pointer, text): &(&String, &String)| stored.editable.get(*pointer) == Some(text);
        (has_all_locked || has_id || is_equal).then(|| Fit {
            has_all_locked,
            has_id,
            is_equal,
            equal_values: self.editable.iter().filter(is_same).count(),
            likeness: (1000.0 * self.editable.iter().filter_map(likeness).sum::<f64>()) as u64,
        })
    }
}

/// How well a submitted item fits a stored one. Earlier fields count before later ones.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    has_all_locked: bool,
    /// This finds an item whose other locked values have changed since the page was loaded.
    has_id: bool,
    /// In all editable values.
    is_equal: bool,
    equal_values: usize,
    /// Of the editable values' texts.
    likeness: u64,
}

fn start(text: &str) -> &str {
    &text[..text.floor_char_boundary(COMPARED_BYTES)]
}

/// A flag says too little, and a value in an inner list can move to another item.
fn could_be_id((path, text): &Leaf) -> bool {
    !matches!(text.as_str(), "true" | "false" | "null") && !path.split('/').any(|step| step == "-")
}
