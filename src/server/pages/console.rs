//! The console's page. A binary that was built without npm has a page that says how to get it.

use std::sync::LazyLock;

use axum::{
    Router,
    http::{StatusCode, header},
    response::{Html, IntoResponse, Redirect},
    routing::get,
};
use sha2::{Digest, Sha256};

use super::assets;
use crate::pipeline::Response;

/// Each one's name and compressed content.
const ASSETS: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/console.rs"));

static PAGE: LazyLock<String> = LazyLock::new(|| {
    if ASSETS.is_empty() {
        return include_str!("../../../web/console/missing.html").into();
    }
    let hash = ASSETS.iter().fold(Sha256::new(), |hash, (_, content)| {
        hash.chain_update(content)
    });
    include_str!("../../../web/console/index.html")
        .replace("{version}", &hex::encode(&hash.finalize()[..6]))
});

pub fn routes() -> Router {
    let router = Router::new()
        .route("/console", get(page))
        .route("/console/", get(async || Redirect::permanent("../console")));
    ASSETS.iter().fold(router, |router, (name, content)| {
        router.route(&format!("/console/{name}"), assets::embedded(name, content))
    })
}

async fn page() -> Result<Response, StatusCode> {
    // CodeMirror writes its styles into the page, which the policy allows only with this.
    let mut random = [0; 16];
    getrandom::fill(&mut random).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    let nonce = hex::encode(random);
    let policy = format!(
        "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-{nonce}'; img-src data:; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy.as_str()),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    Ok((headers, Html(PAGE.replace("{nonce}", &nonce))).into_response())
}
