//! A client for a running schemagate, which `apply --url` and `pull --url` use.

use std::time::Duration;

use reqwest::{Client, Url};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::{
    domain::{Error, Owner, Result, SchemaId, State, TypeName, describe, json::children, limits},
    files::pull::{Past, Stored},
    registry::apply::{Options, Wanted},
};

const PLAN: &str = "applied
    steps {
        type action settings verdict explanation counterexample
        changes { pointer keyword before after description }
        risks { pointer message } suggestedSteps
        warnings { pointer message }
    }
    userErrors { code message field }";
/// Even of the largest documents, this many fit in one answer.
const DOCUMENTS_PER_PAGE: usize = 50;
/// Longer than the server's own limit on a request.
const TIMEOUT: Duration = Duration::from_secs(60);

pub struct GraphqlClient {
    client: Client,
    url: Url,
    token: String,
}

impl GraphqlClient {
    /// `address` is the server's base URL, with or without `/graphql`.
    pub fn new(address: &str, token: String) -> Result<Self> {
        let mut url = super::server_url(
            address,
            "--url",
            "https://schemas.example.com",
            "SCHEMAGATE_TOKEN",
        )?;
        url.set_fragment(None);
        url.set_path(&format!(
            "{}/graphql",
            url.path()
                .trim_end_matches('/')
                .trim_end_matches("/graphql")
        ));
        Ok(Self {
            client: super::client(&url, TIMEOUT)?,
            url,
            token,
        })
    }

    pub fn address(&self) -> &str {
        self.url.as_str().trim_end_matches("/graphql")
    }

    /// The token's owner, and whether it has no schemas.
    pub async fn owner(&self) -> Result<(Owner, bool)> {
        let query = "{ resourceOwner result: userSchemas(first: 1) { nodes { id } } }";
        let mut data = self.ask(query, json!({})).await?;
        let owner = self.read(data["resourceOwner"].take())?;
        Ok((owner, data["result"]["nodes"][0].is_null()))
    }

    /// Gives the payload of `applyUserSchemas`.
    pub async fn apply(&self, wanted: &[Wanted], options: &Options) -> Result<Value> {
        let input = |schema: &Wanted| {
            let document = crate::domain::json::parse(schema.document.text().as_bytes())?;
            Ok(json!({
                "type": schema.type_name,
                "schema": document,
                "possibleAuthenticators": schema.authenticators,
                "state": schema.state,
                "allowBreaking": schema.allow_breaking,
                "pullMark": schema.pulled.as_ref().map(ToString::to_string),
            }))
        };
        let schemas = wanted.iter().map(input).collect::<Result<Vec<_>>>()?;
        let Options {
            dry_run,
            allow_breaking,
            prune,
            keep,
            force,
            strict,
        } = options;
        let mutation = format!(
            "mutation($schemas: [ApplyUserSchemaInput!]!, $keep: [String!]!) {{ \
             result: applyUserSchemas(schemas: $schemas, keep: $keep, dryRun: {dry_run}, \
             allowBreaking: {allow_breaking}, prune: {prune}, force: {force}, \
             strict: {strict}) {{ {PLAN} }} }}"
        );
        let variables = json!({ "schemas": schemas, "keep": keep });
        match self.ask(&mutation, variables).await {
            Ok(mut data) => Ok(data["result"].take()),
            Err(Error::Internal(cause)) if !dry_run => Err(Error::Internal(format!(
                "{cause}. The changes may have been stored all the same, and it is safe to \
                 run this again"
            ))),
            Err(error) => Err(error),
        }
    }

    pub async fn schemas(&self) -> Result<Vec<Stored>> {
        let nodes = self
            .list(
                "id revision type state possibleAuthenticators schema \
                 applyState { pullMark appliedSequence appliedRevision }",
                DOCUMENTS_PER_PAGE,
            )
            .await?;
        self.read(nodes.into())
    }

    pub async fn types(&self) -> Result<Vec<(TypeName, State)>> {
        let nodes = self.list("type state", limits::PAGE.max).await?;
        self.read(
            nodes
                .iter()
                .map(|node| json!([node["type"], node["state"]]))
                .collect(),
        )
    }

