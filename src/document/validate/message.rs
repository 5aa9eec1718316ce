//! English for each violation, from its keyword and parameters alone, so it cannot repeat what was
//! submitted.

use serde_json::Value;

use crate::domain::json;

pub fn of(keyword: &str, params: &Value) -> String {
    let limit = &params["limit"];
    let counted =
        |one: &str, many: &str| format!("{limit} {}", if *limit == 1 { one } else { many });
    match keyword {
        "required" => "This field is required.".into(),
        "dependentRequired" => "This field is required, given the other answers.".into(),
        "permission" => "You cannot set this field.".into(),
        "additionalProperties" | "unevaluatedProperties" | "false" => {
            "This field is not allowed.".into()
        }
        "propertyNames" => "This name is not allowed.".into(),
        "items" => "This item is not allowed.".into(),
        "unevaluatedItems" => "Has items that are not allowed.".into(),
        "type" => format!("Must be {}.", types(&params["types"])),
        _ if keyword == "enum" || params["allowed"].is_array() => allowed(&params["allowed"]),
        "minLength" if *limit == 1 => "Must not be empty.".into(),
        "minLength" => format!(
            "Must be at least {} long.",
            counted("character", "characters")
        ),
        "maxLength" => format!(
            "Must be at most {} long.",
            counted("character", "characters")
        ),
        "minimum" => format!("Must be at least {limit}."),
        "maximum" => format!("Must be at most {limit}."),
        "exclusiveMinimum" => format!("Must be greater than {limit}."),
        "exclusiveMaximum" => format!("Must be less than {limit}."),
        "multipleOf" => format!("Must be a multiple of {}.", params["multipleOf"]),
        "minItems" => format!("Must have at least {}.", counted("item", "items")),
        "maxItems" => format!("Must have at most {}.", counted("item", "items")),
        "minProperties" => format!("Must have at least {}.", counted("entry", "entries")),
        "maxProperties" => format!("Must have at most {}.", counted("entry", "entries")),
        "contains" => "Must have an item of the required kind.".into(),
        "minContains" => format!(
            "Must have at least {} of the required kind.",
            counted("item", "items")
        ),
        "maxContains" => format!(
            "Must have at most {} of that kind.",
            counted("item", "items")
        ),
        "uniqueItems" => "Must not have the same item twice.".into(),
        "pattern" if params["undecided"] == true => {
            "Is too complex to check against the expected format.".into()
        }
        "pattern" => "Is not in the expected format.".into(),
        "format" => format!(
            "Must be {}.",
            format(params["format"].as_str().unwrap_or_default())
        ),
        "oneOf" if params["ambiguous"] == true => {
            "Fits more than one of the alternatives, and must fit only one.".into()
        }
        "anyOf" | "oneOf" => "Fits none of the allowed alternatives.".into(),
        _ => "This value is not allowed.".into(),
    }
}

fn types(names: &Value) -> String {
    let words = json::children(names).filter_map(|name| match name.as_str()? {
        "string" => Some("text"),
        "integer" => Some("a whole number"),
        "number" => Some("a number"),
        "boolean" => Some("true or false"),
        "array" => Some("a list"),
        "object" => Some("a group of fields"),
        _ => None,
    });
    let words: Vec<_> = words.collect();
    if words.is_empty() {
        "empty".into()
    } else {
        words.join(" or ")
    }
}

fn allowed(values: &Value) -> String {
    match values.as_array().map(Vec::as_slice) {
        Some([Value::Bool(true)]) => "Must be checked.".into(),
        Some([Value::Bool(false)]) => "Must not be checked.".into(),
        Some([only]) if json::length(only) <= 60 => format!("Must be {only}."),
        _ => "Must be one of the allowed options.".into(),
    }
}

fn format(name: &str) -> String {
    match name {
        "email" | "idn-email" => "an email address".into(),
        "uri" | "iri" => "a full web address, starting with its scheme".into(),
        "date" => "a date, as YYYY-MM-DD".into(),
        "time" => "a time with its time zone".into(),
        "date-time" => "a date and time with its time zone".into(),
        "hostname" | "idn-hostname" => "a host name".into(),
        "ipv4" => "an IPv4 address".into(),
        "ipv6" => "an IPv6 address".into(),
        "uuid" => "a UUID".into(),
        "regex" => "a regular expression".into(),
        other => format!("a valid {}", other.replace('-', " ")),
    }
}
