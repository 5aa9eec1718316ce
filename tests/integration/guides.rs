//! Runs what the documentation shows.

use crate::{
    export::everything,
    support::{
        database::{Output, binary},
        *,
    },
};

/// The code blocks of a page: each one's info string and text.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .map(|block| block.split_once('\n').unwrap())
        .collect()
}

/// The text of the page's block that is marked with this name.
pub fn block<'a>(page: &'a str, name: &str) -> &'a str {
    let found = blocks(page)
        .into_iter()
        .find(|(info, _)| info.ends_with(name));
    found.unwrap_or_else(|| panic!("no block {name:?}")).1
}

#[tokio::test]
async fn every_graphql_example_runs_on_the_demo_and_gives_the_answer_shown() {
    for page in [
        include_str!("../../README.md"),
        include_str!("../../docs/graphql.md"),
        include_str!("../../docs/forms.md"),
        include_str!("../../docs/profiles.md"),
        include_str!("../../docs/compatibility.md"),
        include_str!("../../docs/schemas-in-git.md"),
    ] {
        let database = Database::new().await;
        let mut server = database.serve(&["--demo"]).await;
        let link = server.line_with("#token=").await;
        let client = server.client(link.split_once('=').unwrap().1);
        let blocks = blocks(page);
        let examples: Vec<_> = blocks
            .iter()
            .enumerate()
            .filter(|(_, (info, _))| *info == "graphql")
            .collect();
        assert!(!examples.is_empty());
        for (index, (_, query)) in examples {
            if query.starts_with("subscription") {
                let mut socket = client.socket().await;
                socket.start("1", query).await;
                let edits = async {
                    for round in 0..1000 {
                        client
                            .update(
                                "69629012906488335",
                                json!({ "possibleAuthenticators": [1 + round % 2] }),
                            )
                            .await;
                    }
                };
                tokio::select! { event = socket.event() => assert!(event.is_object()), () = edits => panic!("no event came") }
                continue;
            }
            let data = client.query(query).await.data();
            if let Some((_, shown)) = blocks.get(index + 1).filter(|(info, _)| *info == "json") {
                assert_eq!(
                    json!({ "data": data }),
                    serde_json::from_str::<Value>(shown).unwrap(),
                    "{query}"
                );
            }
        }
    }
}

#[tokio::test]
async fn every_flag_has_an_environment_twin_and_is_in_the_reference() {
    let reference = include_str!("../../docs/configuration.md");
    for command in [
        "serve",
        "health",
        "import",
        "export",
        "check",
        "apply",
        "pull",
        "validate",
        "upgrade-users",
        "token create",
        "token list",
        "token revoke",
    ] {
        let help = Database::sqlite()
            .run(&command.split(' ').chain(["--help"]).collect::<Vec<_>>())
            .await
            .ok();
        let flags: Vec<_> = help
            .lines()
            .filter_map(|line| line.strip_prefix("      --")?.split([' ', '[']).next())
            .collect();
        assert!(
            flags.contains(&"database-url"),
            "no flags were found in: {help}"
        );
        for flag in flags {
            assert_has(
                &help,
                &format!("SCHEMAGATE_{}", flag.to_uppercase().replace('-', "_")),
            );
            assert_has(reference, &format!("`--{flag}"));
        }
    }
}

/// Prepares the page's block that is marked with this name, with our binary on the path.
pub fn script(page: &str, name: &str, place: &Database) -> tokio::process::Command {
    let script = block(page, name);
    let folder = std::path::Path::new(binary()).parent().unwrap();
    let mut command = place.program("sh", &["-ec", script]);
    command.env(
        "PATH",
        format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()),
    );
    command
}

#[tokio::test]
async fn the_recipe_for_ci_works_and_prints_what_the_guide_shows() {
    let page = include_str!("../../docs/schemas-in-git.md");
    let database = Database::new().await;
    let checkout = Database::sqlite();
    let mut server = database.serve(&["--demo"]).await;
    let link = server.line_with("#token=").await;
    let writer = link.split_once('=').unwrap().1;
    let reader = database.token("69629023906488334", "read").await;
    let page = &[page, include_str!("../../docs/validating-users.md")].concat();
    let run = async |name, token: &str| {
        Output::of(
            script(page, name, &checkout)
                .env("SCHEMAGATE_URL", &server.url)
                .env("SCHEMAGATE_TOKEN", token),
            b"",
        )
        .await
    };
    let shown: Vec<_> = blocks(page)
        .into_iter()
        .filter(|(info, _)| *info == "text")
        .map(|(_, text)| text)
        .collect();
    run("start", &reader).await.ok();
    run("drift", &reader).await.ok();

    let pulled =
        std::fs::read_to_string(checkout.folder.path().join("schemas/employees.json")).unwrap();
    run("review", &reader).await.ok();
    let mut record: Value = serde_json::from_str(&pulled).unwrap();
    record["schema"]["required"] = json!(["name"]);
    let pulled = record.to_string();
    let edit = |rule: &str| {
        checkout.file(
            "schemas/employees.json",
            pulled.replace("\"required\":true", rule),
        )
    };
    edit("\"maxLength\": 3");
    checkout.file(
        "users.jsonl",
        "{\"name\": \"Al\"}\n{\"name\": \"Alex\"}\n{\"name\": \"Kim\"}\n",
    );
    for (name, text) in [
        ("review", shown[0]),
        ("try", shown[1]),
        ("deploy", shown[0]),
    ] {
        let output = run(name, writer).await;
        assert_eq!(output.code, 1, "{name}: {}", output.stderr);
        text.lines()
            .for_each(|line| assert_has(&output.stdout, line));
    }

    edit("\"title\": \"Full name\"");
    run("review", &reader).await.ok();
    assert_eq!(run("drift", &reader).await.code, 1);
    assert_has(run("deploy", writer).await.ok(), "1 updated");
    run("drift", &reader).await.ok();
}

