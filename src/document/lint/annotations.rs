//! Warnings about the annotations that forms read: `x-form`, `x-i18n` and `errorMessage`.

use serde_json::{Map, Value};

use super::{Warnings, protections, quoted};
use crate::{
    document::{
        Severity::{Advice, StopsApply, StopsWrite},
        form::{Link, Widget, is_autocomplete_token},
        model::{
            Purpose,
            date_rules::Bound,
            input_rules::{Domains, Region, schemes},
            keywords,
            texts::TRANSLATABLE,
        },
    },
    domain::{closest, json},
    language,
};

pub const FORM_KEYS: [&str; 20] = [
    "widget",
    "only",
    "setOnce",
    "autocomplete",
    "placeholder",
    "section",
    "locale",
    "sections",
    "earliest",
    "latest",
    "minAge",
    "maxAge",
    "trim",
    "confirm",
    "links",
    "key",
    "lowercase",
    "domains",
    "region",
    "schemes",
];

/// The input rules that guard nothing. A malformed one is refused, but closes no field.
const INPUT_RULES: [&str; 5] = ["trim", "lowercase", "region", "confirm", "links"];

const LINKS_ADVICE: &str = "Write a list of objects, each with a \"text\" and a \"url\" that is \
                            https, http, mailto or relative";

/// `root` is the whole document, which lists the sections.
pub fn warn_about_annotations(
    schema: &Map<String, Value>,
    pointer: &str,
    root: &Value,
    warnings: &mut Warnings,
) {
    for (keyword, value) in schema {
        let here = || json::pointer(pointer, keyword);
        match (keyword.as_str(), value) {
            ("x-form", Value::Object(hints)) => {
                for (key, hint) in hints {
                    warn_about_hint(key, hint, pointer, root, warnings);
                }
            }
            ("x-i18n", Value::Object(translations)) => {
                warn_about_translations(translations, &here(), warnings)
            }
            ("x-form" | "x-i18n", _) => warnings.add(
                Advice,
                here(),
                format!("\"{keyword}\" is ignored, because it is not an object"),
            ),
            ("errorMessage", _) if !is_message(value) => warnings.add(
                Advice,
                here(),
                "This is ignored. Write one text, or an object with a text for each keyword",
            ),
            ("errorMessage", _) if value.to_string().contains("${") => warnings.add(
                Advice,
                here(),
                "Templates are shown as they are written, so that a message never repeats a value",
            ),
            (_, Value::Object(hints))
                if closest(keyword, ["x-form"]).is_some()
                    && keyword != "form"
                    && !hints.is_empty()
                    && hints.keys().all(|key| FORM_KEYS.contains(&key.as_str()))
                    && !warnings.closed.iter().any(|(closed, _)| closed == pointer) =>
            {
                let has_input_rule = INPUT_RULES.iter().any(|key| hints.contains_key(*key));
                let severity = if has_input_rule {
                    StopsWrite
                } else {
                    StopsApply
                };
                warnings.add(severity, here(), "This is ignored. Write \"x-form\"");
            }
            _ => {}
        }
    }
}

fn warn_about_hint(key: &str, hint: &Value, pointer: &str, root: &Value, warnings: &mut Warnings) {
    let Some(advice) = form_hint(key, hint, pointer.is_empty(), root) else {
        return;
    };
    let here = json::pointer(&json::pointer(pointer, "x-form"), key);
    let resembles_password = || closest(hint.as_str()?, ["password"]);
    let protection = match key {
        "widget" if *hint == "hidden" => Some("Give the field a permission".into()),
        "widget" => resembles_password().map(|_| "Write \"password\"".into()),
        _ if protections::GUARDING_KEYS.contains(&key) => Some(advice.clone()),
        _ if FORM_KEYS.contains(&key) => None,
        _ => protections::in_form_hints(key, hint),
    };
    if let Some(advice) = protection {
        return warnings.close(pointer, here, protections::message(key, &advice));
    }
    let (severity, advice) = match closest(key, FORM_KEYS) {
        Some(meant) if INPUT_RULES.contains(&meant) => (StopsWrite, advice),
        Some("key") => (StopsApply, advice),
        None if keywords::validating().any(|(name, _)| name == key) => (
            StopsApply,
            "Write it beside \"x-form\", and not inside it".into(),
        ),
        _ => (Advice, advice),
    };
    warnings.add(severity, here, format!("This is ignored. {advice}"));
}

