//! Finds the values that users may still hold from a property that was removed, and that a new
//! document refuses or reveals.
//!
//! Removing a property from an open object is compatible, and adding one breaks only undeclared
//! data. So two edits that each pass can together break every user from before the first.

use std::collections::{HashSet, VecDeque};

use serde_json::{Value, json};

use super::{Verdict, declared};
use crate::{
    budget,
    document::{
        Compiled, Severity, Warning,
        lint::Warnings,
        model::{Edge, Graph, NodeId, Step, emit},
        upgrade::{Access, FieldPath, Part, UpgradeStep},
    },
    domain::{Result, json},
};

/// `earlier` has the number and text of revisions before `current`, newest first.
pub fn warnings<'a>(
    earlier: impl Iterator<Item = (i32, &'a str)>,
    current: &Compiled,
    new: &Compiled,
) -> Vec<Warning> {
    let mut search = RemovedPropertySearch {
        current: &current.graph,
        current_steps: &current.upgrade.steps,
        new: &new.graph,
        steps: &new.upgrade.steps,
        judged: HashSet::new(),
        warnings: Warnings::default(),
    };
    let outcome = budget::within(*budget::COMPILE_TIME, || {
        earlier.into_iter().try_for_each(|(number, text)| {
            let (graph, _) = Graph::read(json::parse(text.as_bytes())?)?;
            search.compare(number, &graph)
        })
    });
    if outcome.flatten().is_err() {
        let message = "Not every earlier revision could be compared with this document, so users \
                       who still hold a removed property may become invalid";
        search
            .warnings
            .add(Severity::Advice, String::new(), message);
    }
    search.warnings.found
}

struct RemovedPropertySearch<'a> {
    current: &'a Graph,
    current_steps: &'a [UpgradeStep],
    new: &'a Graph,
    steps: &'a [UpgradeStep],
    /// Paths in the data. Only the last revision that declared a property counts for it.
    judged: HashSet<String>,
    warnings: Warnings,
}

impl RemovedPropertySearch<'_> {
    /// Walks the values that `earlier` describes, in all three documents at once.
    fn compare(&mut self, number: i32, earlier: &Graph) -> Result<()> {
        let graphs = [earlier, self.current, self.new];
        let roots = graphs.map(|graph| vec![graph.root]);
        let access = Access::new(earlier, self.new);
        // The flags say that a verdict on an enclosing value covers this one, and that the current
        // document refuses an enclosing value.
        let mut waiting = VecDeque::from([(FieldPath::default(), roots, false, false)]);
        let mut seen = HashSet::new();
        while let Some((path, parts, is_covered, is_refused)) = waiting.pop_front() {
            if !seen.insert((parts.clone(), is_covered)) {
                continue;
            }
            let possible = [0, 1, 2].map(|side| graphs[side].possible(&parts[side]));
            let names = [0, 1, 2].map(|side| declared::names(graphs[side], &possible[side]));
            let keys = names[0].union(&names[2]).chain(&[ANY_KEY]);
            let items = 0..=earlier.tuple_length(&possible[0]);
            for step in keys
                .map(|name| Step::Key((*name).into()))
                .chain(items.map(Step::Index))
            {
                let inner = [0, 1, 2].map(|side| graphs[side].step_or_rest(&possible[side], &step));
                let (path, name) = match &step {
                    Step::Key(name) => (path.join(Part::Key(name.clone())), Some(name.as_str())),
                    Step::Index(_) => (path.join(Part::Item), None),
                };
                if self
                    .steps
                    .iter()
                    .any(|step| step.removes() && step.path == path)
                {
                    continue;
                }
                let is_named = |side: usize| name.is_some_and(|name| names[side].contains(name));
                let says_something =
                    |id: &NodeId| !earlier[*id].never && !earlier[*id].accepts_anything();
                if inner[2].is_empty() || !is_named(0) && !inner[0].iter().any(says_something) {
                    continue;
                }
                let is_removed = !is_named(1) && (is_named(0) || inner[1].is_empty());
                let is_latest = is_removed && self.judged.insert(path.to_string());
                // A user who has it is valid for as long as a step takes it away.
                let is_upgraded = self
                    .current_steps
                    .iter()
                    .any(|step| step.removes() && path.starts_with(&step.path));
                let is_refused =
                    is_refused || !is_upgraded && inner[1].iter().any(|id| self.current[*id].never);
                let pointer = self.new[inner[2][0]].pointer.clone().unwrap_or_default();
                if is_latest
                    && !is_refused
                    && let Some(audience) = access.new_reader(&path, &path)
                {
                    let message = describe(
                        &path,
                        number,
                        &format!("which {audience} could not read then"),
                    );
                    self.warnings
                        .add(Severity::StopsApply, pointer.clone(), message);
                }
                if is_latest && !is_covered {
                    let [held, allowed, proposed] =
                        [0, 1, 2].map(|side| rule(graphs[side], &parts[side], &step, side));
                    let allowed = if is_upgraded { json!({}) } else { allowed };
                    let held = Compiled::new(&json!({ "allOf": [held, allowed] }).to_string())?;
                    let verdict = held.verdict(&Compiled::new(&proposed.to_string())?)?;
                    if let Some(effect) = effect(&verdict) {
                        self.warnings.add(
                            Severity::StopsApply,
                            pointer,
                            describe(&path, number, &effect),
                        );
                    }
                }
                waiting.push_back((path, inner, is_covered || is_latest, is_refused));
            }
        }
        Ok(())
    }
}

