//! Languages: a person's preferences, and our own texts in each language that we ship.

mod catalogue;
mod tag;

pub use catalogue::Catalogue;
pub use tag::{Tag, canonical, is_right_to_left, is_tag, normalize};

/// More than a browser ever sends. The rest are ignored.
const MAX_PREFERENCES: usize = 16;

/// Language tags, most wanted first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Preferences(Vec<Tag>);

impl Preferences {
    /// Reads a value of `Accept-Language`. An entry that is not a language tag is skipped.
    pub fn parse(text: &str) -> Self {
        let entry = |entry: &str| {
            let (tag, parameter) = entry.split_once(';').unwrap_or((entry, ""));
            let weight = match parameter.trim().to_ascii_lowercase().strip_prefix("q=") {
                Some(number) => number.parse::<f32>().ok()?,
                None => 1.0,
            };
            (is_tag(tag.trim()) && weight > 0.0).then(|| (Tag::new(tag), weight))
        };
        let mut weighted: Vec<_> = text
            .split(',')
            .filter_map(entry)
            .take(MAX_PREFERENCES)
            .collect();
        weighted.sort_by(|(_, one), (_, other)| other.total_cmp(one));
        Self(weighted.into_iter().map(|(tag, _)| tag).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Tag> {
        self.0.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn preferences_are_sorted_by_weight_and_anything_else_is_skipped() {
        let preferences =
            Preferences::parse("fr;q=0.5, de_CH, *;q=0.9, <b>, it;q=0, nl;q=x, EN ;q=0.8");
        assert_eq!(
            Vec::from_iter(preferences.iter().map(Tag::as_str)),
            ["de-ch", "en", "fr"]
        );
    }
}
