//! The stages that every protocol shares, in the order that a request meets them:
//!
//! 1. [`AppState::authenticate`]: the credential and the rate limit.
//! 2. [`AppState::read_body`]: the body, within its limits.
//! 3. [`ResponseCache`]: finished bytes of an earlier, equal read.
//! 4. [`ConcurrencyLimit::enter`]: a place among the requests in progress.
//! 5. The protocol's own work, through the registry.
//! 6. [`Reply`]: validators, compression and cache headers.
//! 7. [`ChunkedBody`]: a large answer leaves in pieces.

mod body;
mod chunked_body;
mod concurrency;
mod failure;
mod rate_limit;
mod reply;
mod response_cache;

use std::{net::IpAddr, sync::Arc};

use axum::http::{HeaderMap, HeaderName, header::AUTHORIZATION};
pub use body::discard_body;
pub use chunked_body::ChunkedBody;
pub use concurrency::ConcurrencyLimit;
pub use failure::{Outcome, REQUEST_ID, add_advice_headers, http_status, refuse, report};
pub use rate_limit::RateLimit;
pub use reply::{Caching, JSON, Reply, accepts_gzip};
pub use response_cache::{ResponseCache, ResponseKey};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    auth::{Credentials, Principal},
    domain::Result,
    registry::Registry,
};

pub type Request = axum::http::Request<axum::body::Body>;
pub type Response = axum::http::Response<axum::body::Body>;

pub struct AppState {
    pub registry: Arc<Registry>,
    pub credentials: Arc<Credentials>,
    pub responses: ResponseCache,
    pub concurrency: ConcurrencyLimit,
    pub rate: Option<RateLimit>,
    /// Cancelled when the server stops taking work.
    pub stopping: CancellationToken,
    /// Connections and sockets that a clean stop waits for.
    pub tasks: TaskTracker,
    pub max_connections: usize,
}

impl AppState {
    pub async fn authenticate(&self, headers: &HeaderMap, peer: IpAddr) -> Result<Arc<Principal>> {
        let principal = self
            .credentials
            .authenticate(headers.get(AUTHORIZATION).map(|value| value.as_bytes()))
            .await?;
        self.charge_rate(&principal, peer, 1).map(|()| principal)
    }

    /// While this is true, idle connections are closed at once and new WebSockets are refused.
    pub fn is_over_connection_limit(&self) -> bool {
        self.tasks.len() > self.max_connections
    }

    pub fn charge_rate(&self, principal: &Principal, peer: IpAddr, requests: usize) -> Result<()> {
        self.rate.as_ref().map_or(Ok(()), |rate| {
            (0..requests).try_for_each(|_| rate.charge(principal, peer))
        })
    }
}

/// The items of a header such as `Accept`, each with its `q` value.
pub fn weighted(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = (&str, f32)> {
    headers
        .get_all(name)
        .into_iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|list| list.split(','))
        .map(|item| {
            let mut parts = item.split(';').map(str::trim);
            (
                parts.next().unwrap_or_default(),
                parts
                    .find_map(|part| part.strip_prefix("q=")?.parse().ok())
                    .unwrap_or(1.0),
            )
        })
}
