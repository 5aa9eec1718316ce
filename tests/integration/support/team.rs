//! A folder of schemas, and the commands that work with it.

use std::{fs, path::PathBuf};

use super::{
    database::{Output, binary},
    *,
};

/// Runs commands on the database, or through the server.
pub struct Team {
    pub app: TestApp,
    pub is_remote: bool,
}

impl Team {
    pub async fn both() -> [Self; 2] {
        let team = async |is_remote| {
            let app = TestApp::start().await;
            fs::create_dir_all(app.database.folder.path().join("schemas/parts")).unwrap();
            Self { app, is_remote }
        };
        [team(false).await, team(true).await]
    }

    pub fn write(&self, name: &str, content: impl ToString) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content.to_string()).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// In the folder `schemas`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.app.database.folder.path().join("schemas").join(name)
    }

    pub async fn id_of(&self, type_name: &str) -> String {
        let query = format!("{{ userSchemaByType(type: {type_name:?}) {{ id }} }}");
        text(&self.app.query(&query).await.data()["userSchemaByType"]["id"]).into()
    }

    /// As the console does, with the token that the commands use.
    pub async fn edit(&self, type_name: &str, fields: Value) {
        self.app.update(&self.id_of(type_name).await, fields).await;
    }

    pub async fn deactivate(&self, type_name: &str) {
        let path = format!("/{}/deactivate", self.id_of(type_name).await);
        assert_eq!(self.app.rest("POST", &path, json!({})).await.status, 200);
    }

    /// The types of the active schemas.
    pub async fn active(&self) -> Vec<String> {
        let stored = self.stored().await;
        let types = stored
            .iter()
            .filter_map(|line| line.split_once(" STATE_ACTIVE"));
        types.map(|(name, _)| name.into()).collect()
    }

    pub async fn run(&self, line: &str) -> Output {
        let mut command = self
            .app
            .database
            .program(binary(), &Vec::from_iter(line.split(' ')));
        if self.is_remote {
            command
                .env("SCHEMAGATE_URL", &self.app.url)
                .env("SCHEMAGATE_TOKEN", &self.app.token)
                .env("SCHEMAGATE_DATABASE_URL", "unused");
        }
        let output = Output::of(&mut command, b"").await;
        self.app.server.catch_up().await;
        output
    }

    /// Each schema's type, state, revision and events.
    pub async fn stored(&self) -> Vec<String> {
        let data = self
            .app
            .query("{ userSchemas { nodes { type state revision events { nodes { kind } } } } }")
            .await
            .data();
        let line = |node: &Value| {
            format!(
                "{} {} {} {}",
                text(&node["type"]),
                text(&node["state"]),
                node["revision"],
                column(&node["events"]["nodes"], "kind")
            )
        };
        items(&data["userSchemas"]["nodes"])
            .iter()
            .map(|node| line(node).replace('"', ""))
            .collect()
    }
}
