//! `schemagate pull`.

use std::path::{Path, PathBuf};

use clap::{Args, builder::BoolishValueParser};

use super::{
    destination::{self, Database, Destination},
    print, print_notice, printable,
};
use crate::{
    domain::{Error, Result},
    files::{folder::missing_submodules, pull::Plan},
    registry::Role,
};

#[derive(Args)]
#[command(after_help = "\
A file is replaced only if pull would have written it for an earlier state of its schema, and that
state is no older than what apply last deployed.
Exits with 2, and changes nothing, if any other file is in the way.")]
pub struct Pull {
    /// The folder to write to. It is created if it is missing
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    #[command(flatten)]
    destination: destination::Options,

    /// Replace or remove the files that are in the way, with their edits and comments
    #[arg(long, env = "SCHEMAGATE_FORCE", value_parser = BoolishValueParser::new())]
    force: bool,
}

pub async fn run(database: &Database<'_>, options: Pull) -> Result<()> {
    let client = options.destination.client(database).await?;
    let owner = options.destination.owner.clone();
    let source = Destination::open(client, database, Role::Inspect, owner).await?;
    let outcome = pull(&source, &options.folder, options.force).await;
    source.close().await;
    outcome
}

async fn pull(source: &Destination, folder: &Path, is_forced: bool) -> Result<()> {
    if let Some(path) = missing_submodules(folder).first().filter(|_| !is_forced) {
        return Err(Error::Invalid(format!(
            "The submodule {} is not checked out, so its types would get second files. Run git \
             submodule update --init, or pass --force to go on",
            path.display()
        )));
    }
    let schemas = source.schemas().await?;
    let make_plan = || Plan::new(folder, &schemas, async |schema| source.past(schema).await);
    let mut plan = make_plan().await?;
    for (path, conflict) in &plan.conflicts {
        let end = if conflict.difference.is_empty() {
            '.'
        } else {
            ':'
        };
        print_notice(format_args!("{} {}{end}", path.display(), conflict.reason));
        conflict.difference.lines().for_each(print_notice);
        print_notice("");
    }
    if !plan.conflicts.is_empty() && !is_forced {
        return Err(Error::invalid(
            "Nothing was changed, because pull would lose what the files above hold. Merge them by \
             hand, or pass --force to replace them with what is stored",
        ));
    }
    for path in plan.carry_out(folder)? {
        print_notice(format_args!("Removed {}.", path.display()));
    }
    // A shared part of a file that has gone is now read as a type.
    if !plan.conflicts.is_empty() {
        plan.warnings = make_plan().await?.warnings;
    }
    for warning in &plan.warnings {
        print_notice(format_args!("warning: {warning}"));
    }
    for path in plan.writes.keys() {
        print(printable(&path.display().to_string()))?;
    }
    print(format_args!(
        "Pulled: {} written, {} unchanged.",
        plan.writes.len(),
        plan.unchanged
    ))
}
