//! No text, key or password may have a character that a backend cannot store or show: a control
//! character other than a tab or a line break, or half of a surrogate pair.

use serde_json::{Value, json};

use crate::{
    budget,
    document::{Violation, model::Path},
    domain::{limits, surrogates},
};

fn has_bad_character(text: &str) -> bool {
    // Every bad character starts with one of these bytes.
    let is_suspect = |byte: u8| byte < b' ' || matches!(byte, 0x7F | 0xC2 | 0xF4);
    let is_bad = |letter: char| {
        letter.is_control() && !matches!(letter, '\t' | '\n' | '\r')
            || surrogates::is_stand_in(letter)
    };
    text.bytes().fold(false, |any, byte| any | is_suspect(byte)) && text.contains(is_bad)
}

/// Which part of a member has the character.
#[derive(Clone, Copy)]
pub enum Part {
    Key,
    Text,
}

/// `is_entered` says whether a person has typed that part.
pub fn violations(user: &Value, is_entered: &dyn Fn(Path<'_>, Part) -> bool) -> Vec<Violation> {
    let mut found = Vec::new();
    visit(user, Path::Root, &mut |path, part| {
        budget::reserve_quickly(0);
        if found.len() < limits::VIOLATIONS && is_entered(path, part) {
            found.push(Violation::new(path.pointer(), "characters", json!({})));
        }
    });
    found
}

fn visit(value: &Value, path: Path<'_>, report: &mut dyn FnMut(Path<'_>, Part)) {
    match value {
        Value::String(text) if has_bad_character(text) => report(path, Part::Text),
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                visit(item, Path::Index(&path, index), report);
            }
        }
        Value::Object(members) => {
            for (name, inner) in members {
                let path = Path::Key(&path, name);
                if has_bad_character(name) {
                    report(path, Part::Key);
                }
                visit(inner, path, report);
            }
        }
        _ => {}
    }
}
