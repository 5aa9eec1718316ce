//! Checks the document of a record, and traces each error and warning back to its line.

use serde_json::Value;

use super::{
    bundle::{self, Bundler, Import},
    input::Input,
    split::Record,
};
use crate::{
    document::{Document, PatternCache, Warning},
    domain::{Error, Rejection, Result},
    files::{Diagnostic, Source, syntax::jsonc},
};

/// Knows where the parts of a document were written.
pub struct Locator {
    /// The document's pointer inside its record.
    prefix: String,
    imports: Vec<Import>,
    /// Their pointers lead into the record, not the document.
    pub ignored_keys: Vec<Warning>,
}

impl Locator {
    /// `describe` is given the file, the record and the line.
    fn diagnose(
        &self,
        source: &Source,
        piece: &Record<'_>,
        pointer: &str,
        describe: impl FnOnce(String) -> String,
    ) -> Diagnostic {
        if let Some((import, offset)) = self
            .imports
            .iter()
            .find_map(|import| Some((import, import.find(pointer)?)))
        {
            return import
                .source
                .diagnose(offset, describe(piece.origin(source, piece.line)));
        }
        let offset = source.offset_of(piece.text)
            + jsonc::find(piece.text, &format!("{}{pointer}", self.prefix));
        source.diagnose(
            offset,
            describe(piece.origin(source, source.position(offset).0)),
        )
    }

    pub fn is_in_record(&self) -> bool {
        !self.prefix.is_empty()
    }

    pub fn referenced_files(&self) -> impl Iterator<Item = std::path::PathBuf> {
        self.imports
            .iter()
            .filter_map(|import| import.source.path.as_ref()?.canonicalize().ok())
    }

    pub fn warning(&self, source: &Source, piece: &Record<'_>, warning: &Warning) -> Diagnostic {
        let place = if warning.pointer.is_empty() {
            String::new()
        } else {
            format!(", at {}", warning.pointer)
        };
        self.diagnose(source, piece, &warning.pointer, |origin| {
            format!("{origin}{place}: {}", warning.message)
        })
    }

    pub fn key_warning(source: &Source, piece: &Record<'_>, warning: &Warning) -> Diagnostic {
        let offset = source.offset_of(piece.text) + jsonc::find(piece.text, &warning.pointer);
        let origin = piece.origin(source, source.position(offset).0);
        source.diagnose(offset, format!("{origin}: {}", warning.message))
    }

    /// See [`Document::refusal`].
    pub fn refusal(
        &self,
        source: &Source,
        piece: &Record<'_>,
        document: &Document,
    ) -> Option<Error> {
        let error = document.refusal()?;
        Some(self.error(source, piece, &pointer_of(&error), error))
    }

    fn error(&self, source: &Source, piece: &Record<'_>, pointer: &str, error: Error) -> Error {
        match error {
            in_another_file @ Error::InvalidFile { .. } => in_another_file,
            _ => self
                .diagnose(source, piece, pointer, |origin| {
                    format!("{origin}: {}", error.cause())
                })
                .into(),
        }
    }
}

/// `prefix` is where `schema` stands in the record.
pub fn check(
    input: &Input,
    piece: &Record<'_>,
    prefix: String,
    mut schema: Value,
    patterns: PatternCache,
) -> Result<(Document, Locator)> {
    let source = &input.source;
    let mut locator = Locator {
        prefix,
        imports: Vec::new(),
        ignored_keys: Vec::new(),
    };
    if let Some(path) = &source.path
        && (input.fragment.is_some() || bundle::may_refer_to_files(piece.text))
    {
        let mut bundler = Bundler::new(
            &input.neighbours,
            path,
            input.fragment.as_deref().unwrap_or_default(),
            &mut schema,
        );
        let bundled = bundler.bundle(&mut schema);
        locator.imports = bundler.imports;
        bundled.map_err(|unresolved| {
            locator.error(source, piece, &unresolved.pointer, unresolved.error)
        })?;
    }
    match Document::read(schema, patterns) {
        Ok(document) => Ok((document, locator)),
        Err(error) => {
            let pointer = pointer_of(&error);
            let error = match error.cause() {
                cause if source.name == "stdin" && cause.contains("leaves the document") => {
                    Error::Invalid(format!(
                        "{cause}. Stdin has no folder to look in: name the file, or one in git as \
                         main:PATH"
                    ))
                }
                _ => error,
            };
            Err(locator.error(source, piece, &pointer, error))
        }
    }
}

fn pointer_of(error: &Error) -> String {
    match error {
        Error::Rejected(_, Rejection::SchemaInvalid { pointer, .. }) => pointer.clone(),
        _ => String::new(),
    }
}
