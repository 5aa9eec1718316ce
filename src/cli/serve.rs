//! `schemagate serve`.

use std::{
    net::{IpAddr, Ipv4Addr},
    num::NonZeroU32,
    pin::pin,
    time::Duration,
};

use axum::http::HeaderValue;
use clap::{Args, builder::BoolishValueParser, value_parser};
use ipnet::IpNet;
use tokio::net::TcpListener;

use super::{
    Database, demo, environment, oidc, print,
    system::{bind, connection_limit, stop_signal},
};
use crate::{
    domain::{Error, Owner, PublicScope, Result, Token},
    registry::{self, Admin, Role},
    server::{self, Server},
    shim::rest::RevisionStyle,
};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";

#[derive(Args)]
#[command(
    after_help = "Examples:\n  schemagate serve --demo\n  schemagate serve --listen 0.0.0.0:8080 --database-url postgres://app@db/schemas --public-owner acme"
)]
pub struct Options {
    /// The address for every protocol; port 0 picks a free one
    #[arg(
        long,
        env = "SCHEMAGATE_LISTEN",
        default_value = DEFAULT_ADDRESS,
        value_name = "ADDR"
    )]
    listen: String,

    /// Add sample schemas if they are absent, and print a link with a new token
    #[arg(long, env = "SCHEMAGATE_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,

    /// Let callers with no token read this owner's schemas
    #[arg(long, env = "SCHEMAGATE_PUBLIC_OWNER", value_name = "ID")]
    public_owner: Option<Owner>,

    /// What callers with no token may read of the public owner's schemas
    #[arg(
        long,
        env = "SCHEMAGATE_PUBLIC_SCOPE",
        default_value = "forms",
        value_name = "SCOPE"
    )]
    public_scope: Scope,

    /// How REST writes `revision`
    #[arg(
        long,
        env = "SCHEMAGATE_REST_REVISION",
        default_value = "string",
        value_name = "STYLE"
    )]
    rest_revision: RevisionStyle,

    /// Allow browsers from these origins only, such as https://app.example.com [default: any]
    #[arg(
        long,
        env = "SCHEMAGATE_CORS_ORIGIN",
        value_delimiter = ',',
        value_parser = origin,
        value_name = "ORIGIN"
    )]
    cors_origin: Vec<HeaderValue>,

    /// Memory for finished answers; 0 turns that cache off
    #[arg(
        long,
        env = "SCHEMAGATE_RESPONSE_CACHE_MB",
        default_value_t = 64,
        value_name = "N",
        help_heading = "Capacity"
    )]
    response_cache_mb: u32,

    /// Let shared caches, such as a CDN, keep answers to GET requests with no token and no user's
    /// data for this long [default: they keep nothing]
    #[arg(
        long,
        env = "SCHEMAGATE_SHARED_CACHE_TIME",
        value_parser = shared_cache_time,
        value_name = "TIME",
        help_heading = "Capacity"
    )]
    shared_cache_time: Option<Duration>,

    /// Memory for records, documents, validators and forms; 0 turns those caches off
    #[arg(
        long,
        env = "SCHEMAGATE_RECORD_CACHE_MB",
        default_value_t = 64,
        value_name = "N",
        help_heading = "Capacity"
    )]
    record_cache_mb: u32,

    /// The memory to stay under; from 96 to 1048576. Near it, caches are evicted and large
    /// requests get 503 [default: 256, and more for connections and larger caches]
    #[arg(
        long,
        env = "SCHEMAGATE_MAX_MEMORY_MB",
        value_parser = value_parser!(u32).range(96..=1 << 20),
        value_name = "MB",
        help_heading = "Capacity"
    )]
    max_memory_mb: Option<u32>,

    /// How long to answer from memory while the database is out of reach; at least 1s
    #[arg(
        long,
        env = "SCHEMAGATE_MAX_STALENESS",
        default_value = "10s",
        value_parser = staleness,
        value_name = "TIME",
        help_heading = "Capacity"
    )]
    max_staleness: Duration,

    /// Requests a second for each caller, beyond which it gets 429 [default: no limit]
    #[arg(
        long,
        env = "SCHEMAGATE_RATE_LIMIT",
        value_name = "N",
        help_heading = "Capacity"
    )]
    rate_limit: Option<NonZeroU32>,

    /// Take a caller's address from X-Forwarded-For when one of these proxies sends it; addresses
    /// or networks, such as 10.0.0.0/8 [default: none]
    #[arg(
        long,
        env = "SCHEMAGATE_TRUSTED_PROXY",
        value_delimiter = ',',
        value_parser = network,
        value_name = "NETWORK",
        help_heading = "Capacity"
    )]
    trusted_proxy: Vec<IpNet>,

    /// Requests in progress, beyond which new ones get 503; cached answers do not count
    #[arg(
        long,
        env = "SCHEMAGATE_MAX_IN_FLIGHT",
        default_value_t = 1024,
        value_parser = value_parser!(u32).range(1..1_000_000),
        value_name = "N",
        help_heading = "Capacity"
    )]
    max_in_flight: u32,

    /// Open connections, beyond which idle ones are closed at once
    #[arg(
        long,
        env = "SCHEMAGATE_MAX_CONNECTIONS",
        default_value_t = 10_000,
        value_parser = value_parser!(u32).range(1..),
        value_name = "N",
        help_heading = "Capacity"
    )]
    max_connections: u32,

    /// The size of the PostgreSQL pool; two more connections follow the log
    #[arg(
        long,
        env = "SCHEMAGATE_DATABASE_CONNECTIONS",
        default_value_t = 10,
        value_parser = value_parser!(u32).range(1..10_000),
        value_name = "N",
        help_heading = "Capacity"
    )]
    database_connections: u32,

    /// Serve /metrics on this address, and not on the public one
    #[arg(
        long,
        env = "SCHEMAGATE_METRICS_LISTEN",
        value_name = "ADDR",
        help_heading = "Operations"
    )]
    metrics_listen: Option<String>,

    /// Send traces to this OTLP/HTTP collector, such as http://localhost:4318
    #[arg(
        long,
        env = "SCHEMAGATE_OTLP_ENDPOINT",
        hide_env_values = true,
        value_name = "URL",
        help_heading = "Operations"
    )]
    otlp_endpoint: Option<String>,

    /// After SIGTERM, fail /readyz but go on serving for this long
    #[arg(
        long,
        env = "SCHEMAGATE_SHUTDOWN_DELAY",
        default_value = "0s",
        value_parser = super::duration,
        value_name = "TIME",
        help_heading = "Operations"
    )]
    shutdown_delay: Duration,

    #[command(flatten)]
    oidc: oidc::Options,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Scope {
    /// Everything that a token with the read permission can
    All,
    /// Only the type, authenticators, form and validation of active schemas
    Forms,
}

