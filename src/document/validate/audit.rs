//! Checks stored users in bulk, and names each fault without anything that a user typed.

use std::{borrow::Cow, cell::LazyCell, sync::LazyLock};

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use jsonschema::{
    PatternCache, Validator,
    json::{Array, JsonText, JsonTextNode, Node, Object},
};
use memchr::memmem::Finder;
use serde_json::Value;

use super::{Submission, checkpoint, coverage::Unseen, validator};
use crate::{
    budget,
    document::{
        Compiled, Violation,
        model::{Graph, NodeId, Step},
        upgrade::{Effects, Input, Tree, UpgradeStep},
    },
    domain::{Result, json},
};

/// Up to this size, a record's length is a close enough bound on its longest path.
const SHORT_RECORD_BYTES: usize = 2048;

/// A rule that a field breaks.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Fault {
    /// A JSON Pointer, with `-` for any item of a list and `*` for any key of a map.
    pub field: String,
    pub rule: String,
}

pub enum Finding {
    /// Each fault once. Empty for a valid record.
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
    /// `None` before the first record.
    unseen: Option<Unseen>,
}

impl Seen {
    pub fn merge(&mut self, other: Self) {
        self.declared += other.declared;
        self.only_undeclared += other.only_undeclared;
        match (&mut self.unseen, other.unseen) {
            (Some(own), Some(theirs)) => own.merge(theirs),
            (own, theirs) => *own = own.take().or(theirs),
        }
    }

    /// The pointers of the declared properties that no record has.
    pub fn absent_properties(&self) -> Vec<String> {
        self.unseen
            .iter()
            .flat_map(|all| all.pointers(""))
            .collect()
    }
}

/// Reads each record's text in place. Permissions are not applied, because a stored user holds what
/// every audience wrote.
pub struct Auditor {
    compiled: Compiled,
    /// Gives a record's verdict. Most records are valid, and need nothing more.
    quick: Validator<JsonText>,
    /// Lists an invalid record's faults, within the limits on time and memory.
    limited: Validator<JsonText>,
    /// The subschemas that may apply to a whole user.
    top: Vec<NodeId>,
    /// The steps to the user's data in a record.
    path: Vec<String>,
    /// The properties of a user that the document or its upgrade steps name.
    declared: IndexSet<String, RandomState>,
    all_properties: Unseen,
}

impl Auditor {
    /// `each` is the pointer of the user's data in every record.
    pub fn new(text: &str, each: &str) -> Result<Self> {
        let compiled = Compiled::new(text)?;
        let graph = &compiled.graph;
        let top = graph.applicable(&[graph.root]);
        let declared = top.iter().flat_map(|id| graph[*id].allowed_names(graph));
        let declared = declared.chain(compiled.upgrade.top_names());
        Ok(Self {
            declared: declared.map(String::from).collect(),
            all_properties: Unseen::all(graph),
            path: json::steps(each).collect(),
            quick: validator::compile_unlimited(graph)?,
            limited: validator::compile(graph, graph.root, PatternCache::new())?,
            compiled,
            top,
        })
    }

    fn graph(&self) -> &Graph {
        &self.compiled.graph
    }

    pub fn declared(&self) -> &IndexSet<String, RandomState> {
        &self.declared
    }

    /// Whether the document has no rule at all.
    pub fn accepts_anything(&self) -> bool {
        self.graph()[self.graph().root].accepts_anything()
    }

    pub fn steps(&self) -> &[UpgradeStep] {
        &self.compiled.upgrade.steps
    }

    /// Upgrades a record, and checks the result. If a step has changed it, it is appended to `lines`,
    /// with no line break.
    pub fn check(&self, record: &[u8], seen: &mut Seen, lines: &mut Vec<u8>) -> (Finding, Effects) {
        let start = lines.len();
        let effects = self.upgrade(record, lines).unwrap_or_default();
        let record = if effects.is_changed() {
            &lines[start..]
        } else {
            record
        };
        (self.check_upgraded(record, seen, &effects), effects)
    }

    fn upgrade(&self, record: &[u8], lines: &mut Vec<u8>) -> Option<Effects> {
        self.steps().first()?;
        let mut whole = Tree::Text(str::from_utf8(record.trim_ascii()).ok()?);
        let user = self
            .path
            .iter()
            .try_fold(&mut whole, |outer, step| outer.enter(step))?;
        let effects = self.compiled.upgrade.run(user, Input::Stored, None);
        if effects.is_changed() {
            whole.write(lines);
        }
        Some(effects)
    }

    /// Appends a record that is valid JSON as one line, with no line break.
    pub fn append_unchanged(record: &[u8], lines: &mut Vec<u8>) {
        Tree::Text(str::from_utf8(record.trim_ascii()).unwrap_or_default()).write(lines);
    }

    fn check_upgraded(&self, record: &[u8], seen: &mut Seen, effects: &Effects) -> Finding {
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
            // A `fill` step adds its property to any object, so that is no sign of a user.
            .filter(|(key, _)| !self.compiled.upgrade.has_filled(key.as_ref(), effects))
            .peekable();
        if members.peek().is_some() {
            if members.any(|(key, _)| self.declared.contains(key.as_ref() as &str)) {
                seen.declared += 1;
            } else {
                seen.only_undeclared += 1;
            }
        }
        seen.unseen
            .get_or_insert_with(|| self.all_properties.clone())
            .see(&data);
        let in_place = !may_have_reserved_key(record);
        if in_place && self.quick.is_valid(data) {
            return Finding::Faults(Vec::new());
        }
        let longest_path = match record.len() {
            short @ ..=SHORT_RECORD_BYTES => short,
            _ => checkpoint::longest_path::<JsonText>(&data),
        };
        // Setting a limit on CPU time is a system call, which the first try does without.
        let faults = || self.faults(data, in_place, longest_path);
        budget::try_inline(faults)
            .map_or_else(faults, Ok)
            .map_or(Finding::TooCostly, Finding::Faults)
    }

