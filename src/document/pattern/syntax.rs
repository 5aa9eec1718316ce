//! Reads a pattern as JavaScript does, with or without the `u` flag, and writes it again in the
//! strict syntax of `u`.
//!
//! Without that flag, JavaScript takes many characters literally that are otherwise errors (Annex B
//! of ECMA-262). A few constructs of other languages keep the meaning that they have there, and get
//! a warning.

use std::fmt::Write;

const WORD_BOUNDARY: &str = r"(?:(?<=\w)(?!\w)|(?<!\w)(?=\w))";
const NOT_WORD_BOUNDARY: &str = r"(?:(?<=\w)(?=\w)|(?<!\w)(?!\w))";
const SYNTAX_CHARACTERS: &str = r"^$\.*+?()[]{}|/";
const SURROGATES: std::ops::RangeInclusive<u32> = 0xD800..=0xDFFF;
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

#[derive(Default)]
pub struct Reading {
    /// Valid in JavaScript with the `u` flag or the `v` flag.
    pub strict: String,
    /// `strict`, with ASCII word boundaries written out, because the engine's own know all of
    /// Unicode.
    pub for_engine: String,
    /// The pattern is not valid with `u` as it was written, or means something else there.
    pub is_lenient: bool,
    /// The pattern is valid with `u`, but the engine would refuse or misread it as it was written.
    pub needs_rewriting: bool,
    pub warnings: Vec<String>,
}

/// One thing that matches a single character.
enum Atom {
    Character(u32),
    /// Such as `\d`, as it is written inside a class.
    Set(String),
}

/// The error says why JavaScript refuses the pattern.
pub fn read(pattern: &str) -> Result<Reading, String> {
    // A backreference can come before its group, so a first pass counts the groups.
    let mut first = Reader::new(pattern, 0, false);
    first.pattern()?;
    let mut second = Reader::new(pattern, first.groups, first.has_names);
    second.pattern()?;
    Ok(second.reading)
}

struct Reader<'a> {
    rest: &'a str,
    reading: Reading,
    groups: usize,
    has_names: bool,
    /// What the first pass found.
    total_groups: usize,
    total_has_names: bool,
}

impl<'a> Reader<'a> {
    fn new(rest: &'a str, total_groups: usize, total_has_names: bool) -> Self {
        Self {
            rest,
            reading: Reading::default(),
            groups: 0,
            has_names: false,
            total_groups,
            total_has_names,
        }
    }

    fn next(&mut self) -> Option<char> {
        let letter = self.rest.chars().next()?;
        self.rest = &self.rest[letter.len_utf8()..];
        Some(letter)
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest
            .strip_prefix(prefix)
            .inspect(|rest| self.rest = rest)
            .is_some()
    }

