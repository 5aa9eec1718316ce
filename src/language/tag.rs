//! Language tags, and which of them can serve a reader.

use icu_locale::{
    LanguageIdentifier, Locale, LocaleCanonicalizer, LocaleDirectionality, LocaleExpander,
    subtags::{Language, Script, language},
};

const BOKMAL: Language = language!("nb");

/// A language tag, with what it is matched by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tag {
    /// Spelt as by [`normalize`].
    text: String,
    /// After CLDR's aliases: `he` for `iw`.
    language: Language,
    /// The stated one, or else the likely one: Traditional Chinese for `zh-TW`.
    script: Option<Script>,
}

impl Tag {
    pub fn new(text: &str) -> Self {
        let text = normalize(text);
        let first = || text.split('-').next()?.parse().ok();
        let mut locale = text.parse().ok().or_else(first).unwrap_or(Locale::UNKNOWN);
        LocaleCanonicalizer::new_common().canonicalize(&mut locale);
        // CLDR has no alias for it, but texts marked as Norwegian are in Bokmål.
        if locale.id.language == language!("no") {
            locale.id.language = BOKMAL;
        }
        let language = locale.id.language;
        LocaleExpander::new_common().maximize(&mut locale.id);
        Self {
            text,
            language,
            script: locale.id.script,
        }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The available tags that can serve someone who wants this one, best first. For `de-CH` they
    /// are `de-CH`, then `de`, then any other kind of German. Another script comes last.
    pub fn served_by<'a>(&self, available: impl Iterator<Item = &'a Self>) -> Vec<&'a Self> {
        let mut found: Vec<_> = available
            .filter(|tag| tag.family() == self.family())
            .collect();
        found.sort_by_key(|tag| {
            let rest = self
                .text
                .strip_prefix(&tag.text)
                .filter(|rest| rest.is_empty() || rest.starts_with('-'));
            (
                tag.script != self.script,
                tag.language != self.language,
                rest.map_or(usize::MAX, str::len),
            )
        });
        found
    }

    /// Readers of either written Norwegian read the other.
    fn family(&self) -> Language {
        if self.language == language!("nn") {
            BOKMAL
        } else {
            self.language
        }
    }
}

/// Whether the text has the shape of a language tag, such as `de` or `zh-Hant-TW`.
pub fn is_tag(text: &str) -> bool {
    let is_subtag = |part: &str| {
        (1..=8).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let language = text.split(['-', '_']).next().unwrap_or_default();
    let is_language =
        matches!(language.len(), 2 | 3) && language.bytes().all(|byte| byte.is_ascii_alphabetic());
    is_language && text.len() <= 35 && text.split(['-', '_']).all(is_subtag)
}

/// The spelling in which tags are compared: `pt_BR` gives `pt-br`.
pub fn normalize(tag: &str) -> String {
    tag.trim().to_ascii_lowercase().replace('_', "-")
}

/// The usual spelling: `pt-br` gives `pt-BR`.
pub fn canonical(tag: &str) -> String {
    tag.parse::<LanguageIdentifier>()
        .map_or_else(|_| tag.into(), |parsed| parsed.to_string())
}

pub fn is_right_to_left(tag: &str) -> bool {
    tag.parse::<LanguageIdentifier>()
        .is_ok_and(|parsed| LocaleDirectionality::new_common().is_right_to_left(&parsed))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_is_served_by_script_then_language_then_region() {
        for (wanted, available, expected) in [
            ("de-CH", "de-at den de fr de-ch", "de-ch de de-at"),
            ("zh-TW", "zh-hans zh zh-hant", "zh-hant zh zh-hans"),
            ("zh-HK", "zh-cn zh-tw", "zh-tw zh-cn"),
            ("zh", "zh-hant zh-cn", "zh-cn zh-hant"),
            ("zh-Hans-HK", "zh-hk zh-sg", "zh-sg zh-hk"),
            ("sr-ME", "sr sr-latn", "sr-latn sr"),
            ("nb-NO", "nn da no", "no nn"),
            ("no", "nn nb", "nb nn"),
            ("nn", "no", "no"),
            ("he", "ar iw", "iw"),
            ("in", "id", "id"),
            ("tl", "fil", "fil"),
            ("deu", "de", "de"),
            ("de-x-1", "de", "de"),
            ("de-1", "fr-1 de", "de"),
        ] {
            let available: Vec<_> = available.split(' ').map(Tag::new).collect();
            let found = Tag::new(wanted).served_by(available.iter());
            let found: Vec<_> = found.into_iter().map(Tag::as_str).collect();
            assert_eq!(found.join(" "), expected, "{wanted}");
        }
    }

    #[test]
    fn the_script_decides_the_direction() {
        for (tag, expected) in [
            ("ar", true),
            ("he-il", true),
            ("az-arab", true),
            ("az", false),
            ("de", false),
        ] {
            assert_eq!(is_right_to_left(tag), expected, "{tag}");
        }
    }
}
