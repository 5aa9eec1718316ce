//! `schemagate import` and `schemagate export`.

use std::{
    collections::{BTreeMap, HashSet},
    io::{self, BufWriter},
    path::PathBuf,
    time::Duration,
};

use clap::{Args, builder::BoolishValueParser};

use super::{
    Partial,
    destination::{Database, announce},
    environment, print, print_notice, print_warnings, progress, unwritable, with_database,
};
use crate::{
    domain::{Owner, Record, Result},
    files::{Input, Loaded, Writer},
    registry::{
        Admin, Role,
        import::{Batch, Mode, Summary},
    },
    remote::Remote,
};

#[derive(Args)]
#[command(after_help = "\
A file may hold a saved GET or search answer, one record, an array, JSON Lines, a bare JSON Schema or an export,
as JSON (comments and trailing commas are allowed) or YAML.

Examples:
  schemagate import employees.schema.json customers.yaml api.yaml#/components/schemas/User
  SCHEMAGATE_FROM_TOKEN=... schemagate import --from https://auth.example.com --dry-run")]
pub struct Import {
    /// Files to read; - is stdin
    #[arg(
        value_name = "FILE",
        required_unless_present = "from",
        conflicts_with = "from"
    )]
    files: Vec<PathBuf>,

    /// Read this server's v3alpha search, with the token in SCHEMAGATE_FROM_TOKEN
    #[arg(
        long,
        env = "SCHEMAGATE_FROM",
        hide_env_values = true,
        value_name = "URL"
    )]
    from: Option<String>,

    /// Put everything under this owner [default: each record's own, else the database's only owner]
    #[arg(long, env = "SCHEMAGATE_OWNER", value_name = "ID")]
    owner: Option<Owner>,

    /// The type of a bare JSON Schema [default: its file name]
    #[arg(long = "type", env = "SCHEMAGATE_TYPE", value_name = "TYPE")]
    type_name: Option<String>,

    /// Check everything and say what would happen, but store nothing
    #[arg(long, env = "SCHEMAGATE_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,

    /// Replace or bring back schemas that are newer here, or were edited or deleted since their last import
    #[arg(long, env = "SCHEMAGATE_FORCE", value_parser = BoolishValueParser::new())]
    force: bool,

    #[command(flatten)]
    partial: Partial,

    /// How long to wait for each answer of --from
    #[arg(
        long,
        env = "SCHEMAGATE_TIMEOUT",
        default_value = "30s",
        value_parser = super::duration,
        value_name = "TIME"
    )]
    timeout: Duration,
}

async fn load(options: &Import) -> Result<Loaded> {
    let mut loaded = Loaded::default();
    let progress = progress::growing_bar("Checking");
    if let Some(address) = &options.from {
        let token = environment::secret(environment::FROM_TOKEN)?;
        for page in Remote::new(address, token, options.timeout)?
            .pages(|message| print_notice(message))
            .await?
        {
            loaded.add(&page.into(), &progress)?;
        }
    }
    for path in &options.files {
        let mut input = Input::read(path)?;
        input.bare_type = options.type_name.clone().or(input.bare_type);
        loaded.add(&input, &progress)?;
    }
    if options.from.is_none() {
        options.partial.check(&loaded.pages())?;
    }
    Ok(loaded)
}

pub async fn import(database: &Database<'_>, options: Import) -> Result<()> {
    if !options.dry_run {
        database.refuse_mistyped_dry_run()?;
    }
    let advice = "Use schemagate apply for a server";
    for variable in ["SCHEMAGATE_URL", environment::TOKEN] {
        database
            .refuse_if_unintended(variable, advice, true)
            .await?;
    }
    let mut loaded = load(&options).await?;
    print_warnings(&loaded.warnings, loaded.more_warnings);
    loaded.refusal.take().map_or(Ok(()), Err)?;
    let role = if options.dry_run {
        Role::DryRun
    } else {
        Role::Command
    };
    with_database(database, role, async |admin| {
        store(admin, loaded, &options).await
    })
    .await
}

async fn store(admin: &Admin, loaded: Loaded, options: &Import) -> Result<()> {
    let mut by_owner = BTreeMap::<Owner, Batch>::new();
    for (named, batch) in loaded.batches {
        let owner = admin
            .choose_owner(options.owner.clone().or(named), "--owner")
            .await?;
        by_owner.entry(owner).or_default().absorb(batch);
    }
    announce(admin, by_owner.keys()).await?;
    let owners = match Vec::from_iter(by_owner.keys()).as_slice() {
        [only] => format!("the owner {:?}", only.as_str()),
        all => format!("{} owners", all.len()),
    };
    let mut only_here = Vec::new();
    if options.from.is_some() {
        only_here = missing_from(admin, &by_owner, options.owner.clone()).await?;
    }
    let (mode, verb) = if options.dry_run {
        (Mode::DryRun, "Dry run, nothing stored")
    } else {
        (Mode::Merge, "Imported")
    };
    let Summary {
        added,
        replaced,
        skipped,
        diverged,
    } = admin
        .import(
            by_owner,
            mode,
            options.force,
            progress::growing_bar("Storing"),
        )
        .await?;
    for name in diverged {
        print_notice(format_args!(
            "warning: The imported {:?} has another history than the stored one, whose edits it \
             replaces. It starts a new lineage, and an export still holds the old revisions",
            name.as_str()
        ));
    }
    print(format_args!(
        "{verb}: {added} added, {replaced} replaced, {skipped} skipped as identical, for {owners}."
    ))?;
    if !only_here.is_empty() {
        print(
            "The source does not have these schemas. They were kept; delete any that were deleted there:",
        )?;
    }
    only_here.iter().try_for_each(|record| {
        print(format_args!(
            "  {:?} (id {:?})",
            record.type_name.as_str(),
            record.id.as_str()
        ))
    })
}

/// The stored schemas that are in none of the batches.
async fn missing_from(
    admin: &Admin,
    batches: &BTreeMap<Owner, Batch>,
    named: Option<Owner>,
) -> Result<Vec<Record>> {
    // A source with no schemas names no owner.
    if batches.is_empty() {
        return match admin.choose_owner(named, "--owner").await {
            Ok(owner) => admin.records(&owner).await,
            Err(_) => Ok(Vec::new()),
        };
    }
    let mut missing = Vec::new();
    for (owner, batch) in batches {
        let offered: HashSet<_> = batch
            .records
            .iter()
            .filter_map(|incoming| incoming.id.as_ref())
            .collect();
        missing.extend(
            admin
                .records(owner)
                .await?
                .into_iter()
                .filter(|record| !offered.contains(&record.id)),
        );
    }
    Ok(missing)
}

pub async fn export(admin: &Admin, owner: Option<Owner>) -> Result<()> {
    admin.ensure_no_row_is_hidden().await?;
    let owner = admin.existing_owner(owner).await?;
    announce(admin, [&owner]).await?;
    let mut writer = Writer::new(BufWriter::new(io::stdout()), &owner).map_err(unwritable)?;
    admin
        .export(&owner, |item| writer.write(item).map_err(unwritable))
        .await?;
    writer.finish().map_err(unwritable)
}
