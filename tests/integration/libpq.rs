//! Where `psql` verifies the server or refuses to connect, we never connect with less.

use crate::support::{
    cluster::{self, Cluster, shell},
    database::{Output, binary},
    *,
};

/// Whether we connect, and whether `psql` does. `variables` has `NAME=VALUE` words.
async fn connects(cluster: &Cluster, url: &str, settings: &str, variables: &str) -> (bool, bool) {
    let folder = format!("{}/", cluster.folder().display());
    let database = Database::at(&format!("{url}?{}", settings.replace("./", &folder)));
    let variables = format!("HOME=./none {variables}").replace("./", &folder);
    let succeeds = async |program, arguments: &[&str]| {
        let mut command = database.program(program, arguments);
        command.envs(
            variables
                .split_whitespace()
                .flat_map(|word| word.split_once('=')),
        );
        Output::of(&mut command, b"").await.code == 0
    };
    (
        succeeds(binary(), &["migrate"]).await,
        succeeds("psql", &["-c", "", &database.url]).await,
    )
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs and PgBouncer"]
async fn what_psql_refuses_is_refused() {
    let cluster = Cluster::new();
    cluster::certificate(cluster.folder(), "other");
    let homes = "for name in server other; do mkdir -p $name/.postgresql; cp $name.crt $name/.postgresql/root.crt; done";
    shell(cluster.folder(), homes);
    // PgBouncer's stock settings offer no TLS.
    let (_pooler, plain) = cluster.behind_pgbouncer("session").await;
    let tls = cluster.url();
    let socket = "postgres://postgres@/postgres".to_owned();
    let on_socket = format!("host=./&port={}", cluster.port);
    let trusted = "PGSSLROOTCERT=./server.crt";
    for (url, settings, variables, is_accepted) in [
        (&plain, "", "", true),
        (&plain, "", "HOME=./other", true),
        (
            &plain,
            "sslmode=disable",
            "PGSSLMODE=verify-ful PGREQUIRESSL=1",
            true,
        ),
        (&plain, "", "PGSSLMODE=verify-ful", false),
        (&plain, "", "PGCHANNELBINDING=require", false),
        (&plain, "", "PGREQUIRESSL=1", false),
        (&plain, "", "PGGSSENCMODE=require", false),
        (&plain, "", "PGSERVICE=production", false),
        (&plain, "", "PGTARGETSESSIONATTRS=standby", false),
        (&plain, "sslmod=require", "", false),
        (&socket, on_socket.as_str(), "PGSSLMODE=verify-full", true),
        (&tls, "sslmode=require", "", true),
        (&tls, "sslmode=require", "HOME=./server", true),
        (&tls, "sslmode=require", "HOME=./other", false),
        (&tls, "sslmode=require", "PGSSLROOTCERT=./other.crt", false),
        (&tls, "", "PGREQUIRESSL=1 HOME=./other", false),
        (&tls, "sslmode=verify-full", "HOME=./server", true),
        (&tls, "sslmode=verify-ca", trusted, true),
        (&tls, "sslmode=verify-ca", "", false),
        (&tls, "channel_binding=require", "", false),
        (
            &tls,
            "channel_binding=require",
            "PGSSLMODE=verify-full",
            false,
        ),
        (
            &tls,
            "sslnegotiation=direct",
            "PGSSLMODE=verify-full",
            false,
        ),
    ] {
        let found = connects(&cluster, url, settings, variables).await;
        assert_eq!(
            found,
            (is_accepted, is_accepted),
            "{url} {settings} {variables}"
        );
    }

    // `psql` knows `system` only from version 16, and trusts no public authority beside a file.
    let by_address = tls.replace("localhost", "127.0.0.1");
    let system = "PGSSLROOTCERT=system SSL_CERT_FILE=./server.crt";
    for (url, settings, variables, is_accepted) in [
        (&plain, "", system, false),
        (&tls, "", "PGSSLROOTCERT=system", false),
        (&tls, "", system, true),
        (&tls, "channel_binding=require", trusted, true),
        (&by_address, "sslmode=verify-ca", trusted, false),
        (&by_address, "sslmode=require", trusted, false),
        (&tls, "sslmode=verify-ca&hostaddr=127.0.0.1", trusted, true),
    ] {
        let (ours, _) = connects(&cluster, url, settings, variables).await;
        assert_eq!(ours, is_accepted, "{url} {settings} {variables}");
    }
}
