//! GraphQL over WebSocket. async-graphql-axum speaks the protocol; this adds the credential, the
//! guard and the lifetime of a socket, and [`super::socket_protocol`] screens its messages.

use std::{
    net::IpAddr,
    sync::{Arc, OnceLock},
    task::Poll,
    time::Duration,
};

use async_graphql::{Data, Executor, parser::types::OperationType};
use async_graphql_axum::{GraphQLProtocol, GraphQLWebSocket};
use axum::{
    extract::{
        FromRequestParts,
        ws::{CloseFrame, Message},
    },
    http::{header, request::Parts},
};
use futures_util::{
    FutureExt, Sink, SinkExt, StreamExt,
    stream::{self, BoxStream},
};
use tokio::{
    sync::Mutex,
    time::{sleep, timeout},
};

use super::{
    socket_frames::{self, WebSocket},
    socket_protocol::{self, ProtocolState},
    subscriber::{Login, RECHECK, until_terminal_error},
};
use crate::{
    budget::{self, SocketMemory},
    domain::{Error, Result, limits},
    graphql::{
        Graphql, api::to_json, context::RequestContext, error, operation::plan::PreparedOperation,
    },
    pipeline::{self, Peer, Response},
};

const PROTOCOL: &str = "graphql-transport-ws";
/// Keeps proxies from closing a quiet socket, and finds peers that have vanished.
const PING: Duration = Duration::from_secs(25);

#[derive(Clone)]
struct Connection {
    graphql: Arc<Graphql>,
    peer: IpAddr,
    login: Arc<OnceLock<Login>>,
    protocol_state: Arc<ProtocolState>,
    socket_memory: Arc<SocketMemory>,
}

impl Graphql {
    pub(super) async fn upgrade(self: &Arc<Self>, mut parts: Parts) -> Result<Response> {
        let peer = Peer::of(&parts)?;
        if !pipeline::weighted(&parts.headers, header::SEC_WEBSOCKET_PROTOCOL)
            .any(|(name, _)| name == PROTOCOL)
        {
            return Err(Error::Invalid(format!(
                "The WebSocket subprotocol must be {PROTOCOL}"
            )));
        }
        parts.headers.insert(
            header::SEC_WEBSOCKET_PROTOCOL,
            header::HeaderValue::from_static(PROTOCOL),
        );
        self.app.authenticate(&parts.headers, peer).await?;
        if self.app.is_over_connection_limit() {
            return Err(Error::OVERLOADED);
        }
        let protocol = GraphQLProtocol::from_request_parts(&mut parts, &())
            .await
            .map_err(Error::invalid)?;
        let header = parts
            .headers
            .get(header::AUTHORIZATION)
            .map(|value| value.as_bytes().to_vec());
        let socket_memory = parts
            .extensions
            .remove()
            .ok_or_else(|| Error::internal("a socket's reads are not counted"))?;
        let (response, upgrade) = socket_frames::accept(parts, PROTOCOL)?;
        let connection = Connection {
            graphql: self.clone(),
            peer,
            login: Arc::default(),
            protocol_state: Arc::default(),
            socket_memory,
        };
        let running = self.app.tasks.token();
        let request_id = pipeline::REQUEST_ID.get();
        tokio::spawn(pipeline::REQUEST_ID.scope(request_id, async move {
            if let Some(socket) = socket_frames::open(upgrade).await {
                let open = metrics::gauge!("schemagate_websockets");
                open.increment(1);
                connection.serve(socket, protocol, header).await;
                open.decrement(1);
            }
            drop(running);
        }));
        Ok(response)
    }
}

