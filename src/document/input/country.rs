//! A country is one of its field's options, or else a code of ISO 3166-1 alpha-2.

use serde_json::json;

use super::{Entry, Rule};
use crate::document::{
    Violation,
    model::{countries, input_rules::TextKind},
};

pub const RULE: Rule = Rule {
    clean,
    judge: |entry, text| Vec::from_iter(judge(entry, text)),
};

fn clean(entry: &Entry<'_>, text: &str) -> Option<String> {
    let code = entry
        .is(TextKind::Country)
        .then(|| text.to_ascii_uppercase());
    code.filter(|code| countries::is_code(code))
}

fn judge(entry: &Entry<'_>, text: &str) -> Option<Violation> {
    if !entry.is(TextKind::Country) || countries::is_code(text) {
        return None;
    }
    entry.violation("country", json!({}))
}
