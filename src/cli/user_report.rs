//! The report of `validate` and `upgrade-users`, as a table or as JSON.

use std::cmp::Reverse;

use serde_json::{Value, json};

use crate::{
    document::{Fault, UpgradeStep},
    domain::limits::with_commas,
    files::users::{Count, Position, Tally},
};

pub struct FileName {
    pub name: String,
    /// Two records start on one line, so the report gives record numbers and not line numbers.
    pub has_shared_lines: bool,
}

/// A tally with the most frequent faults first.
pub struct Report<'a> {
    tally: &'a Tally,
    files: &'a [FileName],
    steps: &'a [UpgradeStep],
    faults: Vec<(&'a Fault, &'a Count)>,
    malformed: Vec<(&'a &'static str, &'a Count)>,
}

impl<'a> Report<'a> {
    pub fn new(tally: &'a Tally, files: &'a [FileName], steps: &'a [UpgradeStep]) -> Self {
        let mut faults = Vec::from_iter(&tally.faults);
        let mut malformed = Vec::from_iter(&tally.malformed);
        faults.sort_by_key(|(fault, count)| (Reverse(count.records), *fault));
        malformed.sort_by_key(|(reason, _)| *reason);
        Self {
            tally,
            files,
            steps,
            faults,
            malformed,
        }
    }

    pub fn to_json(&self) -> Value {
        let position = |position: &Position| {
            let file = &self.files[position.file];
            let mut place = json!({ "file": file.name, "line": position.line });
            if file.has_shared_lines {
                place["record"] = position.record.into();
            }
            place
        };
        let first = |count: &Count| Value::from_iter(count.positions.iter().map(position));
        let faults = self.faults.iter().map(|(fault, count)| {
            json!({
                "field": fault.field,
                "rule": fault.rule,
                "count": count.records,
                "first": first(count),
            })
        });
        let malformed = self.malformed.iter().map(|(reason, count)| {
            json!({ "reason": reason, "count": count.records, "first": first(count) })
        });
        let steps = self.steps.iter().zip(&self.tally.steps).map(|(step, count)| {
            json!({ "step": step.to_json(), "count": count.touched, "blocked": count.blocked })
        });
        json!({
            "records": self.tally.records(),
            "valid": self.tally.valid,
            "invalid": self.tally.invalid,
            "malformed": self.tally.malformed_records(),
            "violations": Value::from_iter(faults),
            "errors": Value::from_iter(malformed),
            "upgraded": self.tally.upgraded,
            "steps": Value::from_iter(steps),
            "absentProperties": self.tally.seen.absent_properties(),
        })
    }

    pub fn lines(&self) -> Vec<String> {
        let [records, valid, invalid, malformed] = [
            self.tally.records(),
            self.tally.valid,
            self.tally.invalid,
            self.tally.malformed_records(),
        ]
        .map(|count| with_commas(count as usize));
        let noun = if self.tally.records() == 1 {
            "record"
        } else {
            "records"
        };
        let mut lines = vec![format!(
            "{records} {noun}: {valid} valid, {invalid} invalid, {malformed} malformed."
        )];
        let field = |fault: &Fault| {
            if fault.field.is_empty() {
                "(whole record)".into()
            } else {
                fault.field.clone()
            }
        };
        let faults = self
            .faults
            .iter()
            .map(|(fault, count)| (field(fault), fault.rule.as_str(), *count));
        let malformed = self
            .malformed
            .iter()
            .map(|(reason, count)| ("(malformed)".into(), **reason, *count));
        let mut rows: Vec<_> = faults
            .chain(malformed)
            .map(|(field, rule, count)| {
                [
                    with_commas(count.records as usize),
                    field,
                    rule.into(),
                    self.positions(count),
                ]
            })
            .collect();
        if !rows.is_empty() {
            let first = match self.files {
                [only] if only.has_shared_lines => "First records",
                _ => "First lines",
            };
            rows.insert(0, ["Records", "Field", "Rule", first].map(String::from));
            let [counts, fields, rules] = [0, 1, 2].map(|column| {
                rows.iter()
                    .map(|row| row[column].chars().count())
                    .max()
                    .unwrap_or(0)
                    .min(60)
            });
            lines.push(String::new());
            lines.extend(rows.iter().map(|[count, field, rule, first]| {
                format!("{count:>counts$}  {field:fields$}  {rule:rules$}  {first}")
            }));
        }
        lines.extend(self.step_lines());
        lines
    }

    fn step_lines(&self) -> Vec<String> {
        if self.steps.is_empty() {
            return Vec::new();
        }
        let count = |records: u64| with_commas(records as usize);
        let upgraded = count(self.tally.upgraded);
        let width = upgraded.len().max("Records".len());
        let mut lines = vec![
            String::new(),
            format!("In an earlier shape: {upgraded}."),
            String::new(),
            format!("{:>width$}  Upgrade step", "Records"),
        ];
        for (step, counts) in self.steps.iter().zip(&self.tally.steps) {
            lines.push(format!(
                "{:>width$}  {}",
                count(counts.touched),
                step.describe()
            ));
            lines.extend((counts.blocked > 0).then(|| {
                format!(
                    "{:>width$}    still have the old value, because the new place has one too",
                    count(counts.blocked)
                )
            }));
        }
        lines
    }

    fn positions(&self, count: &Count) -> String {
        let position = |Position { file, record, line }: &Position| {
            let file = &self.files[*file];
            match (self.files, file.has_shared_lines) {
                ([_], true) => record.to_string(),
                ([_], false) => line.to_string(),
                (_, true) => format!("{} record {record}", file.name),
                (_, false) => format!("{}:{line}", file.name),
            }
        };
        count
            .positions
            .iter()
            .map(position)
            .collect::<Vec<_>>()
            .join(", ")
    }
}
