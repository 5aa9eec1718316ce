//! Finding the primary among several servers, and saying why a server cannot be reached.

use std::sync::{
    Arc,
    atomic::{AtomicU16, Ordering::Relaxed},
};

use tokio::net::{TcpListener, TcpStream};

use crate::support::{cluster::Cluster, server::free_port, *};

/// An address that can be pointed at another server, and keeps its open connections when it is.
async fn movable_address(first: &Cluster) -> (Database, Arc<AtomicU16>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!(
        "postgres://postgres@{}/postgres",
        listener.local_addr().unwrap()
    );
    let port = Arc::new(AtomicU16::new(first.port));
    let current = port.clone();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let mut server = TcpStream::connect(("127.0.0.1", current.load(Relaxed)))
                .await
                .unwrap();
            tokio::spawn(
                async move { tokio::io::copy_bidirectional(&mut client, &mut server).await },
            );
        }
    });
    (Database::at(&url), port)
}

async fn primary_with_token() -> (Cluster, String) {
    let primary = Cluster::new();
    let token = Database::at(&primary.url())
        .token(OWNER, "read,write")
        .await;
    (primary, token)
}

async fn write(app: &TestApp, name: &str) -> Answer {
    app.rest("POST", "", json!({ "type": name, "schema": {} }))
        .await
}

fn url_of(ports: &[u16], wanted: &str) -> String {
    let hosts = Vec::from_iter(ports.iter().map(|port| format!("127.0.0.1:{port}")));
    format!(
        "postgres://postgres@{}/postgres?target_session_attrs={wanted}",
        hosts.join(",")
    )
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL's server programs"]
async fn a_replica_that_starts_on_a_standby_moves_to_the_primary_and_stays() {
    let (primary, token) = primary_with_token().await;
    let standby = primary.standby();
    let (database, port) = movable_address(&standby).await;
    let app = TestApp::with_token_on(database, &token, &[]).await;
    assert_eq!(app.read("1").await.status, 404);
    assert_has(write(&app, "early").await.text, "read-only");

    port.store(primary.port, Relaxed);
    app.server.until_logged("the database accepts writes").await;
    eventually("it writes", async || {
        write(&app, "later").await.status == 201
    })
    .await;
    app.server.catch_up().await;

    // The pool must make a new connection while the address leads to the standby.
    port.store(standby.port, Relaxed);
    let end_pool = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'schemagate'";
    Database::at(&primary.url()).execute(end_pool).await;
    let move_back = async {
        app.server.until_logged("led to a read-only server").await;
        port.store(primary.port, Relaxed);
    };
    let write_again = eventually("it writes again", async || {
        let answer = write(&app, "last").await;
        assert!(!answer.text.contains("read-only"));
        answer.status == 201
    });
    tokio::join!(move_back, write_again);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn the_primary_is_found_among_several_hosts_and_again_after_a_promotion() {
    let (primary, token) = primary_with_token().await;
    let standby = primary.standby();
    let ports = [free_port(), standby.port, primary.port];
    let mut apps = Vec::new();
    for wanted in ["any", "read-write"] {
        let app = TestApp::with_token_on(Database::at(&url_of(&ports, wanted)), &token, &[]).await;
        assert_eq!(write(&app, wanted).await.status, 201);
        apps.push((app, wanted));
    }
    let reader = Database::at(&url_of(&[primary.port, standby.port], "standby"));
    assert_has(reader.run(&["token", "create"]).await.error(), "read-only");

    let no_primary = Database::at(&url_of(&ports[..2], "read-write"));
    let refusal = no_primary.run(&["token", "list"]).await.error();
    assert_has(
        &refusal,
        &format!("127.0.0.1:{}: Connection refused", ports[0]),
    );
    assert_has(
        &refusal,
        &format!("127.0.0.1:{}: it is read-only", ports[1]),
    );

    primary.stop();
    apps[0]
        .0
        .until_readiness("not ready: the database is read-only")
        .await;
    standby.promote();
    for (app, wanted) in &apps {
        let name = format!("{wanted} again");
        eventually("it writes again", async || {
            write(app, &name).await.status == 201
        })
        .await;
        app.until_readiness("ready").await;
    }

    // The former primary comes back, and is earlier in this list.
    let both = Database::at(&url_of(&[primary.port, standby.port], "any"));
    let app = TestApp::with_token_on(both, &token, &[]).await;
    primary.start();
    standby.signal("STOP");
    eventually("it notices", async || {
        app.server.metric("schemagate_log_lag_seconds").await > 3.0
    })
    .await;
    standby.signal("CONT");
    app.server.catch_up().await;
    assert_eq!(write(&app, "any again").await.status, 409);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server programs"]
async fn a_lost_database_is_logged_with_its_cause() {
    let cluster = Cluster::new();
    let admin = Database::at(&cluster.url());
    let (database, role) = admin.as_new_owner().await;
    let authority = cluster.folder().join("server.crt");
    let checked = format!(
        "{}?sslmode=verify-full&sslrootcert={}",
        database.url,
        authority.display()
    );
    let app = TestApp::on(Database::at(&checked), &["--max-staleness", "1s"]).await;
    let disconnect =
        format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{role}'");
    let expect = async |readiness: &str, log: &str| {
        app.until_readiness(&format!("not ready: the database{readiness}"))
            .await;
        app.server.until_logged(log).await;
    };

    admin
        .execute(&format!("ALTER ROLE {role} CONNECTION LIMIT 0"))
        .await;
    admin.execute(&disconnect).await;
    expect(" has too many connections", "too many connections for role").await;
    admin
        .execute(&format!("ALTER ROLE {role} NOLOGIN CONNECTION LIMIT -1"))
        .await;
    expect(" refused this server's login", "not permitted to log in").await;
    admin.execute(&format!("ALTER ROLE {role} LOGIN")).await;
    app.until_readiness("ready").await;

    cluster.stop();
    expect(" refused the connection", "Connection refused").await;
    cluster.replace_certificate(|folder| cluster::certificate(folder, "server"));
    expect("'s certificate was refused", "invalid peer certificate").await;
    assert!(!app.server.log().contains("did not answer in time"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_pool_that_cannot_grow_shares_the_connections_that_it_has_and_says_why() {
    let admin = Database::postgres().await;
    let (database, role) = admin.as_new_owner().await;
    let app = TestApp::on(database, &[]).await;
    admin
        .execute(&format!("ALTER ROLE {role} CONNECTION LIMIT 1"))
        .await;
    let reads = (0..12).map(async |id| app.read(&id.to_string()).await.status);
    assert_eq!(futures_util::future::join_all(reads).await, [404; 12]);
    app.server
        .until_logged("too many connections for role")
        .await;

    drop(app.server);
    let connections = format!("SELECT count(*) FROM pg_stat_activity WHERE usename = '{role}'");
    eventually("they are closed", async || {
        admin.number(&connections).await == 0
    })
    .await;
    let refusal = app
        .database
        .with_time_limit(&["REQUEST"], Duration::from_secs(1))
        .run(&["serve", "--listen", "127.0.0.1:0"])
        .await
        .error();
    assert_has(refusal, "too many connections for role");
}
