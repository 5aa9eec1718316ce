//! Which of a folder's files are schemas, and how they refer to each other.

use std::{fs, os::unix::fs::symlink};

use crate::support::{database::Output, team::Team, *};

fn refers_to(target: &str) -> Value {
    json!({ "allOf": [{ "$ref": target }] })
}

const OBJECT: &str = r#"{"type": "object"}"#;

#[tokio::test]
async fn what_is_a_shared_part_does_not_depend_on_the_order_of_names() {
    let mut source = fastrand::Rng::with_seed(1);
    for _ in 0..8 {
        let mut letters = ["a", "b", "c", "d", "e", "f", "g"];
        source.shuffle(&mut letters);
        let [common, people, address, person, staff, managers, zip] = letters;
        let checkout = Database::sqlite();
        for (path, content) in [
            (
                format!("{common}/{address}"),
                json!({ "properties": { "resident": { "$ref": format!("{person}.json") } } }),
            ),
            (
                format!("{common}/{person}"),
                refers_to(&format!("{address}.json")),
            ),
            (
                format!("{people}/{staff}"),
                refers_to(&format!("../{common}/{person}.json")),
            ),
            (
                format!("{people}/{managers}"),
                json!({ "$ref": format!("{staff}.json"), "properties": { "zip": { "$ref": format!("{zip}.json") } } }),
            ),
            (format!("{people}/{zip}"), json!({ "type": "string" })),
        ] {
            let path = checkout.folder.path().join(format!("schemas/{path}.json"));
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content.to_string()).unwrap();
        }
        checkout.run(&["migrate"]).await.ok();
        let plan = checkout
            .run(&["apply", "schemas", "--dry-run", "--strict", "--json"])
            .await
            .ok();
        let plan: Value = serde_json::from_str(&plan).unwrap();
        assert_eq!(
            column(&plan["steps"], "type"),
            json!([staff.min(managers), staff.max(managers)])
        );
    }
}

#[tokio::test]
async fn prune_never_deactivates_a_type_whose_file_is_there() {
    for team in Team::both().await {
        let types = [
            "base", "gone", "hidden", "ignored", "linked", "renamed", "top", "typo",
        ];
        for name in types {
            team.write(&format!("sub/{name}.json"), OBJECT);
        }
        team.run("apply schemas").await.ok();
        fs::remove_dir_all(team.path("sub")).unwrap();
        team.write("top.json", refers_to("sub/base.json"));
        team.write("sub/base.json", OBJECT);
        team.write("_hidden.json", OBJECT);
        team.write("gone.md", "# Gone");
        team.write("drafts/x.json", json!({ "type": "ignored", "schema": {} }));
        team.write(".schemagateignore", "# Not yet\r\ndrafts/\r\n");
        team.write("../elsewhere/linked.json", OBJECT);
        team.write("old.json.bak", json!({ "type": "renamed", "schema": {} }));
        team.write("typo.json5", "{type: 'object'}");
        for (target, link) in [
            ("../elsewhere", "link"),
            ("..", "up"),
            ("sub", "again"),
            ("../missing", "broken"),
        ] {
            symlink(target, team.path(link)).unwrap();
        }
        assert_has(
            team.run("apply schemas --prune").await.error(),
            "broken is a link that leads nowhere",
        );
        fs::remove_file(team.path("broken")).unwrap();
        assert_eq!(team.run("apply schemas --prune").await.code, 1);
        let output = team.run("apply schemas --prune --force").await;
        for name in ["base", "hidden", "ignored", "renamed", "typo"] {
            assert_has(
                &output.stderr,
                &format!("{name:?} is neither updated nor deactivated"),
            );
        }
        assert_has(output.ok(), "1 deactivated");
        assert_eq!(
            team.active().await,
            Vec::from_iter(types.into_iter().filter(|name| *name != "gone"))
        );
    }
}

