//! Finds the stored item that each submitted item of a list is, by look-ups alone. Positions say
//! nothing: deleting the first address must not hand its `verified` to the second.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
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

/// What happens when several items have the same key.
#[derive(Clone, Copy, PartialEq)]
enum Ties {
    /// They are matched in order.
    First,
    /// The first sent item is matched, if only one stored item has the key.
    FirstSent,
    Unmatched,
}

pub fn items(list: Option<&Value>) -> &[Value] {
    list.and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// For each item of the new list, its index in `stored`, or `None` if it is new. No index comes
/// twice. Only what the view can read has a say, so the result tells nothing of the rest.
pub fn origins(list: Position<'_>, stored: &[Value], sent: &[Value]) -> Vec<Option<usize>> {
    let item = list.item(usize::MAX);
    // Most lists are sent back as they are, and the look-ups would find each item in its place.
    let is_unchanged = item.read && stored == sent;
    // A tuple's items are told apart by their places, and so are items that cannot be moved.
    let placed = match item.is_always_locked() {
        true => stored.len().max(sent.len()),
        false if is_unchanged => list.tuple_length().max(sent.len()),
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
        let unmatched = (0..sent.len()).filter(|index| origins[*index].is_none());
        let texts =
            unmatched.filter_map(|index| Some((index, key(&sent[index], Side::Sent)?.to_string())));
        let texts = Vec::from_iter(texts);
        let repeated = repeated(
            texts
                .iter()
                .filter(|_| ties == Ties::Unmatched)
                .map(|(_, text)| text.clone()),
        );
        for (index, text) in texts
            .into_iter()
            .filter(|(_, text)| !repeated.contains(text))
        {
            origins[index] = by_key
                .get_mut(&Some(text))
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
        // If two sent items have one locked id, the first is matched. The second is then refused,
        // so a wrong match is never saved.
        let ties = match item.member(name).is_always_locked() {
            true => Ties::FirstSent,
            false => Ties::Unmatched,
        };
        match_by(ties, &|each, _| id(each));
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

fn repeated(texts: impl Iterator<Item = String>) -> HashSet<String> {
    let mut seen = HashSet::default();
    texts.filter_map(|text| seen.replace(text)).collect()
}

fn id_of<'v>(item: &'v Value, name: &str) -> Option<&'v Value> {
    item.get(name).filter(|id| !id.is_null())
}

/// The part of an item that is compared: its readable values whose write access is `most` or wider.
/// Equal parts have the same JSON text. An empty group or list counts as absent.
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
/// which would lose the values that the person cannot see, or a password that was not typed again.
pub fn loses_secrets(
    list: Position<'_>,
    stored: &[Value],
    sent: &[Value],
    origins: &[Option<usize>],
) -> bool {
    if stored.is_empty() || !list.read || !origins.contains(&None) {
        return false;
    }
    let mut is_kept = vec![false; stored.len().max(origins.len())];
    origins
        .iter()
        .flatten()
        .for_each(|index| is_kept[*index] = true);
    let mut gone = (stored.iter().enumerate()).filter(|(index, _)| !is_kept[*index]);
    let new = (sent.iter().enumerate()).filter(|(index, _)| origins[*index].is_none());
    let name = list.item_id();
    let id = |(_, item)| Some(id_of(item, name?)?.to_string());
    let shared = repeated(gone.clone().chain(new.clone()).filter_map(id));
    let fewest = new
        .map(|(index, item)| passwords(list.item(index), item))
        .min();
    gone.any(|(index, item)| {
        let position = list.item(index);
        id((index, item)).is_none_or(|id| shared.contains(&id))
            && (visible::has_unreadable(position, item)
                || !position.is_password && Some(passwords(position, item)) > fewest)
    })
}

/// Counts the passwords in a value that are not empty.
fn passwords(position: Position<'_>, value: &Value) -> usize {
    match value {
        Value::Object(members) => (position.with_members(members))
            .map(|(member, inner)| passwords(member, inner))
            .sum(),
        Value::Array(items) => (items.iter().enumerate())
            .map(|(index, item)| passwords(position.item(index), item))
            .sum(),
        Value::String(text) => usize::from(position.is_password && !text.is_empty()),
        _ => 0,
    }
}
