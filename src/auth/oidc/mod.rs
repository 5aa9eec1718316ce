//! Checks an identity provider's tokens: JWTs against its keys, and opaque ones by introspection
//! (RFC 7662).

mod claims;
mod keys;

use std::time::Duration;

pub use claims::{Mapping, OwnerSource};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use tokio::sync::{OnceCell, Semaphore};

use super::Principal;
use crate::domain::{Error, Outage, Result, Timestamp, json};

const PROVIDER_DOWN: Error = Error::Unavailable(Outage::ProviderDown);
const TIMEOUT: Duration = Duration::from_secs(4);
const MAX_ANSWER_BYTES: usize = 1 << 20;
const CONCURRENT_INTROSPECTIONS: usize = 16;

/// How long a verified token is cached. A JWT is verified again, so that withdrawing its key takes
/// effect.
const JWT_CACHE_TIME: Duration = Duration::from_secs(60);
const ACTIVE_CACHE_TIME: Duration = Duration::from_secs(10);
/// ZITADEL says "inactive" on its own failures too.
const INACTIVE_CACHE_TIME: Duration = Duration::from_secs(1);
/// Allows for a provider whose clock is ahead. Expiry gets no such grace.
const CLOCK_SKEW: Duration = Duration::from_secs(5);

pub struct Settings {
    pub issuer: String,
    pub audience: String,
    /// The id and secret to introspect with. Without them, only JWTs are accepted.
    pub client: Option<(String, String)>,
    pub mapping: Mapping,
}

#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    jwks_uri: String,
    introspection_endpoint: Option<String>,
}

pub struct Provider {
    settings: Settings,
    http: reqwest::Client,
    /// Fetched on first use, so that the server starts while the provider is down.
    discovery: OnceCell<Discovery>,
    keys: keys::Keys,
    introspections: Semaphore,
}

impl Provider {
    pub fn new(settings: Settings) -> Result<Self> {
        let http = reqwest::Client::builder()
            .timeout(TIMEOUT)
            .redirect(reqwest::redirect::Policy::none())
            .build();
        Ok(Self {
            settings,
            http: http.map_err(Error::internal)?,
            discovery: OnceCell::new(),
            keys: keys::Keys::default(),
            introspections: Semaphore::new(CONCURRENT_INTROSPECTIONS),
        })
    }

    /// The caller, unless the token is refused, and how long this result may be cached.
    pub(super) async fn verify_token(&self, token: &str) -> Result<(Option<Principal>, Duration)> {
        let is_jwt = token.split('.').count() == 3;
        let claims = async {
            if is_jwt {
                self.verify(token).await
            } else {
                self.introspect(token).await
            }
        };
        let claims = tokio::time::timeout(2 * TIMEOUT, claims)
            .await
            .unwrap_or(Err(PROVIDER_DOWN))?;
        let principal = claims.and_then(|claims| self.settings.mapping.principal(&claims));
        let cache_time = match (is_jwt, &principal) {
            (true, Some(_)) => JWT_CACHE_TIME,
            (true, None) => Duration::ZERO,
            (false, Some(_)) => ACTIVE_CACHE_TIME,
            (false, None) => INACTIVE_CACHE_TIME,
        };
        Ok((principal, cache_time))
    }

    async fn verify(&self, token: &str) -> Result<Option<Value>> {
        let Some(header) = keys::header(token) else {
            return Ok(None);
        };
        let fetch = async {
            self.fetch(self.http.get(&self.discovery().await?.jwks_uri))
                .await
        };
        self.keys
            .verify(token, &header, &self.settings, fetch)
            .await
    }

    async fn introspect(&self, token: &str) -> Result<Option<Value>> {
        let Some((id, secret)) = &self.settings.client else {
            return Ok(None);
        };
        let _permit = self
            .introspections
            .acquire()
            .await
            .map_err(Error::internal)?;
        let endpoint = self.discovery().await?.introspection_endpoint.as_ref();
        let endpoint = endpoint.ok_or_else(|| {
            provider_failed("its discovery document has no introspection_endpoint")
        })?;
        // RFC 6749 has both parts form-encoded before they are joined.
        let [id, secret] = [id, secret]
            .map(|part| form_urlencoded::byte_serialize(part.as_bytes()).collect::<String>());
        let request = self.http.post(endpoint).basic_auth(id, Some(secret));
        let claims: Value = self
            .fetch(request.form(&[("token", token), ("token_type_hint", "access_token")]))
            .await?;

        let Settings {
            issuer, audience, ..
        } = &self.settings;
        let accepted = claims["active"] == true
            && claims.get("iss").is_none_or(|named| named == issuer)
            && (claims["aud"] == *audience
                || json::children(&claims["aud"]).any(|named| named == audience))
            && claims::time(&claims, "nbf")
                .is_none_or(|start| start <= Timestamp::now().after(CLOCK_SKEW));
        Ok(accepted.then_some(claims))
    }

    async fn discovery(&self) -> Result<&Discovery> {
        let issuer = &self.settings.issuer;
        self.discovery
            .get_or_try_init(async || {
                let url = format!(
                    "{}/.well-known/openid-configuration",
                    issuer.trim_end_matches('/')
                );
                let discovery: Discovery = self.fetch(self.http.get(url)).await?;
                if discovery.issuer != *issuer {
                    return Err(provider_failed(&format!(
                        "it calls itself {:?}, which --oidc-issuer must match exactly",
                        discovery.issuer
                    )));
                }
                Ok(discovery)
            })
            .await
    }

    async fn fetch<T: DeserializeOwned>(&self, request: reqwest::RequestBuilder) -> Result<T> {
        let failed = |error: reqwest::Error| provider_failed(&crate::domain::describe(&error));
        let mut response = request
            .send()
            .await
            .and_then(reqwest::Response::error_for_status)
            .map_err(failed)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            body.extend_from_slice(&chunk);
            if body.len() > MAX_ANSWER_BYTES {
                return Err(provider_failed("its answer is over 1 MiB"));
            }
        }
        serde_json::from_slice(&body)
            .map_err(|_| provider_failed("its answer is not the JSON that was expected"))
    }
}

fn provider_failed(cause: &str) -> Error {
    tracing::warn!(cause, "the identity provider failed");
    PROVIDER_DOWN
}
