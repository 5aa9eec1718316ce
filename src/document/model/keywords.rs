//! Which keywords hold subschemas, and which assert, in each draft.

use jsonschema::Draft::{self, Draft4, Draft6, Draft7, Draft201909, Draft202012};
use serde_json::{Map, Value};

use super::graph::Edge;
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

/// Whether this is a valid value of `type`.
pub fn is_type_name(value: &Value) -> bool {
    const TYPES: [&str; 7] = [
        "object", "array", "string", "number", "integer", "boolean", "null",
    ];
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
    let tuple = schema.get("items").is_some_and(Value::is_array);
    let mut found = Vec::new();
    for (keyword, value) in schema {
        let path = || json::pointer("", keyword);
        let one = |edge| {
            vec![Subschema {
                edge,
                path: path(),
                value,
            }]
        };
        let listed = |edge: fn(usize) -> Edge| {
            let items = value.as_array().into_iter().flatten().enumerate();
            items
                .map(|(index, value)| Subschema {
                    edge: Some(edge(index)),
                    path: json::pointer(&path(), index),
                    value,
                })
                .collect()
        };
        let named = |edge: fn(String) -> Option<Edge>| {
            let members = value.as_object().into_iter().flatten();
            members
                .map(|(name, value)| Subschema {
                    edge: edge(name.clone()),
                    path: json::pointer(&path(), name),
                    value,
                })
                .collect()
        };
        found.extend(match keyword.as_str() {
            "properties" => named(|name| Some(Edge::Property(name))),
            "patternProperties" => named(|pattern| Some(Edge::Pattern(pattern))),
            "additionalProperties" => one(Some(Edge::Additional)),
            "dependencies" => named(|name| Some(Edge::Dependent(name, 1))),
            "$defs" | "definitions" => named(|_| None),
            "items" if tuple => listed(Edge::Prefix),
            "items" => one(Some(Edge::Items)),
            "additionalItems" if draft < Draft202012 => one(tuple.then_some(Edge::Items)),
            "allOf" => listed(Edge::AllOf),
            "anyOf" => listed(Edge::AnyOf),
            "oneOf" => listed(Edge::OneOf),
            "not" => one(Some(Edge::Not)),
            "contains" if draft >= Draft6 => one(Some(Edge::Contains)),
            "propertyNames" if draft >= Draft6 => one(Some(Edge::Names)),
            "if" if draft >= Draft7 => one(Some(Edge::If)),
            "then" if draft >= Draft7 => one(schema.contains_key("if").then_some(Edge::Then)),
            "else" if draft >= Draft7 => one(schema.contains_key("if").then_some(Edge::Else)),
            "dependentSchemas" if draft >= Draft201909 => {
                named(|name| Some(Edge::Dependent(name, 0)))
            }
            "unevaluatedProperties" if draft >= Draft201909 => {
                one(Some(Edge::UnevaluatedProperties))
            }
            "unevaluatedItems" if draft >= Draft201909 => one(Some(Edge::UnevaluatedItems)),
            "prefixItems" if draft >= Draft202012 => listed(Edge::Prefix),
            _ => continue,
        });
    }
    found.retain(|subschema| subschema.value.is_object() || subschema.value.is_boolean());
    found
}
