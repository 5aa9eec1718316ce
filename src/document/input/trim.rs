//! Text becomes NFC and loses what is invisible at its ends, and empty text is absent. `trim` in
//! `x-form` turns this off.

use std::{collections::HashMap, sync::Arc};

use icu_normalizer::ComposingNormalizerBorrowed;
use icu_properties::{
    CodePointSetData,
    props::{DefaultIgnorableCodePoint, VariationSelector},
};
use serde_json::Value;

use super::StoredTexts;
use crate::{
    document::model::{Path, Position},
    domain::json,
};

/// In a name, each says that the value is a secret, whose outer spaces may be meant.
const SECRET_WORDS: [&str; 4] = ["password", "passwd", "passphrase", "pwd"];

/// By the pointer of each list, the indexes of the items that were taken out, in order.
#[derive(Default)]
pub struct BlankItems(HashMap<String, Vec<usize>>);

impl BlankItems {
    pub fn entered_pointer(&self, pointer: &str) -> String {
        json::steps(pointer).fold(String::new(), |outer, step| {
            match self.0.get(&outer).zip(step.parse::<usize>().ok()) {
                Some((gone, kept)) => {
                    let index = gone
                        .iter()
                        .fold(kept, |index, gone| index + usize::from(*gone <= index));
                    format!("{outer}/{index}")
                }
                None => json::pointer(&outer, &step),
            }
        })
    }
}

/// Text that the stored user has in the same field stays as it is. In a patch, empty text becomes
/// null.
pub fn apply(
    root: Position<'_>,
    data: &mut Arc<Value>,
    stored: &StoredTexts<'_>,
    is_patch: bool,
) -> BlankItems {
    let mut blank = BlankItems::default();
    if could_change(data) {
        visit(
            Arc::make_mut(data),
            root,
            Path::Root,
            stored,
            is_patch,
            &mut blank,
        );
    }
    blank
}

pub fn is_invisible(letter: char) -> bool {
    const BLANK_BRAILLE: char = '\u{2800}';
    letter.is_whitespace()
        || letter == BLANK_BRAILLE
        || !letter.is_ascii()
            && CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(letter)
}

/// Whether an invisible character changes how the visible one before it is drawn.
pub fn belongs_to(visible: char, invisible: char) -> bool {
    match invisible {
        // From Arabic to Sinhala, and in Mongolian, a word can end in a joiner.
        '\u{200C}' | '\u{200D}' => {
            matches!(visible, '\u{600}'..='\u{DFF}' | '\u{1800}'..='\u{18AF}')
        }
        // The tags that make a black flag that of a region.
        '\u{E0020}'..='\u{E007F}' => visible == '\u{1F3F4}',
        _ => {
            !visible.is_ascii() && CodePointSetData::new::<VariationSelector>().contains(invisible)
        }
    }
}

/// The text in NFC, without invisible characters at its ends. `None` if that changes nothing.
fn trimmed(typed: &str) -> Option<String> {
    if typed.is_ascii() {
        let inner = typed.trim();
        return (inner.len() < typed.len()).then(|| inner.into());
    }
    let composed = ComposingNormalizerBorrowed::new_nfc().normalize(typed);
    let text = composed.trim_start_matches(is_invisible);
    let (visible, rest) = text.split_at(text.trim_end_matches(is_invisible).len());
    let last = visible.chars().next_back().unwrap_or_default();
    let dropped = rest.trim_start_matches(|letter| belongs_to(last, letter));
    let inner = &text[..text.len() - dropped.len()];
    (inner != typed).then(|| inner.into())
}

fn could_change(value: &Value) -> bool {
    match value {
        Value::String(text) => text.is_empty() || trimmed(text).is_some(),
        _ => json::children(value).any(could_change),
    }
}

/// Says whether the value stays.
fn visit(
    value: &mut Value,
    position: Position<'_>,
    path: Path<'_>,
    stored: &StoredTexts<'_>,
    is_patch: bool,
    blank: &mut BlankItems,
) -> bool {
    let is_free = position.applicable.is_empty() || position.is_password;
    if is_free || position.is_always_locked() || !could_change(value) || is_listed(value, position)
    {
        return true;
    }
    match value {
        Value::String(text) if position.trim && !(position.read && stored.contains(path, text)) => {
            let may_replace = |inner: &String| inner.is_empty() || !is_secret(position, path);
            if let Some(inner) = trimmed(text).filter(may_replace) {
                *text = inner;
            }
            // An empty text that the view cannot read is left for `empty_secrets`.
            return !text.is_empty() || position.takes_empty_text() || !position.read;
        }
        Value::Object(members) => members.retain(|name, inner| {
            let path = Path::Key(&path, name);
            let stays = !could_change(inner)
                || visit(inner, position.member(name), path, stored, is_patch, blank);
            if !stays {
                *inner = Value::Null;
            }
            stays || is_patch
        }),
        Value::Array(items) => {
            let (mut indexes, mut gone) = (0.., Vec::new());
            items.retain_mut(|item| {
                let index = indexes.next().unwrap_or_default();
                let path = Path::Index(&path, index);
                // A tuple's items keep their places.
                let stays = visit(item, position.item(index), path, stored, false, blank)
                    || index < position.tuple_length();
                gone.extend((!stays).then_some(index));
                stays
            });
            if !gone.is_empty() {
                blank.0.insert(path.pointer(), gone);
            }
        }
        _ => {}
    }
    true
}

fn is_secret(position: Position<'_>, path: Path<'_>) -> bool {
    let names = path.field().to_ascii_lowercase().replace(['_', '-'], "");
    !position.has_input_rules && SECRET_WORDS.iter().any(|word| names.contains(word))
}

fn is_listed(value: &Value, position: Position<'_>) -> bool {
    let mut lists = position
        .possible
        .iter()
        .filter_map(|id| position.graph[*id].listed_values());
    lists.any(|all| all.contains(value))
}