#[tokio::test]
async fn what_is_plainly_no_schema_is_skipped_and_a_damaged_one_is_not() {
    let [team, _] = Team::both().await;
    team.write("staff.json", OBJECT);
    team.write(".gitignore", "staff.json");
    team.write("node_modules/a/index.json", "{");
    let others = [
        ("jsconfig.json", json!({})),
        ("email.json", json!({ "type": "string" })),
        ("definitions.json", json!({ "$defs": { "a": {} } })),
        (
            "package.json",
            json!({ "name": "a", "type": "module", "description": "b" }),
        ),
        (
            "tsconfig.json",
            json!({ "$schema": "https://json.schemastore.org/tsconfig", "compilerOptions": {} }),
        ),
        (
            "sample.json",
            json!({ "id": "1", "name": "Alex", "title": "Manager" }),
        ),
        (
            "samples.json",
            json!([{ "name": "Alex" }, { "name": "Kim" }]),
        ),
        ("api.yaml", json!({ "openapi": "3.1.0", "paths": {} })),
    ];
    others
        .iter()
        .for_each(|(name, content)| team.write(name, content));
    let output = team.run("apply schemas --strict").await;
    for (name, _) in others {
        assert_has(&output.stderr, &format!("note: Skipped schemas/{name}"));
    }
    assert_eq!(
        (output.code, team.active().await),
        (0, vec!["staff".into()])
    );

    for damaged in [
        r#"{"type": "a", "shema": {}}"#,
        r#"{"code": 16, "message": "no token"}"#,
        "{",
        "",
    ] {
        team.write("a.json", damaged);
        let output = team.run("apply schemas").await;
        assert_eq!(output.code, 2, "{damaged}");
        assert_has(output.stderr, "list it in .schemagateignore");
    }
    team.write("../.schemagateignore", "*.json\n!staff.json\n");
    assert_has(team.run("apply schemas").await.ok(), "1 unchanged");
}

#[tokio::test]
async fn a_file_that_cannot_be_read_is_never_passed_over() {
    let [team, _] = Team::both().await;
    let write_utf16 = |name: &str, text: &str| {
        let bytes = text.encode_utf16().flat_map(u16::to_le_bytes);
        std::fs::write(team.path(name), Vec::from_iter(bytes)).unwrap();
    };
    let assert_stops = async |line: &str, name: &str, cause: &str| {
        let before = team.stored().await;
        let refusal = team.run(line).await.error();
        assert_has(&refusal, name);
        assert_has(&refusal, cause);
        assert_eq!(team.stored().await, before);
    };
    let id = "https://example.com/name";
    let near = json!({ "$id": id, "required": ["name"] }).to_string();
    team.write("sub/staff.json", json!({ "type": "object", "$ref": id }));
    team.write("_far.json", json!({ "$id": id }));
    write_utf16("sub/_near.json", &near);
    assert_stops("apply schemas", "_near.json", "as UTF-8").await;
    team.write("sub/_near.json", format!("<<<<<<< ours\n{near}"));
    assert_stops("apply schemas", "_near.json", "merge conflict").await;
    team.write("sub/_near.json", &near[..near.len() - 1]);
    assert_stops("apply schemas", "_near.json", "cannot be read").await;
    team.write(
        "sub/_near.json",
        format!("{{{{ range $idx }}}} $id: {id}/v2"),
    );
    let guests = json!({ "type": "guests", "schema": {} }).to_string();
    team.write("people.json", &guests);
    team.run("apply schemas").await.ok();

    std::fs::remove_file(team.path("people.json")).unwrap();
    write_utf16("_people.json", &guests);
    for damaged in [
        None,
        Some(&guests[..20]),
        Some("{type: 'Guests', schema: {}}"),
    ] {
        damaged.inspect(|text| team.write("_people.json", text));
        let output = team.run("apply schemas --prune").await;
        assert_has(&output.stderr, "_people.json may be its file");
        assert_eq!((output.code, team.active().await.len()), (0, 2));
    }
    write_utf16(
        "_people.json",
        r#"{"name": "guests", "type": "guests_old"}"#,
    );
    team.run("apply schemas --prune").await.ok();
    assert_eq!(team.active().await, ["staff"]);

    team.write("sub/draft.json", json!({ "type": "object" }));
    for name in ["../", "", "sub/"].map(|folder| format!("{folder}.schemagateignore")) {
        write_utf16(&name, "\u{FEFF}draft.json\r\n");
        assert_stops("apply schemas", ".schemagateignore", "as UTF-8").await;
        let one_file = "apply schemas/sub/staff.json";
        assert_stops(one_file, ".schemagateignore", "as UTF-8").await;
        team.write(&name, "\u{FEFF}draft.json\r\n");
        assert_has(team.run("apply schemas").await.ok(), "1 unchanged");
    }
}

