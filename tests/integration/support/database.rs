//! An isolated database, and commands run on it.

use std::{path::PathBuf, process::Stdio, time::Duration};

use sea_orm::{ConnectionTrait, DatabaseConnection, Statement};
use tempfile::TempDir;
use tokio::{io::AsyncWriteExt, process::Command};

use super::Server;

/// A URL of a PostgreSQL server on which each test may make a database. Unset, tests use SQLite.
const POSTGRES: &str = "SCHEMAGATE_TEST_POSTGRES";
/// The program under test. CI also names the release's own, whose time limits are tighter.
pub fn binary() -> &'static str {
    static NAMED: std::sync::LazyLock<Option<String>> =
        std::sync::LazyLock::new(|| std::env::var("SCHEMAGATE_TEST_BINARY").ok());
    NAMED.as_deref().unwrap_or(env!("CARGO_BIN_EXE_schemagate"))
}

pub struct Database {
    pub url: String,
    pub folder: TempDir,
    time_limits: Vec<(&'static str, Duration)>,
}

impl Database {
    pub async fn new() -> Self {
        if std::env::var_os(POSTGRES).is_some() {
            Self::postgres().await
        } else {
            Self::sqlite()
        }
    }

    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self {
            url: format!("sqlite://{}", folder.path().join("schemagate.db").display()),
            folder,
            time_limits: Vec::new(),
        }
    }

    pub async fn postgres() -> Self {
        let server =
            std::env::var(POSTGRES).unwrap_or_else(|_| panic!("this test needs {POSTGRES}"));
        let name = format!("schemagate_test_{:016x}", fastrand::u64(..));
        // A locale that sorts unlike SQLite, as most real databases have.
        let create = format!(
            "CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8' LOCALE_PROVIDER icu ICU_LOCALE 'en-US'"
        );
        Self::at(&server).execute(&create).await;
        let mut url = url::Url::parse(&server).unwrap();
        url.set_path(&name);
        Self::at(url.as_str())
    }

    pub fn at(url: &str) -> Self {
        Self {
            url: url.into(),
            folder: TempDir::new().unwrap(),
            time_limits: Vec::new(),
        }
    }

    /// Gives every later program another value for these limits. `src/budget/limits.rs` has the names.
    pub fn with_time_limit(mut self, names: &[&'static str], time: Duration) -> Self {
        self.time_limits
            .extend(names.iter().map(|name| (*name, time)));
        self
    }

    pub async fn connect(&self) -> DatabaseConnection {
        let mut options = sea_orm::ConnectOptions::new(&self.url);
        // PgBouncer refuses this setting.
        options.map_sqlx_postgres_opts(|options| options.extra_float_digits(None));
        sea_orm::Database::connect(options).await.unwrap()
    }

    pub async fn execute(&self, sql: &str) {
        let connection = self.connect().await;
        connection.execute_unprepared(sql).await.unwrap();
        connection.close().await.unwrap();
    }

    /// The first value that a query gives, which must be a big integer.
    pub async fn number(&self, sql: &str) -> i64 {
        let connection = self.connect().await;
        let query = Statement::from_string(connection.get_database_backend(), sql);
        let row = connection.query_one_raw(query).await.unwrap().unwrap();
        connection.close().await.unwrap();
        row.try_get_by_index(0).unwrap()
    }

    /// The same PostgreSQL database, as a new role that has no grants.
    pub async fn as_new_role(&self) -> (Self, String) {
        let role = format!("role_{:016x}", fastrand::u64(..));
        self.execute(&format!("CREATE ROLE {role} LOGIN")).await;
        let mut url = url::Url::parse(&self.url).unwrap();
        url.set_username(&role).unwrap();
        (Self::at(url.as_str()), role)
    }

    /// Like [`Self::as_new_role`], but the role may create tables in `public`.
    pub async fn as_new_owner(&self) -> (Self, String) {
        let (database, role) = self.as_new_role().await;
        self.execute(&format!("GRANT ALL ON SCHEMA public TO {role}"))
            .await;
        (database, role)
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }

    /// Runs in the database's folder, with none of the developer's own settings.
    pub fn program(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars()
            .filter(|(name, _)| name.starts_with("SCHEMAGATE_") || name.starts_with("OTEL_"))
        {
            command.env_remove(name);
        }
        for (name, time) in &self.time_limits {
            let variable = format!("SCHEMAGATE_TEST_{name}_MS");
            command.env(variable, time.as_millis().to_string());
        }
        command
            .args(arguments)
            .current_dir(&self.folder)
            .env("SCHEMAGATE_DATABASE_URL", &self.url)
            .kill_on_drop(true);
        command
    }

    pub async fn run(&self, arguments: &[&str]) -> Output {
        self.feed(arguments, "").await
    }

    pub async fn feed(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
        Output::of(&mut self.program(binary(), arguments), input.as_ref()).await
    }

    pub async fn token(&self, owner: &str, allow: &str) -> String {
        self.run(&["token", "create", "--owner", owner, "--allow", allow])
            .await
            .ok()
    }

    pub async fn serve(&self, flags: &[&str]) -> Server {
        Server::start(self.program(binary(), &[&["serve"], flags].concat())).await
    }
}

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub async fn of(command: &mut Command, input: &[u8]) -> Self {
        let spawned = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn();
        let mut child = spawned.unwrap_or_else(|error| {
            panic!("cannot run {:?}: {error}", command.as_std().get_program())
        });
        let mut stdin = child.stdin.take().unwrap();
        let write = async move { drop(stdin.write_all(input).await) };
        // At the same time, because a command that streams waits until its output is read.
        let output = tokio::join!(write, child.wait_with_output()).1.unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self {
            code: output.status.code().unwrap_or(-1),
            stdout,
            stderr,
        }
    }

    /// The stdout of a command that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{}", self.stderr);
        self.stdout.trim().into()
    }

    /// The stderr of a command that must have failed.
    #[track_caller]
    pub fn error(self) -> String {
        assert_ne!(self.code, 0, "{}", self.stdout);
        self.stderr
    }
}
