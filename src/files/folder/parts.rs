//! Tells the shared parts in a folder from the schemas of types.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::schema_file::SchemaFile;
use crate::{domain::json, files::tree::Tree};

/// Takes the shared parts out of `files`, and gives their paths.
pub fn take(files: &mut Vec<SchemaFile>) -> Vec<PathBuf> {
    let identities: Vec<_> = files
        .iter()
        .map(|file| Tree::Disk.identity(&file.path))
        .collect();
    let refers = |from: usize, to: usize| {
        let loaded = files[from].loaded.as_ref();
        from != to && loaded.is_ok_and(|loaded| loaded.referenced_files.contains(&identities[to]))
    };
    let has_references = |index: &usize| files[*index].referenced().next().is_some();
    let referrers: Vec<_> = (0..files.len()).filter(has_references).collect();
    let is_part = |index: usize| {
        let file = &files[index];
        let folder = file.path.parent().unwrap_or(Path::new(""));
        let makes_it_a_part = |other: usize| {
            let is_outside = !files[other].path.starts_with(folder);
            // Of two files that refer to each other, only the deeper one is a part.
            let is_its_part = refers(index, other) && files[other].depth >= file.depth;
            is_outside && !is_its_part
        };
        let mut referrers = referrers.iter().copied();
        file.depth > Some(0)
            && !is_record(file)
            && referrers.any(|other| refers(other, index) && makes_it_a_part(other))
    };
    let mut are_parts = Vec::from_iter((0..files.len()).map(is_part)).into_iter();
    let parts = files.extract_if(.., |_| are_parts.next() == Some(true));
    parts.map(|file| file.path).collect()
}

fn is_record(file: &SchemaFile) -> bool {
    file.loaded.as_ref().is_ok_and(|loaded| loaded.has_records)
}

/// Whether it is a bare schema in a folder, such as a rule for a text or a file of definitions.
pub fn describes_no_user(file: &SchemaFile) -> bool {
    if file.depth.is_none() || is_record(file) {
        return false;
    }
    let record = file.records().next();
    let Some(Ok(Value::Object(document))) =
        record.map(|record| json::parse(record.document.text().as_bytes()))
    else {
        return false;
    };
    let is_another_type = document
        .get("type")
        .and_then(Value::as_str)
        .is_some_and(|name| name != "object");
    let adds_no_rule = |key: &String| {
        [
            "$defs",
            "definitions",
            "$schema",
            "$id",
            "$comment",
            "title",
            "description",
        ]
        .contains(&key.as_str())
    };
    let has_definitions = document.contains_key("$defs") || document.contains_key("definitions");
    is_another_type || has_definitions && document.keys().all(adds_no_rule)
}
