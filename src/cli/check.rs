//! `schemagate check`.

use std::{path::PathBuf, process::ExitCode};

use clap::{Args, builder::BoolishValueParser};
use serde_json::{Value, json};

use super::{print, print_notice, printable};
use crate::{
    document::Warning,
    domain::Result,
    files::{Input, read_document},
    registry::Check,
};

#[derive(Args)]
#[command(after_help = "\
Exits with 0 for COMPATIBLE and BREAKS_UNDECLARED_ONLY, 1 for BREAKING, UNKNOWN or a risk, and 2 for bad input.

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
    let mut check = Check::of(old.text(), &new.document)?;
    check.suggest_steps(&[], old.text(), &new.document)?;
    let is_stopped = check.refusal().is_some();
    let Check {
        verdict,
        changes,
        warnings,
        risks,
        suggested_steps: steps,
        ..
    } = check;
    let name = verdict.name();
    if options.json {
        let explanation = verdict.explanation();
        let counterexample = verdict.counterexample();
        let report = json!({
            "verdict": name,
            "explanation": explanation,
            "counterexample": counterexample,
            "changes": changes,
            "risks": risks,
            "suggestedSteps": steps,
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
        section(
            "Risks, which stop the edit as a breaking one is stopped:",
            risks.into_iter().map(|risk| risk.message),
        )?;
        section(SUGGESTED, suggested_steps(&steps))?;
    }
    Ok(if is_stopped {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}

pub const SUGGESTED: &str = "With these steps the edit passes. If they say what you meant, add them at the end of any that the document has:";

/// Lines that can be pasted into JSON or YAML.
pub fn suggested_steps(steps: &[Value]) -> Vec<String> {
    let line =
        |(index, step)| format!("  {step}{}", if index + 1 < steps.len() { "," } else { "" });
    let mut lines = Vec::from_iter(steps.iter().enumerate().map(line));
    if !lines.is_empty() {
        lines.insert(0, "\"x-upgrade\": [".into());
        lines.push("]".into());
    }
    lines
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
