//! Other people's files, which are not part of this project. `SCHEMAGATE_TEST_SAMPLES` names their
//! folder.

use std::{fs, path::PathBuf};

use crate::{compatibility::judge, forms::outline, support::*};

fn sample(path: &str) -> PathBuf {
    PathBuf::from(
        std::env::var("SCHEMAGATE_TEST_SAMPLES").expect("this test needs SCHEMAGATE_TEST_SAMPLES"),
    )
    .join(path)
}

fn read(path: &PathBuf) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

#[tokio::test]
#[ignore = "needs the sample files"]
async fn the_demo_serves_the_documented_example() {
    let database = Database::new().await;
    let mut server = database.serve(&["--demo"]).await;
    let link = server.line_with("#token=").await;
    let answer = server
        .client(link.split_once('=').unwrap().1)
        .read("69629012906488334")
        .await;
    assert_eq!(
        answer.text,
        read(&sample("documented-example.json")).to_string()
    );
}

#[tokio::test]
#[ignore = "needs the sample files"]
async fn real_schemas_come_back_equal_and_give_the_expected_forms() {
    let app = TestApp::start().await;
    let mut forms = json!({});
    for path in fs::read_dir(sample("user-schemas"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        app.database
            .run(&["import", path.to_str().unwrap()])
            .await
            .ok();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let found = app
            .query(&format!(
                r#"{{ userSchemaByType(type: "{name}") {{ id schema }} }}"#
            ))
            .await
            .data()["userSchemaByType"]
            .take();
        assert_eq!(found["schema"].to_string(), read(&path).to_string());
        assert_eq!(
            app.check(text(&found["id"]), &found["schema"]).await["verdict"],
            "COMPATIBLE"
        );
        forms[name] = outline(&app, text(&found["id"]), "SELF").await.into();
    }
    assert_eq!(
        forms["kratos-quickstart"],
        "/traits GROUP, /traits/email EMAIL*, /traits/name GROUP, /traits/name/first TEXT, /traits/name/last TEXT"
    );
    assert_eq!(
        forms["dfoxg-multi"],
        "/traits GROUP, /traits/emails LIST*, /traits/emails/0 EMAIL"
    );
    assert!(text(&forms["canonical-social"]).ends_with("/traits/address TEXT"));
    assert_has(
        &forms["kratos-complex-ref"],
        "/vegetables LIST, /vegetables/- GROUP, /vegetables/-/veggieName TEXT*, /vegetables/-/veggieLike BOOLEAN*",
    );
    assert_has(
        &forms["kratos-e2e-oidc-required"],
        "/traits/requirednested/a BOOLEAN*",
    );
    assert_has(
        &forms["kratos-all-formats"],
        "/phoneString PHONE, /dateTimeString DATE_TIME, /regexString TEXT, /dateString DATE, /uriString URL",
    );
    assert_has(
        &forms["bbos"],
        "/preferences/theme SELECT(light|dark|auto), /preferences/layout JSON",
    );
    assert_has(&forms["rbac"], "/attributes JSON");
}

/// Pairs that are compatible in a direction where their label says otherwise. Each was read, and is
/// model-labelled.
const BEYOND_THEIR_LABELS: &[(&str, &str)] = &[
    (
        "String: pattern",
        "an unanchored [a-z]* matches every string",
    ),
    (
        "Conditional:",
        "the same patterns, so neither branch asserts anything",
    ),
    (
        "String: content",
        "contentEncoding and contentMediaType are annotations",
    ),
    (
        "Const",
        "a string that must equal an array: nothing is valid",
    ),
    (
        "Complex: anyOf 1",
        "every string passes the first branch, and everything else the second",
    ),
    (
        "Complex: oneOf 1",
        "a shorter maxLength leaves more strings in exactly one branch",
    ),
];

#[tokio::test]
#[ignore = "needs the sample files"]
async fn apicurios_pairs_are_decided_with_no_wrong_verdict() {
    let app = TestApp::start().await;
    let as_object = |schema: &Value| {
        schema.as_bool().map_or(schema.clone(), |all| {
            if all { json!({}) } else { json!({ "not": {} }) }
        })
    };
    let mut decided = 0;
    let mut total = 0;
    let mut against_label = 0;
    for pair in items(&read(&sample("compatibility/apicurio.json"))["tests"]) {
        for (direction, old, new) in [
            ("backward", "original", "updated"),
            ("forward", "updated", "original"),
        ] {
            let verdict =
                judge(&app, &as_object(&pair[old]), &as_object(&pair[new])).await["verdict"].take();
            let labelled_compatible =
                pair["compatibility"] == direction || pair["compatibility"] == "both";
            if verdict == "COMPATIBLE" && !labelled_compatible {
                assert!(
                    BEYOND_THEIR_LABELS
                        .iter()
                        .any(|(name, _)| text(&pair["id"]).starts_with(name)),
                    "{} {direction}",
                    pair["id"]
                );
            }
            against_label += usize::from(
                verdict != "UNKNOWN" && (verdict == "COMPATIBLE") != labelled_compatible,
            );
            decided += usize::from(verdict != "UNKNOWN");
            total += 1;
        }
    }
    println!("decided {decided} of {total}, {against_label} of them against the label");
    assert!(total == 290 && decided * 100 >= total * 95);
}