/// Stands for the keys of a map.
const ANY_KEY: &str = "*";

/// A schema for the value one step inside `parts`. What only branches say of it counts as
/// alternatives.
fn rule(graph: &Graph, parts: &[NodeId], step: &Step, side: usize) -> Value {
    let possible = graph.step_or_rest(&graph.possible(parts), step);
    let certain = graph.step(&graph.reach(parts, Edge::is_certain), step);
    let (keyword, ids) = match (certain.is_empty(), possible.is_empty()) {
        (true, true) => return json!({}),
        (true, false) => ("anyOf", possible),
        (false, _) => ("allOf", certain),
    };
    let each = ids.into_iter().map(|id| {
        let mut schema = emit::plain(graph, id);
        // Its references lead to its own `$defs`, so it needs an address of its own.
        if schema.get("$defs").is_some() {
            schema["$id"] = format!("part-{side}-{id}").into();
        }
        schema
    });
    json!({ keyword: Value::from_iter(each) })
}

fn effect(verdict: &Verdict) -> Option<String> {
    match verdict {
        Verdict::Compatible | Verdict::BreaksUndeclaredOnly(_) => None,
        Verdict::Breaking(example) => {
            Some(format!("such as {example}, which this document refuses"))
        }
        Verdict::Unknown => Some("which this document may refuse".into()),
    }
}

