//! The certificates that the recipes in PostgreSQL's manual make, with `psql` as the reference.

use crate::{
    guides::block,
    support::{
        cluster::{Cluster, shell},
        database::Output,
        *,
    },
};

const REQUEST: &str = "openssl req -new -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
/// OpenSSL 3.2 and later make version 3 unless told otherwise, and earlier ones lack the flag.
const VERSION_1: &str = "$(openssl req -help 2>&1 | grep -o -e -x509v1)";

/// `root.crt`, and `other.crt`, which has the same name and another key.
fn make_authorities(cluster: &Cluster) {
    for name in ["root", "other"] {
        let make = format!("{REQUEST} -x509 -subj /CN=root -keyout {name}.key -out {name}.crt");
        shell(cluster.folder(), &make);
    }
}

/// Runs a block of `docs/postgres.md`. A block that fails must leave the certificate as it was.
fn reissue(cluster: &Cluster, name: &str, authority: &str) {
    let script = block(include_str!("../../docs/postgres.md"), name);
    let script = format!("DB_HOST=localhost CA={authority}\n{script}\ntest -s server.crt");
    cluster.replace_certificate(|folder| shell(folder, &script));
}

fn at(cluster: &Cluster, host: &str, settings: &str) -> Database {
    let folder = cluster.folder().display();
    let settings = settings.replace("cert=", &format!("cert={folder}/"));
    Database::at(&format!(
        "postgres://postgres@{host}:{}/postgres?{settings}",
        cluster.port
    ))
}

/// Each case is a host, settings, and a part of the refusal, which is empty if there is none.
async fn assert_agrees_with_psql(cluster: &Cluster, cases: &[(&str, &str, &str)]) {
    for (host, settings, refusal) in cases {
        let database = at(cluster, host, settings);
        let ours = database.run(&["migrate"]).await;
        let psql = Output::of(
            &mut database.program("psql", &["-c", "", &database.url]),
            b"",
        )
        .await;
        let expected = refusal.is_empty();
        assert_eq!(
            (ours.code == 0, psql.code == 0),
            (expected, expected),
            "{host} {settings}: {}{}",
            ours.stderr,
            psql.stderr
        );
        assert_has(ours.stderr, refusal);
    }
}

async fn assert_refused_as(cluster: &Cluster, settings: &str, kind: &str) {
    let refusal = at(cluster, "localhost", settings).run(&["migrate"]).await;
    let refusal = refusal.error();
    assert_has(&refusal, kind);
    assert_has(&refusal, "Issue it again");
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn a_self_signed_authority_is_named_as_such_and_works_once_it_is_reissued() {
    let cluster = Cluster::new();
    make_authorities(&cluster);
    let make = format!("{REQUEST} -x509 -subj /CN=localhost -keyout server.key -out server.crt");
    cluster.replace_certificate(|folder| shell(folder, &make));
    let full = "sslmode=verify-full&sslrootcert=server.crt";
    let any_name = "sslmode=verify-ca&sslrootcert=server.crt";
    assert_agrees_with_psql(&cluster, &[("localhost", "sslmode=require", "")]).await;
    for settings in [full, any_name] {
        assert_refused_as(&cluster, settings, "marked as an authority").await;
    }

    reissue(&cluster, "reissue-self-signed", "");
    let wrong = "sslmode=verify-full&sslrootcert=root.crt";
    let cases = [
        ("localhost", full, ""),
        ("localhost", any_name, ""),
        ("127.0.0.1", full, "subjectAltName"),
        ("localhost", wrong, "Set sslrootcert"),
        ("localhost", "sslmode=verify-full", "Set sslrootcert"),
    ];
    assert_agrees_with_psql(&cluster, &cases).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn a_version_1_certificate_is_named_as_such_and_works_once_it_is_reissued() {
    let cluster = Cluster::new();
    make_authorities(&cluster);
    let make = format!(
        "{REQUEST} -subj /CN=localhost -keyout server.key -out first.csr
         if [ -n \"{VERSION_1}\" ]; then sign='req -x509v1'; else sign='x509 -req'; fi
         openssl $sign -in first.csr -CA root.crt -CAkey root.key -out server.crt
         openssl x509 -in server.crt -text | grep -q 'Version: 1'"
    );
    cluster.replace_certificate(|folder| shell(folder, &make));
    let full = "sslmode=verify-full&sslrootcert=root.crt";
    for settings in ["", "sslmode=require", full] {
        assert_refused_as(&cluster, settings, "X.509 version 1").await;
    }

    reissue(&cluster, "reissue", "absent");
    assert_refused_as(&cluster, full, "X.509 version 1").await;

    let intermediate = format!(
        "{REQUEST} -subj /CN=middle -keyout middle.key -out middle.csr
         echo basicConstraints=CA:TRUE > middle.ext
         openssl x509 -req -in middle.csr -CA root.crt -CAkey root.key -extfile middle.ext -out middle.crt"
    );
    shell(cluster.folder(), &intermediate);
    reissue(&cluster, "reissue", "middle");
    assert_agrees_with_psql(&cluster, &[("localhost", full, "")]).await;

    reissue(&cluster, "reissue", "root");
    let wrong = "sslmode=verify-ca&sslrootcert=other.crt";
    let cases = [
        ("localhost", "sslmode=prefer", ""),
        ("localhost", "sslmode=require", ""),
        ("localhost", full, ""),
        ("localhost", "sslmode=verify-ca&sslrootcert=root.crt", ""),
        ("127.0.0.1", full, "subjectAltName"),
        ("localhost", wrong, "Set sslrootcert"),
    ];
    assert_agrees_with_psql(&cluster, &cases).await;

    let app = TestApp::on(at(&cluster, "localhost", full), &[]).await;
    let id = app.create("employees", document_of(200_000)).await;
    assert_eq!(app.read(&id).await.status, 200);
    let admin = at(&cluster, "localhost", "sslmode=disable");
    let connections = "SELECT count(*) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) \
        WHERE application_name LIKE 'schemagate%'";
    assert!(admin.number(connections).await >= 2);
    assert_eq!(admin.number(&format!("{connections} AND NOT ssl")).await, 0);

    let expired = "openssl x509 -req -in server.csr -days -1 -CA root.crt -CAkey root.key \
        -extfile server.ext -out server.crt";
    cluster.replace_certificate(|folder| shell(folder, expired));
    assert_agrees_with_psql(&cluster, &[("localhost", full, "Expired")]).await;
}