impl Connection {
    async fn serve(
        self,
        socket: impl WebSocket,
        protocol: GraphQLProtocol,
        header: Option<Vec<u8>>,
    ) {
        self.socket_memory.open_socket();
        let (sink, mut stream) = socket.split();
        let sink = Mutex::new(sink);
        let outgoing = futures_util::sink::unfold((), |(), message| self.send(&sink, message));
        let incoming = stream
            .by_ref()
            .inspect(|message| {
                message
                    .iter()
                    .for_each(|message| self.socket_memory.received(message))
            })
            .filter_map(|message| {
                std::future::ready(self.protocol_state.incoming(
                    message,
                    self.login.get().is_some(),
                    &self.socket_memory.reservation,
                ))
            });
        // Every way of closing goes through `protocol_state`, so that the first reason is the one
        // that is sent.
        let incoming = incoming.chain(stream::poll_fn(|_| {
            self.protocol_state.close(1000, "");
            Poll::Pending
        }));
        let connection = self.clone();
        let protocol = GraphQLWebSocket::new_with_pair(outgoing, incoming, self.clone(), protocol)
            .on_connection_init(|parameters| connection.log_in(parameters, header))
            .serve();
        let ping = async {
            loop {
                sleep(PING).await;
                let ping = Message::Ping(Default::default());
                if self.send(&sink, ping).await.is_err() {
                    break;
                }
            }
        };
        let stopping = async {
            self.graphql.app.stopping.cancelled().await;
            CloseFrame {
                code: 1001,
                reason: "The server is stopping".into(),
            }
        };
        let protocol = std::panic::AssertUnwindSafe(protocol).catch_unwind();
        let close_for_panic = |_| close_for(&Error::internal("a subscription panicked"));
        let frame = tokio::select! {
            biased;
            frame = self.protocol_state.closed() => Some(frame),
            () = self.socket_memory.overloaded() => Some(close_for(&Error::MEMORY_FULL)),
            frame = self.watch() => Some(frame),
            frame = stopping => Some(frame),
            outcome = protocol => outcome.err().map(close_for_panic),
            () = ping => None,
        };
        let frame = frame.or_else(|| self.protocol_state.closed().now_or_never());
        let close_handshake = async {
            let mut sink = sink.lock().await;
            let _ = sink.send(Message::Close(frame)).await;
            let _ = sink.close().await;
            // Hanging up on unread data would reset the connection, and the reason would be lost.
            loop {
                match stream.next().await {
                    Some(Ok(_)) => {}
                    None if self.protocol_state.is_overrun() => std::future::pending().await,
                    _ => break,
                }
            }
        };
        // When memory is short, the rest of the client's message is not read.
        let close_timeout = if self.socket_memory.is_overloaded() {
            Duration::ZERO
        } else {
            Duration::from_millis(500)
        };
        let _ = timeout(close_timeout, close_handshake).await;
    }

    /// Closes the socket if the client does not read the message in time.
    async fn send<S>(&self, sink: &Mutex<S>, message: Message) -> Result<(), S::Error>
    where
        S: Sink<Message> + Unpin,
    {
        let Some(message) = self.protocol_state.outgoing(message) else {
            return Ok(());
        };
        let sending = async { sink.lock().await.send(message).await };
        match timeout(budget::SEND_TIME.time(), sending).await {
            Ok(sent) => sent,
            Err(_) => self.fail(Error::TimedOut(*budget::SEND_TIME)).await,
        }
    }

    /// Closes the socket for this error. It never returns: [`Self::serve`] sees the close, and drops
    /// the caller.
    async fn fail<T>(&self, error: Error) -> T {
        let frame = close_for(&error);
        self.protocol_state.close(frame.code, &frame.reason);
        std::future::pending().await
    }

    async fn log_in(
        self,
        parameters: serde_json::Value,
        header: Option<Vec<u8>>,
    ) -> async_graphql::Result<Data> {
        let scopes = [&parameters, &parameters["headers"]]
            .into_iter()
            .filter_map(|scope| scope.as_object())
            .flatten();
        let given = scopes
            .filter(|(name, _)| name.eq_ignore_ascii_case("authorization"))
            .find_map(|(_, value)| value.as_str());
        let given = given.filter(|text| !text.is_empty()).map(|text| {
            if text.contains(' ') {
                text.into()
            } else {
                format!("Bearer {text}")
            }
        });
        let authorization = given.map(String::into_bytes).or(header);
        let credentials = &self.graphql.app.credentials;
        match credentials.authenticate(authorization.as_deref()).await {
            Ok(principal) => {
                self.socket_memory.reservation.assign(&principal.caller);
                let _ = self.login.set(Login {
                    authorization,
                    principal,
                });
            }
            Err(error) => self.fail(error).await,
        }
        Ok(Data::default())
    }