fn describe(path: &FieldPath, number: i32, effect: &str) -> String {
    format!(
        "The property {} was last declared in revision {number}. Users from then can still hold a \
         value for it, {effect}",
        path.name()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The documents are oldest first, and the last is the new one.
    fn messages(history: &[Value]) -> Vec<String> {
        let texts: Vec<_> = history.iter().map(Value::to_string).collect();
        let [earlier @ .., current, new] = texts.as_slice() else {
            panic!("a history needs two documents");
        };
        let earlier = (1..).zip(earlier.iter().map(String::as_str));
        let earlier = Vec::from_iter(earlier).into_iter().rev();
        let [current, new] = [current, new].map(|text| Compiled::new(text).unwrap());
        let found = warnings(earlier, &current, &new).into_iter();
        found
            .map(|warning| format!("{}: {}", warning.pointer, warning.message))
            .collect()
    }

    fn age(kind: &str) -> Value {
        json!({ "properties": { "age": { "type": kind } } })
    }

    #[test]
    fn a_property_that_comes_back_narrower_is_found_wherever_it_is() {
        type Wrap = fn(Value) -> Value;
        let places: [(&str, Wrap); 6] = [
            ("age", |inner| inner),
            ("age", |inner| json!({ "anyOf": [inner] })),
            (
                "age",
                |inner| json!({ "$ref": "#/$defs/a", "$defs": { "a": inner } }),
            ),
            ("a.age", |inner| json!({ "properties": { "a": inner } })),
            ("[].age", |inner| json!({ "items": inner })),
            ("*.age", |inner| json!({ "additionalProperties": inner })),
        ];
        for (path, place) in places {
            let without = json!({ "type": "object" });
            let history = |new| [age("string"), without.clone(), new].map(place);
            let found = messages(&history(age("integer")));
            let expected = format!("The property \"{path}\" was last declared in revision 1.");
            assert!(
                found.len() == 1 && found[0].contains(&expected),
                "{found:?}"
            );
            assert_eq!(messages(&history(age("string"))), [""; 0]);
        }
    }

    #[test]
    fn a_property_is_found_after_its_parent_has_gone_too_or_if_a_pattern_described_it() {
        let inside = |inner| json!({ "properties": { "a": inner } });
        let by_pattern = json!({ "patternProperties": { "^a": { "type": "string" } } });
        for history in [
            vec![
                inside(age("string")),
                inside(json!({})),
                json!({}),
                inside(age("integer")),
            ],
            vec![inside(age("string")), json!({}), inside(age("integer"))],
            vec![by_pattern, json!({}), age("integer")],
            vec![
                age("string"),
                json!({ "additionalProperties": false }),
                json!({}),
                age("integer"),
            ],
        ] {
            let found = messages(&history);
            assert!(
                found.len() == 1 && found[0].contains("in revision 1."),
                "{found:?}"
            );
        }
    }

    #[test]
    fn closing_the_object_refuses_the_removed_property_too() {
        let found = messages(&[
            age("null"),
            json!({}),
            json!({ "additionalProperties": false }),
        ]);
        assert_eq!(
            found,
            [
                "/additionalProperties: The property \"age\" was last declared in revision 1. \
                 Users from then can still hold a value for it, such as null, which this \
                 document refuses"
            ]
        );
    }

    #[test]
    fn a_name_that_comes_back_must_not_reveal_or_refuse_what_users_still_hold() {
        let closed = |mut schema: Value| {
            schema["additionalProperties"] = false.into();
            schema
        };
        let unreadable =
            json!({ "properties": { "age": { "type": "string", "writeOnly": true } } });
        let dropped = closed(json!({ "x-upgrade": [{ "drop": "/age" }] }));
        for (history, expected) in [
            (
                [unreadable.clone(), json!({}), age("string")],
                "SELF could not read",
            ),
            (
                [
                    closed(unreadable.clone()),
                    dropped.clone(),
                    closed(age("string")),
                ],
                "SELF could not read",
            ),
            (
                [
                    closed(age("string")),
                    dropped.clone(),
                    closed(age("integer")),
                ],
                "this document refuses",
            ),
            ([closed(age("string")), dropped, closed(age("string"))], ""),
            ([unreadable, closed(json!({})), age("string")], ""),
        ] {
            let found = messages(&history);
            assert_eq!(
                found.len(),
                usize::from(!expected.is_empty()),
                "{history:?}"
            );
            assert!(
                found.iter().all(|each| each.contains(expected)),
                "{found:?}"
            );
        }
    }

    #[test]
    fn what_was_already_invalid_or_replaced_gives_no_warning() {
        let closed = json!({ "additionalProperties": false });
        let recursive = json!({ "properties": { "boss": { "$ref": "#" } } });
        for history in [
            vec![age("string"), closed, age("integer")],
            vec![age("string"), age("integer"), json!({}), age("number")],
            vec![age("string"), age("number"), age("integer")],
            vec![recursive.clone(), json!({}), recursive],
        ] {
            assert_eq!(messages(&history), [""; 0], "{history:?}");
        }
    }
}