/// What to write, if the hint is unknown or malformed.
fn form_hint(key: &str, hint: &Value, is_root: bool, root: &Value) -> Option<String> {
    let is_section = |section: &Value| section["id"].is_string();
    let (is_sound, advice) = match key {
        "locale" | "sections" if !is_root => (false, "It belongs at the root of the document"),
        "widget" => (
            Widget::named(hint).is_some(),
            "Write \"password\", \"textarea\", \"radio\" or \"country\"",
        ),
        "only" => (
            Purpose::named(hint).is_some(),
            "Write \"signUp\" or \"profile\"",
        ),
        "earliest" | "latest" | "minAge" | "maxAge" => {
            (Bound::read(key, hint).is_some(), Bound::advice(key))
        }
        "links" => (are_links(hint), LINKS_ADVICE),
        "domains" => (
            Domains::read(hint).is_some(),
            "Write lists of domains, as in {\"allow\": [\"example.com\"], \"deny\": [\"old.example.com\"]}. Each covers its subdomains",
        ),
        "region" => (
            Region::read(hint).is_some(),
            "Write a country's code such as \"CH\", or {\"field\": \"country\"}",
        ),
        "schemes" => (
            schemes(hint).is_some(),
            "Write a list such as [\"https\", \"mailto\"]",
        ),
        "setOnce" | "trim" | "lowercase" | "confirm" => (hint.is_boolean(), "Write true or false"),
        "key" => (
            hint.is_string(),
            "Write the name of the property that tells the list's items apart",
        ),
        "placeholder" => (hint.is_string(), "Write a text"),
        "autocomplete" => (
            hint.as_str().is_some_and(is_autocomplete_token),
            "Write one of HTML's tokens, such as \"given-name\"",
        ),
        "locale" => (
            hint.as_str().is_some_and(language::is_tag),
            "Write a language tag, such as \"de\" or \"pt-BR\"",
        ),
        "sections" => (
            hint.as_array()
                .is_some_and(|all| all.iter().all(is_section)),
            "Write a list of objects, each with an \"id\" and a \"title\"",
        ),
        "section" => {
            let mut sections = json::children(&root["x-form"]["sections"]);
            (
                hint.is_string() && sections.any(|section| section["id"] == *hint),
                "Write the id of one of the \"sections\" in the root's \"x-form\"",
            )
        }
        _ => return Some(unknown_key(key, &FORM_KEYS)),
    };
    (!is_sound).then(|| advice.into())
}

fn warn_about_translations(
    translations: &Map<String, Value>,
    pointer: &str,
    warnings: &mut Warnings,
) {
    for (first, inner) in translations {
        let Some(inner) = inner.as_object() else {
            warnings.at_keyword(
                Advice,
                pointer,
                first,
                "This is ignored. Write an object, as in {\"de\": {\"title\": \"Name\"}}",
            );
            continue;
        };
        for (second, value) in inner {
            let (tag, keyword) = if TRANSLATABLE.contains(&first.as_str()) {
                (second, first)
            } else {
                (first, second)
            };
            let fault = match keyword.as_str() {
                _ if !language::is_tag(tag) => format!(
                    "{} is not a language tag, such as \"de\" or \"pt-BR\"",
                    quoted(tag)
                ),
                "title" | "description" | "placeholder" if !value.is_string() => {
                    "Write a text".into()
                }
                "errorMessage" if !is_message(value) => {
                    "Write one text, or an object with a text for each keyword".into()
                }
                "enumNames" if !value.is_array() && !value.is_object() => {
                    "Write a list with a label for each value".into()
                }
                "links" if !are_links(value) => LINKS_ADVICE.into(),
                other if !TRANSLATABLE.contains(&other) => unknown_key(other, &TRANSLATABLE),
                _ => continue,
            };
            warnings.at_keyword(
                Advice,
                &json::pointer(pointer, first),
                second,
                format!("This is ignored. {fault}"),
            );
        }
    }
}

fn unknown_key(key: &str, known: &[&str]) -> String {
    match closest(key, known.iter().copied()) {
        Some(meant) => format!("Write \"{meant}\""),
        None => format!("The known keys are {}", known.join(", ")),
    }
}

fn are_links(value: &Value) -> bool {
    value
        .as_array()
        .is_some_and(|all| all.iter().all(|link| Link::read(link).is_some()))
}

fn is_message(value: &Value) -> bool {
    let is_text_or_texts = |inner: &Value| {
        inner.is_string()
            || !inner.is_null()
                && json::depth(inner) == 1
                && json::children(inner).all(Value::is_string)
    };
    value.is_string() || value.is_object() && json::children(value).all(is_text_or_texts)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_schema_for_editors_has_the_same_keys() {
        let text = include_str!("../../../web/form-keywords.json");
        let schema: Value = serde_json::from_str(text).unwrap();
        let keys = |pointer: &str| {
            let properties = schema["definitions"].pointer(pointer).unwrap();
            HashSet::<&str>::from_iter(properties.as_object().unwrap().keys().map(String::as_str))
        };
        assert_eq!(keys("/form/properties"), FORM_KEYS.into());
        assert_eq!(
            keys("/translations/additionalProperties/properties"),
            TRANSLATABLE.into()
        );
    }
}
