//! The parts of a user that a page is given.

use serde_json::Value;

use super::slot::Slot;
use crate::{document::model::Step, domain::json};

/// What to submit for the user as it is. Locked and withheld values are left out, except inside a list, where
/// they tell which stored item is meant. A value that can be written but not read is there only if
/// `sent` has it.
pub fn submittable(
    root: &Slot<'_>,
    user: &Value,
    sent: Option<&Value>,
    is_withheld: &dyn Fn(&str) -> bool,
) -> Value {
    fn visit(
        slot: &Slot<'_>,
        value: &Value,
        sent: Option<&Value>,
        is_withheld: &dyn Fn(&str) -> bool,
        pointer: &str,
    ) -> Option<Value> {
        if slot.lock.is_some() || is_withheld(pointer) {
            return None;
        }
        let Some(members) = value
            .as_object()
            .filter(|_| slot.is_readable || sent.is_some())
        else {
            return readable(slot, value, sent);
        };
        let member = |(name, inner)| {
            let sent = sent.and_then(|sent| sent.get(name));
            Some((
                name,
                visit(
                    &slot.member(name),
                    inner,
                    sent,
                    is_withheld,
                    &json::pointer(pointer, name),
                )?,
            ))
        };
        Some(
            members
                .iter()
                .map(|(name, inner)| (name.as_str(), inner))
                .filter_map(member)
                .collect(),
        )
    }
    visit(root, user, sent, is_withheld, "").unwrap_or_default()
}

/// The value without the parts that the view cannot read, apart from those that it has `sent`. In
/// a tuple, null keeps the place of such an item.
pub fn readable(slot: &Slot<'_>, value: &Value, sent: Option<&Value>) -> Option<Value> {
    if !slot.is_readable && (slot.lock.is_some() || sent.is_none()) {
        return None;
    }
    let inner = |(step, inner): (Step, &Value)| {
        let sent = sent.and_then(|sent| step.of(sent));
        (readable(&slot.enter(&step), inner, sent), step)
    };
    let each = Step::into_each(value).map(inner);
    Some(match value {
        Value::Object(_) => each
            .filter_map(|(inner, step)| Some((step.to_string(), inner?)))
            .collect(),
        Value::Array(_) => without_gaps(each.map(|(inner, _)| inner).collect()).into(),
        _ => Some(value)
            .filter(|value| slot.is_readable || sent == Some(value))?
            .clone(),
    })
}

/// A list has no gaps, so null stands for an item that is absent before another.
pub fn without_gaps(mut items: Vec<Option<Value>>) -> Vec<Value> {
    while items.pop_if(|last| last.is_none()).is_some() {}
    items.into_iter().map(Option::unwrap_or_default).collect()
}

/// Whether `sent` repeats what the view can read of a stored value. An object may leave some out.
pub fn is_sent_back(slot: &Slot<'_>, stored: Option<&Value>, sent: &Value) -> bool {
    fn is_part(part: &Value, whole: &Value) -> bool {
        match part.as_object().zip(whole.as_object()) {
            Some((part, whole)) => part
                .iter()
                .all(|(name, inner)| whole.get(name).is_some_and(|other| is_part(inner, other))),
            None => json::is_same(part, whole),
        }
    }
    let shown = stored.and_then(|stored| readable(slot, stored, None));
    shown.is_some_and(|shown| is_part(sent, &shown))
}