fn origin(text: &str) -> Result<HeaderValue, &'static str> {
    let origin = url::Url::parse(text.trim())
        .ok()
        .filter(|url| url.has_host() && matches!(url.path(), "" | "/") && !text.contains('*'));
    let origin = origin.and_then(|url| {
        format!("{}://{}", url.scheme(), url.authority())
            .parse()
            .ok()
    });
    origin.ok_or(
        "expected an origin such as https://app.example.com; leave the flag out to allow any",
    )
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    let single = |_| {
        text.trim()
            .parse::<IpAddr>()
            .map(|address| address.to_canonical().into())
    };
    let parsed = text.trim().parse().or_else(single);
    parsed.map_err(|_| "expected an address or a network, such as 10.0.0.1 or 10.0.0.0/8")
}

fn staleness(text: &str) -> Result<Duration, String> {
    super::duration(text).and_then(|time| {
        if time.as_secs() < 1 {
            Err("must be at least 1s".into())
        } else {
            Ok(time)
        }
    })
}

fn shared_cache_time(text: &str) -> Result<Duration, String> {
    super::duration(text).and_then(|time| match time.subsec_nanos() {
        0 => Ok(time),
        _ => Err("must be whole seconds".into()),
    })
}

pub async fn run(database: &Database<'_>, options: Options) -> Result<()> {
    let mut stop = pin!(stop_signal().map_err(Error::internal)?);
    // A migration can wait long for a lock. If it is interrupted, it is rolled back.
    let (admin, server, listener) = tokio::select! {
        started = start(database, options) => started?,
        () = &mut stop => return Ok(()),
    };
    server.run(listener, stop).await;
    admin.close().await;
    Ok(())
}

