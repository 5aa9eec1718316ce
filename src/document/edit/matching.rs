//! Finds the stored item that each submitted item of a list is, by look-ups alone. Positions say
//! nothing: deleting the first address must not hand its `verified` to the second.

use std::collections::VecDeque;

use foldhash::HashMap;
use serde_json::{Value, json};

use super::visible;
use crate::{
    budget,
    document::model::{Position, Write},
    domain::json,
};

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Stored,
    Sent,
}

/// What happens when several stored items fit.
#[derive(Clone, Copy, PartialEq)]
enum Ties {
    First,
    Unmatched,
}

pub fn items(list: Option<&Value>) -> &[Value] {
    list.and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// For each item of the new list, its index in `stored`, or `None` if it is new. No index comes
/// twice. Only what the view can read has a say, so the result tells nothing of the rest.
pub fn origins(list: Position<'_>, stored: &[Value], sent: &[Value]) -> Vec<Option<usize>> {
    let item = list.item(usize::MAX);
    // A tuple's items are told apart by their places, and so are items that cannot be moved.
    let placed = match item.is_always_locked() {
        true => stored.len().max(sent.len()),
        false => list.tuple_length(),
    };
    let mut origins: Vec<_> = (0..placed).map(Some).collect();
    origins.resize(placed.max(sent.len()), None);
    let mut free: Vec<_> = (placed..stored.len()).filter(|_| item.read).collect();
    if free.is_empty() {
        return origins;
    }
    let mut match_by = |ties: Ties, key: &dyn Fn(&Value, Side) -> Option<Value>| {
        if free.is_empty() || !origins.contains(&None) {
            return;
        }
        let mut by_key = HashMap::<_, VecDeque<_>>::default();
        for index in free.drain(..) {
            let text = key(&stored[index], Side::Stored).map(|key| key.to_string());
            by_key.entry(text).or_default().push_back(index);
        }
        for (origin, each) in origins
            .iter_mut()
            .zip(sent)
            .filter(|(origin, _)| origin.is_none())
        {
            let text = key(each, Side::Sent).map(|key| key.to_string());
            *origin = text
                .and_then(|text| by_key.get_mut(&Some(text)))
                .filter(|found| ties == Ties::First || found.len() == 1)
                .and_then(VecDeque::pop_front);
        }
        free.extend(by_key.into_values().flatten());
        free.sort_unstable();
    };
    let id = list.item_id();
    if let Some(name) = id {
        let id = |each: &Value| part(item.member(name), id_of(each, name)?, Write::No);
        // Of two items with one id, the untouched one is the stored one.
        match_by(Ties::First, &|each, _| {
            Some(json!([id(each)?, part(item, each, Write::Yes)]))
        });
        match_by(Ties::Unmatched, &|each, _| id(each));
    }
    // A `setOnce` value or a password tells equal items apart.
    // An item that lacks or changes one is still found.
    match_by(Ties::First, &|each, _| {
        Some(part(item, each, Write::Once).unwrap_or_default())
    });
    match_by(Ties::First, &|each, _| part(item, each, Write::Yes));
    // An administrator who may write the id can give an item its first one, or leave it out.
    if let Some(name) = id.filter(|name| item.member(name).is_locked_for_user()) {
        for without_id in [Side::Stored, Side::Sent] {
            match_by(Ties::First, &|each, side| {
                let mut rest = part(item, each, Write::Yes)?;
                rest.as_object_mut()?.shift_remove(name);
                (id_of(each, name).is_none() == (side == without_id)).then_some(rest)
            });
        }
    }
    origins
}

fn id_of<'v>(item: &'v Value, name: &str) -> Option<&'v Value> {
    item.get(name).filter(|id| !id.is_null())
}

/// The readable values that are no more locked than `most`, in a form whose text is the same for
/// equal values. An empty group or list is as good as none.
fn part(position: Position<'_>, value: &Value, most: Write) -> Option<Value> {
    budget::reserve_quickly(0);
    let mut part: Value = match value {
        _ if !position.read || position.write > most => return None,
        _ if position.is_password && most == Write::Yes => return None,
        Value::Object(members) => members
            .iter()
            .filter_map(|(name, inner)| Some((name, part(position.member(name), inner, most)?)))
            .collect(),
        Value::Array(items) => visible::without_gaps(
            (items.iter().enumerate())
                .map(|(index, inner)| part(position.item(index), inner, most))
                .collect(),
        ),
        Value::Number(number) if number.is_f64() => return number.as_f64().map(json::number),
        _ => return Some(value.clone()),
    };
    part.as_object_mut()
        .into_iter()
        .for_each(|members| members.sort_keys());
    let is_empty = json::children(&part).next().is_none();
    (!is_empty).then_some(part)
}

pub fn are_in_place(origins: &[Option<usize>]) -> bool {
    (origins.iter().enumerate()).all(|(index, origin)| *origin == Some(index))
}

/// Whether an item with no id of its own goes while a new one comes. That may be an edit of it,
/// which would lose the values that the person cannot see.
pub fn loses_unreadable(list: Position<'_>, stored: &[Value], origins: &[Option<usize>]) -> bool {
    if stored.is_empty() || !list.read || !origins.contains(&None) {
        return false;
    }
    let mut is_kept = vec![false; stored.len().max(origins.len())];
    origins
        .iter()
        .flatten()
        .for_each(|index| is_kept[*index] = true);
    let name = list.item_id();
    let id = |index: usize| Some(id_of(&stored[index], name?)?.to_string());
    let mut gone = (0..stored.len()).filter(|index| !is_kept[*index]);
    let mut counts = HashMap::<_, usize>::default();
    for id in gone.clone().filter_map(id) {
        *counts.entry(id).or_default() += 1;
    }
    gone.any(|index| {
        id(index).is_none_or(|id| counts[&id] > 1)
            && visible::has_unreadable(list.item(index), &stored[index])
    })
}
