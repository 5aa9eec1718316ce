//! The command line. Results go to stdout, and everything else to stderr.

mod apply;
mod check;
mod demo;
mod destination;
mod environment;
mod health;
mod import_export;
mod logging;
mod oidc;
mod plan;
mod progress;
mod pull;
mod serve;
mod system;
mod token;
mod upgrade_users;
mod user_files;
mod user_report;
mod validate;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::{
    ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand,
    builder::BoolishValueParser,
    error::{ContextKind, ContextValue},
    parser::ValueSource,
};
use destination::{Database, announce};

use crate::{
    budget, document,
    domain::{Error, Owner, Result},
    files::Pages,
    graphql,
    registry::{Admin, Role},
};

/// The exit code of a failure, for the commands whose code 1 is an answer.
const BAD_INPUT: u8 = 2;

const EXAMPLES: &str = "\
Examples:
  schemagate serve --demo                              Try it, with sample schemas and a token
  schemagate token create --allow read,write           Make a token
  schemagate import employees.schema.json              Store a JSON Schema as the type \"employees\"
  schemagate import --from https://auth.example.com    Copy another server's schemas
  schemagate apply schemas --dry-run                   What would deploying this folder change?
  schemagate validate new.json users.jsonl             How many users would this document break?
  schemagate export > backup.json                      Save schemas and their history
  schemagate check old.json new.json                   Would the edit invalidate existing users?";

/// A GraphQL gateway for user schemas, with a REST and gRPC shim for v3alpha clients
#[derive(Parser)]
#[command(name = "schemagate", version, after_help = EXAMPLES, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// sqlite://FILE, or postgres://USER:PASSWORD@HOST/DATABASE
    #[arg(
        long,
        global = true,
        env = "SCHEMAGATE_DATABASE_URL",
        hide_env_values = true,
        default_value = "sqlite://schemagate.db",
        value_name = "URL",
        help_heading = "Common options"
    )]
    database_url: String,

    #[command(flatten)]
    logging: logging::Options,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(Box<serve::Options>),
    /// Create, list and revoke access tokens
    #[command(subcommand)]
    Token(token::Command),
    /// Add schemas from files or from another server, all or nothing
    Import(import_export::Import),
    /// Write an owner's schemas, revisions and events to stdout
    Export(OwnerOption),
    /// Make the stored schemas match files, all or nothing
    Apply(apply::Apply),
    /// Write the stored schemas to a folder, as files for apply
    Pull(pull::Pull),
    /// Count the users in files that a document does not accept
    Validate(validate::Options),
    /// Write the users in files in a document's current shape, by its upgrade steps
    UpgradeUsers(upgrade_users::Options),
    /// Say whether a new document accepts all data that an old one does
    Check(check::Options),
    /// Bring the database's tables up to date, as serve and import also do
    Migrate,
    /// Exit with 0 if the server on this machine is ready, and otherwise say why not
    Health(health::Options),
    /// Print the GraphQL schema
    Sdl,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct OwnerOption {
    /// The resource owner [default: the database's only owner, or "default" if it has none]
    #[arg(long, env = "SCHEMAGATE_OWNER", value_name = "ID")]
    owner: Option<Owner>,
}

#[derive(Args)]
struct Partial {
    /// Go on although the files say that they are only some pages of a longer list
    #[arg(long, env = "SCHEMAGATE_PARTIAL", value_parser = BoolishValueParser::new())]
    partial: bool,
}

impl Partial {
    fn check(&self, pages: &Pages) -> Result<()> {
        match pages.missing().filter(|_| !self.partial) {
            None => Ok(()),
            Some(why) => Err(Error::Invalid(format!(
                "{why}. Give the other pages too, or pass --partial if this is meant"
            ))),
        }
    }
}

/// Says whether each of a command's settings came from a flag, a variable or its default.
struct Sources(ArgMatches);

impl Sources {
    fn of(&self, id: &str) -> Option<ValueSource> {
        self.0.subcommand()?.1.value_source(id)
    }

    fn is_flag(&self, id: &str) -> bool {
        self.of(id) == Some(ValueSource::CommandLine)
    }

    /// A flag's value, else the text of the variable's file, else the value that was parsed.
    fn secret(&self, id: &str, variable: &str, parsed: Option<String>) -> Result<Option<String>> {
        if self.is_flag(id) {
            return Ok(parsed);
        }
        Ok(environment::from_file(variable)?.or(parsed))
    }
}

/// clap repeats an argument that it refuses, which may be a URL whose flag was forgotten.
fn without_secrets(mut error: clap::Error) -> clap::Error {
    for kind in [
        ContextKind::InvalidArg,
        ContextKind::InvalidValue,
        ContextKind::InvalidSubcommand,
    ] {
        if let Some(ContextValue::String(text)) = error.get(kind)
            && let Some((scheme, rest)) = text.split_once("://")
            && rest.contains(['@', '?'])
        {
            error.insert(kind, ContextValue::String(format!("{scheme}://…")));
            error.remove(ContextKind::Suggested);
        }
    }
    error
}

