//! Judges the dates in a user's data by the rules of the subschemas that hold for it.

use chrono::NaiveDate;
use serde_json::{Value, json};

use crate::{
    document::{
        Violation,
        context::Context,
        form::rules::{Rules, Subject},
        model::{
            Position, Step,
            date_rules::{Bound, DateRule, Side, date_of},
        },
    },
    domain::{json, limits},
};

/// `is_entered` says whether the value at a pointer differs from the stored one.
pub fn violations(
    context: &Context<'_>,
    data: &Value,
    is_entered: &dyn Fn(&str) -> bool,
) -> Vec<Violation> {
    let graph = context.graph;
    let mut judge = Judge {
        context,
        is_entered,
        found: Vec::new(),
    };
    if graph.leading_to_dates.contains(&graph.root) {
        let probe = context.probe(data);
        let subject = Subject {
            graph,
            pointer: "",
            probe: Some(&probe),
        };
        let rules = Rules::of(&[graph.root], subject);
        judge.visit(&rules, subject, &context.root(), data, None);
    }
    judge.found
}

/// The object that holds a date.
#[derive(Clone, Copy)]
struct Parent<'a> {
    pointer: &'a str,
    position: &'a Position<'a>,
    value: &'a Value,
}

struct Judge<'a> {
    context: &'a Context<'a>,
    is_entered: &'a dyn Fn(&str) -> bool,
    found: Vec<Violation>,
}

impl<'a> Judge<'a> {
    fn visit(
        &mut self,
        rules: &Rules<'a>,
        subject: Subject<'a, '_>,
        position: &Position<'_>,
        value: &Value,
        parent: Option<Parent<'_>>,
    ) {
        let graph = subject.graph;
        if value.as_str().is_some_and(|text| !text.is_empty()) {
            for rule in rules.certain.keys().flat_map(|id| &graph[*id].date_rules) {
                self.judge(rule, subject.pointer, position, value, parent);
            }
        }
        let parent = Parent {
            pointer: subject.pointer,
            position,
            value,
        };
        for (step, inner) in Step::into_each(value) {
            let position = position.enter(&step);
            let has_rules = position
                .applicable
                .iter()
                .any(|id| graph.leading_to_dates.contains(id));
            if has_rules && self.found.len() < limits::VIOLATIONS {
                let pointer = json::pointer(subject.pointer, &step);
                let subject = Subject {
                    pointer: &pointer,
                    ..subject
                };
                self.visit(
                    &rules.inner(&step, subject),
                    subject,
                    &position,
                    inner,
                    Some(parent),
                );
            }
        }
    }

    fn judge(
        &mut self,
        rule: &DateRule,
        pointer: &str,
        position: &Position<'_>,
        value: &Value,
        parent: Option<Parent<'_>>,
    ) {
        let sibling = rule.sibling().zip(parent).map(|(name, parent)| {
            (
                json::pointer(parent.pointer, name),
                parent.position.enter(&Step::Key(name.into())),
            )
        });
        // A verdict would tell of a date that the view cannot read.
        if sibling
            .as_ref()
            .is_some_and(|(_, position)| !position.access.read)
        {
            return;
        }
        let is_entered =
            |pointer, position: &Position<'_>| position.access.write && (self.is_entered)(pointer);
        let Some(date) = date_of(value) else {
            if is_entered(pointer, position) {
                self.add(Violation::new(
                    pointer,
                    "format",
                    json!({ "format": "date" }),
                ));
            }
            return;
        };
        let limit = rule.limit(
            self.context.today,
            parent.map_or(&Value::Null, |parent| parent.value),
        );
        let Some(limit) = limit.filter(|limit| !rule.side.allows(date, *limit)) else {
            return;
        };
        if is_entered(pointer, position) {
            self.add(violation(
                rule,
                pointer,
                limit,
                sibling.as_ref().map(|(other, _)| other.as_str()),
            ));
        } else if let Some((other, other_position)) = &sibling
            && position.access.read
            && is_entered(other, other_position)
        {
            // The start was moved past an end that stays, so the start is at fault.
            let mirrored = DateRule {
                side: rule.side.opposite(),
                bound: Bound::Date(date),
                ..*rule
            };
            let limit = mirrored
                .limit(self.context.today, &Value::Null)
                .unwrap_or(date);
            self.add(violation(&mirrored, other, limit, Some(pointer)));
        }
    }

    /// One for each field is enough.
    fn add(&mut self, violation: Violation) {
        if self
            .found
            .iter()
            .all(|known| known.pointer != violation.pointer)
        {
            self.found.push(violation);
        }
    }
}

/// `source` is the pointer of the field that the limit comes from.
fn violation(rule: &DateRule, pointer: &str, limit: NaiveDate, source: Option<&str>) -> Violation {
    let (keyword, mut params) = match (&rule.bound, rule.side) {
        (Bound::Age(years), Side::Earliest) => ("maxAge", json!({ "limit": years })),
        (Bound::Age(years), Side::Latest) => ("minAge", json!({ "limit": years })),
        (_, Side::Earliest) => ("earliest", json!({ "limit": limit.to_string() })),
        (_, Side::Latest) => ("latest", json!({ "limit": limit.to_string() })),
    };
    if let Some(source) = source {
        params["field"] = source.into();
        if rule.is_exclusive {
            params["strict"] = true.into();
        }
    }
    Violation::new(pointer, keyword, params)
}
