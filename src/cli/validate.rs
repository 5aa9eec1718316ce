//! `schemagate validate`.

use std::{
    cmp::Reverse,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{Args, builder::BoolishValueParser};
use serde_json::{Value, json};

use super::{BAD_INPUT, print, print_notice, print_warnings, printable, progress};
use crate::{
    document::{Auditor, Fault},
    domain::{Error, Result, limits::with_commas},
    files::{
        Input, read_document,
        users::{self, Count, Tally},
    },
};

#[derive(Args)]
#[command(after_help = "\
Needs no database. Permissions are not applied, and no value of a user is ever printed.
Exits with 0 if every record is valid, 1 if some are not, and 2 if a file or a record cannot be read.

Example:
  schemagate validate schemas/staff.json users.jsonl")]
pub struct Options {
    /// The document, in any spelling that check reads
    schema: PathBuf,
    /// Files of users, as JSON Lines or an array; - is stdin
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// Print the report as JSON
    #[arg(long, env = "SCHEMAGATE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let (document, warnings) = read_document(&Input::read(&options.schema)?)?;
    print_warnings(&warnings, 0);
    let auditor = Auditor::new(document.text())?;
    let sizes = options
        .data
        .iter()
        .map(|path| path.metadata().map_or(0, |file| file.len()));
    let bar = progress::bytes_bar(sizes.sum());
    let mut tally = Tally::default();
    for (index, path) in options.data.iter().enumerate() {
        let audited =
            open(path).and_then(|reader| users::audit(&auditor, index, bar.wrap_read(reader)));
        let audited = audited.map_err(|error| {
            Error::Invalid(format!("Cannot read {}: {}", name(path), error.cause()))
        })?;
        // A failed export leaves an empty file, which would otherwise look like good news.
        if audited.is_empty() {
            bar.suspend(|| print_notice(format_args!("warning: {} has no records", name(path))));
        }
        tally.merge(audited);
    }
    bar.finish_and_clear();
    let report = Report::new(&tally, &options.data);
    if options.json {
        print(format_args!("{:#}", report.to_json()))?;
    } else {
        report
            .lines()
            .iter()
            .try_for_each(|line| print(printable(line)))?;
    }
    Ok(match (report.malformed_records, tally.invalid) {
        (0, 0) => ExitCode::SUCCESS,
        (0, _) => ExitCode::FAILURE,
        _ => BAD_INPUT.into(),
    })
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(Error::invalid)?))
}

fn name(path: &Path) -> String {
    if path == "-" {
        "stdin".into()
    } else {
        path.display().to_string()
    }
}

/// A tally with the most frequent faults first.
struct Report<'a> {
    tally: &'a Tally,
    files: &'a [PathBuf],
    faults: Vec<(&'a Fault, &'a Count)>,
    malformed: Vec<(&'a &'static str, &'a Count)>,
    malformed_records: u64,
}

impl<'a> Report<'a> {
    fn new(tally: &'a Tally, files: &'a [PathBuf]) -> Self {
        let mut faults = Vec::from_iter(&tally.faults);
        let mut malformed = Vec::from_iter(&tally.malformed);
        faults.sort_by_key(|(fault, count)| (Reverse(count.records), *fault));
        malformed.sort_by_key(|(reason, _)| *reason);
        let malformed_records = malformed.iter().map(|(_, count)| count.records).sum();
        Self {
            tally,
            files,
            faults,
            malformed,
            malformed_records,
        }
    }

    fn records(&self) -> u64 {
        self.tally.valid + self.tally.invalid + self.malformed_records
    }

    fn to_json(&self) -> Value {
        let first = |count: &Count| -> Value {
            count
                .positions
                .iter()
                .map(|(file, line)| json!({ "file": name(&self.files[*file]), "line": line }))
                .collect()
        };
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
        json!({
            "records": self.records(),
            "valid": self.tally.valid,
            "invalid": self.tally.invalid,
            "malformed": self.malformed_records,
            "violations": Value::from_iter(faults),
            "errors": Value::from_iter(malformed),
        })
    }

    fn lines(&self) -> Vec<String> {
        let [records, valid, invalid, malformed] = [
            self.records(),
            self.tally.valid,
            self.tally.invalid,
            self.malformed_records,
        ]
        .map(|count| with_commas(count as usize));
        let noun = if self.records() == 1 {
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
            rows.insert(
                0,
                ["Records", "Field", "Rule", "First lines"].map(String::from),
            );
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
        lines
    }

    fn positions(&self, count: &Count) -> String {
        let position = |(file, line): &(usize, u64)| match self.files {
            [_] => line.to_string(),
            files => format!("{}:{line}", name(&files[*file])),
        };
        count
            .positions
            .iter()
            .map(position)
            .collect::<Vec<_>>()
            .join(", ")
    }
}
