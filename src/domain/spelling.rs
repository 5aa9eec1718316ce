//! Finds the name that someone meant.

/// The candidate that `word` is most likely a misspelling of. Letter case, hyphens and underscores
/// count for nothing.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |text: &str| text.to_lowercase().replace(['_', '-', ' ', '$'], "");
    let word = plain(word);
    let allowed = match word.len() {
        ..=3 => 0,
        4..=8 => 1,
        9..=64 => 2,
        _ => return None,
    };
    let similar = candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= 4);
    let distances =
        similar.map(|candidate| (strsim::osa_distance(&word, &plain(candidate)), candidate));
    distances
        .min_by_key(|(distance, _)| *distance)
        .filter(|(distance, _)| *distance <= allowed)
        .map(|(_, found)| found)
}
