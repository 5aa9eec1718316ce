//! `schemagate upgrade-users`.

use std::process::ExitCode;

use clap::{Args, builder::BoolishValueParser};

use super::{print_notice, user_files::UserFiles};
use crate::{
    domain::{Result, limits::with_commas},
    files::users::Written,
};

#[derive(Args)]
#[command(after_help = "\
Needs no database. Writes JSON Lines to stdout, in the same order, and the report of validate to stderr.
A user who is invalid after the steps is written too. A record that is no JSON is left out, and reported.
Exits with 0 if every record is valid afterwards, 1 if some are not, and 2 if a file or a record cannot be read.

Example:
  schemagate upgrade-users schemas/staff.json users.jsonl --each /profile > upgraded.jsonl")]
pub struct Options {
    #[command(flatten)]
    files: UserFiles,
    /// Write only the records that a step has changed
    #[arg(long, env = "SCHEMAGATE_CHANGED", value_parser = BoolishValueParser::new())]
    changed: bool,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let written = if options.changed {
        Written::Changed
    } else {
        Written::All
    };
    let outcome = options.files.run(written)?;
    for line in outcome.report().lines() {
        print_notice(line);
    }
    if outcome.tally.unreadable > 0 {
        print_notice(format_args!(
            "error: Records that could not be read, and are missing from the output: {}",
            with_commas(outcome.tally.unreadable as usize)
        ));
    }
    Ok(outcome.exit_code())
}
