//! `schemagate import` and `schemagate export`.

use std::{
    collections::BTreeMap,
    io::{self, BufWriter, Read},
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{Args, builder::BoolishValueParser};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{print, print_notice, unwritable, with_database};
use crate::{
    domain::{Error, Owner, Result},
    registry::{
        Admin, Role,
        import::{Batch, Mode, Summary},
    },
    transfer::{self, Loaded, Remote, Source, Writer},
};

const SHOWN_WARNINGS: usize = 20;

#[derive(Args)]
#[command(after_help = "\
A file may hold a saved GET or search answer, one record, an array, JSON Lines, a bare JSON Schema or an export.

Examples:
  schemagate import employees.schema.json customers.json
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

    /// How long to wait for each answer of --from
    #[arg(long, env = "SCHEMAGATE_TIMEOUT", default_value = "30s", value_parser = super::duration, value_name = "TIME")]
    timeout: Duration,
}

/// Gives the name to call the file by, and its text.
pub fn read_file(path: &Path) -> Result<(String, String)> {
    let mut bytes = Vec::new();
    let (name, outcome) = match path.to_str() {
        Some("-") => ("stdin".into(), io::stdin().read_to_end(&mut bytes)),
        _ => (
            path.display().to_string(),
            std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
        ),
    };
    outcome.map_err(|error| Error::Invalid(format!("Cannot read {name}: {error}")))?;
    let text =
        transfer::decode(bytes).map_err(|error| Error::Invalid(format!("{name}: {error}")))?;
    Ok((name, text))
}

/// `employees.json` and `employees.schema.json` both give `employees`.
fn type_from_name(path: &Path) -> Option<String> {
    let stem = path
        .file_stem()?
        .to_str()
        .filter(|_| path != Path::new("-"))?;
    Some(stem.strip_suffix(".schema").unwrap_or(stem).into())
}

/// Drawn only on a terminal.
fn progress_bar(step: &'static str) -> impl Fn(usize, usize) + Sync {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(0)
        .with_style(style)
        .with_message(step)
        .with_finish(ProgressFinish::AndClear);
    move |added, done| {
        bar.inc_length(added as u64);
        bar.inc(done as u64);
    }
}

async fn load(options: &Import) -> Result<Loaded> {
    let (mut loaded, progress) = (Loaded::default(), progress_bar("Checking"));
    if let Some(address) = &options.from {
        let token = std::env::var("SCHEMAGATE_FROM_TOKEN")
            .ok()
            .filter(|token| !token.is_empty());
        for page in Remote::new(address, token, options.timeout)?
            .pages(|message| print_notice(message))
            .await?
        {
            loaded.add(&page, &progress)?;
        }
    }
    for path in &options.files {
        let (name, text) = read_file(path)?;
        loaded.add(
            &Source {
                name,
                text,
                bare_type: options.type_name.clone().or_else(|| type_from_name(path)),
            },
            &progress,
        )?;
    }
    Ok(loaded)
}

pub async fn import(url: &str, options: Import) -> Result<()> {
    let Loaded { batches, warnings } = load(&options).await?;
    for (origin, warning) in warnings.iter().take(SHOWN_WARNINGS) {
        print_notice(format_args!(
            "warning: {origin}, at {}: {}",
            warning.pointer, warning.message
        ));
    }
    if warnings.len() > SHOWN_WARNINGS {
        print_notice(format_args!(
            "warning: and {} more",
            warnings.len() - SHOWN_WARNINGS
        ));
    }
    let role = if options.dry_run {
        Role::DryRun
    } else {
        Role::Command
    };
    let mut by_owner = BTreeMap::<Owner, Batch>::new();
    let (
        Summary {
            added,
            replaced,
            skipped,
        },
        owners,
    ) = with_database(url, role, async |admin| {
        for (named, batch) in batches {
            by_owner
                .entry(
                    admin
                        .choose_owner(options.owner.clone().or(named), "--owner")
                        .await?,
                )
                .or_default()
                .absorb(batch);
        }
        let owners = match Vec::from_iter(by_owner.keys()).as_slice() {
            [only] => format!("the owner {:?}", only.as_str()),
            all => format!("{} owners", all.len()),
        };
        let mode = if options.dry_run {
            Mode::DryRun
        } else {
            Mode::Merge
        };
        Ok((
            admin
                .import(by_owner, mode, progress_bar("Storing"))
                .await?,
            owners,
        ))
    })
    .await?;
    let verb = if options.dry_run {
        "Dry run, nothing stored"
    } else {
        "Imported"
    };
    print(format_args!(
        "{verb}: {added} added, {replaced} replaced, {skipped} skipped as identical, for {owners}."
    ))
}

pub async fn export(admin: &Admin, owner: Option<Owner>) -> Result<()> {
    let owner = admin.existing_owner(owner).await?;
    let mut writer = Writer::new(BufWriter::new(io::stdout()), &owner).map_err(unwritable)?;
    admin
        .export(&owner, |item| writer.write(item).map_err(unwritable))
        .await?;
    writer.finish().map_err(unwritable)
}
