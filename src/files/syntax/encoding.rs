//! Turns a file's bytes into text. The one place that knows about encodings.

use crate::domain::{Error, Result};

#[derive(Clone, Copy)]
pub enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

impl Encoding {
    /// From the first four bytes, with or without a byte-order mark. Never guesses a legacy code
    /// page.
    pub fn detect(start: &[u8]) -> Result<Self> {
        // JSON starts with an ASCII character, so the zero bytes around it give the encoding away.
        match start {
            [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => Ok(Self::Utf32(u32::from_le_bytes)),
            [0, 0, ..] => Ok(Self::Utf32(u32::from_be_bytes)),
            [0xFF, 0xFE, ..] | [_, 0, ..] => Ok(Self::Utf16(u16::from_le_bytes)),
            [0xFE, 0xFF, ..] | [0, ..] => Ok(Self::Utf16(u16::from_be_bytes)),
            [0x1F, 0x8B, ..] => Err(Error::invalid(
                "It is compressed with gzip; unpack it first",
            )),
            _ => Ok(Self::Utf8),
        }
    }

    /// Moves the whole characters of `raw` to `utf8`, for a file that is read in pieces. A damaged
    /// character becomes a byte that is not valid UTF-8, so that only its own line is lost.
    pub fn transcode(self, raw: &mut Vec<u8>, utf8: &mut Vec<u8>) {
        let mut push = |letter: Option<char>| match letter {
            Some(letter) => utf8.extend(letter.encode_utf8(&mut [0; 4]).as_bytes()),
            None => utf8.push(0xFF),
        };
        let used = match self {
            Self::Utf8 => return utf8.append(raw),
            Self::Utf16(unit) => {
                let mut units = raw.as_chunks().0;
                if let [before @ .., last] = units
                    && (0xD800..0xDC00).contains(&unit(*last))
                {
                    units = before;
                }
                char::decode_utf16(units.iter().copied().map(unit))
                    .for_each(|letter| push(letter.ok()));
                2 * units.len()
            }
            Self::Utf32(unit) => {
                let units = raw.as_chunks().0;
                units
                    .iter()
                    .for_each(|bytes| push(char::from_u32(unit(*bytes))));
                4 * units.len()
            }
        };
        raw.drain(..used);
    }
}

/// Reads a whole file.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    let text = match Encoding::detect(&bytes)? {
        wide @ (Encoding::Utf16(_) | Encoding::Utf32(_)) => {
            let mut rest = bytes;
            let mut utf8 = Vec::new();
            wide.transcode(&mut rest, &mut utf8);
            String::from_utf8(utf8).ok().filter(|_| rest.is_empty())
        }
        Encoding::Utf8 => Some(String::from_utf8(bytes).map_err(|error| {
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
