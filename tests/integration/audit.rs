//! `schemagate validate`.

use crate::support::*;

fn folder() -> Database {
    let folder = Database::sqlite();
    let properties = json!({
        "email": { "type": "string", "format": "email" },
        "phones": { "items": { "type": "string" } },
        "friends": { "additionalProperties": { "type": "boolean" } },
        "notes": { PERMISSION: { "owner": "rw" } },
    });
    folder.file(
        "staff.json",
        json!({ "properties": properties, "required": ["email"], "additionalProperties": false })
            .to_string(),
    );
    folder
}

const USERS: [&str; 4] = [
    r#"{"email": "a@example.com", "notes": "😀"}"#,
    r#"{"email": "private", "phones": [1, 2], "nickname": "private", "private@example.com": 1}"#,
    r#"{"friends": {"private": 1}}"#,
    r#"{"email": "private"}"#,
];

#[tokio::test]
async fn faults_are_counted_by_field_and_rule_in_any_spelling_and_no_value_is_shown() {
    let folder = folder();
    let lines = USERS.join("\n");
    let array = format!("[{}]\n", USERS.join(",\n"));
    let utf16 = |text: &str| {
        format!("\u{FEFF}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    for bytes in [
        lines.clone().into(),
        lines.replace('\n', "\r").into(),
        utf16(&array.replace('\n', "\r\n")),
        array.into(),
    ] {
        let output = folder.feed(&["validate", "staff.json", "-"], bytes).await;
        assert_eq!(output.code, 1, "{}", output.stderr);
        assert_eq!(
            output.stdout,
            "4 records: 1 valid, 3 invalid, 0 malformed.

Records  Field       Rule                  First lines
      2  /email      format                2, 4
      1  /*          additionalProperties  2
      1  /email      required              3
      1  /friends/*  type                  3
      1  /nickname   additionalProperties  2
      1  /phones/-   type                  2
"
        );
    }
    assert!(!folder.folder.path().join("schemagate.db").exists());
}

#[tokio::test]
async fn another_encoding_is_never_misread_as_users_or_as_a_schema() {
    let folder = folder();
    let text = r#"{"email": "zoë@example.com", "title": "é"}"#;
    let marked = &format!("\u{FEFF}{text}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    };
    let utf32 = |text: &str, order: fn(u32) -> [u8; 4]| -> Vec<u8> {
        text.chars().map(u32::from).flat_map(order).collect()
    };
    let half_a_pair = marked.encode_utf16().map(|unit| match unit {
        0xE9 => 0xD83D,
        other => other,
    });
    for bytes in [
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf32(text, u32::to_le_bytes),
        utf32(text, u32::to_be_bytes),
        utf32(marked, u32::to_le_bytes),
        utf32(marked, u32::to_be_bytes),
        half_a_pair.flat_map(u16::to_le_bytes).collect(),
        [utf16(marked, u16::to_be_bytes), vec![0]].concat(),
        // Latin-1.
        text.chars().map(|letter| letter as u8).collect(),
    ] {
        for command in [
            &["validate", "staff.json", "-"][..],
            &["check", "staff.json", "-"],
        ] {
            let output = folder.feed(command, &bytes).await;
            assert_eq!(output.code, 2, "{bytes:?}");
            assert_has(output.stdout + &output.stderr, "save the file as UTF-8");
        }
    }
}

#[tokio::test]
async fn a_malformed_line_is_reported_and_the_rest_go_on() {
    let folder = folder();
    let many = format!("{}\n\n", USERS[0]).repeat(20_000);
    let huge = format!("\"{}\"", "x".repeat(3 << 20));
    folder.file(
        "one.jsonl",
        [
            b"{\"email\": private\n\xFF\n",
            many.as_bytes(),
            huge.as_bytes(),
            b"\n{}",
        ]
        .concat(),
    );
    folder.file("two.jsonl", many);
    let output = folder
        .run(&["validate", "staff.json", "one.jsonl", "two.jsonl", "--json"])
        .await;
    let at = |line: usize| json!({ "file": "one.jsonl", "line": line });
    let expected = json!({
        "records": 40_004, "valid": 40_000, "invalid": 1, "malformed": 3,
        "violations": [{ "field": "/email", "rule": "required", "count": 1, "first": [at(40_004)] }],
        "errors": [{ "reason": "larger than 2 MiB", "count": 1, "first": [at(40_003)] },             { "reason": "not valid JSON", "count": 1, "first": [at(1)] },
            { "reason": "not valid UTF-8; save the file as UTF-8", "count": 1, "first": [at(2)] }],
        "upgraded": 0, "steps": [], "absentProperties": ["/phones", "/friends"],
    });
    assert_eq!(
        (
            output.code,
            serde_json::from_str::<Value>(&output.stdout).unwrap()
        ),
        (2, expected)
    );
    assert_eq!(
        folder
            .run(&["validate", "staff.json", "two.jsonl"])
            .await
            .ok(),
        "20,000 records: 20,000 valid, 0 invalid, 0 malformed."
    );
    assert_eq!(
        folder
            .run(&["validate", "staff.json", "absent.jsonl"])
            .await
            .code,
        2
    );
    assert_has(
        folder
            .feed(&["validate", "staff.json", "-"], "\n")
            .await
            .stderr,
        "stdin has no records",
    );
}

pub fn gzip(text: &str) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut packer, text.as_bytes()).unwrap();
    packer.finish().unwrap()
}

#[tokio::test]
async fn a_file_in_which_no_user_was_seen_gives_2_and_says_where_they_are() {
    let folder = Database::sqlite();
    folder.file(
        "staff.json",
        r#"{"properties": {"email": {"format": "email"}}}"#,
    );
    let user = json!({ "email": "private" });
    let many = vec![json!({ "id": "private", "traits": user }); 60_000];
    let packed = gzip(&user.to_string());
    for (data, part) in [
        (
            json!({ "identities": [user] }).to_string().into_bytes(),
            "Try --list /identities\n",
        ),
        (
            json!([{ "profile": user }]).to_string().into(),
            "Try --each /profile\n",
        ),
        (
            json!({ "data": { "users": many } }).to_string().into(),
            "Try --list /data/users --each /traits\n",
        ),
        (
            json!({ "private@example.com": user }).to_string().into(),
            "Check that it is an export",
        ),
        (
            br#"{"code": 16, "message": "private"}"#.into(),
            "No record in stdin",
        ),
        (b"email;name\r\nprivate;private\r\n".into(), "CSV"),
        (packed[..packed.len() - 4].into(), "cut short"),
        (Vec::new(), "Nothing was checked"),
    ] {
        let output = folder.feed(&["validate", "staff.json", "-"], data).await;
        assert_eq!((output.code, output.stdout.as_str()), (2, ""), "{part}");
        assert_has(&output.stderr, part);
        assert!(!output.stderr.contains("private"), "{}", output.stderr);
    }
    folder
        .feed(&["validate", "staff.json", "-"], "[]")
        .await
        .ok();
}

#[tokio::test]
async fn a_wrapper_that_shares_a_name_with_the_document_does_not_pass_for_the_user() {
    let folder = Database::sqlite();
    folder.file(
        "staff.json",
        r#"{"properties": {"id": {}, "name": {"maxLength": 1}}}"#,
    );
    folder.file(
        "parts.json",
        r#"{"$defs": {"staff": {"required": ["id"]}}}"#,
    );
    let okta = r#"[{"id": 1, "profile": {"name": "private"}}]"#;
    for (line, data, code, part) in [
        (
            "staff.json -",
            okta,
            2,
            "Try --each /profile, or pass --each ''",
        ),
        ("staff.json - --each=", okta, 0, ""),
        (
            "staff.json -",
            r#"{"id": 1, "users": [{"id": 2, "name": "private"}]}"#,
            2,
            "Try --list /users",
        ),
        (
            "staff.json -",
            r#"{"id": 1, "name": "a", "boss": {"id": 2, "name": "private"}}"#,
            0,
            "",
        ),
        (
            "staff.json -",
            "{\"id\": 1}\n{}\n{\"error\": 401}",
            0,
            "may be no users: 1",
        ),
        (
            "staff.json -",
            r#"{"private": {"id": 1}, "kim": {"id": 2}}"#,
            2,
            "Check that",
        ),
        ("parts.json -", okta, 2, "parts.json#/$defs/NAME"),
        ("- staff.json", okta, 2, "neither"),
    ] {
        let arguments = Vec::from_iter(["validate"].into_iter().chain(line.split(' ')));
        let output = folder.feed(&arguments, data).await;
        assert_eq!(output.code, code, "{line} on {data}: {}", output.stderr);
        assert_has(&output.stderr, part);
        assert!(!output.stderr.contains("private"), "{}", output.stderr);
    }
}

#[tokio::test]
async fn users_are_found_by_pointers_in_gzip_and_given_by_number_on_one_line() {
    let folder = folder();
    let wrapped = |user: &str| format!(r#"{{"traits":{user}}}"#);
    let page =
        |users: Vec<String>| format!(r#"{{"note":"]","data":{{"users":[{}]}}}}"#, users.join(","));
    let pages = [
        page(vec![wrapped(USERS[0]); 60_000]),
        page(vec![wrapped(USERS[3]), wrapped("null"), "{}".into()]),
        r#"{"code": 16}"#.into(),
    ];
    folder.file("users.gz", pages.map(|page| gzip(&page)).concat());
    let line = "validate staff.json users.gz --list /data/users --each /traits";
    let output = folder.run(&Vec::from_iter(line.split(' '))).await;
    assert_eq!(
        (output.code, output.stdout.as_str()),
        (
            2,
            "60,004 records: 60,000 valid, 1 invalid, 3 malformed.

Records  Field        Rule                First records
      1  /email       format              60001
      1  (malformed)  no array at --list  60004
      2  (malformed)  nothing at --each   60002, 60003
"
        )
    );
}

#[tokio::test]
async fn what_is_no_schema_is_refused_by_every_command() {
    let folder = folder();
    folder.file("users.json", USERS[0]);
    for (content, part) in [
        (
            r#"{"code": 16, "message": "no token"}"#,
            "saved error answer",
        ),
        (
            r#"{"errors": [{"message": "no token"}]}"#,
            "saved error answer",
        ),
        (r#"{"data": {"userSchema": null}}"#, "neither"),
        (r#"{"title": "Unauthorized", "status": 401}"#, "neither"),
    ] {
        folder.file("saved.json", content);
        for line in [
            "check saved.json staff.json",
            "check staff.json saved.json",
            "validate saved.json users.json",
            "apply saved.json",
        ] {
            let output = folder.run(&Vec::from_iter(line.split(' '))).await;
            assert_eq!(output.code, 2, "{line} with {content}");
            assert_has(output.stderr, part);
        }
    }
}
