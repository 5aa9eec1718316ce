//! An author's texts and their translations in `x-i18n`, and the choice of language for one
//! request.

use indexmap::IndexSet;
use serde_json::Value;

use super::Graph;
use crate::{
    domain::json,
    language::{self, Catalogue, Preferences},
};

/// What `x-i18n` can translate.
pub const TRANSLATABLE: [&str; 5] = [
    "title",
    "description",
    "placeholder",
    "errorMessage",
    "enumNames",
];

/// The languages that a document has texts in, spelt as by [`language::normalize`].
#[derive(Default)]
pub struct DocumentLanguages {
    /// The language of the plain texts.
    own: String,
    translations: IndexSet<String>,
    /// Our own texts in the document's language, if we ship it.
    catalogue: Option<&'static Catalogue>,
}

impl DocumentLanguages {
    pub fn of(graph: &Graph) -> Self {
        let root = &graph.source["x-form"];
        let own = root["locale"].as_str().filter(|tag| language::is_tag(tag));
        let holders = (0..graph.nodes.len())
            .filter(|id| graph[*id].has_texts)
            .map(|id| graph.written(id))
            .chain(json::children(&root["sections"]));
        let tags = holders
            .flat_map(|holder| translations(holder).map(|(tag, ..)| language::normalize(tag)));
        let own = language::normalize(own.unwrap_or("en"));
        Self {
            catalogue: Catalogue::find([own.as_str()]),
            own,
            translations: tags.collect(),
        }
    }

    pub fn choose(&self, preferences: &Preferences) -> Texts {
        let available = || {
            self.translations
                .iter()
                .chain([&self.own])
                .map(String::as_str)
        };
        let served = || {
            preferences
                .iter()
                .flat_map(|wanted| language::matching(wanted, available()))
        };
        // Every text exists in the document's own language, so no later preference is needed.
        let before_own = served().take_while(|tag| *tag != self.own);
        let own_translation = self.translations.get(&self.own).map(String::as_str);
        let chain: IndexSet<&str> = before_own.chain(own_translation).collect();
        let shipped = Catalogue::find(preferences.iter());
        let chosen = served()
            .next()
            .or(shipped.map(|catalogue| catalogue.tag.as_str()));
        Texts {
            locale: chosen.unwrap_or(&self.own).into(),
            chain: chain.into_iter().map(String::from).collect(),
            catalogue: shipped
                .or(self.catalogue)
                .unwrap_or_else(|| Catalogue::choose([])),
        }
    }
}

/// Each translation on a subschema or section, as its language, its keyword and its value. Both
/// `{de: {title}}` and `{title: {de}}` are read.
fn translations(holder: &Value) -> impl Iterator<Item = (&str, &str, &Value)> {
    let outer = holder["x-i18n"].as_object().into_iter().flatten();
    let entries = outer.flat_map(|(first, inner)| {
        inner
            .as_object()
            .into_iter()
            .flatten()
            .map(move |(second, value)| {
                if TRANSLATABLE.contains(&first.as_str()) {
                    (second.as_str(), first.as_str(), value)
                } else {
                    (first.as_str(), second.as_str(), value)
                }
            })
    });
    entries.filter(|(tag, ..)| language::is_tag(tag))
}

/// Finds each text in the best language for one person.
#[derive(Clone)]
pub struct Texts {
    /// The language to name to the page.
    pub locale: String,
    /// The translations to try before the plain text, best first.
    chain: Vec<String>,
    /// Our own texts.
    pub catalogue: &'static Catalogue,
}

impl PartialEq for Texts {
    fn eq(&self, other: &Self) -> bool {
        self.locale == other.locale
            && self.chain == other.chain
            && self.catalogue.tag == other.catalogue.tag
    }
}

impl Texts {
    /// The best translation of a keyword, on any of the holders, from which `read` gets something.
    pub fn translated<'a, T>(
        &self,
        holders: &[&'a Value],
        keyword: &str,
        read: impl Fn(&'a Value) -> Option<T>,
    ) -> Option<T> {
        self.chain.iter().find_map(|wanted| {
            let all = holders.iter().flat_map(|holder| translations(holder));
            all.filter(|(tag, found, _)| *found == keyword && language::normalize(tag) == *wanted)
                .find_map(|(.., value)| read(value))
        })
    }

    /// A title or description: its best translation, or else the first plain one.
    pub fn text<'a>(&self, holders: &[&'a Value], keyword: &str) -> Option<&'a str> {
        self.translated(holders, keyword, visible)
            .or_else(|| holders.iter().find_map(|holder| visible(&holder[keyword])))
    }
}

/// The text without its outer spaces, unless nothing is left.
pub fn visible(value: &Value) -> Option<&str> {
    value
        .as_str()
        .map(str::trim)
        .filter(|text| !text.is_empty())
}
