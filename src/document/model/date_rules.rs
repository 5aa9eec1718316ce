//! The rules on dates that a person enters: `earliest`, `latest`, `minAge` and `maxAge` in
//! `x-form`, and other tools' spellings of the first two.

use chrono::{Months, NaiveDate};
use serde_json::Value;

use super::{Graph, NodeId, input_rules::TextKind};
use crate::domain::Today;

const MAX_AGE: u64 = 200;
/// On a date of birth that has no other lower limit.
const USUAL_MAX_AGE: u32 = 130;
/// In lower case, and without separators.
pub const BIRTHDAY_NAMES: [&str; 4] = ["birthday", "birthdate", "dateofbirth", "dob"];

/// Where each rule is written, the side that it limits, and whether it leaves out the limit itself.
#[rustfmt::skip]
pub const SPELLINGS: [(&str, Side, bool); 10] = [
    ("/x-form/earliest", Side::Earliest, false),
    ("/x-form/latest", Side::Latest, false),
    ("/x-form/maxAge", Side::Earliest, false),
    ("/x-form/minAge", Side::Latest, false),
    ("/formatMinimum", Side::Earliest, false),
    ("/formatMaximum", Side::Latest, false),
    ("/formatExclusiveMinimum", Side::Earliest, true),
    ("/formatExclusiveMaximum", Side::Latest, true),
    ("/x-jsf-presentation/minDate", Side::Earliest, false),
    ("/x-jsf-presentation/maxDate", Side::Latest, false),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Earliest,
    Latest,
}

impl Side {
    pub fn opposite(self) -> Self {
        match self {
            Self::Earliest => Self::Latest,
            Self::Latest => Self::Earliest,
        }
    }

    pub fn allows(self, date: NaiveDate, limit: NaiveDate) -> bool {
        match self {
            Self::Earliest => date >= limit,
            Self::Latest => date <= limit,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Bound {
    Date(NaiveDate),
    Today,
    /// Whole years, on a date of birth.
    Age(u32),
    /// The date in another property of the same object.
    Sibling(String),
}

impl Bound {
    /// What to write in place of a malformed one.
    pub fn advice(path: &str) -> &'static str {
        if path.ends_with("Age") {
            "Write a whole number of years, up to 200, with no quotes"
        } else {
            "Write a date such as \"2024-07-31\", \"today\", or {\"field\": \"start\"}"
        }
    }

    /// `None` if it is malformed. `path` is one of [`SPELLINGS`], or its last key.
    pub fn read(path: &str, value: &Value) -> Option<Self> {
        if path.ends_with("Age") {
            let years = value.as_u64().filter(|years| *years <= MAX_AGE)?;
            return Some(Self::Age(years as u32));
        }
        // Ajv names a sibling by a relative pointer.
        let of_ajv = || {
            value["$data"]
                .as_str()?
                .strip_prefix("1/")
                .filter(|name| !name.contains(['/', '~']))
        };
        match value.as_str() {
            Some("today") => Some(Self::Today),
            Some(text) => parse_date(text).map(Self::Date),
            None => Some(Self::Sibling(
                value["field"].as_str().or_else(of_ajv)?.into(),
            )),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct DateRule {
    pub side: Side,
    pub bound: Bound,
    pub is_exclusive: bool,
    /// Nobody wrote it. It holds for every date of birth.
    pub is_implied: bool,
}

impl Graph {
    /// The rules of subschemas that hold together. A date of birth is neither in the future nor
    /// long ago, unless its own rules limit that side.
    pub fn date_rules(&self, parts: &[NodeId], is_named_birthday: bool) -> Vec<DateRule> {
        let all = || self.input_rules(parts);
        if !is_named_birthday && all().all(|each| each.dates.is_empty() && !each.is_birthday) {
            return Vec::new();
        }
        let mut rules = Vec::from_iter(all().flat_map(|each| &each.dates).cloned());
        let is_date = all().any(|each| each.kind == Some(TextKind::Date));
        let is_birthday = is_named_birthday && is_date
            || all().any(|each| each.is_birthday)
            || rules.iter().any(|rule| matches!(rule.bound, Bound::Age(_)));
        for (side, bound) in [
            (Side::Latest, Bound::Today),
            (Side::Earliest, Bound::Age(USUAL_MAX_AGE)),
        ] {
            let limits_it = |rule: &DateRule| rule.side == side && rule.sibling().is_none();
            if is_birthday && !rules.iter().any(limits_it) {
                rules.push(DateRule {
                    side,
                    bound,
                    is_exclusive: false,
                    is_implied: true,
                });
            }
        }
        rules
    }
}

impl DateRule {
    /// A subschema's rules on dates. Malformed ones are left out.
    pub fn read_all(schema: &Value) -> Vec<Self> {
        let is_about_limits =
            |key: &String| key.starts_with("x-") || key.starts_with("format") && key != "format";
        if !schema
            .as_object()
            .is_some_and(|object| object.keys().any(is_about_limits))
        {
            return Vec::new();
        }
        let read = |(path, side, is_exclusive): (&str, _, _)| {
            let bound = Bound::read(path, schema.pointer(path)?)?;
            Some(Self {
                side,
                bound,
                is_exclusive,
                is_implied: false,
            })
        };
        SPELLINGS.into_iter().filter_map(read).collect()
    }

    pub fn sibling(&self) -> Option<&str> {
        match &self.bound {
            Bound::Sibling(name) => Some(name),
            _ => None,
        }
    }

    /// The first or the last valid date. `parent` is the object that holds the value. `None` if
    /// the rule reads a sibling that has no date.
    pub fn limit(&self, today: Today, parent: &Value) -> Option<NaiveDate> {
        let years_ago = |years: u32| today.in_utc().checked_sub_months(Months::new(12 * years));
        let date = match (&self.bound, self.side) {
            (Bound::Date(date), _) => *date,
            (Bound::Today, Side::Earliest) => today.first(),
            (Bound::Today, Side::Latest) => today.last(),
            (Bound::Age(years), Side::Earliest) => years_ago(years + 1)?.succ_opt()?,
            (Bound::Age(years), Side::Latest) => years_ago(*years)?,
            (Bound::Sibling(name), _) => date_of(&parent[name])?,
        };
        match (self.is_exclusive, self.side) {
            (false, _) => Some(date),
            (true, Side::Earliest) => date.succ_opt(),
            (true, Side::Latest) => date.pred_opt(),
        }
    }
}

/// A date, or the date of a date and time as it is written.
pub fn date_of(value: &Value) -> Option<NaiveDate> {
    let (date, time) = value.as_str()?.split_at_checked(10)?;
    parse_date(date).filter(|_| time.is_empty() || time.starts_with(['T', 't']))
}

/// Only as `2024-07-31`.
fn parse_date(text: &str) -> Option<NaiveDate> {
    text.parse()
        .ok()
        .filter(|date: &NaiveDate| text.len() == 10 && date.to_string() == text)
}
