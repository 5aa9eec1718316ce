//! The stages that every protocol shares, in the order that a request meets them:
//!
//! 1. [`Front::admit`]: the credential and the rate limit.
//! 2. [`Front::read_body`]: the body, within its limits.
//! 3. [`Answers`]: finished bytes of an earlier, equal read.
//! 4. [`Load::enter`]: a place among the requests in progress.
//! 5. The protocol's own work, through the registry.
//! 6. [`Reply`]: validators, compression and cache headers.
//! 7. [`Paced`]: a large answer leaves in pieces.

mod answers;
mod body;
mod failure;
mod inflow;
mod load;
mod paced;
mod rate;
mod reply;

use std::{net::IpAddr, sync::Arc};

pub use answers::{Answers, Question};
use axum::http::{HeaderMap, HeaderName, header::AUTHORIZATION};
pub use failure::{Outcome, REQUEST_ID, add_advice, http_status, refuse, report};
pub use inflow::Inflow;
pub use load::{Load, Share};
pub use paced::Paced;
pub use rate::RateLimit;
pub use reply::{Caching, JSON, Reply, accepts_gzip};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    auth::{Gate, Grant},
    domain::Result,
    registry::Registry,
};

pub type Request = axum::http::Request<axum::body::Body>;
pub type Response = axum::http::Response<axum::body::Body>;

pub struct Front {
    pub registry: Arc<Registry>,
    pub gate: Arc<Gate>,
    pub answers: Answers,
    pub load: Load,
    pub rate: Option<RateLimit>,
    /// Cancelled when the server stops taking work.
    pub stopping: CancellationToken,
    /// Connections and sockets that a clean stop waits for.
    pub tasks: TaskTracker,
    pub max_connections: usize,
}

impl Front {
    pub async fn admit(&self, headers: &HeaderMap, peer: IpAddr) -> Result<Arc<Grant>> {
        let grant = self
            .gate
            .admit(headers.get(AUTHORIZATION).map(|value| value.as_bytes()))
            .await?;
        self.charge_rate(&grant, peer, 1).map(|()| grant)
    }

    /// Over the limit on connections, so idle ones must go and no more may become sockets, which are never idle.
    pub fn is_crowded(&self) -> bool {
        self.tasks.len() > self.max_connections
    }

    pub fn charge_rate(&self, grant: &Grant, peer: IpAddr, requests: usize) -> Result<()> {
        self.rate.as_ref().map_or(Ok(()), |rate| {
            (0..requests).try_for_each(|_| rate.charge(grant, peer))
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
