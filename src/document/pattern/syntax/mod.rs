//! Reads a pattern as JavaScript does, with or without the `u` flag, and writes it again in the
//! strict syntax of `u`.
//!
//! Without that flag, JavaScript takes many characters literally that are otherwise errors (Annex B
//! of ECMA-262). A few constructs of other languages keep the meaning that they have there, and get
//! a warning.

mod class;
mod escape;

const SYNTAX_CHARACTERS: &str = r"^$\.*+?()[]{}|/";
const SURROGATES: std::ops::RangeInclusive<u32> = 0xD800..=0xDFFF;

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
