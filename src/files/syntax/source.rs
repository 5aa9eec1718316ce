//! A file as JSON text, whatever syntax it was written in, and the way back from that text to the
//! file's own lines.

use std::{
    io::{self, Read},
    path::{Path, PathBuf},
};

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde::de::IgnoredAny;

use super::{encoding::decode, jsonc, yaml};
use crate::domain::{
    Error, Result,
    json::{self, ParseError},
};

/// How much of a long line is shown on each side of the fault.
const CONTEXT_BYTES: usize = 60;

/// A file, or a page from another server.
pub struct Source {
    pub name: String,
    /// `None` unless it is on disk. Only then can it refer to other files.
    pub path: Option<PathBuf>,
    /// One or more JSON values.
    pub json: String,
    /// The text as it was written, if that is not `json`.
    written: Option<String>,
    /// For YAML: offsets in `json`, in order, each with its offset in `written`. Otherwise the
    /// offsets are the same.
    offsets: Vec<(usize, usize)>,
}

/// A message about a place in a file.
pub struct Diagnostic {
    pub message: String,
    /// The file, line and column, and the line itself.
    pub excerpt: String,
}

impl From<Diagnostic> for Error {
    fn from(Diagnostic { message, excerpt }: Diagnostic) -> Self {
        Self::InvalidFile { message, excerpt }
    }
}

/// Says where the error is, such as in which file.
pub fn at(origin: &str, error: &Error) -> Error {
    Error::Invalid(format!("{origin}: {}", error.cause()))
}

pub fn is_yaml_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| {
        extension.eq_ignore_ascii_case("yaml") || extension.eq_ignore_ascii_case("yml")
    })
}

impl Source {
    /// For text that no person wrote.
    pub fn from_json(name: String, json: String) -> Self {
        Self {
            name,
            path: None,
            json,
            written: None,
            offsets: Vec::new(),
        }
    }

    /// The path `-` is stdin.
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let (name, path, outcome) = match path.to_str() {
            Some("-") => ("stdin".into(), None, io::stdin().read_to_end(&mut bytes)),
            _ => {
                let outcome =
                    std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes));
                (path.display().to_string(), Some(path.to_owned()), outcome)
            }
        };
        outcome.map_err(|error| Error::Invalid(format!("Cannot read {name}: {error}")))?;
        Self::from_bytes(name, path, bytes)
    }

    pub fn from_bytes(name: String, path: Option<PathBuf>, bytes: Vec<u8>) -> Result<Self> {
        let mut text =
            decode(&bytes).map_err(|error| Error::Invalid(format!("{name}: {error}")))?;
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        // Files joined with `cat` have a byte-order mark at the start of later lines too.
        if text.contains("\n\u{FEFF}") {
            text = text.replace("\n\u{FEFF}", "\n");
        }
        if let Some(index) = text.lines().position(|line| line.starts_with("<<<<<<< ")) {
            return Err(Error::Invalid(format!(
                "{name}: It has a merge conflict at line {}",
                index + 1
            )));
        }
        let extension = path
            .as_deref()
            .and_then(Path::extension)
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let looks_like_json =
            extension.starts_with("json") || text.trim_start().starts_with(['{', '[', '/']);
        let is_yaml = path.as_deref().is_some_and(is_yaml_file) || !looks_like_json;
        let mut source = Self {
            path,
            ..Self::from_json(name, text)
        };
        let converted = if is_yaml {
            let converted = yaml::to_json(&source.json).map_err(|failure| {
                source.diagnose(
                    failure.offset,
                    format!("{}: Not valid YAML: {}", source.name, failure.message),
                )
            })?;
            source.offsets = converted.offsets;
            converted.json
        } else if is_strict_json(&source.json) {
            return Ok(source);
        } else {
            jsonc::to_json(&source.json)
        };
        source.written = Some(std::mem::replace(&mut source.json, converted));
        Ok(source)
    }

    /// Of `part`, which must be a slice of [`Source::json`].
    pub fn offset_of(&self, part: &str) -> usize {
        part.as_ptr() as usize - self.json.as_ptr() as usize
    }

    pub fn written(&self) -> &str {
        self.written.as_ref().unwrap_or(&self.json)
    }

    /// The offset in the written text that corresponds to one in the JSON.
    pub fn written_offset(&self, offset: usize) -> usize {
        let nearest = self
            .offsets
            .partition_point(|(in_json, _)| *in_json <= offset)
            .checked_sub(1);
        self.written()
            .floor_char_boundary(nearest.map_or(offset, |index| self.offsets[index].1))
    }

    /// The line and the column of an offset in the JSON, both counted from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let before = &self.written()[..self.written_offset(offset)];
        (
            1 + before.matches('\n').count(),
            1 + before
                .rsplit('\n')
                .next()
                .unwrap_or_default()
                .chars()
                .count(),
        )
    }

    pub fn diagnose(&self, offset: usize, message: String) -> Diagnostic {
        let (line, column) = self.position(offset);
        let (before, after) = self.written().split_at(self.written_offset(offset));
        let before = before.rsplit('\n').next().unwrap_or_default();
        let before =
            &before[before.ceil_char_boundary(before.len().saturating_sub(CONTEXT_BYTES))..];
        let after = after[..after.floor_char_boundary(CONTEXT_BYTES)]
            .split('\n')
            .next()
            .unwrap_or_default();
        let snippet = Snippet::source(format!("{before}{after}"))
            .line_start(line)
            .annotation(AnnotationKind::Primary.span(before.len()..before.len()));
        let origin = Origin::path(&self.name).line(line).char_column(column);
        let group = Group::with_level(Level::ERROR)
            .element(origin)
            .element(snippet);
        // The snippet may be a part of its line, so it has no position of its own, only an empty
        // heading.
        let rendered = Renderer::plain().render(&[group]);
        let lines = rendered.lines().filter(|line| line.trim() != ":::");
        Diagnostic {
            message,
            excerpt: lines.collect::<Vec<_>>().join("\n"),
        }
    }

    /// `error` is about `part`, a slice of the JSON. `origin` names the file and the record.
    pub fn syntax_error(&self, origin: &str, part: &str, error: &serde_json::Error) -> Error {
        let earlier_lines = part
            .split_inclusive('\n')
            .take(error.line().saturating_sub(1))
            .map(str::len)
            .sum::<usize>();
        let offset = self.offset_of(part) + earlier_lines + error.column().saturating_sub(1);
        let (line, column) = self.position(offset);
        let message = error.to_string();
        let cause = message
            .rsplit_once(" at line ")
            .map_or(message.as_str(), |(cause, _)| cause);
        let syntax = if self.offsets.is_empty() {
            "JSON"
        } else {
            "YAML"
        };
        self.diagnose(
            offset,
            format!("{origin}: Not valid {syntax}: {cause} at line {line} column {column}"),
        )
        .into()
    }

    /// Parses `part`, a slice of the JSON.
    pub fn parse(&self, origin: &str, part: &str) -> Result<serde_json::Value> {
        json::parse_with_position(part.as_bytes()).map_err(|failure| match failure {
            ParseError::Syntax(error) => self.syntax_error(origin, part, &error),
            ParseError::Limit(limit) => self
                .diagnose(
                    self.offset_of(part),
                    format!("{origin}: {}", limit.exceeded()),
                )
                .into(),
        })
    }
}

fn is_strict_json(text: &str) -> bool {
    serde_json::Deserializer::from_str(text)
        .into_iter::<IgnoredAny>()
        .all(|value| value.is_ok())
}
