//! `schemagate apply` and `schemagate pull`.

use std::{collections::HashMap, path::PathBuf, process::ExitCode};

use clap::{Args, builder::BoolishValueParser};

use super::{plan, print, print_notice, print_warnings, printable, progress, with_database};
use crate::{
    domain::{Error, Owner, Result, json},
    files::{
        Loaded,
        pull::{self, Pulled},
    },
    registry::{
        Role,
        apply::{Options, Wanted},
    },
    remote::Gateway,
};

/// Where the schemas are stored.
#[derive(Args)]
struct Destination {
    /// Work on this running server, with the token in SCHEMAGATE_TOKEN, and not on the database
    #[arg(
        long,
        env = "SCHEMAGATE_URL",
        hide_env_values = true,
        value_name = "URL"
    )]
    url: Option<String>,

    /// The resource owner in the database [default: its only owner]. On a server, the token decides
    #[arg(long, env = "SCHEMAGATE_OWNER", value_name = "ID")]
    owner: Option<Owner>,
}

impl Destination {
    fn gateway(&self) -> Result<Option<Gateway>> {
        let Some(url) = &self.url else {
            return Ok(None);
        };
        if self.owner.is_some() {
            return Err(Error::invalid(
                "With --url the token decides the owner, so leave out --owner and SCHEMAGATE_OWNER",
            ));
        }
        let token = std::env::var("SCHEMAGATE_TOKEN")
            .ok()
            .filter(|token| !token.trim().is_empty());
        Gateway::new(
            url,
            token.ok_or_else(|| Error::invalid("--url needs a token in SCHEMAGATE_TOKEN"))?,
        )
        .map(Some)
    }
}

#[derive(Args)]
#[command(after_help = "\
A file is a bare JSON Schema named after its type, or a record with type, schema and possibleAuthenticators.
Exits with 1 if a BREAKING or UNKNOWN edit stops it or --exit-code finds a difference, and with 2 for any other failure.

Examples:
  schemagate apply schemas --dry-run
  SCHEMAGATE_TOKEN=... schemagate apply schemas --prune --url https://schemas.example.com")]
pub struct Apply {
    /// Files or folders, in any spelling that import reads
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    destination: Destination,

    /// The type of a bare JSON Schema [default: its file name]
    #[arg(long = "type", env = "SCHEMAGATE_TYPE", value_name = "TYPE")]
    type_name: Option<String>,

    /// Print the plan, and change nothing
    #[arg(long, env = "SCHEMAGATE_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,

    /// Go on even if an edit is BREAKING or UNKNOWN
    #[arg(long, env = "SCHEMAGATE_ALLOW_BREAKING", value_parser = BoolishValueParser::new())]
    allow_breaking: bool,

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

#[derive(Args)]
pub struct Pull {
    /// The folder to write to. It is created if it is missing
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    #[command(flatten)]
    destination: Destination,
}

pub async fn apply(database_url: &str, command: Apply) -> Result<ExitCode> {
    let gateway = command.destination.gateway()?;
    let (named_owner, wanted) = read_files(&command)?;
    let options = Options {
        dry_run: command.dry_run,
        allow_breaking: command.allow_breaking,
        prune: command.prune,
        ..Options::default()
    };
    let payload = match gateway {
        Some(gateway) => gateway.apply(&wanted, &options).await?,
        None => {
            let role = if options.dry_run {
                Role::DryRun
            } else {
                Role::Command
            };
            with_database(database_url, role, async |admin| {
                let owner = admin.choose_owner(named_owner, "--owner").await?;
                Ok(plan::to_payload(
                    &admin.apply(owner, &wanted, &options).await?,
                ))
            })
            .await?
        }
    };
    plan::report(&payload, command.json, command.exit_code)
}

/// Gives the owner that the command or the files name, and each wanted schema.
fn read_files(command: &Apply) -> Result<(Option<Owner>, Vec<Wanted>)> {
    let mut loaded = Loaded::default();
    let progress = progress::growing_bar("Checking");
    command
        .paths
        .iter()
        .try_for_each(|path| loaded.add_path(path, command.type_name.as_deref(), &progress))?;
    drop(progress);
    print_warnings(&loaded.warnings, loaded.more_warnings);
    let mut owners: Vec<_> = loaded.batches.keys().flatten().cloned().collect();
    if owners.len() > 1 && command.destination.owner.is_none() {
        return Err(Error::invalid(
            "The files name several resource owners. Apply each owner's files apart",
        ));
    }
    let mut wanted = Vec::new();
    let mut origins = HashMap::new();
    for record in loaded.batches.into_values().flat_map(|batch| batch.records) {
        if let Some(earlier) = origins.insert(record.type_name.key(), record.origin.clone()) {
            let origin = &record.origin;
            let name = record.type_name.as_str();
            return Err(Error::Invalid(format!(
                "{origin}: The type {name:?} is also in {earlier}; letter case is ignored"
            )));
        }
        wanted.push(Wanted {
            type_name: record.type_name,
            document: record.document,
            authenticators: record.authenticators,
            state: record.state,
            allow_breaking: false,
        });
    }
    // With --prune, a mistyped or empty folder would deactivate everything.
    if wanted.is_empty() && command.prune {
        return Err(Error::invalid(
            "No schema was found in these paths, so --prune would deactivate all that are stored",
        ));
    }
    if wanted.is_empty() {
        print_notice("warning: No schema was found in these paths");
    }
    Ok((command.destination.owner.clone().or(owners.pop()), wanted))
}

pub async fn pull(database_url: &str, command: Pull) -> Result<()> {
    let schemas = match command.destination.gateway()? {
        Some(gateway) => gateway.schemas().await?,
        None => {
            let stored = with_database(database_url, Role::Inspect, async |admin| {
                admin
                    .current_schemas(&admin.existing_owner(command.destination.owner).await?)
                    .await
            });
            let pulled = stored.await?.into_iter().map(|(record, text)| {
                let schema = json::parse(text.as_bytes())?;
                Ok(Pulled {
                    type_name: record.type_name,
                    state: record.state,
                    possible_authenticators: record.authenticators,
                    schema,
                })
            });
            pulled.collect::<Result<_>>()?
        }
    };
    let summary = pull::write(&command.folder, &schemas)?;
    for path in &summary.not_stored {
        print_notice(format_args!(
            "warning: {} describes a type that is not stored, which apply would create",
            path.display()
        ));
    }
    summary
        .written
        .iter()
        .try_for_each(|path| print(printable(&path.display().to_string())))?;
    print(format_args!(
        "Pulled: {} written, {} unchanged.",
        summary.written.len(),
        summary.unchanged
    ))
}