#[tokio::test]
async fn a_revision_in_git_and_the_disk_find_the_same_file_for_an_id() {
    let [team, _] = Team::both().await;
    let id = "https://example.com/name";
    team.write("people/staff.json", json!({ "$ref": id }));
    team.write("people/old/name.json", json!({ "$id": id }));
    team.write("parts/name.json", json!({ "$id": id, "required": ["a"] }));
    let commit = "git init -q && git add -A '*.json' '*ignore' && \
        git -c user.name=a -c user.email=a@example.com -c commit.gpgsign=false commit -qm a";
    for (file, rules) in [
        ("../.schemagateignore", "/schemas/people/old/"),
        ("../.schemagateignore", "old"),
        ("people/old/.schemagateignore", "!name.json"),
        ("people/.schemagateignore", "!old\n/old/name.json"),
        ("people/.schemagateignore", ""),
        ("../.schemagateignore", "people/"),
    ] {
        team.write(file, rules);
        Output::of(&mut team.app.database.program("sh", &["-c", commit]), b"")
            .await
            .ok();
        for (folder, path) in [
            ("..", "schemas/people/staff.json"),
            ("..", "./schemas/people/staff.json"),
            ("", "./people/staff.json"),
        ] {
            let in_git = &format!("HEAD:{path}");
            for arguments in [["check", in_git, path], ["check", path, in_git]] {
                let mut check = team.app.database.program(database::binary(), &arguments);
                let verdict = Output::of(check.current_dir(team.path(folder)), b"").await;
                assert_eq!(verdict.code, 0, "{rules}: {arguments:?}");
                assert!(verdict.stdout.starts_with("COMPATIBLE"));
            }
        }
    }
}

#[tokio::test]
async fn check_reads_a_file_and_its_parts_from_git() {
    let [team, _] = Team::both().await;
    let write_parts = |length: usize| {
        team.write("common/zip.yaml", format!("maxLength: {length}"));
        let id = "https://example.com/city";
        team.write(
            "common/town.json",
            json!({ "$id": id, "maxLength": length }),
        );
        let properties = json!({ "zip": { "$ref": "../common/zip.yaml" }, "city": { "$ref": id } });
        team.write("people/staff.json", json!({ "properties": properties }));
    };
    write_parts(9);
    let commit = "git init -q && git add schemas && git -c user.name=a -c user.email=a@example.com -c commit.gpgsign=false commit -qm a";
    Output::of(&mut team.app.database.program("sh", &["-c", commit]), b"")
        .await
        .ok();
    write_parts(5);
    for old in [
        "HEAD:schemas/people/staff.json",
        "HEAD:./schemas/people/staff.json",
    ] {
        let output = team
            .run(&format!("check {old} schemas/people/staff.json"))
            .await;
        assert_eq!(output.code, 1, "{}", output.stderr);
        for name in ["zip", "town"] {
            assert_has(
                &output.stdout,
                &format!("length of {name:?} changed from 9 to 5"),
            );
        }
    }
    // From a subfolder, and beside an ignored copy of a part.
    team.write(
        "people/old/town.json",
        json!({ "$id": "https://example.com/city" }),
    );
    team.write(".schemagateignore", "old/");
    let mut inside = team.app.database.program(
        database::binary(),
        &["check", "HEAD:./staff.json", "staff.json"],
    );
    let output = Output::of(inside.current_dir(team.path("people")), b"").await;
    assert_has(
        output.stdout + &output.stderr,
        "length of \"town\" changed from 9 to 5",
    );
    assert_has(
        team.run("check gone:a.json schemas/people/staff.json")
            .await
            .error(),
        "fetch it",
    );
    let missing = team
        .run("check HEAD:staff.json schemas/people/staff.json")
        .await;
    assert_eq!(missing.code, 2);
    assert_has(missing.stderr, "no such path");
    let piped = team.app.database.feed(
        &["check", "-", "schemas/people/staff.json"],
        team.read("people/staff.json"),
    );
    assert_has(piped.await.error(), "main:PATH");
}
