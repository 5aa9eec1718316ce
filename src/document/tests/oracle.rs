//! What must be true of a random user, worked out from the names of its properties alone.

use serde_json::{Value, json};

use super::random_users::{
    DEFAULT, IN_BRANCH, SECRET, SET_ONCE, STALE, TUPLE, WRITE_ONLY, is_locked,
};
use crate::{document::model::is_set, domain::json};

/// With each tuple as an object, so that its items have names too.
pub fn named(value: &Value) -> Value {
    let member = |(name, inner): (&String, &Value)| match (name.strip_prefix(TUPLE), inner) {
        (Some(first), Value::Array(items)) => {
            let items = [first.trim_end_matches(IN_BRANCH), "second"]
                .into_iter()
                .zip(items);
            (
                name.clone(),
                items
                    .filter(|(_, item)| !item.is_null())
                    .map(|(name, item)| (name, named(item)))
                    .collect(),
            )
        }
        _ => (name.clone(), named(inner)),
    };
    match value {
        Value::Object(members) => members.iter().map(member).collect(),
        Value::Array(items) => items.iter().map(named).collect(),
        _ => value.clone(),
    }
}

pub fn readable(value: &Value) -> Value {
    let is_readable = |name: &str| {
        ![SECRET, STALE, WRITE_ONLY]
            .iter()
            .any(|prefix| name.starts_with(prefix))
    };
    match value {
        Value::Object(members) => (members.iter())
            .filter(|(name, _)| is_readable(name))
            .map(|(name, inner)| (name, readable(inner)))
            .collect(),
        Value::Array(items) => items.iter().map(readable).collect(),
        _ => value.clone(),
    }
}

/// Whether the locked values in `new` are those of `old`, or defaults, as far as their objects
/// remain.
pub fn keeps_locked(old: &Value, new: &Value, defaults: &[&Value]) -> bool {
    let is_default = |value: &Value| {
        value.as_str().is_some_and(|text| text.ends_with(DEFAULT))
            || value.is_object() && (!defaults.is_empty() || value.to_string().contains(DEFAULT))
    };
    match new {
        Value::Object(members) => {
            let mut names = members
                .keys()
                .chain(old.as_object().into_iter().flat_map(|old| old.keys()));
            names.all(|name| match (old.get(name), new.get(name)) {
                // A closed object refuses it once the edit has left its branch.
                (_, None) if name.ends_with(IN_BRANCH) => true,
                (None, Some(new)) if is_locked(name) => !is_set(old) && is_default(new),
                (Some(old), new)
                    if is_locked(name) || name.starts_with(SET_ONCE) && is_set(old) =>
                {
                    Some(old) == new
                }
                (_, Some(new)) if !is_set(old) && defaults.contains(&new) => true,
                (old, new) => {
                    keeps_locked(old.unwrap_or_default(), new.unwrap_or_default(), defaults)
                }
            })
        }
        Value::Array(items) => can_pair(&Vec::from_iter(json::children(old)), items, defaults),
        _ => true,
    }
}

/// Each item is new, or has the locked values of a stored item that no other item has.
fn can_pair(old: &[&Value], new: &[Value], defaults: &[&Value]) -> bool {
    let Some((first, rest)) = new.split_first() else {
        return true;
    };
    let without = |index: usize| [&old[..index], &old[index + 1..]].concat();
    keeps_locked(&Value::Null, first, defaults) && can_pair(old, rest, defaults)
        || (0..old.len()).any(|index| {
            keeps_locked(old[index], first, defaults) && can_pair(&without(index), rest, defaults)
        })
}

/// The schema, without its demands for the values that only a backend can set.
pub fn relaxed(schema: &Value, for_backend: &dyn Fn(&str) -> bool) -> Value {
    let names = |list: &Value| -> Value {
        json::children(list)
            .filter(|name| !for_backend(name.as_str().unwrap()))
            .cloned()
            .collect()
    };
    let keyword = |(key, inner): (&String, &Value)| match key.as_str() {
        "if" | "not" | "default" | "enum" => (key.clone(), inner.clone()),
        "required" => (key.clone(), names(inner)),
        "dependentRequired" => (
            key.clone(),
            inner
                .as_object()
                .unwrap()
                .iter()
                .map(|(name, list)| (name, names(list)))
                .collect(),
        ),
        "oneOf" => ("anyOf".into(), relaxed(inner, for_backend)),
        name if is_locked(name) || name.starts_with(SET_ONCE) && name.ends_with(IN_BRANCH) => {
            (key.clone(), relaxed(inner, &|_| true))
        }
        name => {
            let mut inner = relaxed(inner, for_backend);
            // Null keeps the place of a tuple's locked item.
            if name.strip_prefix(TUPLE).is_some_and(is_locked) && inner.get("prefixItems").is_some()
            {
                inner["prefixItems"][0] = json!(true);
            }
            (key.clone(), inner)
        }
    };
    match schema {
        Value::Object(keywords) => keywords.iter().map(keyword).collect(),
        Value::Array(all) => all.iter().map(|each| relaxed(each, for_backend)).collect(),
        _ => schema.clone(),
    }
}

/// Whether the subschema is that of a group or a map in which nothing can be written.
pub fn is_locked_group(schema: &Value) -> bool {
    let is_group = |schema: &Value| schema["type"] == "object";
    let is_locked = |(name, field): (&String, &Value)| is_locked(name) || is_locked_group(field);
    let members = under(schema, "properties")
        .into_iter()
        .next()
        .and_then(Value::as_object);
    (is_group(schema) || is_group(&schema["anyOf"][0]))
        && members.into_iter().flatten().all(is_locked)
}

/// All values under a key, at any depth.
pub fn under<'v>(value: &'v Value, key: &str) -> Vec<&'v Value> {
    let deeper = json::children(value).flat_map(|inner| under(inner, key));
    value.get(key).into_iter().chain(deeper).collect()
}

/// The merge patch from a page's first data to its last. A value that `user` still has was not
/// cleared. `None` if no patch says the same.
pub fn patch(from: &Value, to: &Value, user: &Value, stored: &Value) -> Option<Value> {
    let Value::Object(members) = to else {
        return Some(to.clone()).filter(|value| !value.is_null());
    };
    let mut found = json!({});
    for (name, inner) in members
        .iter()
        .filter(|(name, inner)| from.get(name) != Some(inner))
    {
        // The group was read-only, so the first data does not show what has been cleared in it.
        if from.get(name).is_none() && stored[name].is_object() {
            return None;
        }
        found[name] = patch(&from[name], inner, &user[name], &stored[name])?;
    }
    for name in from.as_object().into_iter().flat_map(|all| all.keys()) {
        if !members.contains_key(name) && user.get(name) != stored.get(name) {
            // Null clears the values that cannot be read too, and leaving them out does not.
            if stored[name].to_string().contains(WRITE_ONLY) {
                return None;
            }
            found[name] = Value::Null;
        }
    }
    Some(found)
}
