//! The parts of a user that a page is given.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::{Edit, Mode};
use crate::{
    document::model::{Path, Position},
    domain::json,
};

impl Edit<'_> {
    /// What to submit for the new user. Locked and hidden values are left out, except inside a list,
    /// where they are part of what tells the items apart.
    pub fn submittable(&self) -> Arc<Value> {
        let Some(stored) = self.base.stored else {
            return self.without_defaults.clone();
        };
        let sent = Some(&*self.sent).filter(|sent| !sent.is_null());
        let root = self.base.context.root;
        let found = self.to_submit(
            root,
            &self.without_defaults,
            [Some(stored), sent],
            Path::Root,
        );
        found.unwrap_or_default().into()
    }

    fn to_submit(
        &self,
        position: Position<'_>,
        value: &Value,
        sides: [Option<&Value>; 2],
        path: Path<'_>,
    ) -> Option<Value> {
        let [stored, sent] = sides;
        if position.is_locked(stored) || position.is_conditional && self.is_withheld(path) {
            return None;
        }
        let Some(members) = value
            .as_object()
            .filter(|_| position.read || sent.is_some_and(Value::is_object))
        else {
            return readable(position, value, sent);
        };
        let mut kept = Map::with_capacity(members.len());
        for (name, (member, inner)) in members.keys().zip(position.with_members(members)) {
            // The stored value matters only for a lock, and the sent one for what cannot be read.
            let is_plain =
                member.read && !member.may_be_locked() && json::children(inner).next().is_none();
            let sides = sides.map(|side| side.filter(|_| !is_plain)?.get(name));
            if let Some(inner) = self.to_submit(member, inner, sides, Path::Key(&path, name)) {
                kept.insert(name.clone(), inner);
            }
        }
        Some(kept.into())
    }

    /// A page that has only the readable part of a user can be wrong about a condition that reads
    /// the rest. It then sends the value back, because leaving it out might clear it.
    fn is_withheld(&self, path: Path<'_>) -> bool {
        !self.states.is_empty() && {
            let pointer = path.pointer();
            self.states.get(&pointer).is_some()
                && self
                    .triggers_around(&pointer)
                    .all(|each| self.position(&each).read)
        }
    }
}

/// The value without the parts that the view cannot read, for which it has what was `sent`. In
/// a tuple, null keeps the place of such an item.
pub fn readable(position: Position<'_>, value: &Value, sent: Option<&Value>) -> Option<Value> {
    if !position.read {
        let sent = sent.filter(|_| !position.is_always_locked())?;
        return Some(position.without_secrets(sent));
    }
    Some(match value {
        Value::Object(members) => {
            let mut shown = Map::with_capacity(members.len());
            for (name, (member, inner)) in members.keys().zip(position.with_members(members)) {
                if let Some(inner) = readable(member, inner, sent.and_then(|sent| sent.get(name))) {
                    shown.insert(name.clone(), inner);
                }
            }
            shown.into()
        }
        Value::Array(items) => without_gaps(
            (items.iter().enumerate())
                .map(|(index, inner)| {
                    readable(
                        position.item(index),
                        inner,
                        sent.and_then(|sent| sent.get(index)),
                    )
                })
                .collect(),
        ),
        _ => value.clone(),
    })
}

pub fn has_unreadable(position: Position<'_>, value: &Value) -> bool {
    readable(position, value, None).as_ref() != Some(value)
}

/// A list has no gaps, so null stands for an item that is absent before another.
pub fn without_gaps(mut items: Vec<Option<Value>>) -> Value {
    while items.pop_if(|last| last.is_none()).is_some() {}
    items.into_iter().map(Option::unwrap_or_default).collect()
}

/// Whether `sent` is all that the view can read of a stored value.
pub fn is_shown_as(position: Position<'_>, stored: &Value, sent: &Value) -> bool {
    match stored {
        Value::Object(_) | Value::Array(_) => {
            readable(position, stored, None).is_some_and(|shown| json::is_same(&shown, sent))
        }
        _ => position.read && json::is_same(stored, sent),
    }
}

/// Whether `sent` asks for no change to what the view can read of a stored value. An object may
/// leave some of it out.
pub fn is_sent_back(
    position: Position<'_>,
    stored: Option<&Value>,
    sent: &Value,
    mode: Mode,
) -> bool {
    match (stored, sent) {
        _ if !position.read => false,
        (_, Value::Null) if mode == Mode::Patch => stored.is_none_or(Value::is_null),
        (Some(stored @ Value::Object(_)), Value::Object(members)) => {
            (members.iter()).all(|(name, inner)| {
                is_sent_back(position.member(name), stored.get(name), inner, mode)
            })
        }
        _ => stored.is_some_and(|stored| is_shown_as(position, stored, sent)),
    }
}

/// Whether a patch has null for a stored value. One that the view cannot read counts as stored.
pub fn erases(position: Position<'_>, stored: Option<&Value>, patch: &Value) -> bool {
    let inside = |(name, inner): (&String, _)| {
        erases(
            position.member(name),
            stored.and_then(|stored| stored.get(name)),
            inner,
        )
    };
    match patch {
        Value::Null => !position.read || stored.is_some_and(|stored| !stored.is_null()),
        Value::Object(members) => members.iter().any(inside),
        _ => false,
    }
}
