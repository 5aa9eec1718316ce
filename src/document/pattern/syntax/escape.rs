//! Reads what follows a backslash in a pattern.

use super::{Atom, Reader, SURROGATES, SYNTAX_CHARACTERS, is_name};

const WORD_BOUNDARY: &str = r"(?:(?<=\w)(?!\w)|(?<!\w)(?=\w))";
const NOT_WORD_BOUNDARY: &str = r"(?:(?<=\w)(?=\w)|(?<!\w)(?!\w))";

impl Reader<'_> {
    /// Returns whether a quantifier may follow.
    pub(super) fn escape_outside_class(&mut self) -> Result<bool, String> {
        for (letter, written_out) in [("b", WORD_BOUNDARY), ("B", NOT_WORD_BOUNDARY)] {
            if self.eat(letter) {
                self.reading.strict += &format!("\\{letter}");
                self.reading.for_engine += written_out;
                self.reading.needs_rewriting = true;
                return Ok(false);
            }
        }
        for (letter, anchor) in [("A", "^"), ("z", "$"), ("Z", "$")] {
            if self.eat(letter) {
                self.warn(format!(
                    "\\{letter} is read as {anchor}, but JavaScript reads it as the letter \
                     {letter}. Write {anchor}"
                ));
                self.write(anchor);
                return Ok(false);
            }
        }
        let digits = &self.rest[..self.rest.bytes().take_while(u8::is_ascii_digit).count()];
        if !digits.starts_with('0')
            && digits
                .parse()
                .is_ok_and(|number: usize| number <= self.total_groups)
        {
            self.eat(digits);
            self.write(&format!("(?:\\{digits})"));
        } else if self.total_has_names && self.eat("k") {
            let name = self
                .enclosed("<", ">", is_name)
                .ok_or("\\k must be followed by a group's <name>")?;
            self.write(&format!("\\k<{name}>"));
        } else {
            let atom = self.escape(false)?;
            self.write_atom(atom);
        }
        Ok(true)
    }

    pub(super) fn escape(&mut self, in_class: bool) -> Result<Atom, String> {
        let before = self.rest;
        let letter = self.next().ok_or("it ends with a single backslash")?;
        let is_hex =
            |text: &str| u32::from_str_radix(text, 16).is_ok_and(|code| code <= char::MAX.into());
        let code = match letter {
            'd' | 'D' | 'w' | 'W' | 's' | 'S' => return Ok(Atom::Set(format!("\\{letter}"))),
            'p' | 'P' if let Some(name) = self.property_name() => {
                return Ok(Atom::Set(format!("\\{letter}{{{name}}}")));
            }
            'Q' => {
                return Err(
                    "\\Q…\\E is not supported; put a backslash before each special character"
                        .into(),
                );
            }
            'b' => 8,
            't' => 9,
            'n' => 10,
            'v' => 11,
            'f' => 12,
            'r' => 13,
            'c' => self.control(in_class).unwrap_or_else(|| {
                self.rest = before;
                self.reading.is_lenient = true;
                '\\'.into()
            }),
            'x' if let Some(code) = self.hex(2) => code,
            'u' if let Some(code) = self.hex(4) => self.join_surrogates(code),
            'x' | 'u' if let Some(digits) = self.enclosed("{", "}", is_hex) => {
                if letter == 'x' {
                    self.warn(
                        "\\x{…} is read as one character, but JavaScript reads it otherwise. \
                         Write \\u{…}"
                            .into(),
                    );
                }
                u32::from_str_radix(digits, 16).unwrap_or_default()
            }
            '0'..='7' => {
                self.reading.is_lenient |=
                    letter != '0' || self.rest.starts_with(|next: char| next.is_ascii_digit());
                let most = if letter <= '3' { 3 } else { 2 };
                let length = before
                    .bytes()
                    .take(most)
                    .take_while(|byte| (b'0'..=b'7').contains(byte))
                    .count();
                self.rest = &before[length..];
                u32::from_str_radix(&before[..length], 8).unwrap_or_default()
            }
            _ => {
                if letter.is_ascii_alphabetic() {
                    self.warn(format!(
                        "\\{letter} matches the letter {letter} here, as in JavaScript. If that \
                         is meant, remove the backslash"
                    ));
                }
                let may_be_escaped =
                    SYNTAX_CHARACTERS.contains(letter) || (in_class && letter == '-');
                self.reading.is_lenient |= !may_be_escaped;
                letter.into()
            }
        };
        Ok(Atom::Character(code))
    }

    fn property_name(&mut self) -> Option<String> {
        let is_property = |name: &str| {
            !name.is_empty()
                && name
                    .chars()
                    .all(|letter| letter.is_ascii_alphanumeric() || "_=".contains(letter))
        };
        if let Some(name) = self.enclosed("{", "}", is_property) {
            return Some(name.into());
        }
        let category = self
            .rest
            .chars()
            .next()
            .filter(|letter| "LMNPSZC".contains(*letter))?;
        self.next();
        self.warn(format!(
            "\\p{category} is read as \\p{{{category}}}, but JavaScript needs the braces"
        ));
        Some(category.into())
    }

    fn control(&mut self, in_class: bool) -> Option<u32> {
        let is_allowed = |letter: &char| {
            letter.is_ascii_alphabetic()
                || (in_class && (letter.is_ascii_digit() || *letter == '_'))
        };
        let letter = self.rest.chars().next().filter(is_allowed)?;
        self.next();
        self.reading.is_lenient |= !letter.is_ascii_alphabetic();
        Some(u32::from(letter) % 32)
    }

    fn hex(&mut self, length: usize) -> Option<u32> {
        let (digits, rest) = self
            .rest
            .split_at_checked(length)
            .filter(|(digits, _)| !digits.starts_with('+'))?;
        let code = u32::from_str_radix(digits, 16).ok()?;
        self.rest = rest;
        Some(code)
    }

    /// `\uD83D\uDE00` is one character.
    fn join_surrogates(&mut self, high: u32) -> u32 {
        self.reading.needs_rewriting |= SURROGATES.contains(&high);
        let before = self.rest;
        if (0xD800..0xDC00).contains(&high)
            && self.eat("\\u")
            && let Some(low @ 0xDC00..=0xDFFF) = self.hex(4)
        {
            return 0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00);
        }
        self.rest = before;
        high
    }
}
