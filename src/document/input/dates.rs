//! The first and the last valid date, the ages on a date of birth, and times that must be in UTC.

use chrono::{DateTime, NaiveDate, SecondsFormat};
use serde_json::{Value, json};

use super::{Entry, Rule};
use crate::document::{
    Violation,
    model::{
        Path,
        date_rules::{Bound, DateRule, Side, date_of},
        input_rules::TextKind,
    },
};

pub const RULE: Rule = Rule { clean, judge };

/// A page sends its own offset, and some patterns, such as Zod's, take only UTC.
fn clean(entry: &Entry<'_>, text: &str) -> Option<String> {
    let time = (entry.is(TextKind::Date)).then(|| DateTime::parse_from_rfc3339(text).ok())??;
    let in_utc = |digits| time.to_utc().to_rfc3339_opts(digits, true);
    let is_exact = |text: &String| DateTime::parse_from_rfc3339(text) == Ok(time);
    let mut forms = [SecondsFormat::AutoSi, SecondsFormat::Millis]
        .into_iter()
        .map(in_utc)
        .filter(is_exact);
    (!entry.passes(text)).then(|| forms.find(|form| entry.passes(form)))?
}

fn judge(entry: &Entry<'_>, text: &str) -> Vec<Violation> {
    let position = entry.position;
    let rules = position
        .graph
        .date_rules(entry.parts, position.is_named_birthday);
    rules
        .iter()
        .filter_map(|rule| judge_by(rule, entry, text))
        .collect()
}

fn judge_by(rule: &DateRule, entry: &Entry<'_>, text: &str) -> Option<Violation> {
    let today = entry.context.today;
    let sibling = rule.sibling().zip(entry.parent.as_ref());
    // A verdict would tell of a date that the view cannot read.
    if sibling.is_some_and(|(name, parent)| !parent.position.member(name).read) {
        return None;
    }
    let sibling = sibling.map(|(name, parent)| Path::Key(&parent.path, name));
    let Some(date) = date_of(&text.into()) else {
        return entry
            .violation(
                "format",
                json!({ "format": entry.format().unwrap_or("date") }),
            )
            .filter(|_| !rule.is_implied);
    };
    let limit = rule.limit(
        today,
        entry.parent.map_or(&Value::Null, |parent| parent.value),
    );
    let limit = limit.filter(|limit| !rule.side.allows(date, *limit))?;
    if sibling.is_none() || (entry.is_entered)(entry.path) {
        return Some(violation(rule, entry.path, limit, sibling));
    }
    // The start was moved past an end that stays, so the start is at fault.
    let other = sibling.filter(|other| entry.position.read && (entry.is_entered)(*other))?;
    let mirrored = DateRule {
        side: rule.side.opposite(),
        bound: Bound::Date(date),
        ..*rule
    };
    let limit = mirrored.limit(today, &Value::Null).unwrap_or(date);
    Some(violation(&mirrored, other, limit, Some(entry.path)))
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
    if rule.is_implied {
        params["implied"] = true.into();
    }
    if let Some(source) = source {
        params["field"] = source.pointer().into();
        if rule.is_exclusive {
            params["strict"] = true.into();
        }
    }
    Violation::new(path.pointer(), keyword, params)
}
