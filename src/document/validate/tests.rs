//! Our validators leave out checkpoints, take shortcuts and read text in place. None of that may
//! change an answer.

use jsonschema::{PatternCache, ValidationError, error::ValidationErrorKind, json::JsonText};
use serde_json::json;

use super::*;
use crate::document::{Compiled, model::emit, tests::random_users::Generator};

/// Subschemas that need no checkpoint or have a shortcut, each with a valid value and an invalid one.
fn leaves() -> [[Value; 3]; 5] {
    let emails = json!({ "type": "string", "format": "email", "maxLength": 20 });
    [
        [emails.clone(), json!("a.b@example.com"), json!("a@b..c")],
        [emails, json!("\"a b\"@example.com"), json!(7)],
        [json!({ "enum": [1, [2]] }), json!([2.0]), json!([1])],
        [json!({ "minLength": 2 }), json!("é\n"), json!("é")],
        [
            json!({ "uniqueItems": true }),
            json!([1, 2]),
            json!([1, 1.0]),
        ],
    ]
}

/// A random schema with many required properties added, and data that has each with some chance.
fn case(seed: u64) -> (Value, Vec<Value>) {
    let mut generator = Generator::new(seed);
    let mut schema = generator.object(seed as usize % 3);
    let mut users: Vec<_> = (0..8).map(|_| generator.value(&schema)).collect();
    let random = &mut generator.random;
    for index in 0..random.usize(4..14) {
        let name = format!("added{index}");
        let [leaf, valid, invalid] = random.choice(leaves()).unwrap();
        schema["properties"][&name] = leaf;
        let required = schema["required"].as_array_mut().unwrap();
        required.insert(random.usize(..=required.len()), name.as_str().into());
        for user in &mut users {
            match random.u8(..30) {
                0 => {}
                1 => user[&name] = invalid.clone(),
                _ => user[&name] = valid.clone(),
            }
        }
    }
    match random.u8(..10) {
        0 => schema["maxProperties"] = 8.into(),
        1 => schema["additionalProperties"] = json!({ "type": "integer" }),
        2 => schema = json!({ "anyOf": [schema, { "type": "null" }] }),
        _ => {}
    }
    (schema, users)
}

fn places<'e>(errors: impl Iterator<Item = ValidationError<'e>>) -> Vec<String> {
    let place = |error: ValidationError<'_>| {
        let keyword = match error.kind() {
            // A checkpoint reports the schema `false`.
            ValidationErrorKind::Custom { .. } => "falseSchema",
            other => other.keyword(),
        };
        format!("{} {keyword}", error.instance_path())
    };
    errors.map(place).collect()
}

#[test]
fn errors_are_those_of_the_library_alone_from_a_tree_and_from_text() {
    let mut verdicts = [0, 0];
    for seed in 0..150 {
        let (schema, users) = case(seed);
        let compiled = Compiled::new(&schema.to_string()).unwrap();
        let graph = &compiled.graph;
        let alone = jsonschema::options().should_validate_formats(true);
        let alone = alone.build(&emit::plain(graph, graph.root)).unwrap();
        let on_tree = compiled.validator().unwrap();
        let on_text = validator::compile::<JsonText>(graph, graph.root, PatternCache::new());
        let on_text = on_text.unwrap();
        let unlimited = validator::compile_unlimited::<JsonText>(graph).unwrap();
        for user in &users {
            let about = format!("\nschema: {schema}\nuser: {user}");
            let text = user.to_string();
            let text = JsonText::parse(text.as_bytes()).unwrap();
            let is_valid = alone.is_valid(user);
            verdicts[usize::from(is_valid)] += 1;
            assert_eq!(on_tree.is_valid(user), is_valid, "{about}");
            assert_eq!(unlimited.is_valid(text.root()), is_valid, "{about}");
            let expected = places(alone.iter_errors(user));
            assert_eq!(places(on_tree.iter_errors(user)), expected, "{about}");

            let submission = Submission::of_stored(&compiled, user);
            let in_order = |found: Result<Vec<Violation>>| {
                let mut found = found.unwrap();
                found.sort_by_key(|each| format!("{each:?}"));
                found
            };
            assert_eq!(
                in_order(submission.list_errors(&on_text, text.root(), 0)),
                in_order(submission.faults(on_tree)),
                "{about}"
            );
        }
    }
    assert!(verdicts.iter().all(|count| *count > 150), "{verdicts:?}");
}

#[test]
fn an_object_reserves_memory_for_the_errors_of_its_plain_properties() {
    let named = |value: Value| -> Value {
        (0..300)
            .map(|index| (format!("f{index}"), value.clone()))
            .collect()
    };
    let object = json!({ "properties": named(json!({ "type": "string" })) });
    let compiled = Compiled::new(&json!({ "additionalProperties": object }).to_string()).unwrap();
    let validator = compiled.validator().unwrap();
    // Each error has the key in its path.
    for (key_bytes, expected) in [
        (10, Ok(300)),
        (100_000, Err(budget::LISTING_MEMORY.exceeded())),
    ] {
        let data = json!({ "k".repeat(key_bytes): named(1.into()) });
        let count = || validator.iter_errors(&data).count();
        assert_eq!(checkpoint::listing_for(&data, count), expected);
    }
}
