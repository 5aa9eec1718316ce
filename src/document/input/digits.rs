//! Digits of another script or width become ASCII, if a `pattern` or a date takes only those.

use icu_properties::{CodePointMapData, props::GeneralCategory};

use super::{Entry, Rule};
use crate::document::model::input_rules::TextKind;

pub const RULE: Rule = Rule {
    clean,
    judge: |_, _| Vec::new(),
};

fn clean(entry: &Entry<'_>, text: &str) -> Option<String> {
    let is_other_digit = |letter: char| !letter.is_ascii() && is_digit(letter as u32);
    if text.is_ascii()
        || !entry
            .rules()
            .any(|rules| rules.has_pattern || rules.kind == Some(TextKind::Date))
        || !text.contains(is_other_digit)
        || entry.passes(text)
    {
        return None;
    }
    let forms: [fn(char) -> char; 2] = [ascii_digit, ascii_form];
    let mut forms = forms
        .into_iter()
        .map(|form| String::from_iter(text.chars().map(form)));
    forms.find(|form| entry.passes(form))
}

fn is_digit(code: u32) -> bool {
    CodePointMapData::<GeneralCategory>::new().get32(code) == GeneralCategory::DecimalNumber
}

/// Unicode has each script's digits in a row, from zero to nine.
fn ascii_digit(letter: char) -> char {
    let run = (0..=letter as u32)
        .rev()
        .take_while(|code| is_digit(*code))
        .count() as u32;
    run.checked_sub(1)
        .and_then(|place| char::from_digit(place % 10, 10))
        .unwrap_or(letter)
}

/// For a digit, and for the wide letters, spaces and dashes that are typed with such digits.
pub fn ascii_form(letter: char) -> char {
    match letter {
        '\u{FF01}'..='\u{FF5E}' => char::from((letter as u32 - 0xFEE0) as u8),
        // The last two are Japanese marks of a long vowel, which that keyboard's dash key gives.
        '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{30FC}' | '\u{FF70}' => '-',
        _ if letter.is_whitespace() && !letter.is_ascii() => ' ',
        _ => ascii_digit(letter),
    }
}
