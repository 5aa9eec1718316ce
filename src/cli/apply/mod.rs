//! `schemagate apply`.

mod files;

use std::{path::PathBuf, process::ExitCode};

use clap::{
    Args,
    builder::{BoolishValueParser, TypedValueParser},
};
use files::Files;
use serde_json::{Value, json};

use super::{
    Partial,
    destination::{self, Database, Destination},
    plan, print_notice,
};
use crate::{
    domain::{Error, Result, closest, fold_case},
    registry::{
        Role,
        apply::{Options, Wanted},
    },
};

#[derive(Args)]
#[command(after_help = "\
A file is a bare JSON Schema named after its type, or a record with type, schema and possibleAuthenticators.
Exits with 1 if the plan is stopped, which names the flag that goes on, or if --exit-code finds a
difference. Exits with 2 for any other failure.

Examples:
  schemagate apply schemas --dry-run
  SCHEMAGATE_TOKEN=... schemagate apply schemas --prune --url https://schemas.example.com")]
pub struct Apply {
    /// Files or folders, in any spelling that import reads
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    destination: destination::Options,

    /// The type of a bare JSON Schema [default: its file name]
    #[arg(long = "type", env = "SCHEMAGATE_TYPE", value_name = "TYPE")]
    type_name: Option<String>,

    /// Print the plan, and change nothing
    #[arg(long, env = "SCHEMAGATE_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,

    /// Go on even if an edit is BREAKING or UNKNOWN: for these types, or else for all
    #[arg(
        long,
        env = "SCHEMAGATE_ALLOW_BREAKING",
        num_args = 0..=1,
        require_equals = true,
        value_delimiter = ',',
        value_name = "TYPES"
    )]
    allow_breaking: Option<Vec<String>>,

    /// Go on although the plan undoes an edit from elsewhere, writes a rule that is ignored, or the like
    #[arg(long, env = "SCHEMAGATE_FORCE", value_parser = BoolishValueParser::new())]
    force: bool,

    #[command(flatten)]
    partial: Partial,

    /// Stop at every other warning too
    #[arg(long, env = "SCHEMAGATE_STRICT", value_parser = BoolishValueParser::new())]
    strict: bool,

    /// Deactivate the schemas that the files do not name. Nothing is ever deleted
    #[arg(long, env = "SCHEMAGATE_PRUNE", value_parser = BoolishValueParser::new())]
    prune: bool,

    /// Exit with 1 if anything differs; with --dry-run, this detects drift
    #[arg(long, env = "SCHEMAGATE_EXIT_CODE", value_parser = BoolishValueParser::new())]
    exit_code: bool,

    /// Print the plan as JSON, with the fields of GraphQL's ApplyUserSchemasPayload
    #[arg(long, env = "SCHEMAGATE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

pub async fn run(database: &Database<'_>, command: Apply) -> Result<ExitCode> {
    if !command.dry_run {
        database.refuse_mistyped_dry_run()?;
    }
    let client = command.destination.client(database).await?;
    let mut files = files::read(&command)?;
    let is_variable = !database.sources.is_flag("allow_breaking");
    let allow_breaking = allow_breaking(
        command.allow_breaking.as_deref(),
        is_variable,
        &mut files.wanted,
    )?;
    let named_by_files = files.owner.clone().filter(|_| client.is_none());
    let owner = command.destination.owner.clone().or(named_by_files);
    // The plan is made on the database as it is, so a plan that is stopped creates no database.
    let mut destination = Destination::open(client, database, Role::DryRun, owner).await?;
    let payload = apply(&mut destination, database, &command, files, allow_breaking).await;
    destination.close().await;
    plan::report(&payload?, command.json, command.exit_code)
}

