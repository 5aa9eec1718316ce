//! JSON with comments and trailing commas, and finding a JSON Pointer in JSON text.

use std::ops::Range;

use jsonc_parser::{Scanner, ScannerOptions, ast::Value, common::Ranged, tokens::Token};

use crate::domain::json;

/// Replaces comments and trailing commas by spaces, so that every offset stays the same. Any other
/// fault is left for the strict parser to report.
pub fn to_json(text: &str) -> String {
    let mut blanks: Vec<Range<usize>> = Vec::new();
    let mut scanner = Scanner::new(text, &ScannerOptions::default());
    let mut comma = None;
    let mut follows_value = false;
    while let Ok(Some(token)) = scanner.scan() {
        let range = scanner.token_start()..scanner.token_end();
        match token {
            Token::CommentLine(_) | Token::CommentBlock(_) => {
                blanks.push(range);
                continue;
            }
            Token::CloseBrace | Token::CloseBracket => blanks.extend(comma.take()),
            Token::Comma => comma = follows_value.then_some(range),
            _ => comma = None,
        }
        follows_value = !matches!(
            token,
            Token::OpenBrace | Token::OpenBracket | Token::Comma | Token::Colon
        );
    }
    let mut bytes = text.as_bytes().to_vec();
    for range in blanks {
        bytes[range]
            .iter_mut()
            .filter(|byte| **byte != b'\n')
            .for_each(|byte| *byte = b' ');
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.into())
}

/// The offset of the key or item at the pointer, or of the nearest one above it that exists.
pub fn find(text: &str, pointer: &str) -> usize {
    let parsed = jsonc_parser::parse_to_ast(text, &Default::default(), &Default::default());
    let Some(root) = parsed.ok().and_then(|parsed| parsed.value) else {
        return 0;
    };
    let mut value = &root;
    let mut offset = root.start();
    for step in json::steps(pointer) {
        let inner = match value {
            Value::Object(object) => object
                .get(&step)
                .map(|property| (&property.value, property.start())),
            Value::Array(array) => step
                .parse()
                .ok()
                .and_then(|index: usize| array.elements.get(index))
                .map(|item| (item, item.start())),
            _ => None,
        };
        let Some(inner) = inner else { break };
        (value, offset) = inner;
    }
    offset
}
