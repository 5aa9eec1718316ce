//! JSON can hold half of a surrogate pair, as when JavaScript cuts a text inside an emoji, and a Rust
//! string cannot. So while a request runs, a private-use character stands in for each.

use std::ops::RangeInclusive;

const HIGH: RangeInclusive<u32> = 0xD800..=0xDBFF;
const LOW: RangeInclusive<u32> = 0xDC00..=0xDFFF;
/// The last 2,048 characters of Unicode stand for the surrogates, in order.
const FIRST_STAND_IN: u32 = 0x10_F800;
const ESCAPE_BYTES: usize = 6;

pub fn is_stand_in(letter: char) -> bool {
    letter as u32 >= FIRST_STAND_IN
}

/// The JSON text with a stand-in for each half. `None` if it has no half.
pub fn replace(json: &[u8]) -> Option<Vec<u8>> {
    let code_at = |at: usize| {
        let digits = json.get(at..at + ESCAPE_BYTES)?.strip_prefix(b"\\u")?;
        u32::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
    };
    let (mut replaced, mut copied, mut at) = (Vec::new(), 0, 0);
    while let Some(distance) = json.get(at..).and_then(|rest| memchr::memchr(b'\\', rest)) {
        at += distance;
        let code = code_at(at).unwrap_or_default();
        if HIGH.contains(&code)
            && code_at(at + ESCAPE_BYTES).is_some_and(|next| LOW.contains(&next))
        {
            at += 2 * ESCAPE_BYTES;
        } else if HIGH.contains(&code) || LOW.contains(&code) {
            let stand_in = char::from_u32(FIRST_STAND_IN + code - HIGH.start())?;
            replaced.extend(&json[copied..at]);
            replaced.extend(stand_in.encode_utf8(&mut [0; 4]).bytes());
            at += ESCAPE_BYTES;
            copied = at;
        } else {
            at += 2;
        }
    }
    (copied > 0).then(|| [&replaced, &json[copied..]].concat())
}

/// The JSON text with each half as it was.
pub fn restore(json: &str) -> String {
    let mut restored = String::with_capacity(json.len());
    for letter in json.chars() {
        match (letter as u32).checked_sub(FIRST_STAND_IN) {
            Some(offset) => restored += &format!("\\u{:04x}", HIGH.start() + offset),
            None => restored.push(letter),
        }
    }
    restored
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_of_escapes_can_be_read_and_comes_back_as_it_was() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = [
            r"\ud83d", r"\ude00", r"\udfff", r"\ud800", r"\\", r"\u0041", "ud83d", "é", r"\n",
        ];
        for _ in 0..2000 {
            let inner: String = (0..random.usize(..6))
                .map(|_| *random.choice(&pieces).unwrap())
                .collect();
            let json = format!("\"{inner}\"");
            let replaced = replace(json.as_bytes());
            assert_eq!(
                replaced.is_some(),
                serde_json::from_str::<String>(&json).is_err(),
                "{json}"
            );
            let replaced = replaced.map_or(json.clone(), |bytes| String::from_utf8(bytes).unwrap());
            serde_json::from_str::<String>(&replaced).unwrap();
            assert_eq!(restore(&replaced), json);
        }
    }
}