    async fn list(&self, fields: &str, page_size: usize) -> Result<Vec<Value>> {
        let query = format!(
            "query($after: String) {{ result: userSchemas(first: {page_size}, after: $after, \
             orderBy: {{ field: ID }}) {{ \
             nodes {{ {fields} }} pageInfo {{ hasNextPage endCursor }} }} }}"
        );
        self.pages(&query, json!({}), "/result", usize::MAX).await
    }

    pub async fn past(&self, id: &SchemaId) -> Result<Past> {
        let query = format!(
            "query($id: ID!, $after: String) {{ result: userSchema(id: $id) {{ \
             revisions(first: {DOCUMENTS_PER_PAGE}, after: $after) {{ \
             nodes {{ number schema }} pageInfo {{ hasNextPage endCursor }} }} }} }}"
        );
        let variables = json!({ "id": id });
        let nodes = self
            .pages(
                &query,
                variables.clone(),
                "/result/revisions",
                limits::HISTORY_ITEMS,
            )
            .await?;
        let revisions = nodes
            .iter()
            .map(|node| json!([node["number"], node["schema"].to_string()]));
        let query = "query($id: ID!) { result: userSchema(id: $id) { formerSettings { type state \
                     possibleAuthenticators sequence revision } } }";
        let settings = self.ask(query, variables).await?["result"]["formerSettings"].take();
        Ok(Past {
            revisions: self.read(revisions.collect())?,
            settings: self.read(settings)?,
        })
    }

    /// The nodes of the connection at `pointer`, until there are more than `enough`.
    async fn pages(
        &self,
        query: &str,
        mut variables: Value,
        pointer: &str,
        enough: usize,
    ) -> Result<Vec<Value>> {
        let mut all = Vec::new();
        loop {
            let data = self.ask(query, variables.clone()).await?;
            let page = data
                .pointer(pointer)
                .filter(|page| page["nodes"].is_array());
            let page = page.ok_or_else(|| self.failed("its answer is not a list"))?;
            all.extend(children(&page["nodes"]).cloned());
            let next = &page["pageInfo"]["endCursor"];
            if page["pageInfo"]["hasNextPage"] != true
                || *next == variables["after"]
                || all.len() > enough
            {
                return Ok(all);
            }
            variables["after"] = next.clone();
        }
    }

    fn read<T: DeserializeOwned>(&self, value: Value) -> Result<T> {
        serde_json::from_value(value)
            .map_err(|_| self.failed("it did not answer as schemagate does"))
    }

    /// Gives the answer's data, which has an object named `result`. The error is
    /// [`Error::Internal`] if the server may have carried out the request.
    async fn ask(&self, query: &str, variables: Value) -> Result<Value> {
        let request = self
            .client
            .post(self.url.clone())
            .bearer_auth(self.token.trim())
            .json(&json!({ "query": query, "variables": variables }));
        let unanswered = |cause: &str| Error::Internal(self.failed(cause).cause());
        let unreachable = |error: reqwest::Error| {
            if error.is_builder() {
                self.failed("SCHEMAGATE_TOKEN is not valid in a header")
            } else {
                unanswered(&describe(&error.without_url()))
            }
        };
        let response = request.send().await.map_err(unreachable)?;
        let status = response.status();
        let mut answer: Value =
            serde_json::from_slice(&response.bytes().await.map_err(unreachable)?)
                .unwrap_or_default();
        if let Some(message) = answer["errors"][0]["message"].as_str() {
            let message = message.replace(self.token.trim(), "…");
            let code = answer["errors"][0]["extensions"]["code"].as_str();
            let is_unknown_name =
                message.starts_with("Unknown ") || message.starts_with("Cannot query field");
            return Err(match code {
                Some("UNAVAILABLE" | "INTERNAL") => unanswered(&message),
                _ if is_unknown_name => self.failed(&format!(
                    "the server is older than this command. Upgrade the server first ({message})"
                )),
                _ => self.failed(&message),
            });
        }
        match answer.get_mut("data").map(Value::take) {
            Some(data) if data["result"].is_object() => Ok(data),
            _ if status.is_redirection() => Err(self.failed(&format!(
                "it answered {status}; redirects are not followed, so give the final URL"
            ))),
            _ if status.is_server_error() => Err(unanswered(&format!("it answered {status}"))),
            _ => Err(self.failed(&format!("it answered {status}, and not as schemagate does"))),
        }
    }

    fn failed(&self, cause: &str) -> Error {
        Error::Invalid(format!("The request to {} failed: {cause}", self.url))
    }
}
