//! An author's texts and their translations in `x-i18n`, and the choice of language for one
//! request.

use indexmap::IndexSet;
use serde_json::Value;

use super::Graph;
use crate::{
    domain::json,
    language::{self, Catalogue, Preferences, Tag},
};

/// What `x-i18n` can translate.
pub const TRANSLATABLE: [&str; 6] = [
    "title",
    "description",
    "placeholder",
    "errorMessage",
    "enumNames",
    "links",
];

/// The languages that a document has texts in.
#[derive(Clone)]
pub struct DocumentLanguages {
    /// The language of the plain texts.
    own: Tag,
    translations: IndexSet<Tag>,
    /// Our own texts in the document's language, if we ship it.
    catalogue: Option<&'static Catalogue>,
}

impl Default for DocumentLanguages {
    fn default() -> Self {
        Self::new("en", [])
    }
}

impl DocumentLanguages {
    fn new<'a>(own: &str, translations: impl IntoIterator<Item = &'a str>) -> Self {
        let own = Tag::new(own);
        let distinct: IndexSet<_> = translations.into_iter().collect();
        Self {
            catalogue: Catalogue::find([&own]),
            own,
            translations: distinct.into_iter().map(Tag::new).collect(),
        }
    }

    pub fn of(graph: &Graph) -> Self {
        let root = &graph.source["x-form"];
        let own = root["locale"].as_str().filter(|tag| language::is_tag(tag));
        let holders = (0..graph.nodes.len())
            .filter(|id| graph[*id].has_texts)
            .map(|id| graph.written(id))
            .chain(json::children(&root["sections"]));
        let tags = holders.flat_map(|holder| translations(holder).map(|(tag, ..)| tag));
        Self::new(own.unwrap_or("en"), tags)
    }

    pub fn choose(&self, preferences: &Preferences) -> Texts {
        let available = || self.translations.iter().chain([&self.own]);
        let served = || {
            preferences
                .iter()
                .flat_map(|wanted| wanted.served_by(available()))
        };
        // Every text exists in the document's own language, so no later preference is needed.
        let before_own = served().take_while(|tag| **tag != self.own);
        let own_translation = self.translations.get(&self.own);
        let chain: IndexSet<&Tag> = before_own.chain(own_translation).collect();
        let shipped = Catalogue::find(preferences.iter());
        let chosen = served().next().or(shipped.map(|catalogue| &catalogue.tag));
        Texts {
            locale: chosen.unwrap_or(&self.own).as_str().into(),
            chain: chain.into_iter().map(|tag| tag.as_str().into()).collect(),
            catalogue: shipped
                .or(self.catalogue)
                .unwrap_or_else(|| Catalogue::choose([])),
        }
    }
}

/// Each translation on a subschema or section, as its language, its keyword and its value. Both
/// `{de: {title}}` and `{title: {de}}` are read.
pub fn translations(holder: &Value) -> impl Iterator<Item = (&str, &str, &Value)> {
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
