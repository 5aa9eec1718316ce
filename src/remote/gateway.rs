//! A client for a running schemagate, which `apply --url` and `pull --url` use.

use std::time::Duration;

use reqwest::{Client, Url};
use serde_json::{Value, json};

use crate::{
    domain::{Error, Result, describe},
    files::pull::Pulled,
    registry::apply::{Options, Wanted},
};

const APPLY: &str = "mutation(
    $schemas: [ApplyUserSchemaInput!]!, $dryRun: Boolean!, $allowBreaking: Boolean!, $prune: Boolean!
) {
    result: applyUserSchemas(
        schemas: $schemas, dryRun: $dryRun, allowBreaking: $allowBreaking, prune: $prune
    ) {
        applied
        steps {
            type action settings verdict explanation counterexample
            changes { pointer keyword before after description }
            warnings { pointer message }
        }
        userErrors { code message field }
    }
}";
const LIST: &str = "query($after: String) {
    result: userSchemas(first: 50, after: $after, orderBy: { field: ID }) {
        nodes { type state possibleAuthenticators schema }
        pageInfo { hasNextPage endCursor }
    }
}";
/// Longer than the server's own limit on a request.
const TIMEOUT: Duration = Duration::from_secs(60);

pub struct Gateway {
    client: Client,
    url: Url,
    token: String,
}

impl Gateway {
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
            client: super::client(TIMEOUT)?,
            url,
            token,
        })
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
            }))
        };
        let schemas = wanted.iter().map(input).collect::<Result<Vec<_>>>()?;
        let variables = json!({
            "schemas": schemas,
            "dryRun": options.dry_run,
            "allowBreaking": options.allow_breaking,
            "prune": options.prune,
        });
        self.ask(APPLY, variables).await
    }

    pub async fn schemas(&self) -> Result<Vec<Pulled>> {
        let mut all = Vec::new();
        let mut after = Value::Null;
        loop {
            let mut page = self.ask(LIST, json!({ "after": after })).await?;
            let nodes = serde_json::from_value::<Vec<Pulled>>(page["nodes"].take());
            all.extend(nodes.map_err(|_| self.failed("its answer is not a list of schemas"))?);
            let next = page["pageInfo"]["endCursor"].take();
            if page["pageInfo"]["hasNextPage"] != true || next == after {
                return Ok(all);
            }
            after = next;
        }
    }

    async fn ask(&self, query: &str, variables: Value) -> Result<Value> {
        let request = self
            .client
            .post(self.url.clone())
            .bearer_auth(self.token.trim())
            .json(&json!({ "query": query, "variables": variables }));
        let unreachable = |error: reqwest::Error| {
            if error.is_builder() {
                self.failed("SCHEMAGATE_TOKEN is not valid in a header")
            } else {
                self.failed(&describe(&error.without_url()))
            }
        };
        let response = request.send().await.map_err(unreachable)?;
        let status = response.status();
        let mut answer: Value =
            serde_json::from_slice(&response.bytes().await.map_err(unreachable)?)
                .unwrap_or_default();
        if let Some(message) = answer["errors"][0]["message"].as_str() {
            return Err(self.failed(&message.replace(self.token.trim(), "…")));
        }
        match answer.pointer_mut("/data/result").map(Value::take) {
            Some(result @ Value::Object(_)) => Ok(result),
            _ if status.is_redirection() => Err(self.failed(&format!(
                "it answered {status}; redirects are not followed, so give the final URL"
            ))),
            _ => Err(self.failed(&format!("it answered {status}, and not as schemagate does"))),
        }
    }

    fn failed(&self, cause: &str) -> Error {
        Error::Invalid(format!("The request to {} failed: {cause}", self.url))
    }
}
