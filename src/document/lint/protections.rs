//! Finds the protections and input rules that are misspelt, misplaced or malformed. Each would
//! leave open a field that its author believes to be guarded.

use serde_json::{Map, Value};

use super::{annotations::FORM_KEYS, quoted, vocabulary::is_keyword};
use crate::{
    document::model::{
        Purpose,
        access::KEYWORD,
        date_rules::Bound,
        keywords::{self, is_type_name},
    },
    domain::{closest, json},
};

/// The keys of `x-form` that decide who may write a value, or which values pass.
pub const GUARDING_KEYS: [&str; 8] = [
    "domains", "schemes", "only", "setOnce", "minAge", "maxAge", "earliest", "latest",
];
const EXAMPLE: &str = "{\"self\": \"r\", \"owner\": \"rw\"}";

/// What to write in place of this keyword of a subschema, if it is meant to guard the value and
/// does not. `is_root` says that the subschema is the whole document.
pub fn in_subschema(
    keyword: &str,
    value: &Value,
    schema: &Map<String, Value>,
    is_root: bool,
) -> Option<String> {
    match keyword {
        KEYWORD => return None,
        "readOnly" | "readonly" | "writeOnly" | "writeonly" => {
            return (!value.is_boolean()).then(|| "Write true or false".into());
        }
        "x-form" => {
            let names_a_guard = |item: &Value| {
                let name = item.as_str().and_then(|name| closest(name, GUARDING_KEYS));
                name.is_some() || holds_guarding_key(item)
            };
            let items = value
                .as_array()
                .map_or(std::slice::from_ref(value), |all| all);
            return (!value.is_object() && items.iter().any(names_a_guard))
                .then(|| "Write an object, as in {\"setOnce\": true}".into());
        }
        _ if keywords::holds_subschemas(keyword) || holds_data(keyword) => return None,
        _ => {}
    }
    if is_permission(value) || is_named_like_our_permission(keyword) || is_grant(keyword, value) {
        return Some(format!("Write \"{KEYWORD}\", as in {EXAMPLE}"));
    }
    if closest(keyword, ["x-form"]).is_some() && holds_guarding_key(value) {
        return Some("Write \"x-form\"".into());
    }
    let name = without_vendor_prefix(keyword);
    let hints = schema.get("x-form").unwrap_or(&Value::Null);
    // With a keyword of ours beside it, the author has decided, and keeps the other for another
    // tool. At the root, other tools' permissions are about the schema, and not about a field.
    let is_decided = ["readOnly", "readonly", "writeOnly", "writeonly", KEYWORD]
        .iter()
        .any(|ours| schema.contains_key(*ours))
        || hints.get("setOnce").is_some();
    let is_foreign_lock = !is_decided && !is_root;
    if let Some(key) = guarding_key(name, value, schema) {
        let is_needed = key != "setOnce" || is_foreign_lock || closest(name, [key]).is_some();
        return (is_needed && hints.get(key).is_none())
            .then(|| format!("Write \"{key}\" inside \"x-form\""));
    }
    // Such as `options` or `x-ui`. With a `type` it is a misplaced property, which has its own warning.
    let settings = value.as_object().filter(|_| !is_type_name(&value["type"]));
    if settings.is_some_and(|settings| settings.contains_key(KEYWORD)) && !is_root {
        return Some(format!("Move \"{KEYWORD}\" out of it"));
    }
    let inside = || {
        settings?
            .iter()
            .find_map(|(name, value)| lock_of_another_tool(name, value))
    };
    lock_of_another_tool(name, value)
        .or_else(inside)
        .filter(|_| is_foreign_lock)
}

