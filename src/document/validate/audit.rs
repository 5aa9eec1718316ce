//! Checks stored users in bulk, and names each fault without anything that a user typed.

use indexmap::IndexSet;
use jsonschema::{
    Keyword, PatternCache, ValidationError, Validator,
    json::{Array, Json, JsonText, Node, Object},
};
use serde_json::Value;

use super::{Submission, validator, writable::Writable};
use crate::{
    budget,
    document::{
        Compiled, Violation,
        model::{Edge, Graph, emit},
    },
    domain::{Error, Result, json},
};

const REQUIRED_KEYWORD: &str = "x-required";

/// A rule that a field breaks.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Fault {
    /// A JSON Pointer, with `-` for any item of a list and `*` for any key of a map.
    pub field: String,
    pub rule: String,
}

pub enum Finding {
    /// Each once. None for a valid record.
    Faults(Vec<Fault>),
    NotJson,
    /// The record has nothing, or null, where its data should be.
    NoData,
    /// Listing the record's faults went over a limit.
    TooCostly,
}

/// How many records have a property that the document names, and how many have only others.
#[derive(Default)]
pub struct Seen {
    pub declared: u64,
    pub only_undeclared: u64,
}

/// Permissions are not applied, because a stored user holds what every audience wrote.
pub struct Auditor {
    compiled: Compiled,
    /// Reads the text in place, and has no checkpoints. Most records are valid, and need nothing
    /// more.
    quick: Validator<JsonText>,
    writable: Writable,
    /// Where the user's data is in a record, as a pointer and as its steps.
    each: String,
    path: Vec<String>,
    /// The properties of a user that the document names.
    declared: IndexSet<String>,
}

impl Auditor {
    /// `each` is the pointer of the user's data in every record.
    pub fn new(text: &str, each: &str) -> Result<Self> {
        let compiled = Compiled::new(text)?;
        let quick = quick_validator(&compiled.graph)?;
        compiled.validator()?;
        let graph = &compiled.graph;
        let parts = graph.applicable(&[graph.root]);
        let declared = parts.iter().flat_map(|id| graph[*id].allowed_names(graph));
        Ok(Self {
            declared: declared.map(String::from).collect(),
            each: each.into(),
            path: json::steps(each).collect(),
            compiled,
            quick,
            writable: Writable::everything(),
        })
    }

    pub fn declared(&self) -> &IndexSet<String> {
        &self.declared
    }

    /// Whether the document has no rule at all.
    pub fn accepts_anything(&self) -> bool {
        let graph = &self.compiled.graph;
        graph[graph.root].accepts_anything()
    }

    pub fn check(&self, record: &[u8], seen: &mut Seen) -> Finding {
        let Ok(parsed) = JsonText::parse(record) else {
            return Finding::NotJson;
        };
        let mut data = parsed.root();
        for step in &self.path {
            match enter(&data, step) {
                Some(inner) if !inner.is_null() => data = inner,
                _ => return Finding::NoData,
            }
        }
        let mut members = data
            .as_object()
            .into_iter()
            .flat_map(|object| object.members())
            .peekable();
        if members.peek().is_some() {
            if members.any(|(key, _)| self.declared.contains(key.as_ref() as &str)) {
                seen.declared += 1;
            } else {
                seen.only_undeclared += 1;
            }
        }
        if self.quick.is_valid(data) {
            return Finding::Faults(Vec::new());
        }
        let Ok(whole) = serde_json::from_slice::<Value>(record) else {
            return Finding::NotJson;
        };
        whole.pointer(&self.each).map_or(Finding::NoData, |data| {
            self.faults(data)
                .map_or(Finding::TooCostly, Finding::Faults)
        })
    }

    fn faults(&self, data: &Value) -> Result<Vec<Fault>> {
        let graph = &self.compiled.graph;
        let validator = self.compiled.validator()?;
        let work = || {
            Submission {
                graph,
                data,
                writable: &self.writable,
                is_locked: None,
            }
            .faults(validator)
        };
        let violations = budget::within(budget::WORK_TIME.time(), work)??;
        let fault = |violation: Violation| Fault {
            field: field(graph, data, &violation),
            rule: violation.keyword,
        };
        let mut faults: Vec<_> = violations.into_iter().map(fault).collect();
        faults.sort();
        faults.dedup();
        Ok(faults)
    }
}

