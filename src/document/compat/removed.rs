//! Finds the values that users may still hold from a property that was removed, and that a new
//! document refuses.
//!
//! Removing a property from an open object is compatible, and adding one breaks only undeclared
//! data. So two edits that each pass can together break every user from before the first.

use std::collections::{HashSet, VecDeque};

use serde_json::{Value, json};

use super::{Verdict, declared};
use crate::{
    budget,
    document::{
        Compiled, Warning,
        lint::Warnings,
        model::{Edge, Graph, NodeId, Step, emit},
    },
    domain::{Result, json},
};

/// `earlier` has the number and text of revisions before `current`, newest first.
pub fn warnings<'a>(
    earlier: impl Iterator<Item = (i32, &'a str)>,
    current: &Graph,
    new: &Graph,
) -> Vec<Warning> {
    let mut search = Search {
        current,
        new,
        judged: HashSet::new(),
        warnings: Warnings::default(),
    };
    let outcome = budget::within(budget::COMPILE_TIME, || {
        earlier.into_iter().try_for_each(|(number, text)| {
            let (graph, _) = Graph::read(json::parse(text.as_bytes())?)?;
            search.compare(number, &graph)
        })
    });
    if outcome.flatten().is_err() {
        let message = "Not every earlier revision could be compared with this document, so users \
                       who still hold a removed property may become invalid";
        search.warnings.add(String::new(), message);
    }
    search.warnings.0
}

struct Search<'a> {
    current: &'a Graph,
    new: &'a Graph,
    /// Paths in the data. Only the last revision that declared a property counts for it.
    judged: HashSet<String>,
    warnings: Warnings,
}

impl Search<'_> {
    /// Walks the values that `earlier` describes, in all three documents at once.
    fn compare(&mut self, number: i32, earlier: &Graph) -> Result<()> {
        let graphs = [earlier, self.current, self.new];
        let mut waiting = VecDeque::from([(String::new(), graphs.map(|graph| vec![graph.root]))]);
        let mut seen = HashSet::new();
        while let Some((path, parts)) = waiting.pop_front() {
            if !seen.insert(parts.clone()) {
                continue;
            }
            let possible = [0, 1, 2].map(|side| graphs[side].possible(&parts[side]));
            let still_declared = declared::names(self.current, &possible[1]);
            for step in steps(earlier, &possible[0]) {
                let inner = [0, 1, 2].map(|side| graphs[side].step_or_rest(&possible[side], &step));
                let path = match &step {
                    Step::Key(name) if path.is_empty() => name.clone(),
                    Step::Key(name) => format!("{path}.{name}"),
                    Step::Index(_) => format!("{path}[]"),
                };
                let is_removed = match &step {
                    Step::Key(name) if name != ANY_KEY => !still_declared.contains(name.as_str()),
                    _ => inner[1].is_empty(),
                };
                // The new document says nothing of this value.
                if inner[2].is_empty() {
                    continue;
                }
                if !is_removed {
                    waiting.push_back((path, inner));
                } else if self.judged.insert(path.clone()) {
                    let [held, allowed, proposed] =
                        [0, 1, 2].map(|side| rule(graphs[side], &parts[side], &step, side));
                    let held = Compiled::new(&json!({ "allOf": [held, allowed] }).to_string())?;
                    let verdict = held.verdict(&Compiled::new(&proposed.to_string())?)?;
                    let pointer = self.new[inner[2][0]].pointer.clone().unwrap_or_default();
                    if let Some(message) = describe(&path, number, &verdict) {
                        self.warnings.add(pointer, message);
                    }
                }
            }
        }
        Ok(())
    }
}

/// Stands for the keys of a map.
const ANY_KEY: &str = "*";

/// The steps to each value that these subschemas describe.
fn steps(graph: &Graph, parts: &[NodeId]) -> Vec<Step> {
    let describes = |edge: Edge| {
        let mut inner = parts.iter().filter_map(|id| graph[*id].edge(&edge));
        inner.any(|id| !graph[id].never && !graph[id].accepts_anything())
    };
    let names = declared::names(graph, parts).into_iter();
    let keys = names.chain(describes(Edge::Additional).then_some(ANY_KEY));
    let items = graph.tuple_length(parts) + usize::from(describes(Edge::Items));
    keys.map(|name| Step::Key(name.into()))
        .chain((0..items).map(Step::Index))
        .collect()
}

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

fn describe(path: &str, number: i32, verdict: &Verdict) -> Option<String> {
    let effect = match verdict {
        Verdict::Compatible | Verdict::BreaksUndeclaredOnly(_) => return None,
        Verdict::Breaking(example) => format!("such as {example}, which this document refuses"),
        Verdict::Unknown => "which this document may refuse".into(),
    };
    Some(format!(
        "The property {} was last declared in revision {number}. Users from then can still hold a \
         value for it, {effect}",
        Value::from(path)
    ))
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
        let found = warnings(earlier, &current.graph, &new.graph).into_iter();
        found
            .map(|warning| format!("{}: {}", warning.pointer, warning.message))
            .collect()
    }

    fn age(kind: &str) -> Value {
        json!({ "properties": { "age": { "type": kind } } })
    }

    #[test]
    fn a_property_that_comes_back_narrower_is_found_wherever_it_is() {
        let places: [(&str, fn(Value) -> Value); 6] = [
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
    fn closing_the_object_refuses_the_removed_property_too() {
        let found = messages(&[
            age("null"),
            json!({}),
            json!({ "additionalProperties": false }),
        ]);
        assert_eq!(
            found,
            [
                "/additionalProperties: The property \"age\" was last declared in revision 1. Users \
              from then can still hold a value for it, such as null, which this document refuses"
            ]
        );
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