    fn faults(
        &self,
        data: JsonTextNode<'_>,
        in_place: bool,
        longest_path: usize,
    ) -> Result<Vec<Fault>> {
        let tree = LazyCell::new(|| tree(data));
        let submission = Submission::of_stored(&self.compiled, &tree);
        let fault = |violation: Violation| Fault {
            field: self.field(data, &violation),
            rule: violation.keyword,
        };
        let on_tree = (!in_place).then(|| self.compiled.validator()).transpose()?;
        let mut faults = budget::within(budget::WORK_TIME.time(), || {
            let violations = match on_tree {
                Some(validator) => submission.faults(validator),
                None => submission.list_errors(&self.limited, data, longest_path),
            };
            violations.map(|found| Vec::from_iter(found.into_iter().map(fault)))
        })??;
        faults.sort();
        faults.dedup();
        Ok(faults)
    }

    /// A map's keys are users' data, so only names that the document has are kept. So is an
    /// unexpected name beside declared ones if it looks like a field's, since an edit that removes
    /// a field makes it unexpected.
    fn field(&self, data: JsonTextNode<'_>, violation: &Violation) -> String {
        let is_unexpected = matches!(
            violation.keyword.as_str(),
            "additionalProperties" | "unevaluatedProperties"
        );
        let mut applicable = Cow::from(&self.top);
        let mut value = Some(data);
        let mut field = String::new();
        let mut names = json::steps(&violation.pointer).peekable();
        while let Some(name) = names.next() {
            let is_last = names.peek().is_none();
            let is_in_list = value.is_some_and(|outer| outer.as_array().is_some());
            let index = name.parse().ok().filter(|_| is_in_list);
            let is_field = applicable.iter().map(|id| &self.graph()[*id]).any(|node| {
                let is_beside_fields =
                    is_last && is_unexpected && node.property_names().next().is_some();
                node.property(&name).is_some() || is_beside_fields && looks_like_field_name(&name)
            });
            if !(is_last && is_field) {
                value = value.and_then(|outer| enter(&outer, &name));
            }
            let shown = match index {
                Some(_) => "-",
                // A name that the data lacks came from the document.
                None if is_field || value.is_none() => &name,
                None => "*",
            };
            field = json::pointer(&field, shown);
            if !is_last {
                let step = index.map_or(Step::Key(name), Step::Index);
                applicable = self.graph().enter(&applicable, &step).into();
            }
        }
        field
    }
}

/// To copy a part of a text, the library reads it with serde_json, which fails on
/// [`json::RESERVED_KEY`] or gives it a meaning. So a record that may have that key is checked as a
/// tree. It has the key's last word, unless a letter of that is escaped.
fn may_have_reserved_key(record: &[u8]) -> bool {
    static WORD: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("RawValue"));
    let escapes_letter = |at: usize| matches!(record[at..], [_, b'u', b'0', b'0', b'5'..=b'7', ..]);
    WORD.find(record).is_some() || memchr::memchr_iter(b'\\', record).any(escapes_letter)
}

fn tree(value: JsonTextNode<'_>) -> Value {
    match (value.as_object(), value.as_array()) {
        (Some(object), _) => object
            .members()
            .map(|(key, inner)| (key, tree(inner)))
            .collect(),
        (_, Some(array)) => array.elements().map(tree).collect(),
        _ => value.to_value().into_owned(),
    }
}

fn enter<'a>(value: &JsonTextNode<'a>, step: &str) -> Option<JsonTextNode<'a>> {
    match value.as_object() {
        Some(object) => object
            .members()
            .find(|(key, _)| key == step)
            .map(|(_, inner)| inner),
        None => value.as_array()?.elements().nth(step.parse().ok()?),
    }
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
    fn the_key_that_serde_json_reserves_is_read_as_any_other() {
        let schema = r#"{"properties":{"a":{"anyOf":[{"type":"string"},{"type":"null"}]},
            "l":{"uniqueItems":true}}}"#;
        let auditor = Auditor::new(schema, "").unwrap();
        let numbers: String = (0..20).map(|number| format!(",{number}")).collect();
        for key in [json::RESERVED_KEY, r"$serde_json::private::R\u0061wValue"] {
            for (record, expected) in [
                (format!(r#"{{"a":{{"{key}":"\"text\""}}}}"#), "/a type"),
                (format!(r#"{{"a":{{"{key}":1}}}}"#), "/a type"),
                (format!(r#"{{"l":[{{"{key}":1}}{numbers}]}}"#), ""),
                (format!(r#"{{"l":[{{"{key}":"1"}}{numbers}]}}"#), ""),
            ] {
                let (finding, _) =
                    auditor.check(record.as_bytes(), &mut Seen::default(), &mut Vec::new());
                let Finding::Faults(faults) = finding else {
                    panic!("{record} was not checked");
                };
                let describe = |fault: &Fault| format!("{} {}", fault.field, fault.rule);
                assert_eq!(String::from_iter(faults.iter().map(describe)), expected);
            }
        }
    }
}
