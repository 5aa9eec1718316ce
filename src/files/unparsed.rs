//! What a file that cannot be parsed may hold. Passing over such a file could give a wrong result,
//! and stopping at each would fail on every template in a repository.

/// The file's ASCII words, which are the same in any encoding and in JSON or YAML.
pub struct Unparsed(String);

/// With a space before and after each.
fn words(bytes: &[u8]) -> String {
    let ascii = bytes.iter().filter(|byte| matches!(byte, 1..=127));
    let text = String::from_iter(ascii.map(|byte| char::from(byte.to_ascii_lowercase())));
    let words = text.split(|letter: char| letter <= ' ' || "\"':,#[]{}".contains(letter));
    let words = Vec::from_iter(words.filter(|word| !word.is_empty()));
    format!(" {} ", words.join(" ").replace('\\', ""))
}

impl Unparsed {
    pub fn new(bytes: &[u8]) -> Self {
        Self(words(bytes))
    }

    /// Whether the key is followed by the value somewhere.
    pub fn may_have(&self, key: &str, value: &str) -> bool {
        self.0.contains(&words(format!("{key} {value}").as_bytes()))
    }
}
