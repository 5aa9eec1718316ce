//! `lowercase` in `x-form`.

use icu_normalizer::ComposingNormalizerBorrowed;

use super::{Entry, Rule};

pub const RULE: Rule = Rule {
    clean,
    judge: |_, _| Vec::new(),
};

fn clean(entry: &Entry<'_>, text: &str) -> Option<String> {
    entry
        .rules()
        .find_map(|rules| rules.lowercase)
        .filter(|is_on| *is_on)?;
    of(text)
}

/// `None` if the text has no capital.
pub fn of(text: &str) -> Option<String> {
    if text.is_ascii() {
        return text
            .bytes()
            .any(|byte| byte.is_ascii_uppercase())
            .then(|| text.to_ascii_lowercase());
    }
    let lower = Some(text.to_lowercase()).filter(|lower| lower != text)?;
    // Some letters have a composed form only in lower case.
    Some(
        ComposingNormalizerBorrowed::new_nfc()
            .normalize(&lower)
            .into(),
    )
}