    /// Ends when the socket may no longer stay open.
    async fn watch(&self) -> CloseFrame {
        let opened = tokio::time::Instant::now();
        loop {
            sleep(RECHECK).await;
            let Some(login) = self.login.get() else {
                if opened.elapsed() >= budget::SOCKET_INIT_TIME.time() {
                    return CloseFrame {
                        code: 4408,
                        reason: budget::SOCKET_INIT_TIME.exceeded().to_string().into(),
                    };
                }
                continue;
            };
            if let Err(error) = login.recheck(&self.graphql.app.credentials).await {
                return close_for(&error);
            }
        }
    }

    async fn start(
        self,
        request: async_graphql::Request,
    ) -> Result<BoxStream<'static, async_graphql::Response>, Vec<async_graphql::ServerError>> {
        let Graphql {
            app,
            planner,
            executor,
            ..
        } = &*self.graphql;
        let refuse = |error| vec![error::of(error)];
        let principal = &self
            .login
            .get()
            .ok_or(Error::NoToken)
            .map_err(refuse)?
            .principal;
        app.charge_rate(principal, self.peer, 1).map_err(refuse)?;
        let permit = app
            .concurrency
            .enter(&principal.caller, self.peer)
            .map_err(refuse)?;
        let PreparedOperation {
            request,
            kind,
            introspection_bytes,
            held_data,
            digits,
            ..
        } = planner.prepare(
            request.query.into(),
            request.operation_name.as_deref(),
            request
                .variables
                .iter()
                .map(|(name, value)| (name.to_string(), to_json(value.clone())))
                .collect(),
            &socket_protocol::number_texts(&request.extensions),
        )?;
        let request_context =
            RequestContext::new(app.registry.clone(), principal.clone(), permit.address);
        request_context.spend(introspection_bytes).map_err(refuse)?;
        request_context.hold_data(held_data, digits);
        let request = request.data(request_context.clone());
        let responses = if kind == OperationType::Subscription {
            executor.execute_stream(request)
        } else {
            let response = timeout(budget::REQUEST_TIME.time(), executor.execute(request))
                .await
                .map_err(|_| refuse(Error::TimedOut(*budget::REQUEST_TIME)))?;
            stream::iter([response]).boxed()
        };
        Ok(until_terminal_error(responses, request_context))
    }
}

impl Executor for Connection {
    async fn execute(&self, request: async_graphql::Request) -> async_graphql::Response {
        Executor::execute_stream(self, request, None)
            .next()
            .await
            .unwrap_or_default()
    }

    fn execute_stream(
        &self,
        request: async_graphql::Request,
        _: Option<Arc<Data>>,
    ) -> BoxStream<'static, async_graphql::Response> {
        let failed = |errors| stream::iter([async_graphql::Response::from_errors(errors)]).boxed();
        // Checked before the operation starts, because later messages would raise the count.
        if let Err(error) = limits::SUBSCRIPTIONS.enforce(self.protocol_state.operations()) {
            return failed(vec![error::of(error)]);
        }
        self.clone()
            .start(request)
            .map(move |started| started.unwrap_or_else(failed))
            .flatten_stream()
            .boxed()
    }
}

fn close_for(error: &Error) -> CloseFrame {
    pipeline::report(error);
    let code = match error {
        Error::NoToken | Error::BadToken(_) | Error::Denied(_) => 4403,
        Error::Internal(_) => 4500,
        _ => 1013,
    };
    CloseFrame {
        code,
        reason: error.to_string().into(),
    }
}
