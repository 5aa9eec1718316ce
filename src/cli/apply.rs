//! `schemagate apply`.

use std::{
    collections::{HashMap, HashSet},
    path::PathBuf,
    process::ExitCode,
};

use clap::{
    Args,
    builder::{BoolishValueParser, TypedValueParser},
};
use serde_json::{Value, json};

use super::{
    destination::{self, Database, Destination},
    plan, print_notice, print_warnings, progress,
};
use crate::{
    domain::{Error, Owner, Result, closest, fold_case},
    files::{
        Loaded,
        folder::{Listing, Reason, SkippedFile},
    },
    registry::{
        Role,
        apply::{Options, Wanted},
    },
};

const SHOWN_SKIPPED_FILES: usize = 20;

#[derive(Args)]
#[command(after_help = "\
A file is a bare JSON Schema named after its type, or a record with type, schema and possibleAuthenticators.
Exits with 1 if a BREAKING or UNKNOWN edit or --strict stops it, or --exit-code finds a difference,
and with 2 for any other failure.

Examples:
  schemagate apply schemas --dry-run
  SCHEMAGATE_TOKEN=... schemagate apply schemas --prune --strict --url https://schemas.example.com")]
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

    /// Stop at any warning, such as a misspelt keyword or an edit from the console that this would undo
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

/// What the paths hold.
#[derive(Default)]
struct Files {
    wanted: Vec<Wanted>,
    /// The owner that the records name.
    owner: Option<Owner>,
    skipped: Vec<SkippedFile>,
    /// Those that were printed.
    warnings: Vec<String>,
}

impl Files {
    fn warn(&mut self, message: impl std::fmt::Display) {
        print_notice(format_args!("warning: {message}"));
        self.warnings.push(message.to_string());
    }
}

pub async fn run(database: &Database<'_>, command: Apply) -> Result<ExitCode> {
    let client = command.destination.client(database).await?;
    let mut files = read_files(&command)?;
    let is_variable = !database.sources.is_flag("allow_breaking");
    let allow_breaking = allow_breaking(
        command.allow_breaking.as_deref(),
        is_variable,
        &mut files.wanted,
    )?;
    let role = if command.dry_run || command.strict && !files.warnings.is_empty() {
        Role::DryRun
    } else {
        Role::Command
    };
    let named_by_files = files.owner.clone().filter(|_| client.is_none());
    let owner = command.destination.owner.clone().or(named_by_files);
    let destination = Destination::open(client, database, role, owner).await?;
    let payload = apply(&destination, &command, files, allow_breaking).await;
    destination.close().await;
    plan::report(&payload?, command.json, command.exit_code)
}

async fn apply(
    destination: &Destination,
    command: &Apply,
    mut files: Files,
    allow_breaking: bool,
) -> Result<Value> {
    let actual = destination.owner();
    if let (Some(named), None) = (files.owner.take(), &command.destination.owner)
        && named != *actual
    {
        files.warn(format_args!(
            "The files name the owner {:?}, but the token is for {:?}. Pass --owner to \
             confirm that one",
            named.as_str(),
            actual.as_str()
        ));
    }
    let keep = unread_types(destination, &mut files).await?;
    let is_stopped = command.strict && !files.warnings.is_empty();
    let options = Options {
        dry_run: command.dry_run || is_stopped,
        allow_breaking,
        prune: command.prune,
        keep: if command.prune { keep } else { Vec::new() },
        strict: command.strict,
    };
    let mut payload = destination.apply(&files.wanted, &options).await?;
    if let Some(errors) = payload["userErrors"]
        .as_array_mut()
        .filter(|errors| is_stopped && errors.is_empty())
    {
        errors.push(json!({ "code": plan::HAS_WARNINGS, "message": "The files have warnings", "field": ["strict"] }));
    }
    if !files.warnings.is_empty() {
        payload["fileWarnings"] = files.warnings.into();
    }
    Ok(payload)
}

