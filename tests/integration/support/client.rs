//! A caller over HTTP.

use reqwest::{Method, RequestBuilder, header::HeaderMap};

use super::{PATH, Value, json, text};

#[derive(Clone)]
pub struct Client {
    pub url: String,
    pub token: String,
    http: reqwest::Client,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// Null if the body is not JSON.
    pub json: Value,
}

impl Answer {
    pub async fn of(request: RequestBuilder) -> Self {
        Self::try_of(request).await.unwrap()
    }

    pub async fn try_of(request: RequestBuilder) -> reqwest::Result<Self> {
        let response = request.send().await?;
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        let text = response.text().await?;
        Ok(Self {
            status,
            headers,
            json: serde_json::from_str(&text).unwrap_or_default(),
            text,
        })
    }

    /// Of a GraphQL answer that must have no errors.
    #[track_caller]
    pub fn data(mut self) -> Value {
        assert!(
            self.status == 200 && self.json.get("errors").is_none(),
            "{} {}",
            self.status,
            self.json["errors"]
        );
        self.json["data"].take()
    }

    /// Of a GraphQL answer's first error.
    pub fn code(&self) -> &str {
        self.json["errors"][0]["extensions"]["code"]
            .as_str()
            .unwrap_or("no error")
    }

    /// The HTTP status, code and id of a v3alpha error, whose shape is checked.
    #[track_caller]
    pub fn refusal(&self) -> (u16, i64, &str) {
        assert!(
            self.json["message"].is_string() && self.json["details"].is_array(),
            "{}",
            self.text
        );
        (
            self.status,
            self.json["code"].as_i64().unwrap(),
            self.json["details"][0]["id"].as_str().unwrap_or_default(),
        )
    }
}

impl Client {
    pub fn new(url: &str, token: &str) -> Self {
        #[allow(deprecated)]
        let _ = rustls::crypto::ring::default_provider().install_default();
        // No roots are loaded, which is slow and needless on loopback.
        let http = reqwest::Client::builder()
            .tls_certs_only([])
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none());
        Self {
            url: url.into(),
            token: token.into(),
            http: http
                .pool_idle_timeout(std::time::Duration::from_secs(5))
                .build()
                .unwrap(),
        }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self {
            token: token.into(),
            ..self.clone()
        }
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        let request = self.http.request(
            Method::from_bytes(method.as_bytes()).unwrap(),
            format!("{}{path}", self.url),
        );
        if self.token.is_empty() {
            request
        } else {
            request.bearer_auth(&self.token)
        }
    }

    pub async fn get(&self, path: &str) -> Answer {
        Answer::of(self.request("GET", path)).await
    }

    /// `path` follows `/v3alpha/user_schemas`.
    pub async fn rest(&self, method: &str, path: &str, body: Value) -> Answer {
        let body = if body.is_null() {
            String::new()
        } else {
            body.to_string()
        };
        Answer::of(self.request(method, &format!("{PATH}{path}")).body(body)).await
    }

    pub async fn read(&self, id: &str) -> Answer {
        self.get(&format!("{PATH}/{id}")).await
    }

    /// Returns the new id.
    pub async fn create(&self, type_name: &str, schema: Value) -> String {
        let answer = self
            .rest("POST", "", json!({ "type": type_name, "schema": schema }))
            .await;
        assert_eq!(answer.status, 201, "{}", answer.text);
        text(&answer.json["id"]).into()
    }

    pub async fn update(&self, id: &str, body: Value) {
        let answer = self.rest("PUT", &format!("/{id}"), body).await;
        assert_eq!(answer.status, 200, "{}", answer.text);
    }

    pub async fn post(&self, body: Value) -> Answer {
        Answer::of(self.request("POST", "/graphql").json(&body)).await
    }

    pub fn graphql_get(&self, parameters: &[(&str, &str)]) -> RequestBuilder {
        self.request(
            "GET",
            &format!(
                "/graphql?{}",
                form_urlencoded::Serializer::new(String::new())
                    .extend_pairs(parameters)
                    .finish()
            ),
        )
    }

    pub async fn query(&self, query: &str) -> Answer {
        self.graphql(query, json!({})).await
    }

    pub async fn graphql(&self, query: &str, variables: Value) -> Answer {
        self.post(json!({ "query": query, "variables": variables }))
            .await
    }

    /// A selection on one schema.
    pub async fn select(&self, id: &str, selection: &str) -> Value {
        self.query(&format!(
            "{{ userSchema(id: {}) {{ {selection} }} }}",
            json!(id)
        ))
        .await
        .data()["userSchema"]
            .take()
    }

    /// A selection that passes a JSON value as `$value`.
    pub async fn select_with(&self, id: &str, selection: &str, value: &Value) -> Answer {
        self.graphql(
            &format!("query($id: ID!, $value: JSON!) {{ userSchema(id: $id) {{ {selection} }} }}"),
            json!({ "id": id, "value": value }),
        )
        .await
    }

    pub async fn violations(&self, id: &str, audience: &str, data: &Value) -> Value {
        let selection = format!(
            "validate(data: $value, as: {audience}) {{ valid violations {{ pointer keyword params message }} }}"
        );
        let mut result =
            self.select_with(id, &selection, data).await.data()["userSchema"]["validate"].take();
        assert_eq!(result["valid"], result["violations"] == json!([]));
        result["violations"].take()
    }

    /// By the standard alone.
    pub async fn accepts(&self, id: &str, user: &Value) -> bool {
        let answer = self
            .select_with(id, "validateStored(user: $value) { valid }", user)
            .await;
        answer.data()["userSchema"]["validateStored"]["valid"] == true
    }

    pub async fn check(&self, id: &str, schema: &Value) -> Value {
        let selection = "check(schema: $value) { verdict counterexample changes { pointer keyword description } userErrors { code field pointer } warnings { pointer } }";
        self.select_with(id, selection, schema).await.data()["userSchema"]["check"].take()
    }

    /// The payload of `createUserSchema`, under a type of its own.
    pub async fn offer(&self, schema: &Value) -> Answer {
        let query = "mutation($input: CreateUserSchemaInput!) { made: createUserSchema(input: $input) { userSchema { id } userErrors { code message field pointer } warnings { pointer message } } }";
        self.graphql(
            query,
            json!({ "input": { "type": fastrand::u64(..).to_string(), "schema": schema } }),
        )
        .await
    }

    /// Stores a document that must be valid, and returns its id.
    pub async fn store(&self, schema: &Value) -> String {
        self.create(&fastrand::u64(..).to_string(), schema.clone())
            .await
    }
}
