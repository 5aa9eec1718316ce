//! What a file's name says about it.

use std::path::Path;

pub const ENDINGS: [&str; 6] = ["json", "jsonc", "jsonl", "ndjson", "yaml", "yml"];

pub fn has_schema_ending(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default().to_string_lossy();
    ENDINGS.contains(&ending.to_lowercase().as_str())
}

/// `employees.json` and `employees.schema.yaml` both give `employees`.
pub fn type_from_file_name(path: &Path) -> Option<String> {
    let stem = path.file_stem()?.to_str()?;
    Some(stem.strip_suffix(".schema").unwrap_or(stem).into())
}
