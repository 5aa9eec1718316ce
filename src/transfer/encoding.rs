//! Turns a file's bytes into text. The one place that knows about encodings.

use crate::domain::{Error, Result};

/// Reads UTF-8, UTF-16 and UTF-32, with or without a byte-order mark. Never guesses a legacy code
/// page.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    // JSON starts with an ASCII character, so the zero bytes around it give the encoding away.
    let text = match bytes.as_slice() {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => utf16(&bytes, u16::from_be_bytes),
        [0x1F, 0x8B, ..] => {
            return Err(Error::invalid(
                "It is compressed with gzip; unpack it first",
            ));
        }
        _ => Some(String::from_utf8(bytes).map_err(|error| {
            let line = 1 + error.as_bytes()[..error.utf8_error().valid_up_to()]
                .iter()
                .filter(|byte| **byte == b'\n')
                .count();
            Error::Invalid(format!(
                "Line {line} is not valid UTF-8; save the file as UTF-8 or UTF-16"
            ))
        })?),
    };
    let mut text = text.ok_or_else(|| {
        Error::invalid("It starts like UTF-16 or UTF-32, but is damaged or cut short")
    })?;
    // Files joined with `cat` have a mark at the start of later lines too. No JSON string spans
    // lines.
    if text.contains('\u{FEFF}') {
        text = text
            .trim_start_matches('\u{FEFF}')
            .replace("\n\u{FEFF}", "\n");
    }
    Ok(text)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(units.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .ok()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    units
        .iter()
        .copied()
        .map(unit)
        .map(char::from_u32)
        .collect()
}