/// The stored types whose files are there, but are not read as schemas.
async fn unread_types(destination: &Destination, files: &mut Files) -> Result<Vec<String>> {
    let skipped = std::mem::take(&mut files.skipped);
    let mut unread = Vec::new();
    let mut by_type = HashMap::new();
    for file in &skipped {
        by_type.extend(file.types.iter().map(|name| (fold_case(name), file)));
    }
    let wanted = files.wanted.iter().map(|wanted| wanted.type_name.key());
    let wanted: HashSet<_> = wanted.collect();
    by_type.retain(|key, _| !wanted.contains(key));
    if by_type.is_empty() && !skipped.iter().any(SkippedFile::is_unparsed) {
        return Ok(unread);
    }
    let mut others = destination.active_types().await?;
    others.retain(|name| !wanted.contains(&name.key()));
    for name in others {
        let file = by_type.get(&name.key()).copied();
        let file = file.or_else(|| skipped.iter().find(|file| file.may_hold(name.as_str())));
        let Some(SkippedFile { path, reason, .. }) = file else {
            continue;
        };
        let message = format!(
            "The type {:?} is neither updated nor deactivated. {} may be its file, but is \
             skipped: {reason}",
            name.as_str(),
            path.display()
        );
        match reason {
            Reason::Ignored | Reason::Underscore => print_notice(format_args!("note: {message}")),
            _ => files.warn(format_args!(
                "{message}. To keep the type, give it a record in a file that is read. To retire \
                 it, deactivate it in the console, or add \"state\": \"STATE_INACTIVE\" to that record"
            )),
        }
        unread.push(name.to_string());
    }
    Ok(unread)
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

fn list(command: &Apply) -> Result<Listing> {
    let progress = progress::growing_bar("Checking");
    let listing = Listing::read(&command.paths, command.type_name.as_deref(), &progress);
    let mut listing = listing.map_err(|error| match command.allow_breaking.as_deref() {
        Some([]) if command.paths.len() > 1 && matches!(error, Error::Invalid(_)) => {
            Error::Invalid(format!(
                "{error}. To name a type, write --allow-breaking=TYPE"
            ))
        }
        _ => error,
    })?;
    drop(progress);
    let is_worth_a_note =
        |file: &&SkippedFile| matches!(file.reason, Reason::NoSchema | Reason::Ending);
    let mut noted = listing.skipped.iter().filter(is_worth_a_note);
    for SkippedFile { path, reason, .. } in noted.by_ref().take(SHOWN_SKIPPED_FILES) {
        print_notice(format_args!("note: Skipped {}: {reason}", path.display()));
    }
    if let more @ 1.. = noted.count() {
        print_notice(format_args!("note: Skipped {more} more"));
    }
    if command.prune {
        listing.add_ignored(&command.paths);
    }
    Ok(listing)
}

fn read_files(command: &Apply) -> Result<Files> {
    let listing = list(command)?;
    let mut files = Files {
        skipped: listing.skipped,
        ..Files::default()
    };
    for link in &listing.broken_links {
        let message = format!("{} is a link that leads nowhere", link.display());
        if command.prune {
            return Err(Error::Invalid(format!(
                "{message}, so --prune could deactivate the schemas behind it. Mend or \
                 remove the link"
            )));
        }
        files.warn(message);
    }
    let mut loaded = Loaded::default();
    for file in listing.files {
        loaded.absorb(file.loaded.inspect_err(|_| {
            // Ignoring a damaged schema would only stop it from being deployed.
            let text = std::fs::read_to_string(&file.path).unwrap_or_default();
            let is_a_schema = ["properties", "schema", "$ref", "<<<<<<<"]
                .iter()
                .any(|word| text.contains(word));
            if !command.paths.contains(&file.path) && !is_a_schema {
                print_notice(format_args!(
                    "note: If {} is no user schema, list it in .schemagateignore",
                    file.path.display()
                ));
            }
        })?);
    }
    print_warnings(&loaded.warnings, loaded.more_warnings);
    loaded.refusal.map_or(Ok(()), Err)?;
    files
        .warnings
        .extend(loaded.warnings.into_iter().map(|warning| warning.message));
    let mut owners: Vec<_> = loaded.batches.keys().flatten().cloned().collect();
    if owners.len() > 1 && command.destination.owner.is_none() {
        return Err(Error::invalid(
            "The files name several resource owners. Apply each owner's files apart",
        ));
    }
    files.owner = owners.pop();
    let mut origins = HashMap::new();
    for record in loaded.batches.into_values().flat_map(|batch| batch.records) {
        if let Some(earlier) = origins.insert(record.type_name.key(), record.origin.clone()) {
            let origin = &record.origin;
            let name = record.type_name.as_str();
            return Err(Error::Invalid(format!(
                "{origin}: The type {name:?} is also in {earlier}; letter case is ignored"
            )));
        }
        files.wanted.push(Wanted {
            type_name: record.type_name,
            document: record.document,
            authenticators: record.authenticators,
            state: record.state,
            allow_breaking: false,
        });
    }
    // With --prune, a mistyped or empty folder would deactivate everything.
    if files.wanted.is_empty() && command.prune {
        return Err(Error::invalid(
            "No schema was found in these paths, so --prune would deactivate all that are stored",
        ));
    }
    if files.wanted.is_empty() {
        files.warn("No schema was found in these paths");
    }
    Ok(files)
}
