//! JWT verification, against a mock that signs tokens shaped like those of common providers.

use std::sync::Arc;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use parking_lot::Mutex;
use ring::signature::{Ed25519KeyPair, KeyPair};

use crate::support::{mock::Mock, *};

const ISSUER: &str = "https://auth.example.com";

fn key(number: u8) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&[number; 32]).unwrap()
}

fn key_set(number: u8) -> Value {
    let public = URL_SAFE_NO_PAD.encode(key(number).public_key());
    json!({ "keys": [{ "kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "kid": number.to_string(), "x": public }] })
}

/// A good access token with some header fields and claims replaced. Null removes one.
fn sign(number: u8, header: Value, claims: Value) -> String {
    let good_header = json!({ "alg": "EdDSA", "kid": number.to_string(), "typ": "JWT" });
    let good_claims = json!({ "iss": ISSUER, "aud": "api", "sub": "someone", "exp": 9_000_000_000_u64, "roles": ["schemagate.read"] });
    let parts = [(good_header, header), (good_claims, claims)].map(|(good, changes)| {
        let mut fields = good.as_object().unwrap().clone();
        fields.extend(changes.as_object().unwrap().clone());
        fields.retain(|_, value| !value.is_null());
        URL_SAFE_NO_PAD.encode(json!(fields).to_string())
    });
    let signed = parts.join(".");
    format!(
        "{signed}.{}",
        URL_SAFE_NO_PAD.encode(key(number).sign(signed.as_bytes()))
    )
}

fn with_claims(claims: Value) -> String {
    sign(1, json!({}), claims)
}

struct Provider {
    mock: Mock,
    /// The path of the key set, and the key set.
    keys: Arc<Mutex<(&'static str, Value)>>,
}

impl Provider {
    async fn start() -> Self {
        let keys = Arc::new(Mutex::new(("/keys", key_set(1))));
        let published = keys.clone();
        let mock = Mock::start(move |call, _| {
            let base = format!("http://{}", call.headers["host"].to_str().unwrap());
            let (keys_path, keys) = published.lock().clone();
            match call.path.as_str() {
                "/discovery" => (
                    200,
                    json!({ "issuer": ISSUER, "jwks_uri": format!("{base}{keys_path}"), "introspection_endpoint": format!("{base}/introspect") }),
                ),
                "/introspect" => (
                    200,
                    json!({ "active": true, "typ": "Bearer", "aud": ["api"], "roles": ["schemagate.read"] }),
                ),
                path if path == keys_path => (200, keys),
                _ => (404, json!({})),
            }
        });
        Self {
            mock: mock.await,
            keys,
        }
    }

    async fn server(&self, flags: &[&str]) -> TestApp {
        let discovery = format!("{}/discovery", self.mock.url);
        let common = [
            "--oidc-issuer",
            ISSUER,
            "--oidc-audience",
            "api",
            "--oidc-discovery-url",
            &discovery,
        ];
        TestApp::with(&[&common, flags].concat()).await
    }
}

/// "accepted", or the status and the message.
async fn outcome(app: &TestApp, token: &str) -> String {
    let answer = app
        .with_token(token)
        .rest("POST", "/search", json!({}))
        .await;
    assert!(!answer.text.contains(token) && !app.server.log().contains(token));
    if answer.status == 200 {
        "accepted".into()
    } else {
        format!("{} {}", answer.status, answer.json["message"])
    }
}

#[tokio::test]
async fn a_refusal_gives_its_reason() {
    let provider = Provider::start().await;
    let app = provider.server(&[]).await;
    for (token, expected) in [
        (with_claims(json!({})), "accepted"),
        (
            with_claims(json!({ "typ": "Bearer", "token_use": "access", "aud": ["other", "api"] })),
            "accepted",
        ),
        (
            with_claims(json!({ "aud": "other" })),
            "401 \"The token's audience",
        ),
        (
            with_claims(json!({ "aud": null })),
            "401 \"The token's audience",
        ),
        (
            with_claims(json!({ "iss": "https://other.example.com" })),
            "401 \"The token's issuer",
        ),
        (
            with_claims(json!({ "iss": null })),
            "401 \"The token's issuer",
        ),
        (
            with_claims(json!({ "exp": 1 })),
            "401 \"The token has expired",
        ),
        (with_claims(json!({ "exp": null })), "no expiry"),
        (
            with_claims(json!({ "nbf": 8_000_000_000_u64 })),
            "not valid yet",
        ),
        (sign(1, json!({ "alg": "HS256" }), json!({})), "algorithm"),
        (sign(1, json!({ "alg": "none" }), json!({})), "algorithm"),
        (sign(2, json!({ "kid": "1" }), json!({})), "signature"),
    ] {
        assert_has(outcome(&app, &token).await, expected);
    }
    assert_has(
        provider.mock.calls.lock()[0].headers["user-agent"]
            .to_str()
            .unwrap(),
        "schemagate/",
    );
}

#[tokio::test]
async fn other_kinds_of_token_are_refused_and_a_flag_allows_only_id_tokens() {
    let provider = Provider::start().await;
    let (strict, lenient) = tokio::join!(
        provider.server(&[]),
        provider.server(&["--oidc-allow-id-tokens"])
    );
    for claims in [
        json!({ "typ": "ID" }),
        json!({ "token_use": "id" }),
        json!({ "at_hash": "x" }),
        json!({ "ver": "2.0", "tid": "tenant" }),
        json!({ "ver": "1.0", "tfp": "B2C_1_sign_in" }),
    ] {
        let token = with_claims(claims);
        assert_has(outcome(&strict, &token).await, "--oidc-allow-id-tokens");
        assert_eq!(outcome(&lenient, &token).await, "accepted");
    }
    for token in [
        with_claims(json!({ "typ": "Refresh" })),
        with_claims(json!({ "typ": "Logout" })),
        sign(1, json!({ "typ": "logout+jwt" }), json!({})),
    ] {
        assert_has(outcome(&lenient, &token).await, "refresh or logout token");
    }
}

#[tokio::test]
async fn a_reply_with_no_keys_keeps_the_known_ones_and_a_moved_key_set_is_found() {
    let provider = Provider::start().await;
    let app = provider.server(&[]).await;
    assert_eq!(outcome(&app, &with_claims(json!({}))).await, "accepted");
    let with_new_key = sign(2, json!({}), json!({}));

    provider.keys.lock().1 = json!({ "error": "try later" });
    assert_has(outcome(&app, &with_new_key).await, "503");
    assert_eq!(
        outcome(&app, &with_claims(json!({ "sub": "not cached" }))).await,
        "accepted"
    );

    *provider.keys.lock() = ("/moved", key_set(2));
    assert_eq!(outcome(&app, &with_new_key).await, "accepted");
}

#[tokio::test]
async fn the_recipes_for_cognito_and_keycloaks_lightweight_tokens_work() {
    let provider = Provider::start().await;
    let cognito = provider
        .server(&[
            "--oidc-audience-claim",
            "client_id",
            "--oidc-roles-claim",
            "cognito:groups",
        ])
        .await;
    let access = |client| {
        with_claims(
            json!({ "aud": null, "client_id": client, "token_use": "access", "cognito:groups": ["schemagate.read"] }),
        )
    };
    assert_eq!(outcome(&cognito, &access("api")).await, "accepted");
    assert_has(outcome(&cognito, &access("other")).await, "audience");

    let keycloak = provider
        .server(&[
            "--oidc-introspect-jwts",
            "--oidc-client-id",
            "a",
            "--oidc-client-secret",
            "b",
        ])
        .await;
    assert_eq!(
        outcome(
            &keycloak,
            &with_claims(json!({ "aud": null, "roles": null }))
        )
        .await,
        "accepted"
    );
}

#[tokio::test]
async fn the_recipes_for_dex_and_entra_id_work() {
    let provider = Provider::start().await;
    let dex = provider
        .server(&["--oidc-allow-id-tokens", "--oidc-roles-claim", "groups"])
        .await;
    let token =
        with_claims(json!({ "at_hash": "x", "roles": null, "groups": ["schemagate.read"] }));
    assert_eq!(outcome(&dex, &token).await, "accepted");

    let entra = provider.server(&[]).await;
    assert_eq!(
        outcome(
            &entra,
            &with_claims(json!({ "ver": "2.0", "tid": "tenant", "azp": "client" }))
        )
        .await,
        "accepted"
    );
    let version_1 =
        json!({ "ver": "1.0", "iss": "https://sts.windows.net/tenant/", "aud": "api://api" });
    assert_has(
        outcome(&entra, &with_claims(version_1)).await,
        "The token's issuer",
    );
}