pub fn main() -> ExitCode {
    if document::run_if_helper() {
        return ExitCode::SUCCESS;
    }
    let mut command = Cli::command();
    let sources = command.try_get_matches_from_mut(std::env::args_os());
    let sources = Sources(sources.unwrap_or_else(|error| without_secrets(error).exit()));
    let cli = Cli::from_arg_matches(&sources.0).unwrap_or_else(|error| error.exit());
    cli.logging.install();
    let names = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    let mistyped = environment::warnings(&command, names);
    for warning in &mistyped {
        tracing::warn!("{}", printable(warning));
    }
    #[allow(
        deprecated,
        reason = "sqlx already brings ring; a second crypto library would double the C build"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let failure = match cli.command {
        Command::Check(_)
        | Command::Apply(_)
        | Command::Pull(_)
        | Command::Validate(_)
        | Command::UpgradeUsers(_) => BAD_INPUT,
        _ => 1,
    };
    // The main thread's stack is too small for work on documents.
    let worker = std::thread::Builder::new()
        .name("schemagate".into())
        .stack_size(budget::STACK_BYTES)
        .spawn(move || cli.start(&sources, &mistyped));
    match worker.map_err(Error::internal).and_then(|worker| {
        worker
            .join()
            .unwrap_or_else(|_| Err(Error::internal("the command panicked")))
    }) {
        Ok(code) => code,
        Err(error) => {
            print_notice(format_args!("error: {}", error.cause()));
            if let Error::InvalidFile { excerpt, .. } = &error {
                excerpt.lines().for_each(print_notice);
            }
            failure.into()
        }
    }
}

impl Cli {
    fn start(self, sources: &Sources, mistyped: &[String]) -> Result<ExitCode> {
        // On one core, handing tasks between threads only costs.
        let mut runtime = match std::thread::available_parallelism().map_or(1, usize::from) {
            1 => tokio::runtime::Builder::new_current_thread(),
            _ => tokio::runtime::Builder::new_multi_thread(),
        };
        let runtime = runtime
            .enable_all()
            .thread_stack_size(budget::STACK_BYTES)
            .build()
            .map_err(Error::internal)?;
        let outcome = runtime.block_on(self.run(sources, mistyped));
        runtime.shutdown_background();
        outcome
    }

    async fn run(self, sources: &Sources, mistyped: &[String]) -> Result<ExitCode> {
        let database = Database {
            parsed_url: &self.database_url,
            sources,
            mistyped,
        };
        match self.command {
            Command::Check(options) => return check::run(&options),
            Command::Validate(options) => return validate::run(&options),
            Command::UpgradeUsers(options) => return upgrade_users::run(&options),
            Command::Apply(options) => return apply::run(&database, options).await,
            Command::Pull(options) => pull::run(&database, options).await?,
            Command::Serve(options) => serve::run(&database, *options).await?,
            Command::Token(command) => {
                let role = if matches!(command, token::Command::Create { .. }) {
                    Role::Command
                } else {
                    Role::Inspect
                };
                with_database(&database, role, async |admin| {
                    token::run(admin, command).await
                })
                .await?
            }
            Command::Import(options) => import_export::import(&database, options).await?,
            Command::Export(OwnerOption { owner }) => {
                with_database(&database, Role::Inspect, async |admin| {
                    import_export::export(admin, owner).await
                })
                .await?
            }
            Command::Migrate => with_database(&database, Role::Command, async |admin| {
                announce(admin, []).await
            })
            .await
            .map(|()| print_notice("The database is up to date."))?,
            Command::Health(options) => health::run(options).await?,
            Command::Sdl => print(graphql::sdl().trim_end())?,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "schemagate", &mut script);
                print(String::from_utf8_lossy(&script))?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

async fn with_database<T>(
    database: &Database<'_>,
    role: Role,
    work: impl AsyncFnOnce(&Admin) -> Result<T>,
) -> Result<T> {
    let admin = database.open(role).await?;
    let outcome = work(&admin).await;
    admin.close().await;
    outcome
}

/// Such as `90d` or `1h30m`. A bare number is seconds.
fn duration(text: &str) -> Result<std::time::Duration, String> {
    let parsed = text
        .parse()
        .map(std::time::Duration::from_secs)
        .or_else(|_| humantime::parse_duration(text));
    parsed.map_err(|_| "expected a time such as 30s, 12h or 90d".into())
}

/// Prints a result. A reader that has seen enough, such as `head`, is no error.
fn print(line: impl std::fmt::Display) -> Result<()> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(unwritable(error)),
        _ => Ok(()),
    }
}

fn unwritable(error: io::Error) -> Error {
    Error::Internal(format!("Cannot write the output: {error}"))
}

/// Prints one line to stderr.
fn print_notice(message: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{}", printable(&message.to_string()));
}

fn print_warnings(warnings: &[crate::files::Diagnostic], more: usize) {
    for warning in warnings {
        print_notice(format_args!("warning: {}", warning.message));
        warning.excerpt.lines().for_each(print_notice);
    }
    if more > 0 {
        print_notice(format_args!("warning: and {more} more"));
    }
}

/// Users' text stays text: no control character in it reaches the terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| {
            if letter.is_control() {
                letter.escape_default().to_string()
            } else {
                letter.into()
            }
        })
        .collect()
}
