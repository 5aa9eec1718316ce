//! GraphQL over server-sent events, with a request for each operation: the "distinct connections"
//! mode of the `graphql-sse` protocol.
//!
//! A stream that ends without its `complete` event tells the client to connect again.

use std::{convert::Infallible, panic::AssertUnwindSafe, sync::Arc, time::Duration};

use axum::{
    body::Body,
    http::{Version, header, request::Parts},
    response::IntoResponse,
};
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, stream, stream::BoxStream};
use serde_json::json;
use tokio::{
    sync::mpsc,
    time::{sleep, timeout},
};

use super::{
    render,
    request::EVENT_STREAM,
    subscriber::{Login, RECHECK, until_terminal_error},
};
use crate::{
    auth::Principal,
    budget::{self, MemoryReservation},
    domain::{Error, Result},
    graphql::{Graphql, context::RequestContext, error},
    pipeline::{self, AppState, Response, Streaming},
};

const NEXT: &[u8] = b"event: next\ndata: ";
const END_OF_EVENT: &[u8] = b"\n\n";
/// `EventSource` drops an event that has no `data` line.
const COMPLETE: &[u8] = b"event: complete\ndata:\n\n";
const COMMENT: &[u8] = b":\n\n";
/// Keeps proxies from closing a quiet stream, and finds peers that have vanished.
const HEARTBEAT: Duration = Duration::from_secs(12);

/// A whole stream for a query, a mutation or a refusal. `answer` is JSON on one line.
pub fn only_answer(answer: &[u8]) -> Vec<u8> {
    [NEXT, answer, END_OF_EVENT, COMPLETE].concat()
}

impl Graphql {
    /// Answers once the subscription has begun, so a client that has the headers misses no event.
    /// `memory` is that of the request, which lives as long as the stream.
    pub(super) async fn stream(
        &self,
        parts: &Parts,
        principal: Arc<Principal>,
        request: async_graphql::Request,
        request_context: Arc<RequestContext>,
        memory: MemoryReservation,
    ) -> Result<Response> {
        if self.app.is_over_connection_limit() {
            return Err(Error::OVERLOADED);
        }
        let authorization = parts.headers.get(header::AUTHORIZATION);
        let (sender, mut receiver) = mpsc::channel(1);
        let subscriber = Subscriber {
            app: self.app.clone(),
            login: Login {
                authorization: authorization.map(|value| value.as_bytes().to_vec()),
                principal,
            },
            request_context: request_context.clone(),
            sender,
        };
        let responses = self.executor.execute_stream(request);
        let responses = until_terminal_error(responses, request_context);
        // Streams can share an HTTP/2 connection, so there each counts as a connection of its own.
        let counted = (parts.version == Version::HTTP_2).then(|| self.app.tasks.token());
        let streaming = Streaming::default();
        let held = (memory, counted, streaming.ended.clone().drop_guard());
        // A task, because a body is not polled while its client does not read.
        let request_id = pipeline::REQUEST_ID.get();
        tokio::spawn(pipeline::REQUEST_ID.scope(request_id, async move {
            let open = metrics::gauge!("schemagate_event_streams");
            open.increment(1);
            subscriber.serve(responses).await;
            open.decrement(1);
            drop(held);
        }));

        let first = receiver.recv().await.ok_or(Error::OVERLOADED)?;
        let rest = stream::poll_fn(move |context| receiver.poll_recv(context));
        let frames = stream::iter([first]).chain(rest).map(Ok::<_, Infallible>);
        let headers = [
            ("content-type", EVENT_STREAM),
            ("cache-control", "no-store"),
            // Or nginx would hold events back until its buffer is full.
            ("x-accel-buffering", "no"),
        ];
        let mut response = (headers, Body::from_stream(frames)).into_response();
        response.extensions_mut().insert(streaming);
        Ok(response)
    }
}

struct Subscriber {
    app: Arc<AppState>,
    login: Login,
    request_context: Arc<RequestContext>,
    sender: mpsc::Sender<Bytes>,
}

impl Subscriber {
    async fn serve(&self, responses: BoxStream<'static, async_graphql::Response>) {
        let forward = AssertUnwindSafe(self.forward(responses)).catch_unwind();
        let outcome = tokio::select! {
            biased;
            () = self.sender.closed() => return,
            () = self.app.stopping.cancelled() => return,
            error = self.watch() => Err(error),
            outcome = forward => outcome.unwrap_or_else(|_| Err(Error::internal("a subscription panicked"))),
        };
        let Err(failure) = outcome else { return };
        pipeline::report(&failure);
        // After any other failure, connecting again can help.
        if let Error::NoToken | Error::BadToken(_) | Error::Denied(_) | Error::Internal(_) = failure
            && let Ok(Some(room)) = self.room().await
        {
            let answer = json!({ "errors": [error::of(failure)] }).to_string();
            room.send(only_answer(answer.as_bytes()).into());
        }
    }

    async fn forward(&self, mut responses: BoxStream<'_, async_graphql::Response>) -> Result<()> {
        // An event's memory counts until the next is asked for, which is once it has been taken.
        while let Some(room) = self.room().await? {
            let response = tokio::select! {
                response = responses.next() => response,
                () = self.request_context.until_subscribed() => {
                    room.send(COMMENT.into());
                    continue;
                }
                () = sleep(HEARTBEAT) => {
                    room.send(COMMENT.into());
                    continue;
                }
            };
            let Some(response) = response else {
                room.send(COMPLETE.into());
                break;
            };
            let mut event = NEXT.to_vec();
            render::write_response(&response, &mut event)?;
            event.extend(END_OF_EVENT);
            room.send(event.into());
        }
        Ok(())
    }

    /// Waits until the connection has taken the last event. `None` if the client has gone.
    async fn room(&self) -> Result<Option<mpsc::Permit<'_, Bytes>>> {
        let room = timeout(budget::SEND_TIME.time(), self.sender.reserve()).await;
        room.map(Result::ok)
            .map_err(|_| Error::TimedOut(*budget::SEND_TIME))
    }

    /// Ends when the stream may no longer stay open.
    async fn watch(&self) -> Error {
        loop {
            sleep(RECHECK).await;
            if let Err(error) = self.login.recheck(&self.app.credentials).await {
                return error;
            }
        }
    }
}
