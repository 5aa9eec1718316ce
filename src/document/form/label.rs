//! A field's label: its title, or else its name made readable.

use std::collections::HashMap;

use super::field_schema::{FieldSchema, Part};
use crate::{
    document::model::{Texts, texts::visible},
    domain::json,
};

/// The nearest title, wherever it stands.
pub(super) fn title<'a>(schema: &FieldSchema<'a>, texts: &Texts) -> Option<&'a str> {
    texts.text(&schema.written(), "title")
}

/// The labels of one object's properties. A title that a `$ref` leads to may name a type, such as
/// `CountryCode`. It is used only if it is not the definition's own name, and no sibling would
/// share it.
pub(super) fn of_siblings<'a>(
    names: impl Iterator<Item = &'a str>,
    schemas: &[FieldSchema<'a>],
    texts: &Texts,
) -> Vec<String> {
    let titles: Vec<_> = schemas
        .iter()
        .map(|schema| (own_title(schema, texts), referenced_title(schema, texts)))
        .collect();
    let mut uses = HashMap::<_, usize>::new();
    for (own, referenced) in &titles {
        *uses.entry(own.or(*referenced)).or_default() += 1;
    }
    let label = |(name, (own, referenced)): (&str, (Option<&'a str>, Option<&'a str>))| {
        let unshared = referenced.filter(|_| uses.get(&referenced) == Some(&1));
        own.or(unshared)
            .map_or_else(|| from_name(name), String::from)
    };
    names.zip(titles.iter().copied()).map(label).collect()
}

fn own_title<'a>(schema: &FieldSchema<'a>, texts: &Texts) -> Option<&'a str> {
    let holders: Vec<_> = schema
        .describing
        .iter()
        .filter(|part| !part.is_referenced)
        .map(|part| part.written)
        .collect();
    texts
        .text(&holders, "title")
        .filter(|_| !schema.varies_by_option("title"))
}

fn referenced_title<'a>(schema: &FieldSchema<'a>, texts: &Texts) -> Option<&'a str> {
    let referenced = || schema.describing.iter().filter(|part| part.is_referenced);
    let plain = |part: &Part<'a>| {
        let name = json::steps(schema.graph[part.id].pointer.as_deref()?)
            .last()
            .unwrap_or_default();
        visible(&part.written["title"]).filter(|title| !title.eq_ignore_ascii_case(&name))
    };
    let holders: Vec<_> = referenced().map(|part| part.written).collect();
    texts
        .translated(&holders, "title", visible)
        .or_else(|| referenced().find_map(plain))
}

/// `givenName`, `given_name` and `GIVEN_NAME` give "Given name"; an acronym stays, as in "Avatar
/// URL".
pub fn from_name(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    let mut spaced = String::new();
    for (index, letter) in letters.iter().enumerate() {
        let previous = index.checked_sub(1).map_or(' ', |index| letters[index]);
        let next = letters.get(index + 1).unwrap_or(&' ');
        let ends_acronym = previous.is_uppercase() && next.is_lowercase();
        if letter.is_uppercase()
            && (previous.is_lowercase() || previous.is_numeric() || ends_acronym)
        {
            spaced.push(' ');
        }
        spaced.push(if "_-.".contains(*letter) {
            ' '
        } else {
            *letter
        });
    }
    let has_lower = |text: &str| text.chars().any(char::is_lowercase);
    let shouted = !has_lower(name) && spaced.trim().contains(' ');
    let word = |word: &str| {
        if shouted || has_lower(word) {
            word.to_lowercase()
        } else {
            word.into()
        }
    };
    let sentence = spaced
        .split_whitespace()
        .map(word)
        .collect::<Vec<_>>()
        .join(" ");
    let mut letters = sentence.chars();
    letters.next().map_or_else(
        || name.into(),
        |first| first.to_uppercase().chain(letters).collect(),
    )
}
