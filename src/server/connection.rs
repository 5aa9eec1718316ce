//! Accepts connections, and closes slow and idle ones.
//!
//! One watchdog for each connection covers what hyper's header timeout does not (a peer that sends
//! nothing at all, or HTTP/2), and costs no timer for each request.

use std::{
    convert::Infallible,
    net::IpAddr,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::{
    body::Body,
    http::{HeaderValue, Request, StatusCode, Version, header},
};
use futures_util::FutureExt;
use hyper::{body::Incoming, service::service_fn};
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto::Builder,
};
use tokio::{
    net::{TcpListener, TcpStream},
    time::{Instant, sleep},
};
use tokio_util::io::InspectReader;

use super::{Gateway, unread_body::UnreadBody};
use crate::{
    budget::{self, SocketMemory},
    pipeline::{ChunkedBody, Streaming},
};

const WATCHDOG_INTERVAL: Duration = Duration::from_millis(250);
/// gRPC channels are meant to stay open between calls.
const HTTP2_IDLE: Duration = Duration::from_secs(300);
/// Room for the longest URL that hyper takes, 64 KiB, and a token.
const HEAD_BYTES: usize = 96 * 1024;

pub async fn accept(listener: TcpListener, gateway: &Arc<Gateway>, stop: impl Future<Output = ()>) {
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .header_read_timeout(None)
        .max_buf_size(HEAD_BYTES)
        .writev(false);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(Duration::from_secs(60))
        .max_concurrent_streams(256)
        .max_header_list_size(HEAD_BYTES as u32);
    let builder = Arc::new(builder);
    let start = |stream, address: std::net::SocketAddr| {
        let connection = Connection {
            gateway: gateway.clone(),
            peer: address.ip(),
            begun: 0.into(),
            ended: 0.into(),
            is_http2: false.into(),
        };
        gateway
            .app
            .tasks
            .spawn(Arc::new(connection).serve(stream, builder.clone()));
    };
    let mut stop = pin!(stop);
    loop {
        tokio::select! {
            () = &mut stop => break,
            accepted = listener.accept() => match accepted {
                Ok((stream, address)) => start(stream, address),
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(WATCHDOG_INTERVAL).await;
                }
            },
        }
        // Beyond the limit, the watchdogs are closing idle connections. Twice the limit is the hard
        // bound.
        if gateway.app.tasks.len() > 2 * gateway.app.max_connections {
            sleep(WATCHDOG_INTERVAL).await;
        }
    }
    // Connections that the system has already accepted would be reset if they were left in its
    // queue.
    if let Ok(listener) = listener.into_std() {
        while let Ok((stream, address)) = listener.accept() {
            if let Ok(stream) = stream
                .set_nonblocking(true)
                .and_then(|()| TcpStream::from_std(stream))
            {
                start(stream, address);
            }
        }
    }
}

/// How long a connection that was asked to close may go on sending its last answer. It was idle
/// before it was asked, and that counts against the time for reading an answer.
fn linger() -> Duration {
    let idle = budget::HEADER_TIME.time();
    budget::SEND_TIME.time().saturating_sub(idle)
}

struct Connection {
    gateway: Arc<Gateway>,
    peer: IpAddr,
    begun: AtomicUsize,
    ended: AtomicUsize,
    is_http2: AtomicBool,
}

/// Counts a request as ended even if the client abandons it.
struct RequestGuard(Arc<Connection>);

impl Drop for RequestGuard {
    fn drop(&mut self) {
        self.0.ended.fetch_add(1, Relaxed);
    }
}

impl Connection {
    async fn serve(self: Arc<Self>, stream: TcpStream, builder: Arc<Builder<TokioExecutor>>) {
        let _ = stream.set_nodelay(true);
        let is_stopping = Arc::new(AtomicBool::new(false));
        let socket_memory = Arc::new(SocketMemory::default());
        let counted = socket_memory.clone();
        let stream = InspectReader::new(stream, move |bytes| counted.arrived(bytes.len()));
        let unread_body = UnreadBody::default();
        let service = service_fn(|mut request: Request<Incoming>| {
            if request.headers().contains_key(header::UPGRADE) {
                request.extensions_mut().insert(socket_memory.clone());
            }
            self.begun.fetch_add(1, Relaxed);
            self.is_http2
                .store(request.version() == Version::HTTP_2, Relaxed);
            let request_guard = RequestGuard(self.clone());
            let is_stopping = is_stopping.clone();
            // A client that expects "100 Continue" sends no body until it is asked to.
            let is_sending = request.version() != Version::HTTP_2
                && !request.headers().contains_key(header::EXPECT);
            let request = request.map(|body| {
                if is_sending {
                    unread_body.watch(body)
                } else {
                    Body::new(body)
                }
            });
            let unread_body = unread_body.clone();
            async move {
                let connection = &request_guard.0;
                let mut response = connection.gateway.handle(request, connection.peer).await;
                unread_body.discard().await;
                // A busy connection is closed with an answer, so that a proxy never loses a request
                // on it.
                if is_stopping.load(Relaxed)
                    && !connection.is_http2.load(Relaxed)
                    && response.status() != StatusCode::SWITCHING_PROTOCOLS
                {
                    response
                        .headers_mut()
                        .insert(header::CONNECTION, HeaderValue::from_static("close"));
                }
                if let Some(Streaming { ended }) = response.extensions_mut().remove() {
                    tokio::spawn(ended.cancelled_owned().map(|()| drop(request_guard)));
                }
                Ok::<_, Infallible>(response.map(ChunkedBody::new))
            }
        });
        let mut running =
            pin!(builder.serve_connection_with_upgrades(TokioIo::new(stream), service));
        let app = &self.gateway.app;
        let mut seen = 0;
        let mut active_at = Instant::now();
        let mut asked_to_close = false;
        loop {
            if tokio::time::timeout(WATCHDOG_INTERVAL, running.as_mut().map(drop))
                .await
                .is_ok()
            {
                return;
            }
            let begun = self.begun.load(Relaxed);
            let is_http2 = self.is_http2.load(Relaxed);
            let ended_at_last_check = std::mem::replace(&mut seen, self.ended.load(Relaxed));
            if begun != ended_at_last_check {
                active_at = Instant::now();
            }
            let was_stopping = is_stopping.swap(app.stopping.is_cancelled(), Relaxed);
            let must_free_connections = was_stopping || app.is_over_connection_limit();
            let idle_limit = match (must_free_connections, is_http2) {
                (true, _) => 2 * WATCHDOG_INTERVAL,
                (false, true) => HTTP2_IDLE,
                (false, false) => budget::HEADER_TIME.time(),
            };
            let idle = active_at.elapsed();
            let is_idle = idle >= idle_limit;
            let was_never_used = begun == 0;
            let is_crowded_out = must_free_connections && is_http2 && !was_stopping;
            let grace = if is_crowded_out {
                WATCHDOG_INTERVAL
            } else {
                linger()
            };
            if (is_idle && was_never_used) || idle >= idle_limit + grace {
                return;
            }
            // HTTP/2 has a frame that announces the close, so it need not wait until it is idle.
            let should_close = is_idle || (was_stopping && is_http2);
            if should_close && !asked_to_close {
                asked_to_close = true;
                running.as_mut().graceful_shutdown();
            }
        }
    }
}
