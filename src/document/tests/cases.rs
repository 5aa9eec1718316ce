//! Schemas as people and their tools write them. Each snapshot starts with the result that is
//! wanted, in words.

use serde_json::{Value, json};

fn describe(schema: &Value, data: &[&Value]) -> String {
    let violations = data.iter().map(|data| super::violations(schema, data));
    super::warnings(schema) + &super::fields(schema) + &violations.collect::<String>()
}

#[test]
fn hand_written_schemas() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("cases.json")).unwrap();
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path("snapshots/cases");
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    for case in &cases {
        let data = Vec::from_iter(case.get("data"));
        let text = format!(
            "wanted: {}\n{}",
            case["want"],
            describe(&case["schema"], &data)
        );
        settings.bind(|| insta::assert_snapshot!(case["name"].as_str().unwrap(), text));
    }
}

fn generated(text: &str) -> String {
    let data = [
        json!({}),
        json!({ "email": "nope", "payment": { "kind": "card" } }),
        json!({ "payment": { "kind": "cash" } }),
    ];
    describe(&serde_json::from_str(text).unwrap(), &Vec::from_iter(&data))
}

crate::snapshots::scenarios! {
    from_pydantic: generated(include_str!("generated/pydantic.json")),
    from_zod: generated(include_str!("generated/zod.json")),
}
