//! Lists the differences between two documents, as written, in plain words.

use indexmap::IndexSet;
use serde_json::{Map, Value};

use crate::{
    document::model::{
        access::{self, Grants},
        keywords::{self, Shape},
    },
    document::upgrade::{self, UpgradeStep},
    domain::json::{self, brief},
};

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Change {
    /// The subschema that changed, was added or was removed.
    pub pointer: String,
    pub keyword: String,
    pub before: Option<Value>,
    pub after: Option<Value>,
    pub description: String,
}

impl Change {
    pub fn removes_a_step(&self) -> bool {
        self.keyword == upgrade::KEYWORD && self.after.is_none()
    }
}

const MAX_CHANGES: usize = 1000;
/// One long name above many changes is copied into each of their pointers.
const MAX_POINTER_BYTES: usize = 1 << 20;

pub fn changes(old: &Value, new: &Value) -> Vec<Change> {
    let mut list = List::default();
    let steps = [old, new].map(|document| upgrade::syntax::read(document).ok());
    if let [Some(old), Some(new)] = &steps {
        list.steps(old, new);
    }
    list.schema(old, new, &Subject::default(), "");
    list.changes
}

#[derive(Default)]
struct Subject {
    pointer: String,
    /// The field's path in the data, such as `address.city`.
    path: String,
}

impl Subject {
    fn enter(&self, keyword: &str, name: Option<&str>) -> Self {
        let pointer = name
            .into_iter()
            .fold(json::pointer(&self.pointer, keyword), |pointer, name| {
                json::pointer(&pointer, name)
            });
        let path = match (keyword, name) {
            ("properties" | "patternProperties", Some(name)) if !self.path.is_empty() => {
                format!("{}.{name}", self.path)
            }
            ("properties" | "patternProperties" | "$defs" | "definitions", Some(name)) => {
                name.into()
            }
            ("items" | "prefixItems", index) => {
                format!("{}[{}]", self.path, index.unwrap_or_default())
            }
            _ => self.path.clone(),
        };
        Self { pointer, path }
    }

    fn name(&self) -> String {
        if self.path.is_empty() {
            "the document".into()
        } else {
            brief(&self.path.as_str().into())
        }
    }
}

#[derive(Default)]
struct List {
    changes: Vec<Change>,
    pointer_bytes: usize,
    /// Whether the differences in `x-upgrade` are listed already.
    has_steps: bool,
}

impl List {
    fn is_full(&self) -> bool {
        self.changes.len() >= MAX_CHANGES || self.pointer_bytes >= MAX_POINTER_BYTES
    }

    fn add(
        &mut self,
        subject: &Subject,
        keyword: &str,
        before: Option<&Value>,
        after: Option<&Value>,
        description: String,
    ) {
        if !self.is_full() {
            self.pointer_bytes += subject.pointer.len();
            let pointer = subject.pointer.clone();
            let keyword = keyword.into();
            self.changes.push(Change {
                pointer,
                keyword,
                before: before.cloned(),
                after: after.cloned(),
                description,
            });
        }
    }

    fn steps(&mut self, old: &[UpgradeStep], new: &[UpgradeStep]) {
        let root = Subject::default();
        for step in new.iter().filter(|step| !old.contains(step)) {
            self.add(
                &root,
                upgrade::KEYWORD,
                None,
                Some(&step.to_json()),
                step.describe() + ".",
            );
        }
        for step in old
            .iter()
            .filter(|step| !new.contains(step))
            .map(UpgradeStep::to_json)
        {
            let description = format!("The upgrade step {} was removed.", brief(&step));
            self.add(&root, upgrade::KEYWORD, Some(&step), None, description);
        }
        self.has_steps = !self.changes.is_empty();
    }

    fn schema(&mut self, old: &Value, new: &Value, subject: &Subject, under: &str) {
        let (Some(old), Some(new)) = (old.as_object(), new.as_object()) else {
            if old != new {
                let description = format!(
                    "The rule for {} changed from {} to {}.",
                    subject.name(),
                    brief(old),
                    brief(new)
                );
                self.add(subject, under, Some(old), Some(new), description);
            }
            return;
        };
        for keyword in keys(old, new) {
            let before = old.get(keyword);
            let after = new.get(keyword);
            let all = |test: fn(&Value) -> bool| before.into_iter().chain(after).all(test);
            match (keywords::shape(keyword), before, after) {
                // The members of `dependencies` can be lists of names, so it is reported whole.
                (Some(Shape::Named(_) | Shape::Definitions), ..)
                    if keyword != "dependencies" && all(Value::is_object) =>
                {
                    self.named(before, after, subject, keyword);
                }
                (
                    Some(Shape::List(_) | Shape::OneOrList),
                    Some(Value::Array(before)),
                    Some(Value::Array(after)),
                ) if before.len() == after.len() => {
                    for (index, (before, after)) in before.iter().zip(after).enumerate() {
                        self.schema(
                            before,
                            after,
                            &subject.enter(keyword, Some(&index.to_string())),
                            keyword,
                        );
                    }
                }
                (
                    Some(Shape::One(_) | Shape::OneOrList),
                    Some(before @ Value::Object(_)),
                    Some(after @ Value::Object(_)),
                ) => self.schema(before, after, &subject.enter(keyword, None), keyword),
                _ if before == after => {}
                _ if keyword == upgrade::KEYWORD
                    && subject.pointer.is_empty()
                    && self.has_steps => {}
                _ if keyword == "required" && all(Value::is_array) => {
                    self.required(before, after, subject)
                }
                _ => self.add(
                    subject,
                    keyword,
                    before,
                    after,
                    describe(keyword, before, after, &subject.name()),
                ),
            }
        }
    }

