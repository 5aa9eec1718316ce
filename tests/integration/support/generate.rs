//! Random schemas, edits and data, from a small vocabulary so that they often meet.

use fastrand::Rng;

use super::{Value, json};

const NAMES: [&str; 4] = ["a", "b", "c", "xa"];

/// `SCHEMAGATE_TEST_SEED` tries other cases.
pub fn seeded() -> Rng {
    Rng::with_seed(std::env::var("SCHEMAGATE_TEST_SEED").map_or(7, |seed| seed.parse().unwrap()))
}

pub fn pick<T: Clone>(random: &mut Rng, options: &[T]) -> T {
    options[random.usize(..options.len())].clone()
}

pub fn data(random: &mut Rng, depth: usize) -> Value {
    match random.usize(..if depth == 0 { 5 } else { 10 }) {
        0 => pick(random, &[json!(null), json!(true), json!(false)]),
        1 | 2 => pick(
            random,
            &[
                json!(-1),
                json!(0),
                json!(1),
                json!(1.5),
                json!(2),
                json!(3),
                json!(4),
                json!(6),
            ],
        ),
        3 | 4 => pick(
            random,
            &["", "a", "ab", "b1", "abcd", "x@y.co", "2024-01-31"],
        )
        .into(),
        5 | 6 => (0..random.usize(..4))
            .map(|_| data(random, depth - 1))
            .collect(),
        _ => (0..random.usize(..4))
            .map(|_| (pick(random, &NAMES), data(random, depth - 1)))
            .collect(),
    }
}

/// A document in 2020-12, or in draft 7, that may refer to itself and to one definition.
pub fn document(random: &mut Rng, modern: bool) -> Value {
    let mut root =
        json!({ "properties": { "a": schema(random, 2, modern), "b": schema(random, 1, modern) } });
    add_keyword(random, &mut root, 2, modern);
    root["definitions"] =
        json!({ "shared": { "type": pick(random, &["string", "integer", "object"]) } });
    if !modern {
        root["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    }
    root
}

fn schema(random: &mut Rng, depth: usize, modern: bool) -> Value {
    let mut schema = json!({});
    (0..random.usize(1..4)).for_each(|_| add_keyword(random, &mut schema, depth, modern));
    schema
}

fn add_keyword(random: &mut Rng, schema: &mut Value, depth: usize, modern: bool) {
    let inner = |random: &mut Rng| match random.usize(..12) {
        0 => json!(false),
        1 => json!({ "$ref": "#/definitions/shared" }),
        _ => self::schema(random, depth - 1, modern),
    };
    let types = ["string", "integer", "number", "object", "array", "boolean"];
    let name = pick(random, &NAMES);
    let (keyword, value) = match random.usize(..if depth == 0 { 12 } else { 26 }) {
        0..=2 => ("type", json!(pick(random, &types))),
        3 => ("type", json!([pick(random, &types), "null"])),
        4 => (
            pick(
                random,
                &["minimum", "maximum", "exclusiveMinimum", "multipleOf"],
            ),
            json!(random.u8(1..4)),
        ),
        5 => (
            pick(
                random,
                &[
                    "minLength",
                    "maxLength",
                    "minItems",
                    "maxItems",
                    "minProperties",
                    "maxProperties",
                ],
            ),
            json!(random.u8(..4)),
        ),
        6 => ("enum", json!([data(random, 0), "other"])),
        7 => (
            "pattern",
            json!(pick(random, &["^a", "[0-9]$", "^[a-z]+$"])),
        ),
        8 => ("format", json!(pick(random, &["email", "date"]))),
        9 => ("required", json!([name])),
        10 => ("uniqueItems", json!(true)),
        11 => (
            if modern {
                "dependentRequired"
            } else {
                "dependencies"
            },
            json!({ name: ["b"] }),
        ),
        12..=14 => ("properties", json!({ name: inner(random) })),
        15 => ("properties", json!({ name: { "$ref": "#" } })),
        16 => (
            "additionalProperties",
            if random.bool() {
                json!(false)
            } else {
                inner(random)
            },
        ),
        17 => ("patternProperties", json!({ "^x": inner(random) })),
        18 => (
            pick(random, &["items", "contains", "not", "propertyNames"]),
            inner(random),
        ),
        19 => (
            if modern { "prefixItems" } else { "items" },
            json!([inner(random)]),
        ),
        20..=22 => (
            pick(random, &["anyOf", "oneOf", "allOf"]),
            json!([inner(random), inner(random)]),
        ),
        23 => {
            schema["if"] = inner(random);
            (pick(random, &["then", "else"]), inner(random))
        }
        24 => (
            if modern {
                "dependentSchemas"
            } else {
                "dependencies"
            },
            json!({ name: inner(random) }),
        ),
        _ => (
            if modern {
                pick(random, &["unevaluatedProperties", "unevaluatedItems"])
            } else {
                "additionalItems"
            },
            json!(false),
        ),
    };
    match (&mut schema[keyword], value) {
        (Value::Object(present), Value::Object(more)) if keyword == "properties" => {
            present.extend(more)
        }
        (slot, value) => *slot = value,
    }
}

/// Adds, replaces or removes one keyword of one subschema.
pub fn edit(random: &mut Rng, schema: &mut Value, modern: bool) {
    let mut places = Vec::new();
    for (keyword, value) in schema.as_object().unwrap() {
        match (keyword.as_str(), value) {
            (
                "properties" | "patternProperties" | "definitions" | "dependentSchemas",
                Value::Object(members),
            ) => {
                places.extend(members.keys().map(|name| format!("/{keyword}/{name}")));
            }
            ("anyOf" | "oneOf" | "allOf" | "prefixItems" | "items", Value::Array(all)) => {
                places.extend((0..all.len()).map(|index| format!("/{keyword}/{index}")))
            }
            ("items" | "not" | "if" | "then" | "else" | "contains" | "additionalProperties", _) => {
                places.push(format!("/{keyword}"))
            }
            _ => {}
        }
    }
    places.retain(|place| schema.pointer(place).unwrap().is_object());
    let removable: Vec<_> = schema
        .as_object()
        .unwrap()
        .keys()
        .filter(|key| !["definitions", "$schema"].contains(&key.as_str()))
        .cloned()
        .collect();
    if !places.is_empty() && random.usize(..3) > 0 {
        let place = pick(random, &places);
        // A definition that referred to itself in place would be refused.
        if place == "/definitions/shared" {
            return add_keyword(random, schema.pointer_mut(&place).unwrap(), 0, modern);
        }
        edit(random, schema.pointer_mut(&place).unwrap(), modern);
    } else if !removable.is_empty() && random.bool() {
        schema
            .as_object_mut()
            .unwrap()
            .remove(&pick(random, &removable));
    } else {
        add_keyword(random, schema, 1, modern);
    }
}
