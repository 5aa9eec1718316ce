//! Languages: a person's preferences, and our own texts in each language that we ship.

mod catalogue;

pub use catalogue::Catalogue;
use icu_locale::{LanguageIdentifier, LocaleDirectionality};

/// More than a browser ever sends. The rest are ignored.
const MAX_PREFERENCES: usize = 16;

/// Language tags, most wanted first, spelt as by [`normalize`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Preferences(Vec<String>);

impl Preferences {
    /// Reads a value of `Accept-Language`. An entry that is not a language tag is skipped.
    pub fn parse(text: &str) -> Self {
        let entry = |entry: &str| {
            let (tag, parameter) = entry.split_once(';').unwrap_or((entry, ""));
            let weight = match parameter.trim().to_ascii_lowercase().strip_prefix("q=") {
                Some(number) => number.parse::<f32>().ok()?,
                None => 1.0,
            };
            (is_tag(tag.trim()) && weight > 0.0).then(|| (normalize(tag), weight))
        };
        let mut weighted: Vec<_> = text
            .split(',')
            .filter_map(entry)
            .take(MAX_PREFERENCES)
            .collect();
        weighted.sort_by(|(_, one), (_, other)| other.total_cmp(one));
        Self(weighted.into_iter().map(|(tag, _)| tag).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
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

/// The available tags that can serve someone who wants this one, best first. For `de-ch` they are
/// `de-ch`, then `de`, then any other kind of German.
pub fn matching<'a>(wanted: &str, available: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut found: Vec<_> = available
        .filter(|tag| tag.split('-').next() == wanted.split('-').next())
        .collect();
    found.sort_by_key(|tag| {
        let rest = wanted
            .strip_prefix(tag)
            .filter(|rest| rest.is_empty() || rest.starts_with('-'));
        rest.map_or(usize::MAX, str::len)
    });
    found
}

pub fn is_right_to_left(tag: &str) -> bool {
    tag.parse::<LanguageIdentifier>()
        .is_ok_and(|parsed| LocaleDirectionality::new_common().is_right_to_left(&parsed))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn preferences_are_sorted_by_weight_and_anything_else_is_skipped() {
        let preferences =
            Preferences::parse("fr;q=0.5, de_CH, *;q=0.9, <b>, it;q=0, nl;q=x, EN ;q=0.8");
        assert_eq!(Vec::from_iter(preferences.iter()), ["de-ch", "en", "fr"]);
    }

    #[test]
    fn a_tag_falls_back_to_its_language_and_then_to_other_regions() {
        let available = ["de-at", "den", "de", "fr", "de-ch"];
        assert_eq!(
            matching("de-ch", available.into_iter()),
            ["de-ch", "de", "de-at"]
        );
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
