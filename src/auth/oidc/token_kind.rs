//! Refuses the other tokens that a provider signs with the same keys: ID, refresh and logout
//! tokens.
//!
//! They are recognised by their own markers. The access token's marker, `at+jwt`, cannot be
//! required, because Keycloak and Entra leave it out.

use serde_json::Value;

use crate::domain::TokenProblem;

const LOGOUT_EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";

pub fn check_header(jwt: &str) -> Result<(), TokenProblem> {
    let kind = jsonwebtoken::decode_header(jwt)
        .ok()
        .and_then(|header| header.typ);
    if kind.is_some_and(|kind| kind.to_ascii_lowercase().ends_with("logout+jwt")) {
        return Err(TokenProblem::NotAnAccessToken);
    }
    Ok(())
}

pub fn check_claims(claims: &Value, allow_id_tokens: bool) -> Result<(), TokenProblem> {
    // Keycloak sets `typ`, and Cognito `token_use`. Introspection can set that or `token_type`.
    let markers = ["typ", "token_use", "token_type"].map(|name| {
        claims[name]
            .as_str()
            .unwrap_or_default()
            .to_ascii_lowercase()
    });
    let is_marked = |kinds: &[&str]| {
        markers
            .iter()
            .any(|marker| kinds.contains(&marker.trim_end_matches("_token")))
    };
    if is_marked(&["refresh", "offline", "logout"]) || claims["events"].get(LOGOUT_EVENT).is_some()
    {
        return Err(TokenProblem::NotAnAccessToken);
    }
    let is_id_token = is_marked(&["id", "serialized-id"])
        || claims.get("at_hash").is_some()
        || is_id_token_of_entra(claims);
    if is_id_token && !allow_id_tokens {
        return Err(TokenProblem::IdToken);
    }
    Ok(())
}

/// Entra ID and Azure AD B2C put no marker in an ID token. Their access tokens name the calling
/// client in `azp` or `appid`, which their ID tokens do not.
fn is_id_token_of_entra(claims: &Value) -> bool {
    let has = |name: &str| claims.get(name).is_some();
    let is_of_entra =
        matches!(claims["ver"].as_str(), Some("1.0" | "2.0")) && (has("tid") || has("tfp"));
    is_of_entra && !["azp", "appid", "scp"].into_iter().any(has)
}
