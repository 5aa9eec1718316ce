//! Goes through the files of users that `validate` and `upgrade-users` are given.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::Args;

use super::{
    BAD_INPUT, Partial, print_notice, print_warnings, progress,
    user_report::{FileName, Report},
};
use crate::{
    document::Auditor,
    domain::{Error, Result},
    files::{
        Input, Pages, read_document,
        users::{self, Pointers, Tally, UserFile, Written},
    },
};

#[derive(Args)]
pub struct UserFiles {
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
}

fn pointer(text: &str) -> Result<String, &'static str> {
    if text.is_empty() || text.starts_with('/') {
        return Ok(text.into());
    }
    Err("expected a JSON Pointer, which has a / before each key, such as /data/users")
}

pub struct Outcome {
    auditor: Auditor,
    files: Vec<FileName>,
    pub tally: Tally,
}

impl Outcome {
    pub fn report(&self) -> Report<'_> {
        Report::new(&self.tally, &self.files, self.auditor.steps())
    }

    pub fn exit_code(&self) -> ExitCode {
        match (self.tally.malformed_records(), self.tally.invalid) {
            (0, 0) => ExitCode::SUCCESS,
            (0, _) => ExitCode::FAILURE,
            _ => BAD_INPUT.into(),
        }
    }
}

impl UserFiles {
    /// The records that are `written` go to stdout.
    pub fn run(&self, written: Written) -> Result<Outcome> {
        let auditor = self.auditor(written)?;
        let list = self.list.as_deref().filter(|pointer| !pointer.is_empty());
        let sizes = self
            .data
            .iter()
            .map(|path| path.metadata().map_or(0, |file| file.len()));
        let verb = if written == Written::None {
            "Checking"
        } else {
            "Upgrading"
        };
        let bar = progress::bytes_bar(verb, sizes.sum());
        let (mut tally, mut files, mut pages) = (Tally::default(), Vec::new(), Pages::default());
        for (index, path) in self.data.iter().enumerate() {
            let name = name(path);
            let unreadable =
                |error: Error| Error::Invalid(format!("Cannot read {name}: {}", error.cause()));
            let file = open(path).and_then(|reader| UserFile::open(bar.wrap_read(reader), list));
            let file = file.map_err(unreadable)?;
            let (advice, has_array) = (
                self.advice(&auditor, &file.start),
                file.start.contains(&b'['),
            );
            // Steps would change the wrong object of each record, so this comes before any is written.
            if let Some(advice) = advice
                .as_ref()
                .filter(|_| written != Written::None && self.each.is_none())
            {
                return Err(misplaced(&name, advice));
            }
            let mut output = Ok(());
            let write = |lines: &[u8]| {
                output = io::stdout().write_all(lines);
                output.is_ok()
            };
            let audit = file
                .audit(&auditor, index, written, write)
                .map_err(unreadable)?;
            output.map_err(|error| {
                Error::Invalid(format!(
                    "Cannot write the users, so some are missing: {error}"
                ))
            })?;
            let warning = match audit.tally.records() {
                0 => Some(no_records(&name, has_array)?),
                _ => self.ensure_users_were_seen(&auditor, &audit.tally, advice, &name)?,
            };
            if let Some(warning) = warning {
                bar.suspend(|| print_notice(format_args!("warning: {warning}")));
            }
            tally.merge(audit.tally);
            pages.absorb(audit.pages);
            files.push(FileName {
                name,
                has_shared_lines: audit.has_shared_lines,
            });
        }
        bar.finish_and_clear();
        self.partial.check(&pages)?;
        Ok(Outcome {
            auditor,
            files,
            tally,
        })
    }

    fn auditor(&self, written: Written) -> Result<Auditor> {
        let file = read_document(&Input::read(&self.schema)?)?;
        let auditor = Auditor::new(
            file.document.text(),
            self.each.as_deref().unwrap_or_default(),
        )?;
        if written != Written::None && auditor.steps().is_empty() {
            // A document with a faulty upgrade step would run no steps at all, so it is refused.
            file.refusal.map_or(Ok(()), Err)?;
            print_notice("warning: The document has no upgrade steps, so no record changes");
        }
        print_warnings(&file.warnings, 0);
        if auditor.accepts_anything() {
            return Err(Error::Invalid(format!(
                "The document has no rules, so every record would pass. To use one of its definitions, \
                 write {}#/$defs/NAME",
                self.schema.display()
            )));
        }
        Ok(auditor)
    }

    /// The flags to try, if the start of a file has more of the document's properties at another place.
    fn advice(&self, auditor: &Auditor, start: &[u8]) -> Option<String> {
        let given = &Pointers {
            list: self.list.clone().unwrap_or_default(),
            each: self.each.clone().unwrap_or_default(),
        };
        let likely = users::likely_pointers(start, auditor.declared(), given)?;
        let flags = [("--list", likely.list), ("--each", likely.each)].into_iter();
        let flags = flags.filter(|(_, pointer)| !pointer.is_empty());
        Some(
            match Vec::from_iter(flags.map(|(flag, pointer)| format!("{flag} {pointer}"))).join(" ")
            {
                none if none.is_empty() => "Try it without --list and --each".into(),
                flags => format!("Try {flags}"),
            },
        )
    }

    /// Most documents accept an object that has none of their properties, so a file whose users are
    /// somewhere else would pass unseen. Gives a warning if that may be so for only some of the
    /// records.
    fn ensure_users_were_seen(
        &self,
        auditor: &Auditor,
        tally: &Tally,
        advice: Option<String>,
        name: &str,
    ) -> Result<Option<String>> {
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
            (Some(advice), ..) if self.each.is_none() => Err(misplaced(name, &advice)),
            (_, _, 0) => Ok(None),
            (_, _, count) => Ok(Some(format!(
                "Records in {name} that have only properties which the document does not \
                 declare, and so may be no users: {count}"
            ))),
        }
    }
}

fn misplaced(name: &str, advice: &str) -> Error {
    Error::Invalid(format!(
        "The users in {name} seem to be at another place. {advice}, or pass --each '' to check each \
         record as it is"
    ))
}

/// A failed export leaves an empty file, which would otherwise look like good news.
fn no_records(name: &str, has_array: bool) -> Result<String> {
    if has_array {
        return Ok(format!("{name} has no records"));
    }
    Err(Error::Invalid(format!(
        "Nothing was checked, because {name} has no records. If there are no users, give an empty \
         array"
    )))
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
