//! `schemagate check`.

use std::{path::PathBuf, process::ExitCode};

use clap::{Args, builder::BoolishValueParser};
use serde_json::json;

use super::{print, print_notice, printable};
use crate::{
    document::Warning,
    domain::Result,
    files::{Input, read_document},
    registry::Check,
};

#[derive(Args)]
#[command(after_help = "\
Exits with 0 for COMPATIBLE and BREAKS_UNDECLARED_ONLY, 1 for BREAKING and UNKNOWN, and 2 for bad input.

Example:
  schemagate check main:schemas/employees.json schemas/employees.json")]
pub struct Options {
    /// The document in use, bare or in a saved GET answer; - is stdin, and REVISION:PATH a file in git
    old: PathBuf,
    /// The proposed document
    new: PathBuf,
    /// Print the result as JSON, with the fields of GraphQL's SchemaCheck
    #[arg(long, env = "SCHEMAGATE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let old = read_document(&Input::read(&options.old)?)?.document;
    for Warning {
        pointer, message, ..
    } in old.closed_fields()
    {
        print_notice(format_args!(
            "warning: In the old document, at {pointer}: {message}"
        ));
    }
    let new = read_document(&Input::read(&options.new)?)?;
    new.refusal.map_or(Ok(()), Err)?;
    let Check {
        verdict,
        changes,
        warnings,
        ..
    } = Check::of(old.text(), &new.document)?;
    let name = verdict.name();
    if options.json {
        let explanation = verdict.explanation();
        let counterexample = verdict.counterexample();
        let report = json!({
            "verdict": name,
            "explanation": explanation,
            "counterexample": counterexample,
            "changes": changes,
            "warnings": warnings,
            "closedFields": old.closed_fields(),
        });
        print(format_args!("{report:#}"))?;
    } else {
        print(format_args!("{name}: {}", verdict.explanation()))?;
        section(
            "Valid before, and invalid now:",
            verdict.counterexample().map(ToString::to_string),
        )?;
        section(
            "Changes:",
            changes.into_iter().map(|change| change.description),
        )?;
        let located = new.warnings.iter().flat_map(|warning| {
            [warning.message.as_str()]
                .into_iter()
                .chain(warning.excerpt.lines())
        });
        section("Warnings:", located.map(String::from))?;
    }
    Ok(if verdict.is_safe() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

fn section(heading: &str, lines: impl IntoIterator<Item = String>) -> Result<()> {
    let lines: String = lines
        .into_iter()
        .map(|line| format!("\n  {}", printable(&line)))
        .collect();
    if lines.is_empty() {
        Ok(())
    } else {
        print(format_args!("\n{heading}{lines}"))
    }
}
