//! Reads the files that `apply` is given, and finds what is wrong with them as a whole.

use std::{
    collections::{HashMap, HashSet},
    fmt::Display,
};

use super::Apply;
use crate::{
    cli::{destination::Destination, print_notice, print_warnings, progress},
    domain::{Error, Owner, Result, fold_case},
    files::{
        Loaded,
        folder::{Listing, Reason, SkippedFile, missing_submodules},
    },
    registry::apply::Wanted,
};

const SHOWN_SKIPPED_FILES: usize = 20;

/// What the paths hold.
#[derive(Default)]
pub struct Files {
    pub wanted: Vec<Wanted>,
    /// The owner that the records name.
    pub owner: Option<Owner>,
    skipped: Vec<SkippedFile>,
    /// Every warning that was printed, including those about documents.
    pub warnings: Vec<String>,
    /// Whether `--strict` has a reason to stop that the plan does not show.
    pub has_mild_warnings: bool,
    /// Why the command goes on only if it is forced.
    pub stops: Vec<String>,
}

impl Files {
    fn warn(&mut self, message: impl Display) {
        print_notice(format_args!("warning: {message}"));
        self.warnings.push(message.to_string());
        self.has_mild_warnings = true;
    }
}

/// Gives the stored types whose files are there, but are not read as schemas.
pub async fn unread_types(
    destination: &Destination,
    command: &Apply,
    files: &mut Files,
) -> Result<Vec<String>> {
    let skipped = std::mem::take(&mut files.skipped);
    let mut unread = Vec::new();
    let mut by_type = HashMap::new();
    for file in &skipped {
        by_type.extend(file.types.iter().map(|name| (fold_case(name), file)));
    }
    let wanted = files.wanted.iter().map(|wanted| wanted.type_name.key());
    let wanted: HashSet<_> = wanted.collect();
    by_type.retain(|key, _| !wanted.contains(key));
    let folders = command.paths.iter().filter(|_| command.prune);
    let mut submodule = folders.flat_map(|folder| missing_submodules(folder)).next();
    if submodule.is_none() && by_type.is_empty() && !skipped.iter().any(SkippedFile::is_unparsed) {
        return Ok(unread);
    }
    let mut others = destination.active_types().await?;
    others.retain(|name| !wanted.contains(&name.key()));
    for name in others {
        let file = by_type.get(&name.key()).copied();
        let file = file.or_else(|| skipped.iter().find(|file| file.may_hold(name.as_str())));
        let Some(SkippedFile { path, reason, .. }) = file else {
            files.stops.extend(submodule.take().map(|path| {
                format!(
                    "The submodule {} is not checked out, so --prune could deactivate its types, \
                     such as {:?}. Run git submodule update --init",
                    path.display(),
                    name.as_str()
                )
            }));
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
            _ => files.stops.push(format!(
                "{message}. To keep the type, give it a record in a file that is read, or list this \
                 file in .schemagateignore. To retire the type, deactivate it in the console"
            )),
        }
        unread.push(name.to_string());
    }
    Ok(unread)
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

pub fn read(command: &Apply) -> Result<Files> {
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
    loaded.refusal.take().map_or(Ok(()), Err)?;
    command.partial.check(&loaded.pages())?;
    files.has_mild_warnings |= loaded.unknown_keys > 0;
    if loaded.misspelt_keys > 0 {
        let reason = "A record has a misspelt or misplaced key, so what it sets would be ignored";
        files.stops.push(reason.into());
    }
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
            pulled: record.pulled,
        });
    }
    // With --prune, a mistyped or empty folder would deactivate everything.
    if files.wanted.is_empty() && command.prune {
        return Err(Error::invalid(
            "No schema was found in these paths, so --prune would deactivate all that are stored",
        ));
    }
    Ok(files)
}
