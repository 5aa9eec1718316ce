//! Files that hold less than they seem to: one page of a list, or users without some property.

use crate::support::*;

#[tokio::test]
async fn one_page_of_a_search_is_refused_until_the_rest_is_given_or_it_is_meant() {
    let app = TestApp::start().await;
    app.import((0..3).map(|id| record(id, json!({})))).await;
    let database = Database::new().await;
    for (name, offset) in [("first.json", 0), ("second.json", 2)] {
        let query = json!({ "query": { "offset": offset, "limit": 2 } });
        database.file(name, app.rest("POST", "/search", query).await.text);
    }
    for command in ["import", "apply"] {
        let refusal = database
            .run(&[command, "first.json", "first.json"])
            .await
            .error();
        assert_has(
            refusal,
            "2 of the 3 records that their \"totalResult\" counts",
        );
        database
            .run(&[command, "first.json", "--partial"])
            .await
            .ok();
        database
            .run(&[command, "second.json", "first.json"])
            .await
            .ok();
    }
}

#[tokio::test]
async fn one_page_of_users_is_refused_in_the_same_way() {
    let folder = Database::sqlite();
    folder.file("staff.json", json!({ "required": ["name"] }).to_string());
    let users = json!([{ "name": "a", "total": 9 }]);
    for (first, last) in [
        (
            json!({ "users": users, "total": 2 }),
            json!({ "total": 2, "users": users }),
        ),
        (
            json!({ "details": { "totalResult": "2" }, "users": users }),
            json!({ "users": users }),
        ),
        (
            json!({ "users": users, "next_page_token": "x" }),
            json!({ "users": users, "next_page_token": "" }),
        ),
        (
            json!({ "nextPageToken": "x", "users": users }),
            json!({ "users": users }),
        ),
        (
            json!({ "hasMore": true, "users": users }),
            json!({ "has_more": false, "next_cursor": "x", "users": users }),
        ),
        (
            json!({ "count": 1, "next": "x", "users": users }),
            json!({ "count": 1, "next": null, "users": users }),
        ),
    ] {
        let validate = async |text: String, flags: &[&str]| {
            let arguments = [&["validate", "staff.json", "-", "--list", "/users"], flags].concat();
            folder.feed(&arguments, text).await
        };
        let refused = validate(first.to_string(), &[]).await;
        assert_eq!((refused.code, refused.stdout.as_str()), (2, ""), "{first}");
        assert_has(refused.stderr, "--partial");
        validate(first.to_string(), &["--partial"]).await.ok();
        assert_has(
            validate(format!("{first:#}\n{last}"), &[]).await.ok(),
            "2 valid",
        );
    }
}

#[tokio::test]
async fn each_declared_property_that_no_record_has_is_named() {
    let folder = Database::sqlite();
    let group = json!({ "properties": { "city": {}, "zip": {} } });
    let schema = json!({ "properties": { "name": {}, "team": {}, "rare": {}, "home": group, "work": group } });
    folder.file("staff.json", schema.to_string());
    // Enough to be checked on several threads.
    let usual = format!(
        "{}\n",
        json!({ "name": "a", "team": null, "home": { "city": "b" } })
    );
    let users = usual.repeat(20_000) + "{\"rare\":1}\n" + &usual.repeat(20_000);
    let output = folder
        .feed(&["validate", "staff.json", "-", "--json"], users)
        .await;
    assert_has(&output.stderr, "/team, /home/zip, /work.");
    let report: Value = serde_json::from_str(&output.ok()).unwrap();
    assert_eq!(
        report["absentProperties"],
        json!(["/team", "/home/zip", "/work"])
    );
}
