//! Keeps the digits of a user's numbers. A JSON tree holds a double for a fraction or a very large
//! integer, so a request notes the text of each, and writes that in its answer.

use std::{collections::HashMap, io};

use serde::Serialize;
use serde_json::{
    Number, Serializer, Value,
    ser::{CompactFormatter, Formatter},
};

use super::{Error, Result, json, limits, surrogates};

/// Different numbers that round to one double are given the next ones, up to this many.
const MAX_TWINS: usize = 64;

/// For each variable that has doubles, their texts in order.
pub type NumberTexts = HashMap<String, Vec<String>>;

/// The texts of the doubles in a JSON text, which are handed out as its tree is gone through.
pub struct Scanner<'t>(&'t [u8]);

impl<'t> Scanner<'t> {
    pub fn new(text: &'t [u8]) -> Self {
        Self(text)
    }

    /// For the text's next value, which holds variables under the keys of `path`.
    pub fn variables(&mut self, value: &Value, path: &[&str]) -> NumberTexts {
        let mut found = NumberTexts::new();
        for (name, inner) in value.as_object().into_iter().flatten() {
            match path.split_first() {
                Some((key, rest)) if key == name && inner.is_object() => {
                    found = self.variables(inner, rest)
                }
                deeper => {
                    let texts: Vec<_> = (0..doubles(inner)).filter_map(|_| self.next()).collect();
                    if deeper.is_none() && !texts.is_empty() {
                        found.insert(name.clone(), texts);
                    }
                }
            }
        }
        found
    }

    fn next(&mut self) -> Option<String> {
        let mut is_in_string = false;
        loop {
            let length = match self.0.first()? {
                b'\\' => 2,
                b'-' | b'0'..=b'9' if !is_in_string => {
                    let is_part = |byte: &&u8| b"0123456789+-.eE".contains(byte);
                    self.0.iter().take_while(is_part).count()
                }
                byte => {
                    is_in_string ^= *byte == b'"';
                    1
                }
            };
            let token;
            (token, self.0) = self.0.split_at_checked(length)?;
            let is_double =
                || serde_json::from_slice::<Number>(token).is_ok_and(|number| number.is_f64());
            if length > 1 && !is_in_string && is_double() {
                return String::from_utf8(token.into()).ok();
            }
        }
    }
}

fn doubles(value: &Value) -> usize {
    match value {
        Value::Object(members) => members.values().map(doubles).sum(),
        Value::Array(items) => items.iter().map(doubles).sum(),
        _ => value.is_f64().into(),
    }
}

#[derive(Default)]
pub struct Digits {
    /// By the bits of a double: its text, and whether the stored user has it.
    texts: HashMap<u64, (String, bool)>,
    /// The request had halves of surrogate pairs, which are written as they came too.
    pub has_stand_ins: bool,
}