/// The files have the shapes that each product's own manual or source shows.
#[tokio::test]
#[ignore = "needs PostgreSQL and jq"]
async fn each_export_in_the_guide_is_read_whole() {
    let folder = Database::postgres().await;
    let schema = json!({ "properties": { "team": { "type": "string", "maxLength": 1 } } });
    folder.file("staff.json", schema.to_string());
    let users = [json!({ "team": "a" }), json!({ "team": "long" }), json!({})];
    let inside = |key: &str| users.clone().map(|user| json!({ "id": "1", key: user }));
    folder.file("kratos-1.json", json!(inside("traits")).to_string());
    let keycloak = [
        json!({ "username": "a", "attributes": { "team": ["a"] } }),
        json!({ "username": "b", "attributes": { "team": ["long"] } }),
        json!({}),
    ];
    for (index, users) in keycloak.chunks(2).enumerate() {
        let file = format!("{:#}", json!({ "realm": "main", "users": users }));
        folder.file(&format!("main-users-{index}.json"), file);
    }
    let mut okta = inside("profile");
    okta[2]["profile"]["team"] = Value::Null;
    folder.file("okta-1.json", json!(okta).to_string());
    let mut auth0 = inside("user_metadata");
    auth0[2] = json!({ "user_id": "3" });
    let lines = auth0.map(|user| format!("{user}\n")).concat();
    folder.file("auth0.json.gz", crate::audit::gzip(&lines));
    let [good, bad, _] = &users;
    let table = format!(
        "CREATE TABLE users (profile json); INSERT INTO users VALUES ('{good}'), ('{bad:#}'), (NULL)"
    );
    folder.execute(&table).await;
    let page = include_str!("../../docs/validating-users.md");
    for name in ["kratos", "keycloak", "okta", "auth0", "psql"] {
        let mut recipe = script(page, name, &folder);
        let output = Output::of(recipe.env("USERS_DATABASE", &folder.url), b"").await;
        assert_eq!((output.code, output.stderr.as_str()), (1, ""), "{name}");
        assert_has(output.stdout, "3 records: 2 valid, 1 invalid, 0 malformed");
    }

    // A recipe that cannot read all of its files checks none.
    folder.file(
        "okta-0.json",
        json!({ "errorCode": "E0000047" }).to_string(),
    );
    let whole = crate::audit::gzip(&lines.repeat(1000));
    folder.file("auth0.json.gz", &whole[..whole.len() - 8]);
    for name in ["okta", "auth0"] {
        let output = Output::of(&mut script(page, name, &folder), b"").await;
        assert_eq!(
            (output.code == 0, output.stdout.as_str()),
            (false, ""),
            "{name}"
        );
    }
}

#[tokio::test]
async fn the_example_of_form_keywords_gives_no_warning() {
    let (_, example) = blocks(include_str!("../../docs/form-keywords.md"))[0];
    let answer = TestApp::start()
        .await
        .offer(&serde_json::from_str(example).unwrap())
        .await
        .data();
    assert_eq!(
        [&answer["made"]["userErrors"], &answer["made"]["warnings"]],
        [&json!([]); 2]
    );
}

async fn run_steps(name: &str, place: &Database, url: &str) {
    let mut steps = script(include_str!("../../docs/backup.md"), name, place);
    Output::of(steps.env("SCHEMAGATE_DATABASE_URL", url), b"")
        .await
        .ok();
}

#[tokio::test]
#[ignore = "needs PostgreSQL and sqlite3"]
async fn the_documented_backup_and_restore_steps_work() {
    for kind in ["sqlite", "postgres", "export"] {
        let mut app = TestApp::on(
            if kind == "sqlite" {
                Database::sqlite()
            } else {
                Database::postgres().await
            },
            &[],
        )
        .await;
        let id = app.create("employees", json!({})).await;
        app.update(&id, json!({ "schema": { "title": "kept" } }))
            .await;
        let before = everything(&app).await;
        run_steps(&format!("{kind}-backup"), &app.database, &app.database.url).await;
        app.create("made after the backup", json!({})).await;
        app.server.stop("KILL").await;

        let target = if kind == "sqlite" {
            Database::at(&app.database.url)
        } else {
            Database::postgres().await
        };
        run_steps(&format!("{kind}-restore"), &app.database, &target.url).await;
        let token = if kind == "export" {
            target.token(OWNER, "read,write").await
        } else {
            app.token.clone()
        };
        let server = target.serve(&[]).await;
        assert_eq!(everything(&server.client(&token)).await, before, "{kind}");
    }
}