/// The properties of the subschema that this keyword is meant to protect from outside. It has the
/// name of one, or lists permissions or locks by their names.
pub fn beside_properties<'a>(
    keyword: &'a str,
    value: &'a Value,
    schema: &Map<String, Value>,
) -> Vec<&'a str> {
    let is_declared = |name: &str| {
        schema
            .get("properties")
            .is_some_and(|all| all.get(name).is_some())
    };
    let is_guarded = |name: &str| {
        schema
            .get("properties")
            .is_some_and(|all| holds_any(&all[name]))
    };
    if is_keyword(keyword) || keywords::holds_subschemas(keyword) || holds_data(keyword) {
        return Vec::new();
    }
    let members = value.as_object().into_iter().flatten();
    let locks = |settings: &Value| {
        let is_lock = |(name, value): (&String, _)| {
            lock_of_another_tool(without_vendor_prefix(name), value).is_some()
        };
        settings.get("type").is_none() && settings.as_object().into_iter().flatten().any(is_lock)
    };
    let listed = members
        .filter(|(name, inner)| is_permission(inner) || locks(inner) && !is_guarded(name))
        .map(|(name, _)| name.as_str());
    let own = holds_any(value).then_some(keyword);
    own.into_iter()
        .chain(listed)
        .filter(|name| is_declared(name))
        .collect()
}

/// What to write in place of an unknown key of `x-form`, if it is meant to guard the value.
pub fn in_form_hints(key: &str, value: &Value) -> Option<String> {
    if is_permission(value) || is_named_like_our_permission(key) || is_grant(key, value) {
        return Some(format!(
            "Write \"{KEYWORD}\" beside \"x-form\", and not inside it"
        ));
    }
    if let Some(meant) = closest(key, GUARDING_KEYS).or_else(|| synonym(key, value)) {
        return Some(format!("Write \"{meant}\""));
    }
    if holds_guarding_key(value) {
        return Some("Write what it holds directly in \"x-form\"".into());
    }
    if ["hidden", "locked"].contains(&key) && *value == true {
        return Some(format!(
            "Write \"{KEYWORD}\" beside \"x-form\", as in {EXAMPLE}"
        ));
    }
    lock_of_another_tool(key, value).map(|advice| format!("{advice} beside \"x-form\""))
}

/// Whether this member of `properties` is a protection that stands one level too deep.
pub fn is_among_properties(name: &str, value: &Value) -> bool {
    match name {
        KEYWORD => true,
        "readOnly" | "writeOnly" => *value == true,
        "x-form" => holds_guarding_key(value),
        _ => is_permission(value),
    }
}

/// Whether a protection or a rule on dates stands in the value, at any depth.
pub fn holds_any(value: &Value) -> bool {
    let is_one = |(key, inner): (&String, &Value)| match key.as_str() {
        KEYWORD => true,
        "readOnly" | "readonly" | "writeOnly" | "writeonly" => *inner == true,
        "x-form" => holds_guarding_key(inner),
        _ => false,
    };
    value.as_object().into_iter().flatten().any(is_one) || json::children(value).any(holds_any)
}

pub fn holds_permission(value: &Value) -> bool {
    value.get(KEYWORD).is_some() || json::children(value).any(holds_permission)
}

pub fn message(keyword: &str, advice: &str) -> String {
    format!(
        "{} has no effect as it is written, so it guards nothing. {advice}",
        quoted(keyword)
    )
}

/// Whether the keyword's value is a user's data.
fn holds_data(keyword: &str) -> bool {
    ["const", "enum", "default", "examples", "example"].contains(&without_vendor_prefix(keyword))
}

/// Whether this looks like the value of the permission keyword.
fn is_permission(value: &Value) -> bool {
    value.as_object().is_some_and(|grants| {
        !grants.is_empty()
            && grants.iter().all(|(audience, letters)| {
                is_grant(audience, letters) || is_audience(audience) && *letters == ""
            })
    })
}

fn is_audience(name: &str) -> bool {
    matches!(name, "self" | "owner")
}

fn is_grant(audience: &str, letters: &Value) -> bool {
    is_audience(audience) && matches!(letters.as_str(), Some("r" | "w" | "rw" | "wr"))
}

fn is_named_like_our_permission(keyword: &str) -> bool {
    let name = keyword.to_lowercase();
    closest(keyword, [KEYWORD]).is_some() || name.contains("zitadel") && name.contains("perm")
}