    fn named(
        &mut self,
        old: Option<&Value>,
        new: Option<&Value>,
        subject: &Subject,
        keyword: &str,
    ) {
        let empty = Map::new();
        let [old, new] =
            [old, new].map(|members| members.and_then(Value::as_object).unwrap_or(&empty));
        let noun = match keyword {
            "properties" => "property",
            "$defs" | "definitions" => "definition",
            _ => "rule for",
        };
        for name in keys(old, new) {
            let inner = subject.enter(keyword, Some(name));
            match (old.get(name), new.get(name)) {
                (Some(before), Some(after)) => self.schema(before, after, &inner, keyword),
                (before, after) => {
                    let verb = if after.is_some() { "added" } else { "removed" };
                    self.add(
                        &inner,
                        keyword,
                        before,
                        after,
                        format!("The {noun} {} was {verb}.", inner.name()),
                    );
                }
            }
        }
        let shared = |these: &Map<_, _>, those: &Map<_, _>| {
            these
                .keys()
                .filter(|name| those.contains_key(*name))
                .cloned()
                .collect::<Value>()
        };
        let before = shared(old, new);
        let after = shared(new, old);
        if keyword == "properties" && before != after {
            self.add(
                subject,
                keyword,
                Some(&before),
                Some(&after),
                format!("The properties of {} were reordered.", subject.name()),
            );
        }
    }

    fn required(&mut self, old: Option<&Value>, new: Option<&Value>, subject: &Subject) {
        let [old, new] = [old, new].map(|names| {
            names
                .into_iter()
                .flat_map(json::children)
                .filter_map(Value::as_str)
                .collect::<IndexSet<_>>()
        });
        for name in new.symmetric_difference(&old) {
            if self.is_full() {
                break;
            }
            let inner = subject.enter("properties", Some(name));
            let now = new.contains(name);
            let description = describe("required", None, Some(&now.into()), &inner.name());
            self.add(
                &inner,
                "required",
                Some(&(!now).into()),
                Some(&now.into()),
                description,
            );
        }
    }
}

fn keys<'a>(old: &'a Map<String, Value>, new: &'a Map<String, Value>) -> IndexSet<&'a str> {
    new.keys().chain(old.keys()).map(String::as_str).collect()
}

fn describe(keyword: &str, before: Option<&Value>, after: Option<&Value>, name: &str) -> String {
    let noun = match keyword {
        "required" if after == Some(&Value::Bool(true)) => {
            return format!("The property {name} is now required.");
        }
        "required" if after.is_none_or(Value::is_boolean) => {
            return format!("The property {name} is no longer required.");
        }
        "additionalProperties" if after == Some(&Value::Bool(false)) => {
            return format!("Undeclared properties are no longer allowed in {name}.");
        }
        "additionalProperties" if before == Some(&Value::Bool(false)) => {
            return format!("Undeclared properties are now allowed in {name}.");
        }
        access::KEYWORD => {
            return format!(
                "The permissions of {name} changed from \"{}\" to \"{}\".",
                permissions(before),
                permissions(after)
            );
        }
        "enum" => match before
            .zip(after)
            .and_then(|(before, after)| options(before, after))
        {
            Some(words) => return format!("The allowed values of {name} {words}."),
            None => "list of allowed values",
        },
        "const" => "only allowed value",
        "minLength" => "minimum length",
        "maxLength" => "maximum length",
        "minItems" => "minimum number of items",
        "maxItems" => "maximum number of items",
        "type" | "title" | "description" | "default" | "format" | "pattern" | "minimum"
        | "maximum" => keyword,
        _ => &format!("keyword {}", brief(&keyword.into())),
    };
    match (before.map(brief), after.map(brief)) {
        (Some(before), Some(after)) => {
            format!("The {noun} of {name} changed from {before} to {after}.")
        }
        (None, Some(after)) => format!("The {noun} of {name} was set to {after}."),
        _ => format!("The {noun} of {name} was removed."),
    }
}

fn options(before: &Value, after: &Value) -> Option<String> {
    let only_in = |these, those| {
        let those: IndexSet<String> = json::children(those).map(Value::to_string).collect();
        json::children(these)
            .filter(|value| !those.contains(&value.to_string()))
            .cloned()
            .collect::<Vec<_>>()
    };
    let sides = [
        ("now include", only_in(after, before)),
        ("no longer include", only_in(before, after)),
    ];
    let sides = sides.into_iter().filter(|(_, values)| !values.is_empty());
    sides
        .map(|(words, values)| format!("{words} {}", brief(&values.into())))
        .reduce(|first, second| format!("{first} and {second}"))
}

fn permissions(value: Option<&Value>) -> String {
    let grants = value
        .and_then(|value| Grants::read(&serde_json::json!({ access::KEYWORD: value }), "").ok()?);
    let [user, owner] = grants
        .map_or([(true, true); 2], |grants| {
            grants.0.map(|each| (each.read, each.write))
        })
        .map(|access| match access {
            (true, true) => "reads and writes",
            (true, false) => "reads",
            (false, true) => "writes",
            (false, false) => "has no access",
        });
    format!("self {user}, owner {owner}")
}
