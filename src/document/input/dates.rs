//! Judges the dates in a user's data by the rules of the subschemas that hold for it.

use chrono::NaiveDate;
use serde_json::{Value, json};

use crate::{
    document::{
        Violation,
        conditions::{Probe, Rules, Subject},
        context::Context,
        model::{
            Path, Position, Step, Types,
            date_rules::{Bound, DateRule, Side, date_of},
        },
    },
    domain::limits,
};

/// Says whether a person has typed the value.
type IsEntered<'a> = &'a dyn Fn(Path<'_>) -> bool;

pub fn violations(
    context: &Context<'_>,
    user: &Value,
    is_entered: IsEntered<'_>,
) -> Vec<Violation> {
    let mut judge = Judge {
        context,
        is_entered,
        found: Vec::new(),
    };
    if context.root.has_dates {
        let probe = Probe::new(context.compiled, user);
        let subject = Subject::root(context.root, &probe);
        let rules = Rules::of(&[context.root.graph.root], subject);
        judge.visit(&rules, subject, Path::Root, None);
    }
    judge.found
}

/// The object that holds a date.
#[derive(Clone, Copy)]
struct Parent<'a> {
    path: Path<'a>,
    position: Position<'a>,
    value: &'a Value,
}

struct Judge<'a> {
    context: &'a Context<'a>,
    is_entered: IsEntered<'a>,
    found: Vec<Violation>,
}

impl<'a> Judge<'a> {
    fn visit(
        &mut self,
        rules: &Rules<'a>,
        subject: Subject<'a, '_>,
        path: Path<'_>,
        parent: Option<Parent<'_>>,
    ) {
        let (position, value) = (subject.position, subject.value.unwrap_or_default());
        if value.as_str().is_some_and(|text| !text.is_empty()) {
            for rule in rules
                .certain
                .keys()
                .flat_map(|id| &position.graph[*id].date_rules)
            {
                self.judge(rule, path, position, value, parent);
            }
        }
        let parent = Some(Parent {
            path,
            position,
            value,
        });
        let mut enter = |inner: Position<'a>, value, path, step: &dyn Fn() -> Step| {
            if inner.has_dates && self.found.len() < limits::VIOLATIONS {
                let subject = subject.inner(inner, Some(value));
                self.visit(&rules.inner(&step(), subject), subject, path, parent);
            }
        };
        for (name, inner) in value.as_object().into_iter().flatten() {
            enter(
                position.member(name),
                inner,
                Path::Key(&path, name),
                &|| Step::Key(name.clone()),
            );
        }
        let items = value
            .as_array()
            .filter(|_| position.types.meets(Types::ARRAY));
        for (index, inner) in items.into_iter().flatten().enumerate() {
            enter(
                position.item(index),
                inner,
                Path::Index(&path, index),
                &|| Step::Index(index),
            );
        }
    }

    fn judge(
        &mut self,
        rule: &DateRule,
        path: Path<'_>,
        position: Position<'_>,
        value: &Value,
        parent: Option<Parent<'_>>,
    ) {
        let sibling = rule.sibling().zip(parent.as_ref());
        // A verdict would tell of a date that the view cannot read.
        if sibling.is_some_and(|(name, parent)| !parent.position.member(name).read) {
            return;
        }
        let sibling = sibling.map(|(name, parent)| Path::Key(&parent.path, name));
        let Some(date) = date_of(value) else {
            if (self.is_entered)(path) {
                self.add(Violation::new(
                    path.pointer(),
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
        if (self.is_entered)(path) {
            self.add(violation(rule, path, limit, sibling));
        } else if let Some(other) =
            sibling.filter(|other| position.read && (self.is_entered)(*other))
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
            self.add(violation(&mirrored, other, limit, Some(path)));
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

/// `source` is the field that the limit comes from.
fn violation(
    rule: &DateRule,
    path: Path<'_>,
    limit: NaiveDate,
    source: Option<Path<'_>>,
) -> Violation {
    let (keyword, mut params) = match (&rule.bound, rule.side) {
        (Bound::Age(years), Side::Earliest) => ("maxAge", json!({ "limit": years })),
        (Bound::Age(years), Side::Latest) => ("minAge", json!({ "limit": years })),
        (_, Side::Earliest) => ("earliest", json!({ "limit": limit.to_string() })),
        (_, Side::Latest) => ("latest", json!({ "limit": limit.to_string() })),
    };
    if let Some(source) = source {
        params["field"] = source.pointer().into();
        if rule.is_exclusive {
            params["strict"] = true.into();
        }
    }
    Violation::new(path.pointer(), keyword, params)
}
