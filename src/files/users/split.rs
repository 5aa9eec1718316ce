//! Cuts a stream of UTF-8 into records without parsing them, so that a malformed one does not stop
//! the rest.

use std::ops::Range;

use super::list::{Found, ListFinder};
use crate::{domain::limits, files::Pages};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

#[derive(Default)]
pub struct Batch {
    pub text: Vec<u8>,
    /// How many records came before these.
    pub earlier: u64,
    /// The line that each record starts on, and its place in `text`.
    pub records: Vec<(u64, Record)>,
}

pub enum Record {
    At(Range<usize>),
    TooLarge,
    /// An array has no closing bracket.
    CutShort,
    /// A value has no list at the pointer that was given.
    NoList,
}

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// JSON Lines.
    Lines,
    /// The items of an array.
    Items,
    /// Objects of several lines each, one after another.
    Objects,
}

#[derive(Default)]
pub struct Splitter {
    batch: Batch,
    /// Known once the first record starts.
    layout: Option<Layout>,
    /// Reads what is around the array, if that is not the whole text.
    list: Option<ListFinder>,
    /// How much of the text has been looked at.
    scanned: usize,
    line_breaks: u64,
    /// The last byte that was looked at. A line feed after a carriage return is no second break.
    previous: u8,
    /// The offset and the line of the record that has not ended yet.
    open: Option<(usize, u64)>,
    /// The start of that record was thrown away.
    is_too_large: bool,
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Splitter {
    /// `list` is the pointer of the array of records in each of the text's values.
    pub fn new(list: Option<&str>) -> Self {
        Self {
            layout: list.map(|_| Layout::Items),
            list: list.map(ListFinder::new),
            ..Self::default()
        }
    }

    /// What the text around the lists says of their length.
    pub fn into_pages(self) -> Pages {
        self.list.map(|list| list.pages).unwrap_or_default()
    }

    /// Where to append more text.
    pub fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.batch.text
    }

    /// The records that have ended. The rest of the text is kept.
    pub fn take_batch(&mut self, is_last: bool) -> Batch {
        self.layout = self.layout.or_else(|| layout_of(&self.batch.text));
        match self.layout {
            Some(Layout::Items) => self.scan_brackets(1),
            Some(Layout::Objects) => self.scan_brackets(0),
            _ => self.scan_lines(),
        }
        let end = self.batch.text.len();
        if is_last {
            let is_cut_between_items = self.layout == Some(Layout::Items) && self.depth > 0
                || self
                    .list
                    .as_ref()
                    .is_some_and(ListFinder::is_inside_a_value);
            let line = self.line_breaks + 1;
            self.close(end);
            self.batch
                .records
                .extend(is_cut_between_items.then_some((line, Record::CutShort)));
        }
        let start = self.open.map_or(end, |(start, _)| start);
        self.is_too_large |= end - start > limits::BODY_BYTES.max;
        let rest = self.batch.text[if self.is_too_large { end } else { start }..].to_vec();
        self.open = self.open.map(|(_, line)| (0, line));
        self.scanned = rest.len();
        let next = Batch {
            text: rest,
            earlier: self.batch.earlier + self.batch.records.len() as u64,
            records: Vec::new(),
        };
        std::mem::replace(&mut self.batch, next)
    }

    fn scan_lines(&mut self) {
        while self.scanned < self.batch.text.len() {
            let rest = &self.batch.text[self.scanned..];
            self.open
                .get_or_insert((self.scanned, self.line_breaks + 1));
            let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
            if length > 0 {
                self.previous = rest[length - 1];
            }
            self.scanned += length;
            if let Some(byte) = rest.get(length).copied() {
                self.close(self.scanned);
                self.count_line_break(byte);
                self.scanned += 1;
            }
        }
    }

    /// `outer` is the depth at which records stand.
    fn scan_brackets(&mut self, outer: usize) {
        for offset in self.scanned..self.batch.text.len() {
            let byte = self.batch.text[offset];
            self.count_line_break(byte);
            if self.depth == 0
                && let Some(list) = &mut self.list
            {
                match list.read(byte) {
                    Found::List => self.depth = 1,
                    Found::NoList => self
                        .batch
                        .records
                        .push((self.line_breaks + 1, Record::NoList)),
                    Found::Nothing => {}
                }
                continue;
            }
            if self.is_in_string {
                // No string spans lines, so a missing quote spoils only its own.
                self.is_in_string =
                    !matches!(byte, b'\n' | b'\r') && (byte != b'"' || self.is_escaped);
                self.is_escaped = self.is_in_string && byte == b'\\' && !self.is_escaped;
                continue;
            }
            match byte {
                b' ' | b'\t' | b'\n' | b'\r' => continue,
                b'[' if self.depth < outer => self.close(offset),
                b',' if self.depth == outer => self.close(offset),
                b']' if self.depth == outer => self.close(offset),
                _ => drop(self.open.get_or_insert((offset, self.line_breaks + 1))),
            }
            match byte {
                b'"' => self.is_in_string = true,
                b'{' | b'[' => self.depth += 1,
                // A stray brace does not end the array.
                b'}' if self.depth <= outer => {}
                b'}' | b']' => {
                    self.depth = self.depth.saturating_sub(1);
                    if self.depth == outer {
                        self.close(offset + 1);
                    }
                }
                _ => {}
            }
        }
    }