/// `readonly` for `ui:readonly`, and `set-once` for `x-set-once`.
fn without_vendor_prefix(keyword: &str) -> &str {
    let name = keyword.rsplit([':', '/', '.']).next().unwrap_or(keyword);
    name.trim_start_matches("x-form-").trim_start_matches("x-")
}

fn plain(name: &str) -> String {
    name.to_lowercase().replace(['-', '_'], "")
}

fn holds_guarding_key(hints: &Value) -> bool {
    let guards = |(key, value): (&String, &Value)| match key.as_str() {
        "widget" => *value == "password",
        known if FORM_KEYS.contains(&known) => GUARDING_KEYS.contains(&known),
        _ => in_form_hints(key, value).is_some(),
    };
    hints.as_object().into_iter().flatten().any(guards)
}

/// The key of `x-form` that this is, by its name and by the kind of its value.
fn guarding_key(name: &str, value: &Value, schema: &Map<String, Value>) -> Option<&'static str> {
    let key = closest(name, GUARDING_KEYS).or_else(|| synonym(name, value))?;
    // A cache's settings have a `maxAge` too, so it counts as ours only where the value may be a
    // date.
    let may_be_date = !schema.contains_key("properties")
        && schema.get("type").is_none_or(|types| {
            *types == "string" || json::children(types).any(|name| name == "string")
        });
    let is_number = value.is_number()
        || value
            .as_str()
            .is_some_and(|text| text.parse::<u8>().is_ok());
    let is_meant = match key {
        "setOnce" => *value == true || *value == "true",
        "only" => value.as_str().and_then(Purpose::resembled).is_some(),
        "domains" => value.get("allow").or(value.get("deny")).is_some(),
        "schemes" => value.is_array() && schema.get("format").is_some(),
        "minAge" => is_number,
        "maxAge" => may_be_date && is_number,
        _ => may_be_date && Bound::read(key, value).is_some(),
    };
    is_meant.then_some(key)
}

/// Other tools' names for the keys of `x-form`.
fn synonym(name: &str, value: &Value) -> Option<&'static str> {
    const SYNONYMS: [(&str, &str); 7] = [
        ("minDate", "earliest"),
        ("maxDate", "latest"),
        ("minimumAge", "minAge"),
        ("maximumAge", "maxAge"),
        ("writeOnce", "setOnce"),
        ("immutable", "setOnce"),
        ("final", "setOnce"),
    ];
    let (_, ours) = SYNONYMS
        .into_iter()
        .find(|(theirs, _)| theirs.eq_ignore_ascii_case(&plain(name)))?;
    (*value != false).then_some(ours)
}

/// What to write for a keyword that, by its name and value, keeps users from a field.
fn lock_of_another_tool(name: &str, value: &Value) -> Option<String> {
    let is_named = |names: &[&str]| closest(name, names.iter().copied()).is_some();
    let is_on = *value == true || *value == "true";
    if let Some(ours) = closest(name, ["readOnly", "writeOnly"]).filter(|_| is_on) {
        return Some(format!("Write \"{ours}\": true"));
    }
    let restricts = if is_named(&["permission", "permissions"]) {
        // With a `type`, it is a misplaced property of that name.
        !is_type_name(&value["type"]) && !lets_the_user_write(value)
    } else if is_named(&["mutability"]) {
        value
            .as_str()
            .is_some_and(|mode| closest(mode, ["readWrite"]).is_none())
    } else {
        let names = [
            "editable",
            "usereditable",
            "writable",
            "writeable",
            "mutable",
        ];
        names.contains(&plain(name).as_str()) && (*value == false || *value == "false")
            || name == "disabled" && is_on
    };
    restricts.then(|| format!("Write a permission such as \"{KEYWORD}\": {EXAMPLE}"))
}

/// Permissions, such as Okta's or Keycloak's, that take nothing from the user.
fn lets_the_user_write(permissions: &Value) -> bool {
    let is_okta_grant =
        |grant: &Value| grant["principal"] == "SELF" && grant["action"] == "READ_WRITE";
    matches!(permissions, Value::Null | Value::Bool(true))
        || json::children(permissions).any(is_okta_grant)
        || json::children(&permissions["edit"]).any(|role| role == "user")
}
