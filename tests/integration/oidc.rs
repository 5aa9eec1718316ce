//! Introspection, against a mock. `tests/outside/oidc.test.ts` uses a real provider.

use crate::support::{mock::Mock, *};

#[tokio::test]
async fn an_introspected_token_counts_only_if_every_claim_does() {
    let provider = Mock::start(|call, _| {
        let issuer = format!("http://{}", call.headers["host"].to_str().unwrap());
        if call.path != "/introspect" {
            return (200, json!({ "issuer": issuer, "jwks_uri": format!("{issuer}/keys"), "introspection_endpoint": format!("{issuer}/introspect") }));
        }
        let mut claims = json!({ "active": true, "iss": issuer, "aud": ["other", "api"], "sub": "someone", "org": OWNER, "roles": { "schemagate.read": { OWNER: "acme.example" } } });
        match &*form_urlencoded::parse(&call.body).next().unwrap().1 {
            "inactive" => claims["active"] = false.into(),
            "audience" => claims["aud"] = "other".into(),
            "issuer" => claims["iss"] = "https://other.example".into(),
            "expired" => claims["exp"] = 1.into(),
            "refresh" => claims["token_use"] = "refresh_token".into(),
"early" => claims["nbf"] = 9_000_000_000_u64.into(),
            "elsewhere" => claims["org"] = "another organisation".into(),
            "nowhere" => claims["org"] = Value::Null,
            "failing" => return (500, json!({})),
            _ => {}
        }
        (200, claims)
    })
    .await;
    let flags = [
        "--oidc-issuer",
        &provider.url,
        "--oidc-audience",
        "api",
        "--oidc-owner-claim",
        "org",
        "--oidc-client-id",
        "a@b",
        "--oidc-client-secret",
        "c:d e",
    ];
    let app = TestApp::with(&flags).await;
    let id = app.create("employees", json!({})).await;
    let cases = [
        ("good", 200),
        ("good", 200),
        ("inactive", 401),
        ("audience", 401),
        ("issuer", 401),
        ("expired", 401),
        ("early", 401),
        ("refresh", 401),
        ("elsewhere", 403),
        ("nowhere", 403),
        ("failing", 503),
        ("sg_mistyped", 401),
    ];
    for (token, status) in cases {
        assert_eq!(
            app.with_token(token).read(&id).await.status,
            status,
            "{token}"
        );
    }
    // Not the second use of the good token, and never one of ours.
    assert_eq!(provider.count("/introspect"), cases.len() - 2);
    let credentials =
        base64::Engine::encode(&base64::engine::general_purpose::STANDARD, "a%40b:c%3Ad+e");
    assert_eq!(
        provider.calls.lock()[1].headers["authorization"],
        format!("Basic {credentials}")
    );
}
