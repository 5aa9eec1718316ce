//! Turns a file's bytes into text: UTF-8, or UTF-16 with its byte-order mark.

use encoding_rs::{DecoderResult, UTF_8};

use crate::domain::{Error, Result};

/// For a file that is read in pieces.
pub struct Decoder(encoding_rs::Decoder);

impl Decoder {
    pub fn new() -> Self {
        Self(UTF_8.new_decoder())
    }

    /// A damaged character becomes a byte that is not valid UTF-8. The usual replacement character
    /// would pass for the user's own text.
    pub fn append(&mut self, mut bytes: &[u8], is_last: bool, text: &mut Vec<u8>) {
        let mut piece = [0; 16 * 1024];
        loop {
            let (result, read, written) = self
                .0
                .decode_to_utf8_without_replacement(bytes, &mut piece, is_last);
            bytes = &bytes[read..];
            text.extend(&piece[..written]);
            match result {
                DecoderResult::InputEmpty => return,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => text.push(0xFF),
            }
        }
    }
}

pub fn not_utf8(line: usize) -> Error {
    Error::Invalid(format!(
        "Line {line} is damaged or in another encoding; save the file as UTF-8"
    ))
}

/// Reads a whole file. No JSON or YAML has a NUL, and UTF-32 or unmarked UTF-16 is full of them.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let mut text = Vec::with_capacity(bytes.len());
    Decoder::new().append(bytes, true, &mut text);
    match memchr::memchr2(0, 0xFF, &text) {
        Some(at) => Err(not_utf8(
            1 + memchr::memchr_iter(b'\n', &text[..at]).count(),
        )),
        None => String::from_utf8(text).map_err(Error::internal),
    }
}
