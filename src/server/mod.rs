//! One port for every protocol: accepting connections, routing requests, and stopping cleanly.

mod connection;
mod gateway;
mod observe;
mod pages;
mod proxies;
mod routes;
mod traces;
mod unread_body;

use std::{
    num::NonZeroU32,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use axum::http::HeaderValue;
use gateway::Gateway;
pub use observe::install_metrics;
use tokio::{net::TcpListener, time::sleep};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
pub use traces::Traces;

use crate::{
    auth::{Credentials, oidc},
    budget::{self, MemoryLimit},
    domain::{Owner, PublicScope, Result},
    pipeline::{AppState, ConcurrencyLimit, RateLimit, ResponseCache},
    registry::{self, Admin, Registry},
    shim::{grpc, rest::RevisionStyle},
};

pub struct Settings {
    pub registry: registry::Settings,
    pub response_cache_bytes: u64,
    pub shared_cache_time: Option<Duration>,
    pub public: Option<(Owner, PublicScope)>,
    pub oidc: Option<oidc::Settings>,
    pub rest_revision: RevisionStyle,
    /// Empty allows any.
    pub cors_origins: Vec<HeaderValue>,
    pub trusted_proxies: Vec<ipnet::IpNet>,
    pub rate_limit: Option<NonZeroU32>,
    pub max_memory_bytes: Option<usize>,
    pub max_in_flight: usize,
    pub max_connections: usize,
    pub shutdown_delay: Duration,
    pub traces: Option<Traces>,
}

pub struct Server {
    gateway: Arc<Gateway>,
    readiness: Arc<Readiness>,
    private: Option<(TcpListener, axum::Router)>,
    shutdown_delay: Duration,
}

/// Whether a load balancer should send requests here.
struct Readiness {
    registry: Arc<Registry>,
    is_stopping: AtomicBool,
    grpc: grpc::Health,
}

impl Readiness {
    fn status(&self) -> Result<(), String> {
        if self.is_stopping.load(Ordering::Relaxed) {
            return Err("stopping".into());
        }
        self.registry
            .check_ready()
            .map_err(|error| error.to_string().replacen("The ", "the ", 1))
    }
}

impl Server {
    /// With a `metrics_listener`, `/metrics` is served there and not on the public port.
    pub async fn new(
        admin: &Admin,
        settings: Settings,
        metrics: observe::Metrics,
        metrics_listener: Option<TcpListener>,
    ) -> Result<Self> {
        let memory_limit = MemoryLimit {
            fixed_bytes: settings.max_memory_bytes,
            cache_bytes: (settings.response_cache_bytes + settings.registry.cache_bytes) as usize,
        };
        memory_limit.apply(0);
        let registry = Registry::start(admin, settings.registry).await?;
        let app = Arc::new(AppState {
            credentials: Credentials::new(
                registry.clone(),
                settings.oidc.map(oidc::Provider::new).transpose()?,
                settings.public,
            ),
            responses: ResponseCache::new(registry.clone(), settings.response_cache_bytes),
            shared_cache_time: settings.shared_cache_time,
            concurrency: ConcurrencyLimit::new(settings.max_in_flight),
            rate: settings.rate_limit.map(RateLimit::per_second),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            max_connections: settings.max_connections,
            registry: registry.clone(),
        });
        let readiness = Arc::new(Readiness {
            registry,
            is_stopping: AtomicBool::new(false),
            grpc: grpc::Health::default(),
        });
        let public = pages::public(settings.rest_revision).merge(pages::probes(&readiness));
        let metrics_page = pages::metrics(&metrics, &app);
        let (public, private) = match metrics_listener {
            Some(listener) => (
                public,
                Some((listener, metrics_page.merge(pages::probes(&readiness)))),
            ),
            None => (public.merge(metrics_page), None),
        };
        let router = routes::router(&app, public, settings.rest_revision, &readiness.grpc)?;
        let proxies = proxies::TrustedProxies(settings.trusted_proxies);
        let gateway = Arc::new(Gateway::new(
            app,
            router,
            settings.cors_origins,
            proxies,
            settings.traces,
        ));
        readiness.grpc.set_ready(true).await;
        tokio::spawn(run_maintenance(
            gateway.clone(),
            readiness.clone(),
            metrics,
            memory_limit,
        ));
        Ok(Self {
            gateway,
            readiness,
            private,
            shutdown_delay: settings.shutdown_delay,
        })
    }

    /// Serves until `stop` ends, then finishes the requests in flight.
    pub async fn run(self, listener: TcpListener, stop: impl Future<Output = ()>) {
        if let Some((listener, pages)) = self.private {
            tokio::spawn(axum::serve(listener, pages).into_future());
        }
        let begin_shutdown = async {
            stop.await;
            tracing::info!("stopping");
            self.readiness.is_stopping.store(true, Ordering::Relaxed);
            self.readiness.grpc.set_ready(false).await;
            sleep(self.shutdown_delay).await;
        };
        connection::accept(listener, &self.gateway, begin_shutdown).await;

        let app = &self.gateway.app;
        app.stopping.cancel();
        app.tasks.close();
        let _ = tokio::time::timeout(
            budget::REQUEST_TIME.time() + Duration::from_secs(2),
            app.tasks.wait(),
        )
        .await;
        if let Some(traces) = &self.gateway.traces {
            traces.flush().await;
        }
    }
}

async fn run_maintenance(
    gateway: Arc<Gateway>,
    readiness: Arc<Readiness>,
    metrics: observe::Metrics,
    memory_limit: MemoryLimit,
) {
    let mut was_ready = true;
    loop {
        sleep(Duration::from_millis(250)).await;
        // Folds the latency samples into their buckets; until then each takes memory.
        metrics.run_upkeep();
        memory_limit.apply(gateway.app.tasks.len());
        gateway
            .app
            .rate
            .iter()
            .for_each(RateLimit::forget_idle_callers);
        let ready = readiness.status().is_ok();
        if std::mem::replace(&mut was_ready, ready) != ready {
            readiness.grpc.set_ready(ready).await;
        }
    }
}