    fn count_line_break(&mut self, byte: u8) {
        self.line_breaks += u64::from(byte == b'\r' || byte == b'\n' && self.previous != b'\r');
        self.previous = byte;
    }

    fn close(&mut self, end: usize) {
        let Some((start, line)) = self.open.take() else {
            return;
        };
        let text = without_leading_space(&self.batch.text[start..end]);
        if std::mem::take(&mut self.is_too_large) || text.len() > limits::BODY_BYTES.max {
            self.batch.records.push((line, Record::TooLarge));
        } else if !text.is_empty() {
            self.batch
                .records
                .push((line, Record::At(end - text.len()..end)));
        }
    }
}

/// Files joined with `cat` have a byte-order mark at the start of later lines too.
pub(super) fn without_leading_space(text: &[u8]) -> &[u8] {
    text.strip_prefix(BYTE_ORDER_MARK)
        .unwrap_or(text)
        .trim_ascii_start()
}

fn layout_of(text: &[u8]) -> Option<Layout> {
    let text = without_leading_space(text);
    let mut lines = text
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .filter(|line| !line.is_empty());
    let is_indented = |line: &[u8]| line.trim_ascii_start().starts_with(b"\"");
    Some(match lines.next()?.trim_ascii_end() {
        [b'[', ..] => Layout::Items,
        b"{" if lines.next().is_some_and(is_indented) => Layout::Objects,
        _ => Layout::Lines,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The same records must be found wherever the stream is cut.
    fn records(text: &str) -> Vec<String> {
        records_in(None, text)
    }

    fn records_in(list: Option<&str>, text: &str) -> Vec<String> {
        let cut_at = |cut: usize| {
            let mut splitter = Splitter::new(list);
            let mut found = Vec::new();
            for (piece, is_last) in [
                (&text.as_bytes()[..cut], false),
                (&text.as_bytes()[cut..], true),
            ] {
                splitter.buffer().extend(piece);
                let batch = splitter.take_batch(is_last);
                found.extend(batch.records.iter().map(|(line, record)| match record {
                    Record::At(range) => format!(
                        "{line}: {}",
                        String::from_utf8_lossy(&batch.text[range.clone()]).trim()
                    ),
                    _ => format!("{line}: unreadable"),
                }));
            }
            found
        };
        let whole = cut_at(text.len());
        (8..text.len()).for_each(|cut| assert_eq!(cut_at(cut), whole, "cut at {cut}"));
        whole
    }

    #[test]
    fn lines_end_in_any_way_and_blank_ones_are_skipped() {
        assert_eq!(
            records("\u{FEFF}{}\r\n\r\n  \n{\"a\r\u{FEFF}3"),
            ["1: {}", "4: {\"a", "5: 3"]
        );
    }

    #[test]
    fn items_are_found_whatever_their_strings_hold() {
        assert_eq!(
            records("\u{FEFF}[\n{\"a\": \"],\\\"}\"},\r\n 5, [1,2],\n]\n"),
            ["2: {\"a\": \"],\\\"}\"}", "3: 5", "3: [1,2]"]
        );
        assert_eq!(
            records("[{\"a\": 1},\n{}"),
            ["1: {\"a\": 1}", "2: {}", "2: unreadable"]
        );
    }

    #[test]
    fn every_page_must_have_the_list_and_be_whole() {
        let pages = "{\"n\": \"users\", \"\\u0075sers\": [1]}\n{\"a\": {\"users\": [2]}}\n{\"users\": \
         [3], \"n";
        assert_eq!(
            records_in(Some("/users"), pages),
            ["1: 1", "2: unreadable", "3: 3", "3: unreadable"]
        );
    }

    #[test]
    fn the_list_at_a_pointer_is_the_one_that_serde_json_finds() {
        use serde_json::Value;
        const KEYS: [&str; 5] = ["a", "0", "1", "\"],{", "a/b"];
        fn random(source: &mut fastrand::Rng, depth: usize) -> Value {
            let count = source.usize(..4);
            match source.usize(..if depth == 0 { 1 } else { 5 }) {
                0 => KEYS[source.usize(..KEYS.len())].into(),
                1 | 2 => (0..count).map(|_| random(source, depth - 1)).collect(),
                _ => (0..count)
                    .map(|_| (KEYS[source.usize(..KEYS.len())], random(source, depth - 1)))
                    .collect(),
            }
        }
        let mut source = fastrand::Rng::with_seed(1);
        let mut found = 0;
        for _ in 0..3000 {
            let value = random(&mut source, 4);
            let steps = (0..source.usize(..3)).map(|_| KEYS[source.usize(..KEYS.len())]);
            let pointer = steps.fold(String::new(), |pointer, step| {
                crate::domain::json::pointer(&pointer, step)
            });
            let expected = match value.pointer(&pointer) {
                Some(Value::Array(items)) => {
                    items.iter().map(|item| format!("1: {item}")).collect()
                }
                _ if value.is_string() => Vec::new(),
                _ => vec!["1: unreadable".to_owned()],
            };
            found += usize::from(!pointer.is_empty() && expected.len() > 1);
            assert_eq!(
                records_in(Some(&pointer), &value.to_string()),
                expected,
                "{pointer} in {value}"
            );
        }
        assert!(found > 20, "{found}");
    }

    #[test]
    fn indented_objects_may_follow_each_other() {
        assert_eq!(
            records("{\n \"a\": {}\n}\n{\n}"),
            ["1: {\n \"a\": {}\n}", "4: {\n}"]
        );
    }
}
