//! Reads and writes a character class, such as `[a-z_]`.

use std::fmt::Write;

use super::{Atom, Reader, SURROGATES, SYNTAX_CHARACTERS};

const POSIX_CLASSES: &[(&str, &str)] = &[
    ("alnum", "0-9A-Za-z"),
    ("alpha", "A-Za-z"),
    ("ascii", r"\x00-\x7F"),
    ("blank", r"\t\x20"),
    ("cntrl", r"\x00-\x1F\x7F"),
    ("digit", "0-9"),
    ("graph", r"\x21-\x7E"),
    ("lower", "a-z"),
    ("print", r"\x20-\x7E"),
    ("punct", r"\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E"),
    ("space", r"\t-\r\x20"),
    ("upper", "A-Z"),
    ("word", r"\w"),
    ("xdigit", "0-9A-Fa-f"),
];

impl Reader<'_> {
    pub(super) fn class(&mut self) -> Result<(), String> {
        let is_negated = self.eat("^");
        let mut members = String::new();
        while !self.eat("]") {
            let first = self.class_atom()?;
            if self.rest.starts_with("-]") || !self.eat("-") {
                write_member(&mut members, first);
                continue;
            }
            match (first, self.class_atom()?) {
                (Atom::Character(low), Atom::Character(high)) if low > high => {
                    return Err("a range in a character class is out of order".into());
                }
                (Atom::Character(low), Atom::Character(high)) => {
                    write_range(&mut members, low, high)
                }
                // Beside a set such as `\w`, the dash is an ordinary character.
                (first, last) => {
                    self.reading.is_lenient = true;
                    for atom in [first, Atom::Character('-'.into()), last] {
                        write_member(&mut members, atom);
                    }
                }
            }
        }
        self.write_class(&members, is_negated);
        Ok(())
    }

    fn class_atom(&mut self) -> Result<Atom, String> {
        let posix = |name: &str| {
            POSIX_CLASSES
                .iter()
                .find(|(known, _)| *known == name)
                .map(|(_, members)| *members)
        };
        if let Some(name) = self.enclosed("[:", ":]", |name| posix(name).is_some()) {
            let members = posix(name).unwrap_or_default();
            self.warn(format!(
                "[:{name}:] is read as in Go and Rust, but browsers read it as plain characters. \
                 Write {members} in its place"
            ));
            return Ok(Atom::Set(members.into()));
        }
        match self.next().ok_or("a [ is never closed")? {
            '\\' => self.escape(true),
            letter => Ok(Atom::Character(letter.into())),
        }
    }

    pub(super) fn write_class(&mut self, members: &str, is_negated: bool) {
        // The engine has no empty class, so "nothing" is written as "not anything".
        let (members, is_negated) = if members.is_empty() {
            (r"\s\S", !is_negated)
        } else {
            (members, is_negated)
        };
        self.reading.needs_rewriting |= members == r"\s\S";
        self.write(&format!("[{}{members}]", if is_negated { "^" } else { "" }));
    }
}

fn write_member(members: &mut String, atom: Atom) {
    match atom {
        Atom::Set(set) => *members += &set,
        Atom::Character(code) => write_range(members, code, code),
    }
}

/// Leaves out the halves of surrogate pairs, which no text has on their own.
fn write_range(members: &mut String, low: u32, high: u32) {
    let low = if SURROGATES.contains(&low) {
        SURROGATES.end() + 1
    } else {
        low
    };
    let high = if SURROGATES.contains(&high) {
        SURROGATES.start() - 1
    } else {
        high
    };
    let spelt = |code: u32| match char::from_u32(code) {
        Some(letter) if letter.is_alphanumeric() || "_ ".contains(letter) => letter.to_string(),
        Some(letter) if SYNTAX_CHARACTERS.contains(letter) || letter == '-' => {
            format!("\\{letter}")
        }
        _ if code <= 0xFF => format!("\\x{code:02X}"),
        _ => format!("\\u{{{code:X}}}"),
    };
    // Writing to a string cannot fail.
    let _ = match low.cmp(&high) {
        std::cmp::Ordering::Less => write!(members, "{}-{}", spelt(low), spelt(high)),
        std::cmp::Ordering::Equal => write!(members, "{}", spelt(low)),
        std::cmp::Ordering::Greater => Ok(()),
    };
}