    /// Takes the text between `open` and `close`, if it comes next and `is_valid`.
    fn enclosed(
        &mut self,
        open: &str,
        close: &str,
        is_valid: impl Fn(&str) -> bool,
    ) -> Option<&'a str> {
        let (inner, rest) = self
            .rest
            .strip_prefix(open)?
            .split_once(close)
            .filter(|(inner, _)| is_valid(inner))?;
        self.rest = rest;
        Some(inner)
    }

    fn write(&mut self, text: &str) {
        self.reading.strict += text;
        self.reading.for_engine += text;
    }

    fn warn(&mut self, message: String) {
        self.reading.is_lenient = true;
        if !self.reading.warnings.contains(&message) {
            self.reading.warnings.push(message);
        }
    }

    fn pattern(&mut self) -> Result<(), String> {
        // For each open group: how it was opened, and where it starts in the two outputs.
        let mut open = Vec::new();
        let mut is_repeatable = false;
        while !self.rest.is_empty() {
            if let Some(quantifier) = self.quantifier()? {
                if !is_repeatable {
                    return Err(format!("{quantifier} has nothing to repeat"));
                }
                self.write(&quantifier);
                is_repeatable = false;
                continue;
            }
            is_repeatable = match self.next().unwrap_or_default() {
                '(' => {
                    let starts = (self.reading.strict.len(), self.reading.for_engine.len());
                    open.push((self.open_group()?, starts));
                    false
                }
                ')' => {
                    let (kind, starts) = open.pop().ok_or("a ) closes no group")?;
                    self.write(")");
                    if matches!(kind, "?=" | "?!") {
                        self.repeat_lookahead(starts)?;
                    }
                    matches!(kind, "" | "?:")
                }
                letter @ ('|' | '^' | '$' | '.') => {
                    self.write(&letter.to_string());
                    letter == '.'
                }
                '[' => self.class().map(|()| true)?,
                '\\' => self.escape_outside_class()?,
                letter => {
                    self.reading.is_lenient |= "]{}".contains(letter);
                    self.write_atom(Atom::Character(letter.into()));
                    true
                }
            };
        }
        if open.is_empty() {
            Ok(())
        } else {
            Err("a ( is never closed".into())
        }
    }

    fn quantifier(&mut self) -> Result<Option<String>, String> {
        let is_number =
            |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_count = |inner: &str| match inner.split_once(',') {
            Some((low, high)) => is_number(low) && (high.is_empty() || is_number(high)),
            None => is_number(inner),
        };
        let mut quantifier = if self.rest.starts_with(['*', '+', '?']) {
            self.next().into_iter().collect()
        } else if let Some(count) = self.enclosed("{", "}", is_count) {
            let bounds: Vec<f64> = count
                .split(',')
                .filter_map(|bound| bound.parse().ok())
                .collect();
            if !bounds.is_sorted() {
                return Err(format!("the numbers in {{{count}}} are out of order"));
            }
            format!("{{{count}}}")
        } else {
            if self.rest.starts_with("{,") {
                self.warn(
                    "{,n} is plain text in a pattern, as in JavaScript. For a repetition, write \
                     {0,n}"
                        .into(),
                );
            }
            return Ok(None);
        };
        quantifier.extend(self.eat("?").then_some('?'));
        Ok(Some(quantifier))
    }

    /// Gives what follows the bracket, or nothing for a capturing group.
    fn open_group(&mut self) -> Result<&'static str, String> {
        if let Some(kind) = ["?:", "?=", "?!", "?<=", "?<!"]
            .into_iter()
            .find(|kind| self.eat(kind))
        {
            self.write(&format!("({kind}"));
            return Ok(kind);
        }
        if self.eat("?P") {
            self.warn(
                "(?P<name> is Python's spelling. JavaScript and browsers need (?<name>".into(),
            );
        } else if !self.eat("?") {
            self.groups += 1;
            self.write("(");
            return Ok("");
        }
        let name = self
            .enclosed("<", ">", is_name)
            .ok_or("JavaScript has no such group, and no flags such as (?i)")?;
        self.groups += 1;
        self.has_names = true;
        self.write(&format!("(?<{name}>"));
        Ok("")
    }

    /// Repeating a lookahead changes nothing, unless it may be repeated zero times: then it asserts
    /// nothing.
    fn repeat_lookahead(&mut self, (in_strict, in_engine): (usize, usize)) -> Result<(), String> {
        let Some(quantifier) = self.quantifier()? else {
            return Ok(());
        };
        self.reading.is_lenient = true;
        let fewest = quantifier.trim_start_matches(['{', '0']);
        if fewest.starts_with(['*', '?', ',', '}']) {
            self.reading.strict.insert_str(in_strict, "(?:|");
            self.reading.for_engine.insert_str(in_engine, "(?:|");
            self.write(")");
        }
        Ok(())
    }

    /// Returns whether a quantifier may follow.
    fn escape_outside_class(&mut self) -> Result<bool, String> {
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

    /// Reads what follows a backslash.
    fn escape(&mut self, in_class: bool) -> Result<Atom, String> {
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

    fn class(&mut self) -> Result<(), String> {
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

    fn write_class(&mut self, members: &str, is_negated: bool) {
        // The engine has no empty class, so "nothing" is written as "not anything".
        let (members, is_negated) = if members.is_empty() {
            (r"\s\S", !is_negated)
        } else {
            (members, is_negated)
        };
        self.reading.needs_rewriting |= members == r"\s\S";
        self.write(&format!("[{}{members}]", if is_negated { "^" } else { "" }));
    }

    fn write_atom(&mut self, atom: Atom) {
        match atom {
            Atom::Set(set) => self.write(&set),
            Atom::Character(code) => match char::from_u32(code) {
                Some(letter) if SYNTAX_CHARACTERS.contains(letter) => {
                    self.write(&format!("\\{letter}"))
                }
                Some(letter) if letter.is_control() => self.write(&format!("\\x{code:02X}")),
                Some(letter) => self.write(&letter.to_string()),
                None => self.write_class("", false),
            },
        }
    }
}

fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name
            .chars()
            .all(|letter| letter.is_alphanumeric() || "_$".contains(letter))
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