async fn apply(
    destination: &mut Destination,
    database: &Database<'_>,
    command: &Apply,
    mut files: Files,
    allow_breaking: bool,
) -> Result<Value> {
    let mut stops = doubts_about(destination, database, command, &files).await?;
    let keep = files::unread_types(destination, command, &mut files).await?;
    stops.append(&mut files.stops);
    let mut errors = Vec::new();
    for message in stops {
        if command.force {
            print_notice(format_args!("warning: {message}"));
        } else {
            errors.push(
                json!({ "code": plan::HAS_WARNINGS, "message": message, "field": ["force"] }),
            );
        }
        files.warnings.push(message);
    }
    if command.strict && files.has_mild_warnings {
        errors.push(json!({ "code": plan::HAS_WARNINGS, "message": "The files have warnings", "field": ["strict"] }));
    }
    let mut options = Options {
        dry_run: true,
        allow_breaking,
        prune: command.prune,
        keep: if command.prune { keep } else { Vec::new() },
        force: command.force,
        strict: command.strict,
    };
    let is_stopped = |payload: Value| !payload["userErrors"][0].is_null();
    options.dry_run = command.dry_run
        || !errors.is_empty()
        || destination.is_new_database()
            && is_stopped(destination.apply(&files.wanted, &options).await?);
    if !options.dry_run {
        destination.reopen_to_write(database).await?;
    }
    let mut payload = destination.apply(&files.wanted, &options).await?;
    if let Some(all) = payload["userErrors"].as_array_mut() {
        all.append(&mut errors);
    }
    if !files.warnings.is_empty() {
        payload["fileWarnings"] = files.warnings.into();
    }
    Ok(payload)
}

/// Reasons to think that another database or another owner was meant.
async fn doubts_about(
    destination: &Destination,
    database: &Database<'_>,
    command: &Apply,
    files: &Files,
) -> Result<Vec<String>> {
    let mut doubts = Vec::new();
    match destination {
        Destination::Server(_, actual) => {
            let named = files.owner.as_ref().filter(|named| *named != actual);
            doubts.extend(
                named
                    .filter(|_| command.destination.owner.is_none())
                    .map(|named| {
                        format!(
                            "The files name the owner {:?}, but the token is for {:?}",
                            named.as_str(),
                            actual.as_str()
                        )
                    }),
            );
        }
        Destination::Database(admin, _) if admin.is_new() => {
            if command.dry_run && database.is_named() && admin.is_missing_file() {
                return Err(Error::Invalid(format!(
                    "Cannot plan for {}: the file does not exist. Check the URL, or create the \
                     database with schemagate migrate",
                    admin.description()
                )));
            }
            doubts.extend(database.doubt_about_creating(admin));
        }
        Destination::Database(admin, owner) => {
            let known = admin.owners().await?;
            if !known.is_empty() && !known.contains(owner) {
                let names = || known.iter().map(|known| known.as_str());
                let example = closest(owner.as_str(), names()).or(names().next());
                doubts.push(format!(
                    "This would create the owner {:?} in a database that has others, such as {:?}",
                    owner.as_str(),
                    example.unwrap_or_default()
                ));
            }
        }
    }
    Ok(doubts)
}

/// Marks the named types, and says whether every type is meant. Only the variable takes a yes or a
/// no.
fn allow_breaking(
    names: Option<&[String]>,
    is_variable: bool,
    wanted: &mut [Wanted],
) -> Result<bool> {
    let names = match names {
        None => return Ok(false),
        Some([]) => return Ok(true),
        Some(names) => names,
    };
    if is_variable
        && let [word] = names
        && let Ok(is_on) =
            BoolishValueParser::new().parse_ref(&clap::Command::default(), None, word.as_ref())
    {
        return Ok(is_on);
    }
    for name in names.iter().filter(|name| !name.is_empty()) {
        let key = fold_case(name);
        let Some(schema) = wanted
            .iter_mut()
            .find(|schema| schema.type_name.key() == key)
        else {
            let meant = closest(name, wanted.iter().map(|schema| schema.type_name.as_str()));
            let hint = meant.map_or(String::new(), |meant| format!(". Did you mean {meant:?}?"));
            return Err(Error::Invalid(format!(
                "--allow-breaking names the type {name:?}, which no file has{hint}"
            )));
        };
        schema.allow_breaking = true;
    }
    Ok(false)
}
