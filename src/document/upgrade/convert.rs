//! Gives a value another type, if nothing is lost by that.

use serde_json::Value;

use super::Tree;
use crate::{
    document::model::Types,
    domain::{
        digits::{self, Digits},
        json,
    },
};

/// JavaScript, and many other readers of JSON, would round a larger integer.
const MAX_EXACT: f64 = 9_007_199_254_740_991.0;

/// The types of the values that a conversion can change.
pub fn sources(target: Types) -> Types {
    match target {
        Types::ARRAY => Types::ALL.without(Types::ARRAY | Types::NULL),
        Types::STRING => Types::NUMBER | Types::BOOLEAN | Types::ARRAY,
        Types::BOOLEAN => Types::STRING | Types::INTEGER | Types::ARRAY,
        _ => Types::STRING | Types::BOOLEAN | Types::ARRAY,
    }
}

/// Says whether the value has changed. Null never does.
pub fn convert(value: &mut Tree<'_>, target: Types, digits: Option<&Digits>) -> bool {
    *value = match value.types() {
        own if own.meets(target | Types::NULL) => return false,
        _ if target.meets(Types::ARRAY) => Tree::Array(vec![value.take()]),
        Types::ARRAY => match value.items().map(Vec::as_mut_slice) {
            Some([only]) if only.types().meets(target) => only.take(),
            Some([only]) => match scalar(only, target, digits) {
                Some(converted) => Tree::Scalar(converted.into()),
                None => return false,
            },
            _ => return false,
        },
        _ => match scalar(value, target, digits) {
            Some(converted) => Tree::Scalar(converted.into()),
            None => return false,
        },
    };
    true
}

fn scalar(value: &Tree<'_>, target: Types, digits: Option<&Digits>) -> Option<Value> {
    let text = match value.types() {
        Types::STRING => value.as_str()?.into_owned(),
        Types::BOOLEAN => value.to_value().to_string(),
        Types::INTEGER | Types::FRACTION => digits::in_full(&value.number_text(digits)),
        _ => return None,
    };
    let candidates = match (value.types(), text.as_str()) {
        (Types::STRING, "true" | "false") => [Some(Value::Bool(text == "true")), None],
        (Types::STRING, _) => [number(&text), None],
        (Types::BOOLEAN, _) => [Some(u8::from(text == "true").into()), Some(text.into())],
        (_, "0" | "1") => [Some(Value::Bool(text == "1")), Some(text.into())],
        _ => [Some(text.into()), None],
    };
    (candidates.into_iter().flatten()).find(|each| Types::of(each).meets(target))
}

/// Only a number that is written as this very text again.
fn number(text: &str) -> Option<Value> {
    let double = text
        .parse::<f64>()
        .ok()
        .filter(|each| each.abs() <= MAX_EXACT)?;
    let is_same = double.to_string() == text && text != "-0";
    is_same.then(|| json::number(double))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_converted_only_if_nothing_is_lost() {
        #[rustfmt::skip]
        let cases: [(Types, &[(&str, &str)]); 5] = [
            (Types::INTEGER, &[
                (r#""42""#, "42"), (r#""-7""#, "-7"), (r#""0""#, "0"), (r#"["42"]"#, "42"), ("[42]", "42"), ("true", "1"),
                (r#""9007199254740991""#, "9007199254740991"), (r#""9007199254740992""#, ""), (r#""042""#, ""),
                (r#""many""#, ""), (r#""-0""#, ""), (r#""+1""#, ""), (r#"" 1""#, ""), (r#""1e3""#, ""), (r#""1.0""#, ""),
                (r#""1.5""#, ""), (r#""NaN""#, ""), (r#""""#, ""), ("1.5", ""), ("[1,2]", ""), ("[]", ""), ("[[1]]", ""), ("null", ""),
            ]),
            (Types::NUMBER, &[(r#""1.5""#, "1.5"), (r#""3""#, "3"), (r#""1.50""#, ""), (r#""0.10000000000000000001""#, "")]),
            (Types::STRING, &[
                ("42", r#""42""#), ("42.0", r#""42""#), ("1e3", r#""1000""#), ("1.50", r#""1.5""#), ("-25e-3", r#""-0.025""#),
                ("89014103211118510721", r#""89014103211118510721""#), ("false", r#""false""#), ("{}", ""), ("[null]", ""),
            ]),
            (Types::BOOLEAN, &[(r#""true""#, "true"), ("0", "false"), ("1", "true"), ("2", ""), (r#""yes""#, ""), (r#""1""#, "")]),
            (Types::ARRAY, &[(r#""a""#, r#"["a"]"#), ("{}", "[{}]"), ("1.50", "[1.50]"), ("[]", ""), ("null", "")]),
        ];
        for (target, pairs) in cases {
            for (before, after) in pairs {
                let (mut value, mut line) = (Tree::Text(before), Vec::new());
                assert_eq!(
                    convert(&mut value, target, None),
                    !after.is_empty(),
                    "{before}"
                );
                value.write(&mut line);
                let expected = if after.is_empty() { before } else { after };
                assert_eq!(str::from_utf8(&line).unwrap(), *expected);
            }
        }
    }
}
