//! Warns where a plan undoes an edit that was made elsewhere, such as in the console, after the
//! files were written. An edit that `apply` made may be undone freely: that is a revert.

use std::{cmp::Reverse, collections::HashSet};

use super::{Step, Wanted};
use crate::{
    budget,
    document::{Warning, changes},
    domain::{Applied, FormerSettings, Record, Result, State, json},
};

fn warning(pointer: &str, edit: &str) -> Warning {
    Warning {
        severity: crate::document::Severity::StopsApply,
        pointer: pointer.into(),
        message: format!(
            "This undoes an edit that was made elsewhere, such as in the console: {edit}"
        ),
    }
}

/// `earlier` has the number and text of the revisions before `stored`, newest first. `applied` is
/// the revision that was last applied.
pub fn in_document(
    earlier: &[(i32, String)],
    applied: Option<i32>,
    stored: &str,
    proposed: &str,
) -> Result<Vec<Warning>> {
    let stored = json::parse(stored.as_bytes())?;
    let proposed = json::parse(proposed.as_bytes())?;
    let planned = changes(&stored, &proposed);
    // The file was most likely written from the revision that it differs from least. At a tie, only
    // a revision that is known to have been applied is preferred to a later one.
    let mut best = (planned.len(), Reverse(false));
    let mut base = None;
    for (number, text) in earlier {
        if applied.is_some_and(|applied| *number < applied) {
            break;
        }
        budget::checkpoint();
        let document = json::parse(text.as_bytes())?;
        let distance = changes(&document, &proposed).len();
        let rank = (distance, Reverse(applied == Some(*number)));
        if rank < best {
            (best, base) = (rank, Some(document));
        }
    }
    let touched: HashSet<_> = planned
        .iter()
        .map(|change| (&change.pointer, &change.keyword))
        .collect();
    let since = base.map_or(Vec::new(), |base| changes(&base, &stored));
    let undone = since
        .iter()
        .filter(|change| touched.contains(&(&change.pointer, &change.keyword)));
    Ok(undone
        .map(|change| warning(&change.pointer, &change.description))
        .collect())
}

/// `former` has the settings that were replaced since the schema was last applied.
pub fn in_settings(former: &[FormerSettings], stored: &Record, wanted: &Wanted) -> Vec<Warning> {
    let mut edits = Vec::new();
    if let Some(list) = &wanted.authenticators
        && *list != stored.authenticators
        && former.iter().any(|former| former.authenticators == *list)
    {
        edits.push("The authenticators were changed.");
    }
    if wanted.type_name != stored.type_name
        && former
            .iter()
            .any(|former| former.type_name == wanted.type_name)
    {
        edits.push("The spelling of the type was changed.");
    }
    if wanted.state != stored.state && former.iter().any(|former| former.state == wanted.state) {
        edits.push(match stored.state {
            State::Active => "The schema was reactivated.",
            State::Inactive => "The schema was deactivated.",
        });
    }
    edits.into_iter().map(|edit| warning("", edit)).collect()
}

pub fn by_creating(step: &Step) -> Option<Warning> {
    let edit = "The schema of this type was deleted, or given another type.";
    step.applied.as_ref().map(|_| warning("", edit))
}

pub fn by_pruning(step: &Step, stored: &Record) -> Option<Warning> {
    let edit = match &step.applied {
        Some(applied) if *applied == Applied::of(stored) => return None,
        Some(_) => "The schema was changed since it was last applied.",
        None => "The schema was created, and has never been applied.",
    };
    Some(warning("", edit))
}
