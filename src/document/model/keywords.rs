//! The tables of keywords: which hold subschemas, and which assert, in each draft.

use jsonschema::Draft::{self, Draft4, Draft6, Draft7, Draft201909, Draft202012};
use serde_json::{Map, Value};

use super::Edge;
use crate::domain::json;

/// Keywords that test a value directly, with the draft that brought each.
pub const ASSERTIONS: &[(&str, Draft)] = &[
    ("type", Draft4),
    ("enum", Draft4),
    ("const", Draft6),
    ("multipleOf", Draft4),
    ("minimum", Draft4),
    ("maximum", Draft4),
    ("exclusiveMinimum", Draft4),
    ("exclusiveMaximum", Draft4),
    ("minLength", Draft4),
    ("maxLength", Draft4),
    ("pattern", Draft4),
    ("format", Draft4),
    ("minItems", Draft4),
    ("maxItems", Draft4),
    ("uniqueItems", Draft4),
    ("minContains", Draft201909),
    ("maxContains", Draft201909),
    ("minProperties", Draft4),
    ("maxProperties", Draft4),
    ("required", Draft4),
    ("dependentRequired", Draft201909),
];

/// How a keyword's value holds its subschemas.
#[derive(Clone, Copy)]
pub enum Shape {
    One(fn() -> Edge),
    List(fn(usize) -> Edge),
    /// `items`: one subschema for all items, or a list with one for each position.
    OneOrList,
    /// An object, whose keys are names and not keywords.
    Named(fn(String) -> Edge),
    /// Named subschemas that only a `$ref` brings into play.
    Definitions,
}

/// Keywords that hold subschemas, with the draft that brought each.
#[rustfmt::skip]
const APPLICATORS: &[(&str, Draft, Shape)] = &[
    ("properties", Draft4, Shape::Named(Edge::Property)),
    ("patternProperties", Draft4, Shape::Named(Edge::Pattern)),
    ("additionalProperties", Draft4, Shape::One(|| Edge::Additional)),
    ("dependencies", Draft4, Shape::Named(|name| Edge::Dependent(name, 1))),
    ("items", Draft4, Shape::OneOrList),
    ("additionalItems", Draft4, Shape::One(|| Edge::Items)),
    ("allOf", Draft4, Shape::List(Edge::AllOf)),
    ("anyOf", Draft4, Shape::List(Edge::AnyOf)),
    ("oneOf", Draft4, Shape::List(Edge::OneOf)),
    ("not", Draft4, Shape::One(|| Edge::Not)),
    ("contains", Draft6, Shape::One(|| Edge::Contains)),
    ("propertyNames", Draft6, Shape::One(|| Edge::Names)),
    ("if", Draft7, Shape::One(|| Edge::If)),
    ("then", Draft7, Shape::One(|| Edge::Then)),
    ("else", Draft7, Shape::One(|| Edge::Else)),
    ("dependentSchemas", Draft201909, Shape::Named(|name| Edge::Dependent(name, 0))),
    ("unevaluatedProperties", Draft201909, Shape::One(|| Edge::UnevaluatedProperties)),
    ("unevaluatedItems", Draft201909, Shape::One(|| Edge::UnevaluatedItems)),
    ("prefixItems", Draft202012, Shape::List(Edge::Prefix)),
    // Both spellings are read in every draft.
    ("$defs", Draft4, Shape::Definitions),
    ("definitions", Draft4, Shape::Definitions),
];

/// Keywords that refer to a subschema, with the draft that brought each.
const REFERENCES: &[(&str, Draft)] = &[
    ("$ref", Draft4),
    ("$recursiveRef", Draft201909),
    ("$dynamicRef", Draft202012),
];

/// Every keyword that has a part in validation, with the draft that brought it.
pub fn validating() -> impl Iterator<Item = (&'static str, Draft)> {
    let applicators = APPLICATORS
        .iter()
        .filter(|(.., shape)| !matches!(shape, Shape::Definitions))
        .map(|&(name, since, _)| (name, since));
    ASSERTIONS
        .iter()
        .chain(REFERENCES)
        .copied()
        .chain(applicators)
}

/// In the drafts that have the keyword. `None` if it holds no subschemas.
pub fn shape(keyword: &str) -> Option<Shape> {
    let (.., shape) = APPLICATORS.iter().find(|(name, ..)| *name == keyword)?;
    Some(*shape)
}

pub fn holds_subschemas(keyword: &str) -> bool {
    shape(keyword).is_some()
}