impl Digits {
    /// Notes the texts of a variable's doubles. Stored users must come first. The error is the
    /// pointer of a number that cannot be kept.
    pub fn add_all<'t>(
        &mut self,
        value: &mut Value,
        texts: &mut impl Iterator<Item = &'t String>,
        is_stored: bool,
    ) -> Result<(), String> {
        let mut inside = |step: &dyn std::fmt::Display, inner| {
            (self.add_all(inner, texts, is_stored)).map_err(|rest| json::pointer("", step) + &rest)
        };
        match value {
            Value::Object(members) => {
                (members.iter_mut()).try_for_each(|(name, inner)| inside(name, inner))
            }
            Value::Array(items) => {
                (items.iter_mut().enumerate()).try_for_each(|(index, inner)| inside(&index, inner))
            }
            Value::Number(number) if number.is_f64() => {
                let is_its_text =
                    |text: &&String| text.parse::<Number>().is_ok_and(|parsed| parsed == *number);
                if let Some(text) = texts.next().filter(is_its_text) {
                    *number = self.add(text, is_stored).ok_or_else(String::new)?;
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Gives the double that stands for this text.
    pub fn add(&mut self, text: &str, is_stored: bool) -> Option<Number> {
        let mut double: f64 = text.parse().ok()?;
        // A fraction that a person enters is saved as it was validated: rounded.
        if !is_stored && text.contains(['.', 'e', 'E']) {
            return Number::from_f64(double);
        }
        let own = decimal(text);
        // JavaScript sends back the shortest text of a stored number's double.
        let is_shortest = !is_stored && own == decimal(&format!("{double:e}"));
        for _ in 0..MAX_TWINS {
            let entry = self.texts.entry(double.to_bits());
            let (known, is_known_stored) = entry.or_insert_with(|| (text.into(), is_stored));
            if known == text
                || is_shortest && *is_known_stored
                || known.len() <= 2 * text.len() + 32 && decimal(known) == own
            {
                return Number::from_f64(double);
            }
            double = double.next_up();
        }
        None
    }

    /// Whether a user is printed as it would be without these.
    pub fn is_empty(&self) -> bool {
        self.texts.is_empty() && !self.has_stand_ins
    }

    pub fn text_of(&self, number: &Number) -> Option<&str> {
        let double = number.as_f64().filter(|_| number.is_f64())?;
        Some(&self.texts.get(&double.to_bits())?.0)
    }

    pub fn print(&self, user: &Value) -> Result<String> {
        let text = self.with_numbers(user)?;
        Ok(if self.has_stand_ins {
            surrogates::restore(&text)
        } else {
            text
        })
    }

    fn with_numbers(&self, user: &Value) -> Result<String> {
        if self.texts.is_empty() {
            return Ok(user.to_string());
        }
        let mut text = Vec::new();
        let printer = Printer {
            digits: self,
            written: 0,
        };
        let printed = user.serialize(&mut Serializer::with_formatter(&mut text, printer));
        printed.map_err(|_| limits::DOCUMENT_BYTES.exceeded())?;
        String::from_utf8(text).map_err(Error::internal)
    }
}

/// A number's sign, its significant digits and their power of ten, which are the same however it
/// is written.
fn decimal(text: &str) -> (bool, String, i64) {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = [whole, fraction].concat();
    let digits = all.trim_start_matches(['-', '0']);
    let shift = digits.len() as i64 - fraction.len() as i64;
    let power = exponent.parse().unwrap_or(i64::MIN).saturating_add(shift);
    let digits = digits.trim_end_matches('0');
    (
        text.starts_with('-'),
        digits.into(),
        if digits.is_empty() { 0 } else { power },
    )
}

/// A number with no exponent and no needless zeros, unless that would be longer than any double is.
pub fn in_full(text: &str) -> String {
    let (is_negative, digits, power) = decimal(text);
    let zeros = |count: i64| "0".repeat(count as usize);
    let length = digits.len() as i64;
    let unsigned = match power {
        _ if digits.is_empty() => return "0".into(),
        ..-400 | 401.. => return text.into(),
        ..=0 => format!("0.{}{digits}", zeros(-power)),
        _ if power >= length => digits + &zeros(power - length),
        _ => format!(
            "{}.{}",
            &digits[..power as usize],
            &digits[power as usize..]
        ),
    };
    [if is_negative { "-" } else { "" }, &unsigned].concat()
}

struct Printer<'a> {
    digits: &'a Digits,
    /// The limit on a user's size has measured doubles, and not their texts.
    written: usize,
}

impl Formatter for Printer<'_> {
    fn write_f64<W: ?Sized + io::Write>(&mut self, writer: &mut W, double: f64) -> io::Result<()> {
        let Some((text, _)) = self.digits.texts.get(&double.to_bits()) else {
            return CompactFormatter.write_f64(writer, double);
        };
        self.written += text.len();
        (limits::DOCUMENT_BYTES.enforce(self.written)).map_err(io::Error::other)?;
        writer.write_all(text.as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each is the text of a stored user's value.
    fn round_trip(values: &[String]) -> Result<String, String> {
        let user = format!("[{}]", values.join(","));
        let text = format!(r#"{{"a":[1.5,"\"2.5\\"],"variables":{{"b":2e0,"user":{user}}}}}"#);
        let mut request = json::parse(text.as_bytes()).unwrap();
        let texts = Scanner::new(text.as_bytes()).variables(&request, &["variables"]);
        let (mut digits, user) = (Digits::default(), &mut request["variables"]["user"]);
        digits.add_all(user, &mut texts.get("user").into_iter().flatten(), true)?;
        Ok(digits.print(user).unwrap())
    }

    #[test]
    fn stored_numbers_come_back_as_they_were_written() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let stem = String::from_iter((0..random.usize(1..40)).map(|_| random.char('1'..='9')));
            // Neighbours in the last digit often round to the same double.
            let number = |last| match random.u8(..5) {
                0 => format!("-{stem}{last}"),
                1 => format!("0.{stem}{last}0"),
                2 => format!("{stem}{last}E-3"),
                3 => format!(r#""{stem}.{last}""#),
                _ => format!("{stem}{last}"),
            };
            let values: Vec<_> = (1..8).map(number).collect();
            assert_eq!(round_trip(&values), Ok(format!("[{}]", values.join(","))));
        }
    }

    #[test]
    fn too_many_numbers_with_one_double_are_refused_by_a_pointer() {
        let values: Vec<_> = (100..200)
            .map(|last| format!("89014103211118510{last}"))
            .collect();
        assert_eq!(round_trip(&values), Err(format!("/{MAX_TWINS}")));
    }
}
