//! Our own texts in one language, read from its file in `messages/`.

use std::{collections::HashMap, sync::LazyLock};

use icu_locale::Locale;
use icu_plurals::{PluralCategory, PluralRules};
use serde::Deserialize;

use super::Tag;

/// Each language's tag and file, as listed by the build script.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/catalogues.rs"));

static CATALOGUES: LazyLock<Vec<Catalogue>> = LazyLock::new(|| {
    let read = |(tag, text): &(&str, &str)| Catalogue {
        tag: Tag::new(tag),
        messages: serde_json::from_str(text).expect("a test reads every file of messages"),
    };
    FILES.iter().map(read).collect()
});

pub struct Catalogue {
    pub tag: Tag,
    messages: HashMap<String, Message>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Message {
    Plain(String),
    /// By the name of a CLDR plural category.
    Plural(HashMap<String, String>),
}

impl Catalogue {
    /// For the first of these languages that we ship.
    pub fn find<'a>(wanted: impl IntoIterator<Item = &'a Tag>) -> Option<&'static Self> {
        let shipped = || CATALOGUES.iter().map(|catalogue| &catalogue.tag);
        let tag = wanted
            .into_iter()
            .find_map(|tag| tag.served_by(shipped()).first().copied())?;
        CATALOGUES.iter().find(|catalogue| catalogue.tag == *tag)
    }

    /// Like [`Catalogue::find`], with English as the last choice.
    pub fn choose<'a>(wanted: impl IntoIterator<Item = &'a Tag>) -> &'static Self {
        let english = || CATALOGUES.iter().find(|each| each.tag.as_str() == "en");
        Self::find(wanted)
            .or_else(english)
            .expect("English is shipped")
    }

    pub fn has(&self, key: &str) -> bool {
        self.messages.contains_key(key)
    }

    pub fn text(&self, key: &str) -> &str {
        self.counted(key, 0)
    }

    /// The form of the text that goes with this number.
    pub fn counted(&self, key: &str, count: u64) -> &str {
        match self.messages.get(key) {
            Some(Message::Plain(text)) => text,
            Some(Message::Plural(forms)) => {
                let form = forms.get(self.plural_category(count));
                form.or(forms.get("other")).map_or("", String::as_str)
            }
            None => "",
        }
    }

    fn plural_category(&self, count: u64) -> &'static str {
        let locale = self.tag.as_str().parse().unwrap_or(Locale::UNKNOWN);
        match PluralRules::try_new_cardinal(locale.into()).map(|rules| rules.category_for(count)) {
            Ok(PluralCategory::Zero) => "zero",
            Ok(PluralCategory::One) => "one",
            Ok(PluralCategory::Two) => "two",
            Ok(PluralCategory::Few) => "few",
            Ok(PluralCategory::Many) => "many",
            Ok(PluralCategory::Other) | Err(_) => "other",
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn placeholders(text: &str) -> BTreeSet<&str> {
        text.split('{')
            .skip(1)
            .filter_map(|rest| rest.split('}').next())
            .collect()
    }

    #[test]
    fn every_language_has_every_message_with_its_placeholders_and_plural_forms() {
        let english = Catalogue::choose([]);
        assert!(CATALOGUES.len() >= 12);
        for catalogue in CATALOGUES.iter() {
            let tag = catalogue.tag.as_str();
            assert_eq!(
                BTreeSet::from_iter(catalogue.messages.keys()),
                BTreeSet::from_iter(english.messages.keys()),
                "{tag}"
            );
            for (key, message) in &catalogue.messages {
                let ours = english.counted(key, 100);
                let theirs = catalogue.counted(key, 100);
                assert!(!theirs.is_empty(), "{tag} {key}");
                assert_eq!(placeholders(theirs), placeholders(ours), "{tag} {key}");
                if let Message::Plural(forms) = message {
                    let lacking = (0..200)
                        .map(|count| catalogue.plural_category(count))
                        .find(|form| !forms.contains_key(*form));
                    assert_eq!(lacking, None, "{tag} {key}");
                }
            }
        }
    }

    #[test]
    fn plural_forms_follow_the_language() {
        let last_words = [1, 3, 5, 22].map(|count| {
            Catalogue::choose([&Tag::new("pl")])
                .counted("minLength", count)
                .rsplit(' ')
                .next()
                .unwrap()
        });
        assert_eq!(last_words, ["znak.", "znaki.", "znaków.", "znaki."]);
    }
}
