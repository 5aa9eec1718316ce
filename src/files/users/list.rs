//! Follows a stream of JSON to the list at a pointer, holding nothing but the path and a little of
//! the text around the list.

use crate::{domain::json, files::Pages};

/// No key that a pointer names is longer.
const MAX_KEY_BYTES: usize = 4096;
/// No API puts more than this around a page of its list.
const MAX_ENVELOPE_BYTES: usize = 64 * 1024;

/// What a byte outside the list turned out to be.
#[derive(PartialEq)]
pub enum Found {
    Nothing,
    /// The list's opening bracket. The caller reads the list, and then goes on with what follows.
    List,
    /// The end of a whole value that had no such list.
    NoList,
}

struct Level {
    /// The index of the current item. `None` in an object.
    index: Option<usize>,
    /// Whether the current member or item is the one that the pointer names.
    is_wanted: bool,
}

pub struct ListFinder {
    steps: Vec<String>,
    /// The open objects and arrays along the pointer.
    levels: Vec<Level>,
    /// How many are open inside a value that the pointer does not lead into.
    skipped: usize,
    /// The text of the last string, with its quotes.
    string: Vec<u8>,
    is_in_string: bool,
    is_escaped: bool,
    has_list: bool,
    /// The text of the current value, with an empty list.
    envelope: Vec<u8>,
    pub pages: Pages,
}

impl ListFinder {
    pub fn new(pointer: &str) -> Self {
        Self {
            steps: json::steps(pointer).collect(),
            levels: Vec::new(),
            skipped: 0,
            string: Vec::new(),
            is_in_string: false,
            is_escaped: false,
            has_list: false,
            envelope: Vec::new(),
            pages: Pages::default(),
        }
    }

    pub fn is_inside_a_value(&self) -> bool {
        !self.levels.is_empty() || self.skipped > 0
    }

    pub fn read(&mut self, byte: u8) -> Found {
        if !self.is_inside_a_value() {
            self.envelope.clear();
        }
        if self.envelope.len() < MAX_ENVELOPE_BYTES {
            self.envelope.push(byte);
        }
        if self.is_in_string {
            if self.string.len() < MAX_KEY_BYTES {
                self.string.push(byte);
            }
            self.is_in_string = !matches!(byte, b'\n' | b'\r') && (byte != b'"' || self.is_escaped);
            self.is_escaped = self.is_in_string && byte == b'\\' && !self.is_escaped;
            return Found::Nothing;
        }
        let depth = self.levels.len();
        let is_wanted = self.skipped == 0 && self.levels.last().is_none_or(|level| level.is_wanted);
        match byte {
            b'"' => {
                self.is_in_string = true;
                self.string.clear();
                self.string.push(byte);
            }
            b'[' if is_wanted && depth == self.steps.len() => {
                self.has_list = depth > 0;
                self.envelope.push(b']');
                return Found::List;
            }
            b'[' | b'{' if is_wanted && depth < self.steps.len() => self.levels.push(Level {
                index: (byte == b'[').then_some(0),
                is_wanted: byte == b'[' && self.steps[depth] == "0",
            }),
            b'[' | b'{' => self.skipped += 1,
            b']' | b'}' => return self.close(),
            b':' | b',' if self.skipped == 0 && depth > 0 => {
                let step = &self.steps[depth - 1];
                let level = &mut self.levels[depth - 1];
                level.index = level.index.map(|index| index + 1);
                level.is_wanted = match level.index {
                    Some(index) => step.parse() == Ok(index),
                    None => {
                        byte == b':'
                            && serde_json::from_slice::<String>(&self.string)
                                .is_ok_and(|key| key == *step)
                    }
                };
            }
            _ => {}
        }
        Found::Nothing
    }

    fn close(&mut self) -> Found {
        if self.skipped > 0 {
            self.skipped -= 1;
        } else {
            self.levels.pop();
        }
        if self.is_inside_a_value() {
            return Found::Nothing;
        }
        if !std::mem::take(&mut self.has_list) {
            return Found::NoList;
        }
        self.pages
            .add_page(&json::parse(&self.envelope).unwrap_or_default());
        Found::Nothing
    }
}
