//! `schemagate validate`.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{Args, builder::BoolishValueParser};

use super::{
    BAD_INPUT, Partial, print, print_notice, print_warnings, printable, progress,
    user_report::{Report, UserFile},
};
use crate::{
    document::Auditor,
    domain::{Error, Result},
    files::{
        Input, Pages, read_document,
        users::{self, Audit, Pointers, Tally},
    },
};

#[derive(Args)]
#[command(after_help = "\
Needs no database. Permissions are not applied, and no value of a user is ever printed.
Exits with 0 if every record is valid, 1 if some are not, and 2 if a file or a record cannot be read,
or if no record in a file has any property that the document declares.

Examples:
  schemagate validate schemas/staff.json users.jsonl
  schemagate validate schemas/staff.json export.json.gz --list /identities --each /traits")]
pub struct Options {
    /// The document, in any spelling that check reads
    schema: PathBuf,
    /// Files of users, as JSON Lines or an array, with or without gzip; - is stdin
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// Where the array of users is in a file, such as /users
    #[arg(long, env = "SCHEMAGATE_LIST", value_parser = pointer, value_name = "POINTER")]
    list: Option<String>,
    /// Where the data is in each user, such as /profile
    #[arg(long, env = "SCHEMAGATE_EACH", value_parser = pointer, value_name = "POINTER")]
    each: Option<String>,
    #[command(flatten)]
    partial: Partial,
    /// Print the report as JSON
    #[arg(long, env = "SCHEMAGATE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

fn pointer(text: &str) -> Result<String, &'static str> {
    if text.is_empty() || text.starts_with('/') {
        return Ok(text.into());
    }
    Err("expected a JSON Pointer, which has a / before each key, such as /data/users")
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let file = read_document(&Input::read(&options.schema)?)?;
    print_warnings(&file.warnings, 0);
    let list = options
        .list
        .as_deref()
        .filter(|pointer| !pointer.is_empty());
    let auditor = Auditor::new(
        file.document.text(),
        options.each.as_deref().unwrap_or_default(),
    )?;
    if auditor.accepts_anything() {
        return Err(Error::Invalid(format!(
            "The document has no rules, so every record would pass. To use one of its definitions, \
             write {}#/$defs/NAME",
            options.schema.display()
        )));
    }
    let sizes = options
        .data
        .iter()
        .map(|path| path.metadata().map_or(0, |file| file.len()));
    let bar = progress::bytes_bar(sizes.sum());
    let mut tally = Tally::default();
    let mut files = Vec::new();
    let mut pages = Pages::default();
    for (index, path) in options.data.iter().enumerate() {
        let name = name(path);
        let audit = open(path)
            .and_then(|reader| users::audit(&auditor, index, list, bar.wrap_read(reader)))
            .map_err(|error| Error::Invalid(format!("Cannot read {name}: {}", error.cause())))?;
        if let Some(warning) = ensure_users_were_seen(&auditor, &audit, options, &name)? {
            bar.suspend(|| print_notice(format_args!("warning: {warning}")));
        }
        tally.merge(audit.tally);
        pages.absorb(audit.pages);
        files.push(UserFile {
            name,
            has_shared_lines: audit.has_shared_lines,
        });
    }
    bar.finish_and_clear();
    options.partial.check(&pages)?;
    let absent = tally.seen.absent_properties();
    if !absent.is_empty() {
        print_notice(format_args!(
            "warning: No record has these properties, so their rules were not tried: {}. Unless \
             they are new, the export lacks them or keeps them somewhere else",
            absent.join(", ")
        ));
    }
    let report = Report::new(&tally, &files);
    if options.json {
        print(format_args!("{:#}", report.to_json()))?;
    } else {
        report
            .lines()
            .iter()
            .try_for_each(|line| print(printable(line)))?;
    }
    Ok(match (tally.malformed_records(), tally.invalid) {
        (0, 0) => ExitCode::SUCCESS,
        (0, _) => ExitCode::FAILURE,
        _ => BAD_INPUT.into(),
    })
}

/// Most documents accept an object that has none of their properties, so a file whose users are
/// somewhere else would pass unseen. Gives a warning if only some may have.
fn ensure_users_were_seen(
    auditor: &Auditor,
    audit: &Audit,
    options: &Options,
    name: &str,
) -> Result<Option<String>> {
    let tally = &audit.tally;
    if tally.records() == 0 {
        // A failed export leaves an empty file, which would otherwise look like good news.
        if !audit.start.contains(&b'[') {
            return Err(Error::Invalid(format!(
                "Nothing was checked, because {name} has no records. If there are no users, \
                 give an empty array"
            )));
        }
        return Ok(Some(format!("{name} has no records")));
    }
    let given = &Pointers {
        list: options.list.clone().unwrap_or_default(),
        each: options.each.clone().unwrap_or_default(),
    };
    let advice = users::likely_pointers(&audit.start, auditor.declared(), given).map(|likely| {
        let flags = [("--list", likely.list), ("--each", likely.each)].into_iter();
        let flags = flags.filter(|(_, pointer)| !pointer.is_empty());
        match Vec::from_iter(flags.map(|(flag, pointer)| format!("{flag} {pointer}"))).join(" ") {
            none if none.is_empty() => "Try it without --list and --each".into(),
            flags => format!("Try {flags}"),
        }
    });
    let has_only_malformed = tally.valid + tally.invalid == 0 && advice.is_none();
    if auditor.declared().is_empty() || has_only_malformed {
        return Ok(None);
    }
    match (advice, tally.seen.declared, tally.seen.only_undeclared) {
        (advice, 0, _) => Err(Error::Invalid(format!(
            "No record in {name} has any property that the document declares. {}",
            advice.as_deref().unwrap_or(
                "Check that it is an export of these users, or say where they are with --list \
                 and --each"
            )
        ))),
        (Some(advice), ..) if options.each.is_none() => Err(Error::Invalid(format!(
            "The users in {name} seem to be at another place. {advice}, or pass --each '' to \
             check each record as it is"
        ))),
        (_, _, 0) => Ok(None),
        (_, _, count) => Ok(Some(format!(
            "Records in {name} that have only properties which the document does not \
             declare, and so may be no users: {count}"
        ))),
    }
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(Error::invalid)?))
}

fn name(path: &Path) -> String {
    if path == "-" {
        "stdin".into()
    } else {
        path.display().to_string()
    }
}
