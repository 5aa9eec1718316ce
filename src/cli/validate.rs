//! `schemagate validate`.

use std::process::ExitCode;

use clap::{Args, builder::BoolishValueParser};

use super::{print, print_notice, printable, user_files::UserFiles};
use crate::{domain::Result, files::users::Written};

#[derive(Args)]
#[command(after_help = "\
Needs no database. Each user is judged after the upgrade steps.
Permissions are not applied, and no value of a user is ever printed.
Exits with 0 if every record is valid, 1 if some are not, and 2 if a file or a record cannot be read,
or if no record in a file has any property that the document declares.

Examples:
  schemagate validate schemas/staff.json users.jsonl
  schemagate validate schemas/staff.json export.json.gz --list /identities --each /traits")]
pub struct Options {
    #[command(flatten)]
    files: UserFiles,
    /// Print the report as JSON
    #[arg(long, env = "SCHEMAGATE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let outcome = options.files.run(Written::None)?;
    let absent = outcome.tally.seen.absent_properties();
    if !absent.is_empty() {
        print_notice(format_args!(
            "warning: No record has these properties, so their rules were not tried: {}. Unless \
             they are new, the export lacks them or keeps them somewhere else",
            absent.join(", ")
        ));
    }
    let report = outcome.report();
    if options.json {
        print(format_args!("{:#}", report.to_json()))?;
    } else {
        report
            .lines()
            .iter()
            .try_for_each(|line| print(printable(line)))?;
    }
    Ok(outcome.exit_code())
}
