//! Warns where a plan undoes an edit that was made elsewhere, such as in the console, after the
//! files were written. An edit that `apply` made, or that was pulled, may be undone freely.

use serde_json::json;

use super::{Wanted, three_way::without_undone};
use crate::{
    budget,
    document::{Severity, Warning, changes},
    domain::{FormerSettings, Record, Result, State, json},
};

pub const UNDOES: &str = "This undoes an edit that was made elsewhere, such as in the console";
pub const REPLACED: &str = "The schema of this type was deleted, renamed or imported anew.";
pub const PRUNED: &str = "The schema was created or changed, and no file has it. To retire it, pull its file and set \"state\" to \"STATE_INACTIVE\" there.";

pub fn warning(pointer: &str, edit: &str) -> Warning {
    Warning::new(Severity::StopsApply, pointer, format!("{UNDOES}: {edit}"))
}

/// `bases` are the revisions that the file may have been written from, newest first. Of several,
/// it was most likely the one that it differs from least.
pub fn in_document(bases: &[&str], stored: &str, proposed: &str) -> Result<Vec<Warning>> {
    let stored = json::parse(stored.as_bytes())?;
    let proposed = json::parse(proposed.as_bytes())?;
    let mut best = (usize::MAX, None);
    for text in bases {
        budget::checkpoint();
        let base = json::parse(text.as_bytes())?;
        let distance = changes(&base, &proposed).len();
        if distance < best.0 {
            best = (distance, Some(base));
        }
    }
    let kept = best
        .1
        .and_then(|base| without_undone(Some(&base), Some(&stored), Some(&proposed)));
    let undone = kept.map_or(Vec::new(), |kept| changes(&kept, &stored));
    Ok(undone
        .iter()
        .map(|change| warning(&change.pointer, &change.description))
        .collect())
}

/// `former` is newest first. `since` is the sequence that the file was written from. If that is
/// unknown, only a return to former settings counts.
pub fn in_settings(
    former: &[FormerSettings],
    since: Option<i64>,
    stored: &Record,
    wanted: &Wanted,
) -> Vec<Warning> {
    let is_undone = |setting: fn(&FormerSettings) -> serde_json::Value, stored, wanted| {
        let base = match since {
            Some(since) => former.iter().rfind(|former| former.sequence >= since),
            None => former.iter().find(|former| setting(former) == wanted),
        };
        base.is_some_and(|base| {
            without_undone(Some(&setting(base)), Some(&stored), Some(&wanted)) != Some(stored)
        })
    };
    let mut edits = Vec::new();
    if let Some(list) = &wanted.authenticators
        && is_undone(
            |former| json!(former.authenticators),
            json!(stored.authenticators),
            json!(list),
        )
    {
        edits.push("The authenticators were changed.");
    }
    if is_undone(
        |former| json!(former.type_name),
        json!(stored.type_name),
        json!(wanted.type_name),
    ) {
        edits.push("The spelling of the type was changed.");
    }
    if is_undone(
        |former| json!(former.state),
        json!(stored.state),
        json!(wanted.state),
    ) {
        edits.push(match stored.state {
            State::Active => "The schema was reactivated.",
            State::Inactive => "The schema was deactivated.",
        });
    }
    edits.into_iter().map(|edit| warning("", edit)).collect()
}
