//! Every fixed limit. `docs/limits.md` lists them for users.

use std::time::Duration;

use super::{Error, Result};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// An upper bound, with the words that a refusal names it by.
#[derive(Debug, PartialEq, Eq)]
pub struct Limit {
    pub max: usize,
    name: &'static str,
}

impl Limit {
    pub fn enforce(&self, amount: usize) -> Result<()> {
        if amount > self.max {
            Err(self.exceeded())
        } else {
            Ok(())
        }
    }

    pub fn exceeded(&self) -> Error {
        Error::Limit(format!("Over the limit of {}", self.name))
    }
}

const fn limit(max: usize, name: &'static str) -> Limit {
    Limit { max, name }
}

pub const BODY_BYTES: Limit = limit(2 * MIB, "2 MiB for a request body or WebSocket message");
/// Each takes a hundred bytes or more once parsed, so the byte limit alone would let a body grow 50-fold.
pub const BODY_VALUES: Limit = limit(200_000, "200,000 JSON values and keys in a request");
pub const ANSWER_BYTES: Limit = limit(
    32 * MIB,
    "32 MiB for an answer; ask for fewer items or fields",
);

pub const DOCUMENT_BYTES: Limit = limit(256 * KIB, "256 KiB for a document or data to validate");
/// Protobuf clients stop decoding a Struct near 33 levels.
pub const DOCUMENT_DEPTH: Limit =
    limit(30, "30 levels of nesting in a document or data to validate");
pub const SUBSCHEMAS: Limit = limit(50_000, "50,000 subschemas in a document with $ref expanded");
pub const EXPANDED_DEPTH: Limit = limit(
    256,
    "256 nested subschemas in a document with $ref expanded",
);
pub const FORM_FIELDS: Limit = limit(5_000, "5,000 form fields in a document with $ref expanded");
pub const FORM_BYTES: Limit = limit(
    16 * MIB,
    "16 MiB for the form of a document with $ref expanded",
);
pub const PATTERN_SIZE: Limit = limit(
    20_000,
    "20,000 steps in a pattern with its repetitions written out",
);
pub const VIOLATIONS: usize = 100;
pub const WORK_MEMORY: Limit = limit(
    64 * MIB,
    "64 MiB of memory for work on one document or value",
);
/// An export must open in every later release, so this has room for leaner ones, and may never be lowered.
pub const RESTORE_MEMORY: Limit = limit(
    256 * MIB,
    "256 MiB of memory for checking one document of an export",
);
pub const LISTING_MEMORY: Limit = limit(24 * MIB, "24 MiB of memory for listing violations");
/// Past this, `validate` starts again on a worker, so no caller meets it.
pub const BRIEF_MEMORY: Limit = limit(MIB, "1 MiB of memory for work outside a worker");

pub const QUERY_BYTES: Limit = limit(64 * KIB, "64 KiB of query text");
pub const QUERY_DEPTH: Limit = limit(20, "20 for query depth");
/// Checked before parsing, because the parser recurses. Leaves room for a document written inline.
pub const QUERY_BRACKETS: Limit = limit(64, "64 for the depth of brackets in query text");
pub const QUERY_NODES: Limit = limit(10_000, "10,000 nodes in a query with fragments expanded");
pub const QUERY_ALIASES: Limit = limit(200, "200 aliases in a query with fragments expanded");
pub const ARGUMENT_BYTES: Limit = limit(
    4 * MIB,
    "4 MiB of arguments in a query, counting each use of a variable",
);
pub const BATCH: Limit = limit(20, "20 operations in a batch");
pub const ENTITIES: Limit = limit(1_000, "1,000 representations in _entities");
pub const SUBSCRIPTIONS: Limit = limit(100, "100 subscriptions on a socket");

pub const PAGE: Limit = limit(250, "250 items in a page");
pub const SEARCH_PAGE: Limit = limit(10_000, "10,000 results in a search page");
pub const FILTER_CONDITIONS: Limit = limit(2_000, "2,000 conditions in a filter");
pub const FILTER_DEPTH: usize = 20;
pub const NAME_CHARS: usize = 200;

pub const REQUEST_TIME: Duration = Duration::from_secs(10);
pub const HEADER_TIME: Duration = Duration::from_secs(10);
pub const SOCKET_INIT_TIME: Duration = Duration::from_secs(10);
/// CPU time for validating one value, or comparing two documents.
pub const WORK_TIME: Duration = Duration::from_millis(600);
/// For checking a new document. An unoptimised build gets longer, so that it accepts the same documents.
pub const COMPILE_TIME: Duration =
    WORK_TIME.saturating_mul(if cfg!(debug_assertions) { 8 } else { 1 });
/// For all the `validate` and `enforce` fields of one request; the one that crosses it may finish.
pub const REQUEST_WORK_TIME: Duration = Duration::from_secs(1);
