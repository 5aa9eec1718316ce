//! The stages that every protocol shares, in the order that a request meets them:
//!
//! 1. [`admit`]: the credential, the rate limit, the permission and the body.
//! 2. [`dispatch`]: the bytes of an earlier, equal read from the [`ResponseCache`], or else the
//!    router.
//! 3. [`ConcurrencyLimit::enter`]: a place among the requests in progress.
//! 4. The protocol's own work, through the registry.
//! 5. [`Reply`]: validators, compression and cache headers.
//! 6. [`ChunkedBody`]: a large answer leaves in pieces.

mod admit;
mod chunked_body;
mod concurrency;
mod dispatch;
mod failure;
mod rate_limit;
mod reply;
mod response_cache;

use std::{net::IpAddr, sync::Arc, time::Duration};

pub use admit::{Admitted, Peer, discard_body};
use axum::http::{HeaderMap, HeaderName, header::AUTHORIZATION};
pub use chunked_body::ChunkedBody;
pub use concurrency::ConcurrencyLimit;
pub use dispatch::{Cacheable, Delivery, Read};
pub use failure::{Outcome, REQUEST_ID, add_advice_headers, http_status, refuse, report};
pub use rate_limit::RateLimit;
pub use reply::{Caching, JSON, Reply, SHARED_VARY, accepts_gzip};
pub use response_cache::ResponseCache;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    auth::{Credentials, Principal},
    domain::Result,
    registry::Registry,
};

pub type Request = axum::http::Request<axum::body::Body>;
pub type Response = axum::http::Response<axum::body::Body>;

/// In the extensions of a response whose body is written over time. Its connection is not idle
/// until `ended` is cancelled.
#[derive(Clone, Default)]
pub struct Streaming {
    pub ended: CancellationToken,
}

pub struct AppState {
    pub registry: Arc<Registry>,
    pub credentials: Arc<Credentials>,
    pub responses: ResponseCache,
    /// How long other caches may keep a public answer.
    pub shared_cache_time: Option<Duration>,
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

    /// While this is true, idle connections are closed at once and new subscribers are refused.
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
