//! Steps as an author writes them, and in plain words.

use serde_json::{Map, Value, json};

use super::{ANY_KEY, FieldPath, KEYWORD, Part};
use crate::{
    document::{Severity, Warning, model::Types},
    domain::{closest, json, limits},
};

/// Each kind of step, the other key that it needs, and an example.
#[rustfmt::skip]
const KINDS: [(&str, Option<&str>, &str); 5] = [
    ("move", Some("to"), r#"{"move": "/surname", "to": "/familyName"}"#),
    ("convert", Some("to"), r#"{"convert": "/zip", "to": "string"}"#),
    ("replace", Some("values"), r#"{"replace": "/plan", "values": [{"from": "premium", "to": "pro"}]}"#),
    ("fill", Some("with"), r#"{"fill": "/locale", "with": "en"}"#),
    ("drop", None, r#"{"drop": "/fax"}"#),
];
pub(super) const TARGET_TYPES: [(&str, Types); 5] = [
    ("string", Types::STRING),
    ("integer", Types::INTEGER),
    ("number", Types::NUMBER),
    ("boolean", Types::BOOLEAN),
    ("array", Types::ARRAY),
];

#[derive(Clone, Debug, PartialEq)]
pub struct UpgradeStep {
    pub path: FieldPath,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Move(FieldPath),
    Convert(Types),
    /// Each old value, with its new one.
    Replace(Vec<(Value, Value)>),
    Fill(Value),
    Drop,
}

/// Why no write takes the step at this index.
pub(super) fn fault(index: usize, message: impl Into<String>) -> Warning {
    Warning::new(Severity::StopsWrite, format!("/{KEYWORD}/{index}"), message)
}

/// The steps of a whole document, which may still not fit it.
pub fn read(document: &Value) -> Result<Vec<UpgradeStep>, Warning> {
    let refuse = |why: String| Warning::new(Severity::StopsWrite, format!("/{KEYWORD}"), why);
    let list = match document.get(KEYWORD) {
        None => return Ok(Vec::new()),
        Some(Value::Array(list)) => list,
        Some(_) => {
            return Err(refuse(format!(
                "\"{KEYWORD}\" must be a list of upgrade steps, such as [{}]. If it means something \
                 else here, rename it",
                KINDS[0].2
            )));
        }
    };
    (limits::UPGRADE_STEPS.enforce(list.len())).map_err(|error| refuse(error.to_string()))?;
    let step = |(index, value)| UpgradeStep::read(value).map_err(|why| fault(index, why));
    list.iter().enumerate().map(step).collect()
}

/// Whether the value is a list that has a step, and so was meant as `x-upgrade`.
pub fn has_step(value: &Value) -> bool {
    value.is_array() && json::children(value).any(|item| UpgradeStep::read(item).is_ok())
}

impl UpgradeStep {
    fn read(value: &Value) -> Result<Self, String> {
        let none = Map::new();
        let step = value.as_object().unwrap_or(&none);
        let mut kinds = KINDS.iter().filter(|(kind, ..)| step.contains_key(*kind));
        let (Some((kind, second, example)), None) = (kinds.next(), kinds.next()) else {
            let names = KINDS.map(|(kind, ..)| kind);
            let meant = step.keys().find_map(|key| match key.as_str() {
                "rename" => Some("move"),
                "remove" | "delete" => Some("drop"),
                other => closest(other, names).filter(|kind| *kind != other),
            });
            let example = KINDS.iter().find(|(kind, ..)| Some(*kind) == meant);
            return Err(format!(
                "A step has exactly one of the keys move, convert, replace, fill and drop, as in {}",
                example.unwrap_or(&KINDS[0]).2
            ));
        };
        let is_known =
            |key: &&String| [Some(*kind), *second, Some("$comment")].contains(&Some(key));
        if let Some(key) = step.keys().find(|key| !is_known(key)) {
            let key = FieldPath(vec![Part::Key(key.clone())]).name();
            return Err(format!(
                "A {kind} step has no key {key}. Write it like {example}"
            ));
        }
        if let Some(key) = second.filter(|key| !step.contains_key(*key)) {
            return Err(format!("A {kind} step needs \"{key}\", as in {example}"));
        }
        let path = pointer(&step[*kind], kind)?;
        let action = match *kind {
            "move" => Action::Move(move_target(&path, &step["to"])?),
            "convert" => Action::Convert(target_type(&step["to"])?),
            "replace" => Action::Replace(pairs(&step["values"])?),
            "fill" => Action::Fill(step["with"].clone()),
            _ => Action::Drop,
        };
        if path.last() == Some(&Part::Item) && !matches!(*kind, "convert" | "replace") {
            return Err(format!(
                "A {kind} step works on a property, so its pointer cannot end in \"-\""
            ));
        }
        Ok(Self { path, action })
    }

    /// Whether it takes the value away from its place.
    pub fn removes(&self) -> bool {
        matches!(self.action, Action::Move(_) | Action::Drop)
    }

    pub fn target(&self) -> Option<&FieldPath> {
        match &self.action {
            Action::Move(to) => Some(to),
            _ => None,
        }
    }

    pub fn to_json(&self) -> Value {
        let path = self.path.to_string();
        match &self.action {
            Action::Move(to) => json!({ "move": path, "to": to.to_string() }),
            Action::Convert(to) => json!({ "convert": path, "to": type_name(*to) }),
            Action::Replace(pairs) => {
                let pair = |(from, to): &(Value, Value)| json!({ "from": from, "to": to });
                json!({ "replace": path, "values": Value::from_iter(pairs.iter().map(pair)) })
            }
            Action::Fill(value) => json!({ "fill": path, "with": value }),
            Action::Drop => json!({ "drop": path }),
        }
    }

    /// A sentence with no full stop.
    pub fn describe(&self) -> String {
        let name = self.path.name();
        match &self.action {
            Action::Move(to) if to.parent() == self.path.parent() => {
                format!("{name} was renamed to {}", to.name())
            }
            Action::Move(to) => format!("{name} was moved to {}", to.name()),
            Action::Convert(to) => format!("{name} was converted to {}", type_with_article(*to)),
            Action::Replace(pairs) => {
                let each = pairs.iter().take(3);
                let each =
                    each.map(|(from, to)| format!("{} by {}", json::brief(from), json::brief(to)));
                let rest = match pairs.len() {
                    ..=3 => String::new(),
                    count => format!(", and {} more", count - 3),
                };
                format!(
                    "Values of {name} were replaced: {}{rest}",
                    Vec::from_iter(each).join(", ")
                )
            }
            Action::Fill(value) => format!("Users who lack {name} get {}", json::brief(value)),
            Action::Drop => format!("Stored values of {name} are deleted"),
        }
    }
}

fn type_name(types: Types) -> &'static str {
    let found = TARGET_TYPES.iter().find(|(_, each)| *each == types);
    found.map_or("value", |(name, _)| name)
}

pub(super) fn type_with_article(types: Types) -> String {
    match type_name(types) {
        "array" => "a list".into(),
        "integer" => "an integer".into(),
        name => format!("a {name}"),
    }
}

fn pointer(value: &Value, key: &str) -> Result<FieldPath, String> {
    let text = value
        .as_str()
        .filter(|text| text.starts_with('/') && !text.ends_with('/'));
    let path = FieldPath::parse(text.ok_or_else(|| {
        format!(
            "\"{key}\" must be a JSON Pointer into a user, which has a / before each key, such as \
             \"/address/city\""
        )
    })?);
    if path.iter().any(|part| part.key() == Some(ANY_KEY)) {
        return Err("A pointer has no \"*\". Write \"-\" for each item of a list".into());
    }
    (limits::DOCUMENT_DEPTH.enforce(path.len())).map_err(|error| error.to_string())?;
    Ok(path)
}

fn move_target(from: &FieldPath, to: &Value) -> Result<FieldPath, String> {
    let to = pointer(to, "to")?;
    if to == *from {
        return Err("The step moves a value to where it is".into());
    }
    if to.list_item() != from.list_item() || to.last() == Some(&Part::Item) {
        return Err(
            "A value cannot move into or out of a list. Move it to the list's own \
                    pointer, and then convert it"
                .into(),
        );
    }
    Ok(to)
}

fn target_type(name: &Value) -> Result<Types, String> {
    let found = TARGET_TYPES.iter().find(|(known, _)| name == known);
    let advice = || "\"to\" must be string, integer, number, boolean or array".into();
    found.map(|(_, types)| *types).ok_or_else(advice)
}

fn pairs(list: &Value) -> Result<Vec<(Value, Value)>, String> {
    let pair = |item: &Value| {
        let item = item.as_object().filter(|item| item.len() == 2)?;
        Some((item.get("from")?.clone(), item.get("to")?.clone()))
    };
    let items = list.as_array().filter(|items| !items.is_empty());
    let pairs: Vec<_> = items
        .and_then(|items| items.iter().map(pair).collect())
        .ok_or(r#""values" must be a list such as [{"from": "premium", "to": "pro"}]"#)?;
    (limits::REPLACED_VALUES.enforce(pairs.len())).map_err(|error| error.to_string())?;
    for (index, (from, _)) in pairs.iter().enumerate() {
        if pairs[..index]
            .iter()
            .any(|(other, _)| json::is_same(from, other))
        {
            return Err(format!("The value {} is replaced twice", json::brief(from)));
        }
    }
    Ok(pairs)
}