async fn start(database: &Database<'_>, options: Options) -> Result<(Admin, Server, TcpListener)> {
    let sources = database.sources;
    let otlp_endpoint = sources.secret(
        "otlp_endpoint",
        environment::OTLP_ENDPOINT,
        options.otlp_endpoint,
    )?;
    // Before the database is opened, so that a wrong setting leaves it unmigrated.
    let traces = server::Traces::new(otlp_endpoint)?;
    let oidc = options.oidc.checked(sources)?;
    let listener = bind(&options.listen, "--listen").await?;
    let metrics_listener = match &options.metrics_listen {
        Some(address) => Some(bind(address, "--metrics-listen").await?),
        None => None,
    };
    let metrics = server::install_metrics()?;
    let admin = database
        .open(Role::Server {
            connections: options.database_connections,
        })
        .await?;
    tracing::info!(is_new = admin.is_new(), "using {}", admin.description());

    let mut address = listener.local_addr().map_err(Error::internal)?;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let mut greeting = format!("Listening on http://{address}");
    if let Some(Ok(address)) = metrics_listener.as_ref().map(TcpListener::local_addr) {
        tracing::info!(%address, "serving metrics");
    }
    if options.demo {
        greeting += &demo::prepare(&admin, address).await?;
    }
    let oidc = oidc.settings(&admin).await?;
    let has_tokens = admin.tokens(None).await?.iter().any(Token::is_live);
    if oidc.is_none() && !has_tokens {
        tracing::warn!(
            "This database has no tokens. Make one with: schemagate token create --allow read,write,delete"
        );
    }
    if let Some(owner) = &options.public_owner
        && !admin.owners().await?.contains(owner)
    {
        tracing::warn!(
            owner = owner.as_str(),
            "The owner given to --public-owner has no schemas or tokens yet"
        );
    }
    let public_scope = match options.public_scope {
        Scope::All => PublicScope::All,
        Scope::Forms => PublicScope::Forms,
    };
    let settings = server::Settings {
        registry: registry::Settings {
            cache_bytes: u64::from(options.record_cache_mb) << 20,
            max_staleness: options.max_staleness,
        },
        response_cache_bytes: u64::from(options.response_cache_mb) << 20,
        shared_cache_time: options.shared_cache_time.filter(|time| !time.is_zero()),
        public: options.public_owner.map(|owner| (owner, public_scope)),
        oidc,
        rest_revision: options.rest_revision,
        cors_origins: options.cors_origin,
        trusted_proxies: options.trusted_proxy,
        rate_limit: options.rate_limit,
        max_memory_bytes: options
            .max_memory_mb
            .map(|megabytes| (megabytes as usize) << 20),
        max_in_flight: options.max_in_flight as usize,
        max_connections: connection_limit(options.max_connections),
        shutdown_delay: options.shutdown_delay,
        traces,
    };
    let server = Server::new(&admin, settings, metrics, metrics_listener).await?;
    tracing::info!(%address, version = env!("CARGO_PKG_VERSION"), max_memory_mb = options.max_memory_mb, "started");
    print(greeting)?;
    Ok((admin, server, listener))
}