/// Whether the keyword's value is an object of subschemas, each under a name.
pub fn holds_named_subschemas(keyword: &str) -> bool {
    matches!(shape(keyword), Some(Shape::Named(_) | Shape::Definitions))
}

/// The formats that `validate` asserts, each with a valid example.
pub const FORMATS: &[(&str, &str)] = &[
    ("date", "1990-04-21"),
    ("date-time", "2024-07-31T12:00:00Z"),
    ("duration", "P1D"),
    ("email", "user@example.com"),
    ("hostname", "example.com"),
    ("idn-email", "user@example.com"),
    ("idn-hostname", "example.com"),
    ("ipv4", "192.0.2.1"),
    ("ipv6", "2001:db8::1"),
    ("iri", "https://example.com/"),
    ("iri-reference", "/profile"),
    ("json-pointer", "/name"),
    ("regex", "^a"),
    ("relative-json-pointer", "0/name"),
    ("time", "12:00:00Z"),
    ("uri", "https://example.com/"),
    ("uri-reference", "/profile"),
    ("uri-template", "/users/{id}"),
    ("uuid", "123e4567-e89b-42d3-a456-426614174000"),
];

pub fn format_example(format: &str) -> Option<&'static str> {
    FORMATS
        .iter()
        .find(|(name, _)| *name == format)
        .map(|(_, example)| *example)
}

pub fn is_phone_format(format: &str) -> bool {
    let plain = format.to_ascii_lowercase().replace(['-', '_', '.'], "");
    ["tel", "phone", "telephone", "phonenumber", "mobile", "e164"].contains(&plain.as_str())
}

pub const TYPES: [&str; 7] = [
    "object", "array", "string", "number", "integer", "boolean", "null",
];

/// Whether this is a valid value of `type`.
pub fn is_type_name(value: &Value) -> bool {
    match value {
        Value::Array(names) => {
            !names.is_empty()
                && names
                    .iter()
                    .all(|name| name.is_string() && is_type_name(name))
        }
        _ => value.as_str().is_some_and(|name| TYPES.contains(&name)),
    }
}

/// Okta labels options with `const` in the branches of `oneOf`, in draft 4, which has no such
/// keyword. If it were ignored there, every branch would match, and no value could pass.
pub fn is_one_of_branch(pointer: &str) -> bool {
    pointer
        .trim_end_matches(|letter: char| letter.is_ascii_digit())
        .ends_with("/oneOf/")
}

pub struct Subschema<'a> {
    /// How it applies. `None` for one that only a `$ref` can bring into play.
    pub edge: Option<Edge>,
    /// From the parent, as a JSON Pointer.
    pub path: String,
    pub value: &'a Value,
}

/// The direct subschemas, in the author's order.
pub fn subschemas(schema: &Map<String, Value>, draft: Draft) -> Vec<Subschema<'_>> {
    let mut found = Vec::new();
    for (keyword, value) in schema {
        let Some(&(.., shape)) = APPLICATORS
            .iter()
            .find(|(name, since, _)| name == keyword && draft >= *since)
        else {
            continue;
        };
        let applies = match keyword.as_str() {
            "additionalItems" if draft >= Draft202012 => continue,
            "additionalItems" => schema.get("items").is_some_and(Value::is_array),
            "then" | "else" => schema.contains_key("if"),
            _ => true,
        };
        let path = json::pointer("", keyword);
        let mut add = |edge, path, value| found.push(Subschema { edge, path, value });
        let shape = match shape {
            Shape::OneOrList if value.is_array() => Shape::List(Edge::Prefix),
            other => other,
        };
        match shape {
            Shape::One(edge) => add(applies.then(edge), path, value),
            Shape::OneOrList => add(Some(Edge::Items), path, value),
            Shape::List(edge) => {
                for (index, item) in value.as_array().into_iter().flatten().enumerate() {
                    add(Some(edge(index)), json::pointer(&path, index), item);
                }
            }
            Shape::Named(edge) => {
                for (name, member) in value.as_object().into_iter().flatten() {
                    add(Some(edge(name.clone())), json::pointer(&path, name), member);
                }
            }
            Shape::Definitions => {
                for (name, member) in value.as_object().into_iter().flatten() {
                    add(None, json::pointer(&path, name), member);
                }
            }
        }
    }
    found.retain(|subschema| subschema.value.is_object() || subschema.value.is_boolean());
    found
}
