//! A field's label: its title, or else its name made readable.

use std::collections::HashMap;

use super::field_schema::{FieldSchema, Part};
use crate::{
    document::model::{Texts, texts::visible},
    domain::json,
};

/// The labels of one object's properties. A title that a `$ref` leads to may name a type, such as
/// `CountryCode`. It is used only if it is not the definition's own name, and no sibling would
/// share it.
pub(super) fn of_siblings<'a>(
    names: impl Iterator<Item = &'a str>,
    schemas: &[FieldSchema<'a>],
    texts: &Texts,
) -> Vec<String> {
    let titles: Vec<_> = schemas.iter().map(|schema| titles(schema, texts)).collect();
    let mut uses = HashMap::<_, usize>::new();
    for first in titles.iter().filter_map(|all| all.first()) {
        *uses.entry(first.text).or_default() += 1;
    }
    let label = |(name, all): (&str, &Vec<Title<'_>>)| {
        let is_usable =
            |title: &&Title<'_>| !title.is_referenced || uses.get(title.text) == Some(&1);
        let title = all.iter().find(is_usable);
        title.map_or_else(|| from_name(name), |title| title.text.into())
    };
    names.zip(&titles).map(label).collect()
}

struct Title<'a> {
    text: &'a str,
    is_referenced: bool,
}

/// The best title of each layer.
fn titles<'a>(schema: &FieldSchema<'a>, texts: &Texts) -> Vec<Title<'a>> {
    let best = |layer: &[Part<'a>]| {
        let (referenced, own): (Vec<_>, Vec<_>) = layer.iter().partition(|part| part.is_referenced);
        let written = |parts: &[&Part<'a>]| Vec::from_iter(parts.iter().map(|part| part.written));
        let plain = |part: &&Part<'a>| {
            let name = json::steps(schema.graph[part.id].pointer.as_deref()?)
                .last()
                .unwrap_or_default();
            visible(&part.written["title"]).filter(|title| !title.eq_ignore_ascii_case(&name))
        };
        let own = texts
            .text(&written(&own), "title")
            .filter(|_| !schema.varies_by_option("title"));
        Some(Title {
            is_referenced: own.is_none(),
            text: own
                .or_else(|| texts.translated(&written(&referenced), "title", visible))
                .or_else(|| referenced.iter().find_map(plain))?,
        })
    };
    schema.layers().filter_map(best).collect()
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
