//! A command works where it was told to, and says where that is.

use crate::support::{
    database::{Output, binary},
    *,
};

/// A folder with one schema, and no variable but these.
async fn run(checkout: &Database, line: &str, variables: &[(&str, &str)]) -> Output {
    checkout.file("staff.json", "{}");
    let mut command = checkout.program(binary(), &Vec::from_iter(line.split(' ')));
    command
        .env_remove("SCHEMAGATE_DATABASE_URL")
        .envs(variables.iter().copied());
    Output::of(&mut command, b"").await
}

#[tokio::test]
async fn a_flag_beats_a_variable_and_two_flags_are_refused() {
    let app = TestApp::start().await;
    let checkout = Database::sqlite();
    let server = [
        ("SCHEMAGATE_URL", app.url.as_str()),
        ("SCHEMAGATE_TOKEN", &app.token),
    ];
    let stored = async || {
        app.query("{ userSchemas { totalCount } }").await.data()["userSchemas"]["totalCount"].take()
    };
    for (line, notice) in [
        (
            "apply staff.json --database-url sqlite://scratch.db",
            "scratch.db (new), for the owner \"default\" (new).\n",
        ),
        (
            "--database-url sqlite://scratch.db apply staff.json",
            "scratch.db, for the owner \"default\".\n",
        ),
        (
            "pull out --database-url sqlite://scratch.db",
            "scratch.db, for the owner \"default\".\n",
        ),
        (
            "import staff.json --owner b --database-url sqlite://scratch.db",
            "scratch.db, for the owner \"b\" (new).\n",
        ),
        (
            "token create --owner c --database-url sqlite://scratch.db",
            "scratch.db, for the owner \"c\" (new).\n",
        ),
    ] {
        let output = run(&checkout, line, &server).await;
        assert_has(&output.stderr, notice);
        assert_eq!((output.code, stored().await), (0, json!(0)), "{line}");
    }
    let both = format!(
        "apply staff.json --url {} --database-url sqlite://scratch.db",
        app.url
    );
    assert_has(
        run(&checkout, &both, &server).await.error(),
        "give only one",
    );
    assert_has(
        run(&checkout, "apply staff.json --owner other", &server)
            .await
            .error(),
        "The token is for the owner \"acme\"",
    );
    assert_eq!(stored().await, 0);
    for ending in [" (new: it has no schemas).", "."] {
        let output = run(&checkout, "apply staff.json --owner acme", &server).await;
        assert_eq!(
            output.stderr,
            format!(
                "Using the server {}, for the owner \"acme\"{ending}\n",
                app.url
            )
        );
    }
    assert_eq!(stored().await, 1);
}

#[tokio::test]
async fn a_token_with_no_url_makes_no_local_database() {
    let checkout = Database::sqlite();
    let token = ("SCHEMAGATE_TOKEN", "sg_secret");
    let database = ("SCHEMAGATE_DATABASE_URL", checkout.url.as_str());
    for line in [
        "apply staff.json",
        "apply staff.json --dry-run",
        "pull out",
        "import staff.json",
    ] {
        for variables in [&[token][..], &[token, database]] {
            let refusal = run(&checkout, line, variables).await.error();
            assert_has(&refusal, "SCHEMAGATE_TOKEN is set");
            assert!(!refusal.contains("sg_secret"));
        }
    }
    assert!(!checkout.folder.path().join("schemagate.db").exists());

    // A database that exists and is named by a variable was meant. The default one was not.
    run(&checkout, "apply staff.json", &[]).await.ok();
    run(&checkout, "apply staff.json", &[token, database])
        .await
        .ok();
    assert_eq!(run(&checkout, "apply staff.json", &[token]).await.code, 2);
}

#[tokio::test]
async fn a_lost_answer_is_not_reported_as_a_write_that_did_not_happen() {
    let server =
        mock::Mock::start(
            |call, _| match call.body.windows(8).any(|word| word == b"mutation") {
                true => (504, json!("Gateway timeout")),
                false => (
                    200,
                    json!({ "data": { "resourceOwner": "a", "result": { "nodes": [] } } }),
                ),
            },
        )
        .await;
    let variables = [("SCHEMAGATE_URL", &*server.url), ("SCHEMAGATE_TOKEN", "a")];
    for (line, may_be_stored) in [
        ("apply staff.json", true),
        ("apply staff.json --dry-run", false),
    ] {
        let failure = run(&Database::sqlite(), line, &variables).await.error();
        assert_has(&failure, "it answered 504");
        assert_eq!(failure.contains("may have been stored"), may_be_stored);
    }
}

#[tokio::test]
async fn a_server_with_a_wrong_setting_does_not_touch_the_database() {
    let oidc = "--oidc-audience a --oidc-issuer";
    for (flags, cause) in [
        (
            "--otlp-endpoint nowhere".into(),
            "The OTLP endpoint must be",
        ),
        (format!("{oidc} nowhere"), "--oidc-issuer needs a URL"),
        (
            format!("{oidc} http://127.0.0.1:1 --oidc-client-id c"),
            "its secret go together",
        ),
    ] {
        let checkout = Database::sqlite();
        let line = format!("serve --listen 127.0.0.1:0 {flags}");
        let error = run(&checkout, &line, &[]).await.error();
        assert!(error.contains(cause), "{error}");
        assert!(!checkout.folder.path().join("schemagate.db").exists());
    }
}

#[tokio::test]
async fn a_likely_typo_creates_neither_a_database_nor_an_owner() {
    let checkout = Database::sqlite();
    let exists = |name: &str| checkout.folder.path().join(name).exists();
    let mistyped = [("SCHEMAGATE_DATABSE_URL", "sqlite://other.db")];
    for (line, way_on) in [
        ("apply staff.json", "--force"),
        ("import staff.json", "--database-url"),
        ("token create", "--database-url"),
        ("serve --listen 127.0.0.1:0", "--database-url"),
    ] {
        let refusal = run(&checkout, line, &mistyped).await.error();
        assert_has(&refusal, "This would create the SQLite database");
        assert_has(refusal, way_on);
    }
    let elsewhere = "apply staff.json --dry-run --database-url sqlite://other.db";
    assert_has(
        run(&checkout, elsewhere, &[]).await.error(),
        "does not exist",
    );
    checkout.file(
        "odd.json",
        json!({ "type": "object", "maxproperties": 1 }).to_string(),
    );
    assert_has(
        run(&checkout, "apply odd.json", &[]).await.error(),
        "--force",
    );
    run(&checkout, "apply staff.json --dry-run", &[]).await.ok();
    assert!(!exists("schemagate.db") && !exists("other.db"));

    run(
        &checkout,
        "apply staff.json --owner acme --force",
        &mistyped,
    )
    .await
    .ok();
    run(&checkout, "apply staff.json", &mistyped).await.ok();
    let refusal = run(&checkout, "apply staff.json --owner acne", &[])
        .await
        .error();
    assert_has(
        refusal,
        "the owner \"acne\" in a database that has others, such as \"acme\"",
    );
    for line in ["apply staff.json", "import staff.json"] {
        let refusal = run(&checkout, line, &[("SCHEMAGATE_DRYRUN", "1")]).await;
        assert_has(refusal.error(), "Nothing was changed");
    }
    let demo = run(&checkout, "serve --demo --listen 127.0.0.1:0", &[]).await;
    assert_has(demo.error(), "holds the owner \"acme\"");
    // This fails if there are two owners.
    run(&checkout, "export", &[]).await.ok();
    run(&checkout, "apply staff.json --owner second --force", &[])
        .await
        .ok();
}
