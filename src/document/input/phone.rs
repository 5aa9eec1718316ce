//! A phone number whose country is known is checked by libphonenumber's data, and saved as E.164.
//! Any other is kept as it was typed, without invisible characters, if it can be a number at all.

use std::ops::RangeInclusive;

use rlibphonenumber::{PHONE_NUMBER_UTIL, ParseError, PhoneNumberFormat, ValidationError};
use serde_json::json;

use super::{Entry, Rule, digits::ascii_form, trim::is_invisible};
use crate::document::{
    Violation,
    model::{
        countries,
        input_rules::{Region, TextKind},
    },
};

pub const RULE: Rule = Rule {
    clean: |entry, text| entry.is(TextKind::Phone).then(|| read(entry, text).ok())?,
    judge: |entry, text| Vec::from_iter(judge(entry, text)),
};

/// Of a number from an unknown country, with any prefix for calling abroad.
const DIGITS: RangeInclusive<usize> = 4..=19;
const BEFORE_EXTENSION: [&str; 6] = [";ext=", "extension", "ext.", "ext", "x", "#"];

fn judge(entry: &Entry<'_>, text: &str) -> Option<Violation> {
    let reason = entry
        .is(TextKind::Phone)
        .then(|| read(entry, text).err())??;
    let format = entry.format().unwrap_or("tel");
    entry.violation("format", json!({ "format": format, "reason": reason }))
}

/// Gives the text to save. The error is the violation's `reason`.
fn read(entry: &Entry<'_>, text: &str) -> Result<String, &'static str> {
    let visible = text
        .chars()
        .map(ascii_form)
        .filter(|letter| *letter == ' ' || !is_invisible(*letter));
    let plain = String::from_iter(visible).to_ascii_lowercase();
    let (number, extension) = split_extension(plain.trim_start_matches("tel:"));
    let dialled = number.replace([' ', '-', '.', '/', '(', ')'], "");
    let digits = dialled.strip_prefix('+').unwrap_or(&dialled);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("notANumber");
    }
    if !DIGITS.contains(&digits.len()) {
        return Err(if digits.len() < *DIGITS.start() {
            "tooShort"
        } else {
            "tooLong"
        });
    }
    let region = region(entry);
    if region.is_none() && !dialled.starts_with('+') {
        let is_seen = |letter: &char| letter.is_whitespace() || !is_invisible(*letter);
        return Ok(text.chars().filter(is_seen).collect());
    }
    let parsed = PHONE_NUMBER_UTIL
        .parse(&dialled, region)
        .map_err(|error| match error {
            ParseError::InvalidCountryCode => "countryCode",
            ParseError::TooShortAfterIdd | ParseError::TooShortNsn => "tooShort",
            ParseError::TooLongNsn => "tooLong",
            ParseError::NotANumber(_) => "notANumber",
        })?;
    if !parsed.is_valid() {
        return Err(match parsed.is_possible_with_reason() {
            Err(ValidationError::TooShort) => "tooShort",
            Err(ValidationError::TooLong) => "tooLong",
            _ => "notInUse",
        });
    }
    // E.164 has no extension, and dropping it would lose a part of the number.
    let extension = extension.map(|digits| format!(" ext. {digits}"));
    let number = parsed.format_as(PhoneNumberFormat::E164);
    Ok(format!("{number}{}", extension.unwrap_or_default()))
}

fn split_extension(text: &str) -> (&str, Option<&str>) {
    let rest = text.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let digits = &text[rest.len()..];
    let mut marks = BEFORE_EXTENSION.into_iter();
    match marks.find_map(|mark| rest.trim_end().strip_suffix(mark)) {
        Some(number) if (1..=10).contains(&digits.len()) => {
            (number.trim_end_matches([' ', ',']), Some(digits))
        }
        _ => (text, None),
    }
}

fn region(entry: &Entry<'_>) -> Option<rlibphonenumber::Region> {
    let code = match entry.rules().find_map(|rules| rules.region.as_ref())? {
        Region::Code(code) => code,
        // A stored number may be from the country that the person had before.
        Region::Sibling(_) if !(entry.is_entered)(entry.path) => return None,
        Region::Sibling(name) => entry.sibling(name)?.as_str()?,
    };
    let region =
        countries::is_code(code).then(|| rlibphonenumber::Region::from_code(code).ok())??;
    // A few territories have no numbers of their own.
    PHONE_NUMBER_UTIL
        .get_country_code_for_region(region)
        .map(|_| region)
}
