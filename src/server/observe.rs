//! Request ids, request metrics and the access log. Labels come from fixed lists, never from a
//! request.

use std::{
    sync::atomic::{AtomicU64, Ordering},
    time::Instant,
};

use axum::http::{HeaderName, HeaderValue};
use metrics::{
    Counter, Histogram, counter, describe_counter, describe_gauge, describe_histogram, histogram,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use super::routes::Protocol;
use crate::{
    domain::{Error, Result},
    pipeline::{Outcome, Request, Response},
};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const BUCKETS: [f64; 12] = [
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10.0,
];
/// In the order of [`Outcome`].
const OUTCOMES: [&str; 3] = ["ok", "client_error", "server_error"];

pub type Metrics = PrometheusHandle;

/// Call once, before anything that counts is made.
pub fn install_metrics() -> Result<Metrics> {
    let metrics = PrometheusBuilder::new()
        .set_buckets(&BUCKETS)
        .and_then(PrometheusBuilder::install_recorder)
        .map_err(Error::internal)?;
    describe_counter!(
        "schemagate_requests_total",
        "Requests answered, by protocol and outcome."
    );
    describe_histogram!(
        "schemagate_request_duration_seconds",
        "Time from a request's headers to its answer."
    );
    describe_counter!(
        "schemagate_cache_lookups_total",
        "Lookups in each cache, by result."
    );
    describe_gauge!("schemagate_cache_bytes", "Estimated size of each cache.");
    describe_counter!(
        "schemagate_db_statements_total",
        "Statements run for requests, not counting those that follow the log."
    );
    describe_gauge!(
        "schemagate_db_connections",
        "Pooled database connections, by state."
    );
    describe_gauge!(
        "schemagate_log_lag_seconds",
        "Age of this replica's last complete read of the event log."
    );
    describe_gauge!("schemagate_websockets", "Open WebSockets.");
    describe_gauge!(
        "schemagate_event_streams",
        "Open subscriptions over server-sent events."
    );
    counter!("schemagate_db_statements_total").increment(0);
    metrics::gauge!("schemagate_websockets").set(0);
    metrics::gauge!("schemagate_event_streams").set(0);
    Ok(metrics)
}

/// Holds its metrics' handles, so that a request looks none up.
pub struct Observer {
    by_protocol: [([Counter; 3], Histogram); 5],
    /// Starts at random, so that replicas' ids differ.
    next_id: AtomicU64,
}

impl Observer {
    pub fn new() -> Self {
        let handles = |protocol| {
            let requests = OUTCOMES
                .map(|outcome| counter!("schemagate_requests_total", "protocol" => protocol, "outcome" => outcome));
            (
                requests,
                histogram!("schemagate_request_duration_seconds", "protocol" => protocol),
            )
        };
        Self {
            by_protocol: Protocol::NAMES.map(handles),
            next_id: fastrand::u64(..).into(),
        }
    }

    /// The sender's own, if it is safe to put in a log.
    pub fn request_id(&self, request: &Request) -> HeaderValue {
        let is_plain = |id: &&HeaderValue| {
            (1..=128).contains(&id.len())
                && id
                    .as_bytes()
                    .iter()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte))
        };
        request
            .headers()
            .get(REQUEST_ID)
            .filter(is_plain)
            .cloned()
            .unwrap_or_else(|| {
                let mut digits = [b'0'; 16];
                let _ = hex::encode_to_slice(
                    self.next_id.fetch_add(1, Ordering::Relaxed).to_be_bytes(),
                    &mut digits,
                );
                HeaderValue::from_bytes(&digits).expect("hex digits are valid in a header")
            })
    }

    pub fn record(
        &self,
        protocol: Protocol,
        response: &Response,
        began: Instant,
        id: &HeaderValue,
    ) -> Outcome {
        let outcome = Outcome::of(response.status())
            .max(response.extensions().get().copied().unwrap_or(Outcome::Ok));
        let (requests, duration) = &self.by_protocol[protocol as usize];
        let seconds = began.elapsed().as_secs_f64();
        requests[outcome as usize].increment(1);
        duration.record(seconds);
        // Not the path or the query string, which can hold users' data.
        tracing::debug!(
            request_id = id.to_str().unwrap_or_default(),
            protocol = Protocol::NAMES[protocol as usize],
            status = response.status().as_u16(),
            outcome = OUTCOMES[outcome as usize],
            seconds,
            "answered",
        );
        outcome
    }
}
