//! Finds the records in a source without building them, so that a large file costs little more than
//! its text.

use std::collections::HashMap;

use serde_json::{Value, value::RawValue};

use crate::{
    domain::{Error, Result, json},
    files::{Source, archive},
};

pub enum Piece<'a> {
    Record(Record<'a>),
    Export(&'a str),
    /// A search answer without its results, which are pieces of their own.
    Page(Value),
}

pub struct Record<'a> {
    /// Its number in the source. `None` where a source can hold only one.
    pub number: Option<usize>,
    pub line: usize,
    pub text: &'a str,
    /// It came from a search answer, where the original server leaves out an empty document.
    pub is_search_result: bool,
}

impl Record<'_> {
    pub fn name(&self, source: &Source) -> String {
        self.number.map_or_else(
            || source.name.clone(),
            |number| format!("{}, record {number}", source.name),
        )
    }

    pub fn origin(&self, source: &Source, line: usize) -> String {
        match self.number {
            Some(_) => format!("{} (line {line})", self.name(source)),
            None => self.name(source),
        }
    }
}

type Fields<'a> = HashMap<String, &'a RawValue>;

/// Takes one JSON value, or several in a row as JSON Lines has them. Each may be a list, a search
/// answer or an export.
pub fn pieces(source: &Source) -> Result<Vec<Piece<'_>>> {
    if source.json.trim().is_empty() {
        return Err(Error::Invalid(format!("{}: It is empty", source.name)));
    }
    let mut splitter = Splitter {
        source,
        pieces: Vec::new(),
        pages: Vec::new(),
        offset: 0,
        line: 1,
    };
    for value in serde_json::Deserializer::from_str(&source.json).into_iter::<&RawValue>() {
        let text = value
            .map_err(|error| splitter.malformed(&source.json, &error))?
            .get();
        if text.starts_with('[') {
            splitter
                .items(text)?
                .into_iter()
                .try_for_each(|item| splitter.add(item.get()))?;
        } else {
            splitter.add(text)?;
        }
    }
    splitter.pieces.append(&mut splitter.pages);
    Ok(splitter.pieces)
}

struct Splitter<'a> {
    source: &'a Source,
    pieces: Vec<Piece<'a>>,
    /// Kept apart until the end, because records are numbered by their places in `pieces`.
    pages: Vec<Piece<'a>>,
    /// How far lines have been counted.
    offset: usize,
    line: usize,
}

impl<'a> Splitter<'a> {
    fn malformed(&self, part: &str, error: &serde_json::Error) -> Error {
        let record = if self.pieces.is_empty() {
            String::new()
        } else {
            format!(", record {}", self.pieces.len() + 1)
        };
        self.source
            .syntax_error(&format!("{}{record}", self.source.name), part, error)
    }

    fn items(&self, list: &'a str) -> Result<Vec<&'a RawValue>> {
        Ok(serde_json::from_str::<Option<_>>(list)
            .map_err(|error| self.malformed(list, &error))?
            .unwrap_or_default())
    }

    fn add(&mut self, text: &'a str) -> Result<()> {
        let fields: Fields<'a> = serde_json::from_str(text).unwrap_or_default();
        if fields
            .get("format")
            .is_some_and(|format| format.get().trim_matches('"') == archive::FORMAT)
        {
            self.pieces.push(Piece::Export(text));
        } else if is_search_answer(&fields) {
            let results = fields
                .get("result")
                .map(|list| self.items(list.get()))
                .transpose()?;
            let results = results.unwrap_or_default();
            let others = fields.iter().filter(|(key, _)| *key != "result");
            let others = others.filter_map(|(key, text)| {
                Some((key.clone(), json::parse(text.get().as_bytes()).ok()?))
            });
            self.pages.push(Piece::Page(others.collect()));
            for result in results {
                self.add_record(result.get(), true);
            }
        } else {
            self.add_record(text, false);
        }
        Ok(())
    }

    fn add_record(&mut self, text: &'a str, is_search_result: bool) {
        let offset = self
            .source
            .written_offset(self.source.offset_of(text))
            .max(self.offset);
        self.line += self.source.written()[self.offset..offset]
            .matches('\n')
            .count();
        self.offset = offset;
        let number = Some(self.pieces.len() + 1);
        self.pieces.push(Piece::Record(Record {
            number,
            line: self.line,
            text,
            is_search_result,
        }));
    }
}

/// The original server leaves out `result` when nothing matched.
fn is_search_answer(fields: &Fields<'_>) -> bool {
    let has_results = fields
        .get("result")
        .is_some_and(|result| result.get().starts_with('['));
    let is_answer_key = |key: &String| {
        ["details", "sortingColumn", "sorting_column", "result"].contains(&key.as_str())
    };
    has_results || (!fields.is_empty() && fields.keys().all(is_answer_key))
}