type TextNode<'a> = <JsonText as Json>::Node<'a>;

fn enter<'a>(value: &TextNode<'a>, step: &str) -> Option<TextNode<'a>> {
    match value.as_object() {
        Some(object) => object
            .members()
            .find(|(key, _)| key.as_ref() as &str == step)
            .map(|(_, inner)| inner),
        None => value.as_array()?.elements().nth(step.parse().ok()?),
    }
}

fn quick_validator(graph: &Graph) -> Result<Validator<JsonText>> {
    let schema = emit::finished(graph, graph.root, &|id, _, mut schema| {
        if let Some(names) = schema.shift_remove("required") {
            schema.insert(REQUIRED_KEYWORD.into(), names);
        }
        if graph[id].never {
            false.into()
        } else {
            schema.into()
        }
    });
    let options = validator::options::<JsonText>(PatternCache::new()).with_keyword(
        REQUIRED_KEYWORD,
        |_, names, _| {
            Ok(Box::new(Required(
                json::children(names)
                    .filter_map(Value::as_str)
                    .map(String::from)
                    .collect(),
            )))
        },
    );
    options.build(&schema).map_err(Error::internal)
}

/// `required` in one pass over the object. The library's own searches the text for each name, which
/// took a third of the time for 30 names.
struct Required(IndexSet<String>);

impl<'i> Keyword<'i, JsonText> for Required {
    fn is_valid(&self, value: TextNode<'i>) -> bool {
        value.as_object().is_none_or(|object| {
            // The library gives a repeated key once. Keys usually come in the order of the names.
            let found = object.members().fold(0, |found, (key, _)| {
                let key: &str = key.as_ref();
                found
                    + usize::from(
                        self.0
                            .get_index(found)
                            .is_some_and(|next| next == key || self.0.contains(key)),
                    )
            });
            found == self.0.len()
        })
    }

    fn validate(&self, value: TextNode<'i>) -> Result<(), ValidationError<'i>> {
        self.is_valid(value)
            .then_some(())
            .ok_or_else(|| ValidationError::custom("a property is missing"))
    }
}

/// A map's keys are users' data, so only names that the document has are kept. So is an unexpected
/// name beside declared ones if it looks like a field's, since an edit that removes a field makes
/// it unexpected.
fn field(graph: &Graph, data: &Value, violation: &Violation) -> String {
    let along = graph.applicable_along(data, &violation.pointer);
    let is_unexpected = matches!(
        violation.keyword.as_str(),
        "additionalProperties" | "unevaluatedProperties"
    );
    let mut value = data;
    let mut field = String::new();
    for (depth, name) in json::steps(&violation.pointer).enumerate() {
        let mut holders = along[depth].iter().map(|id| &graph[*id]);
        let is_last = depth + 2 == along.len();
        let is_field = holders.any(|node| {
            let is_beside_fields =
                is_last && is_unexpected && node.property_names().next().is_some();
            node.edge(&Edge::Property(name.clone())).is_some()
                || is_beside_fields && looks_like_field_name(&name)
        });
        let (step, inner) = match name.parse::<usize>() {
            Ok(index) if value.is_array() => ("-", &value[index]),
            // A name that the data lacks came from the document.
            _ if is_field || value.get(&name).is_none() => (name.as_str(), &value[&name]),
            _ => ("*", &value[&name]),
        };
        value = inner;
        field = json::pointer(&field, step);
    }
    field
}

pub fn looks_like_field_name(name: &str) -> bool {
    let digits = name.bytes().filter(u8::is_ascii_digit).count();
    name.len() <= 40
        && digits <= 2
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn required_names_count_once_each_in_any_order_or_spelling() {
        let auditor = Auditor::new(r#"{"required":["a","b"]}"#, "").unwrap();
        for (record, expected) in [
            (r#"{"x":0,"b":1,"\u0061":2}"#, true),
            ("[]", true),
            (r#"{"a":1,"a":2}"#, false),
            (r#"{"b":1,"\u0062":2}"#, false),
        ] {
            assert_eq!(
                auditor
                    .quick
                    .is_valid(JsonText::parse(record.as_bytes()).unwrap().root()),
                expected,
                "{record}"
            );
        }
    }
}
