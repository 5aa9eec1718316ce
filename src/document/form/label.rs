//! Makes a property name readable.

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
