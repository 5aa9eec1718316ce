//! The fixed limits on sizes and counts. Those on time and memory are in `budget`. A refusal's
//! message is made from the limit itself. `docs/limits.md` lists them for users.

use std::{fmt, time::Duration};

use super::{Error, Result};

const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;

// Requests and answers.
pub const BODY_BYTES: Limit = bytes(2 * MIB, "for a request body or WebSocket message");
/// Each takes a hundred bytes or more once parsed, so the byte limit alone would let a body grow
/// 50-fold.
pub const BODY_VALUES: Limit = count(200_000, "JSON values and keys in a request");
pub const ANSWER_BYTES: Limit = bytes(32 * MIB, "for an answer; ask for fewer items or fields");

// Documents, and the data that is validated against them.
pub const DOCUMENT_BYTES: Limit = bytes(256 * KIB, "for a document or data to validate");
/// Protobuf clients stop decoding a Struct near 33 levels.
pub const DOCUMENT_DEPTH: Limit = count(30, "levels of nesting in a document or data to validate");
pub const SUBSCHEMAS: Limit = count(50_000, "subschemas in a document with $ref expanded");
pub const EXPANDED_DEPTH: Limit = count(256, "nested subschemas in a document with $ref expanded");
pub const FORM_FIELDS: Limit = count(
    5_000,
    "form fields, counting each item of a list and each use of a $ref",
);
pub const FORM_BYTES: Limit = bytes(16 * MIB, "for the form of a document with $ref expanded");
pub const UPGRADE_STEPS: Limit = count(200, "upgrade steps in a document");
pub const REPLACED_VALUES: Limit = count(1_000, "values in one replace step");
pub const VIOLATIONS: usize = 100;
pub const WARNINGS: usize = 100;
/// How far back a plan or a check looks: this many revisions or changes of settings, and this many
/// bytes of documents.
pub const HISTORY_ITEMS: usize = 200;
pub const HISTORY_BYTES: usize = 2 * MIB;

// Patterns.
pub const PATTERN_SIZE: Limit = count(
    20_000,
    "steps in a pattern with its repetitions written out",
);
/// The pattern's size times the text's length, which is the most that a match without backtracking
/// takes.
pub const MATCH_STEPS: Limit = count(
    30_000_000,
    "steps in one match; the text is too long for this pattern",
);
pub const BACKTRACKS: Limit = count(25_000, "backtracking steps in one match");
/// Each backtrack can read the text again, so its length is bounded too.
pub const BACKTRACKING_TEXT: Limit = bytes(
    8 * KIB,
    "of text length for a pattern with lookaround or backreferences",
);

// Files.
pub const YAML_ALIAS_BYTES: Limit =
    bytes(16 * MIB, "for the values that a YAML file's aliases repeat");
pub const BUNDLED_SCHEMAS: Limit = count(
    5_000,
    "schemas that one document brings in from other files",
);

// GraphQL.
pub const QUERY_BYTES: Limit = bytes(64 * KIB, "of query text");
pub const QUERY_DEPTH: Limit = count(20, "for query depth");
/// The parser recurses. Leaves room for a document written inline.
pub const QUERY_BRACKETS: Limit = count(64, "for the depth of brackets in query text");
pub const QUERY_NODES: Limit = count(10_000, "nodes in a query with fragments expanded");
pub const QUERY_ALIASES: Limit = count(200, "aliases in a query with fragments expanded");
pub const QUERY_FRAGMENTS: Limit = count(
    10_000,
    "uses of fragments in a query with fragments expanded",
);
pub const QUERY_VALUES: Limit = count(50_000, "argument values in a query with fragments expanded");
/// Validation searches all of them for each use.
pub const QUERY_VARIABLES: Limit = count(2_000, "variables in an operation");
pub const ARGUMENT_BYTES: Limit = bytes(
    4 * MIB,
    "of arguments in a query, counting each use of a variable",
);
pub const BATCH: Limit = count(20, "operations in a batch");
pub const ENTITIES: Limit = count(1_000, "representations in _entities");
pub const SUBSCRIPTIONS: Limit = count(100, "subscriptions on a socket");

// Records and searches.
pub const PAGE: Limit = count(250, "items in a page");
pub const SEARCH_PAGE: Limit = count(10_000, "results in a search page");
/// Under `/resources/v3alpha`.
pub const RESOURCES_SEARCH_PAGE: Limit = count(1_000, "results in a search page");
pub const FILTER_CONDITIONS: Limit = count(2_000, "conditions in a filter");
pub const FILTER_DEPTH: usize = 20;
pub const NAME_CHARS: usize = 200;
pub const REVISIONS: Limit = count(i32::MAX as usize, "revisions of one schema");
pub const SEQUENCE: Limit = count(i64::MAX as usize, "changes to one schema");

/// An upper bound. It displays as in "2 MiB for a request body".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    pub max: usize,
    unit: Unit,
    /// The words that follow the amount.
    subject: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Unit {
    Bytes,
    Count,
    Milliseconds,
}

pub const fn bytes(max: usize, subject: &'static str) -> Limit {
    Limit {
        max,
        unit: Unit::Bytes,
        subject,
    }
}

pub const fn count(max: usize, subject: &'static str) -> Limit {
    Limit {
        max,
        unit: Unit::Count,
        subject,
    }
}

pub const fn millis(max: usize, subject: &'static str) -> Limit {
    Limit {
        max,
        unit: Unit::Milliseconds,
        subject,
    }
}

impl Limit {
    pub fn enforce(self, amount: usize) -> Result<()> {
        if amount > self.max {
            Err(self.exceeded())
        } else {
            Ok(())
        }
    }

    pub fn exceeded(self) -> Error {
        Error::Limit(self)
    }

    /// For a limit on time.
    pub const fn time(self) -> Duration {
        Duration::from_millis(self.max as u64)
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let amount = match self.unit {
            Unit::Bytes if self.max >= MIB => format!("{} MiB", self.max / MIB),
            Unit::Bytes => format!("{} KiB", self.max / KIB),
            Unit::Count => with_commas(self.max),
            Unit::Milliseconds => format!("{} s", self.time().as_secs_f64()),
        };
        write!(formatter, "{amount} {}", self.subject)
    }
}

pub fn with_commas(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", with_commas(number / 1000), number % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_gives_the_amount_in_its_unit() {
        for (limit, amount) in [
            (BODY_BYTES, "2 MiB "),
            (QUERY_BYTES, "64 KiB "),
            (MATCH_STEPS, "30,000,000 "),
            (millis(600, ""), "0.6 s "),
        ] {
            assert!(limit.to_string().starts_with(amount), "{limit}");
        }
    }
}
