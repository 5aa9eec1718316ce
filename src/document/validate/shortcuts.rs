//! Quick checks that accept the usual valid value. What they do not accept goes to the library's
//! own keyword, so they change no verdict and no error.

use std::sync::{Arc, LazyLock};

use indexmap::IndexSet;
use jsonschema::{
    EmailOptions, Keyword, Retrieve, ValidationError, ValidationOptions, Validator,
    json::{Json, Node as _, Object},
};
use serde_json::{Map, Value, json};

use crate::domain::json;

const HAS_ALL_KEYWORD: &str = "x-has-all";

/// For fewer names, the library's own lookups are as quick.
const MANY_NAMES: usize = 8;

pub type Options<F> = ValidationOptions<'static, Arc<dyn Retrieve>, F>;

pub fn add_to<F: Json>(options: Options<F>) -> Options<F> {
    options
        .with_email_options(email_options())
        .with_format("email", is_email)
        .with_keyword(HAS_ALL_KEYWORD, |_, names, _| {
            let names = json::children(names).filter_map(Value::as_str);
            Ok(Box::new(Names::new(names)))
        })
}

/// Takes a long `required` out of the subschema, and gives one to check just before it. That looks
/// the names up one by one only if some are missing.
pub fn split_required(schema: &mut Map<String, Value>) -> Option<Value> {
    // The errors of these keywords come before those of `required`, and must stay there.
    let comes_earlier = |(keyword, value): (&String, &Value)| match keyword.as_str() {
        "type" => value != "object" && !json::children(value).any(|name| name == "object"),
        other => matches!(other, "const" | "enum" | "minProperties" | "maxProperties"),
    };
    if schema.get("required")?.as_array()?.len() < MANY_NAMES || schema.iter().any(comes_earlier) {
        return None;
    }
    let names = schema.shift_remove("required")?;
    Some(json!({ "if": { HAS_ALL_KEYWORD: names }, "else": { "required": names } }))
}

/// Names that an object must have. As a keyword, it is `required` in one pass over the object.
#[derive(Clone)]
pub struct Names(IndexSet<Box<str>, foldhash::fast::RandomState>);

impl Names {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self(names.into_iter().map(Into::into).collect())
    }

    /// How many of them the object has.
    pub fn count_in<'i, F: Json>(&self, object: &impl Object<'i, F>) -> usize {
        let (mut found, mut next) = (0, 0);
        // The library gives a repeated key once. Keys usually come in the order of the names.
        for (key, _) in object.members() {
            let key = key.as_ref();
            let index = match self.0.get_index(next) {
                _ if found == self.0.len() => break,
                Some(name) if **name == *key => Some(next),
                _ => self.0.get_index_of(key),
            };
            if let Some(index) = index {
                (found, next) = (found + 1, index + 1);
            }
        }
        found
    }
}

impl<'i, F: Json> Keyword<'i, F> for Names {
    fn is_valid(&self, value: F::Node<'i>) -> bool {
        let object = value.as_object();
        object.is_none_or(|object| self.count_in::<F>(&object) == self.0.len())
    }

    fn validate(&self, value: F::Node<'i>) -> Result<(), ValidationError<'i>> {
        Keyword::<F>::is_valid(self, value)
            .then_some(())
            .ok_or_else(|| ValidationError::custom("a property is missing"))
    }
}

fn email_options() -> EmailOptions {
    EmailOptions::default().without_display_text()
}

fn is_email(text: &str) -> bool {
    is_plain_email(text.as_bytes()) || text.contains('@') && library_accepts_email(text)
}

fn library_accepts_email(text: &str) -> bool {
    static VALIDATOR: LazyLock<Validator> = LazyLock::new(|| {
        let options = jsonschema::options()
            .should_validate_formats(true)
            .with_email_options(email_options());
        let built = options.build(&json!({ "format": "email" }));
        built.expect("the schema is valid")
    });
    VALIDATOR.is_valid(&text.into())
}

/// Letters and digits, joined by single signs, around one `@`. It is too short for a limit on
/// either part to matter.
fn is_plain_email(text: &[u8]) -> bool {
    let (mut is_in_domain, mut follows_sign) = (false, true);
    for byte in text.iter().take(64) {
        let is_sign = match byte {
            _ if byte.is_ascii_alphanumeric() => false,
            _ if follows_sign => return false,
            b'.' | b'-' => true,
            b'_' | b'+' | b'@' if !is_in_domain => {
                is_in_domain = *byte == b'@';
                true
            }
            _ => return false,
        };
        follows_sign = is_sign;
    }
    text.len() <= 64 && is_in_domain && !follows_sign
}

#[cfg(test)]
mod tests {
    use jsonschema::json::JsonText;

    use super::*;

    #[test]
    fn an_address_gets_the_verdict_of_the_library() {
        let long = "x".repeat(30);
        let pieces = [
            "a", "Z", "7", "ab", "xn--", "com", &long, ".", ".", "-", "_", "+", "@", "@", " ",
            "\"", "é", "[", "<", "!",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        let (mut quick, mut slow) = (0, 0);
        for _ in 0..30_000 {
            let mut part = || -> String {
                let choices = if random.bool() { 10 } else { pieces.len() };
                let count = random.usize(..5);
                (0..count)
                    .map(|_| pieces[random.usize(..choices)])
                    .collect()
            };
            let text = [part(), part()].join(["@", "@", "@", ""][random.usize(..4)]);
            let expected = library_accepts_email(&text);
            assert_eq!(is_email(&text), expected, "{text}");
            let is_plain = is_plain_email(text.as_bytes());
            quick += usize::from(is_plain);
            slow += usize::from(expected && !is_plain);
        }
        assert!(quick > 500 && slow > 500, "{quick} {slow}");
    }

    #[test]
    fn required_names_count_once_each_in_any_order_or_spelling() {
        let keyword = Names::new(["a", "b"]);
        for (record, expected) in [
            (r#"{"x":0,"b":1,"\u0061":2}"#, true),
            ("[]", true),
            (r#"{"a":1,"a":2}"#, false),
            (r#"{"b":1,"\u0062":2}"#, false),
        ] {
            let parsed = JsonText::parse(record.as_bytes()).unwrap();
            let found = Keyword::<JsonText>::is_valid(&keyword, parsed.root());
            assert_eq!(found, expected, "{record}");
        }
    }
}
