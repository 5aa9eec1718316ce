//! Opens a WebSocket that sends a large message as several frames.
//!
//! tungstenite copies each frame into a buffer that never shrinks, so an idle socket would keep the
//! memory of its largest answer. axum's `WebSocket` cannot send part of a message. This one can, and
//! it takes and gives axum's messages, which async-graphql-axum needs.

use std::future::ready;

use axum::{
    body::Body,
    extract::ws::{CloseFrame, Message},
    http::{HeaderValue, Request, header, request::Parts},
};
use bytes::Bytes;
use futures_util::{Sink, SinkExt, Stream, StreamExt, TryStreamExt, stream};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio_tungstenite::{
    WebSocketStream,
    tungstenite::{
        self,
        handshake::server::create_response_with_body,
        protocol::{
            self, Role, WebSocketConfig,
            frame::{
                Frame,
                coding::{Data, OpCode},
            },
        },
    },
};

use crate::{
    domain::{Error, Result, limits},
    pipeline::Response,
};

const FRAME_BYTES: usize = 16 << 10;

pub trait WebSocket:
    Sink<Message, Error = tungstenite::Error> + Stream<Item = Result<Message, axum::Error>>
{
}

impl<T: Sink<Message, Error = tungstenite::Error> + Stream<Item = Result<Message, axum::Error>>>
    WebSocket for T
{
}

/// Checks the handshake. Once its answer has been sent, [`open`] can take the connection.
pub fn accept(parts: Parts, subprotocol: &'static str) -> Result<(Response, OnUpgrade)> {
    let request = Request::from_parts(parts, ());
    let mut response = create_response_with_body(&request, Body::empty).map_err(Error::invalid)?;
    response.headers_mut().insert(
        header::SEC_WEBSOCKET_PROTOCOL,
        HeaderValue::from_static(subprotocol),
    );
    Ok((response, hyper::upgrade::on(request)))
}

/// Gives `None` if the client has gone.
pub async fn open(upgrade: OnUpgrade) -> Option<impl WebSocket> {
    // The default buffers would cost 256 KiB a subscriber.
    let config = WebSocketConfig::default()
        .read_buffer_size(2048)
        .write_buffer_size(0)
        .max_message_size(Some(limits::BODY_BYTES.max))
        .max_frame_size(Some(limits::BODY_BYTES.max));
    let connection = TokioIo::new(upgrade.await.ok()?);
    let socket = WebSocketStream::from_raw_socket(connection, Role::Server, Some(config)).await;
    let socket = socket
        .with_flat_map(|message| stream::iter(outgoing(message)).map(Ok))
        .try_filter_map(|message| ready(Ok(incoming(message))))
        .map_err(axum::Error::new);
    Some(socket)
}

/// Whether a read failed because the client's message is over the limit.
pub fn is_too_large(error: &axum::Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(tungstenite::Error::Capacity(_)))
}

fn outgoing(message: Message) -> Vec<tungstenite::Message> {
    match message {
        Message::Text(text) => frames(Data::Text, text.into()),
        Message::Binary(bytes) => frames(Data::Binary, bytes),
        Message::Ping(bytes) => vec![tungstenite::Message::Ping(bytes)],
        Message::Pong(bytes) => vec![tungstenite::Message::Pong(bytes)],
        Message::Close(frame) => {
            let frame = frame.map(|CloseFrame { code, reason }| protocol::CloseFrame {
                code: code.into(),
                reason: reason.as_str().into(),
            });
            vec![tungstenite::Message::Close(frame)]
        }
    }
}

/// The frames share the message's bytes. One may end inside a character, as RFC 6455 allows.
fn frames(mut kind: Data, mut rest: Bytes) -> Vec<tungstenite::Message> {
    let mut frames = Vec::new();
    loop {
        let piece = rest.split_to(rest.len().min(FRAME_BYTES));
        let frame = Frame::message(piece, OpCode::Data(kind), rest.is_empty());
        frames.push(tungstenite::Message::Frame(frame));
        if rest.is_empty() {
            return frames;
        }
        kind = Data::Continue;
    }
}

fn incoming(message: tungstenite::Message) -> Option<Message> {
    match message {
        tungstenite::Message::Text(text) => Bytes::from(text).try_into().ok().map(Message::Text),
        tungstenite::Message::Binary(bytes) => Some(Message::Binary(bytes)),
        tungstenite::Message::Ping(bytes) => Some(Message::Ping(bytes)),
        tungstenite::Message::Pong(bytes) => Some(Message::Pong(bytes)),
        // tungstenite answers a close itself and then ends the stream. It never gives a bare frame.
        tungstenite::Message::Close(_) | tungstenite::Message::Frame(_) => None,
    }
}
