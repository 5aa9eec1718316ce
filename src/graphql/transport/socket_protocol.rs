//! The parts of `graphql-transport-ws` that async-graphql leaves out: its close codes, unique
//! operation ids, and the `error` message for an operation that never started.

use std::collections::HashMap;

use axum::extract::ws::{CloseFrame, Message};
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::SetOnce;

use crate::{
    budget::MemoryReservation,
    domain::{Error, json, limits},
};

const MAX_ID_BYTES: usize = 256;

#[derive(Default)]
pub struct ProtocolState {
    /// Operations that have not ended, as the client sees it, each with the memory of its
    /// variables.
    running: Mutex<HashMap<String, MemoryReservation>>,
    close: SetOnce<CloseFrame>,
}

#[derive(Deserialize)]
struct Sent {
    id: String,
    #[serde(default)]
    payload: Value,
}

impl ProtocolState {
    /// The first reason wins.
    pub fn close(&self, code: u16, reason: &str) {
        let _ = self.close.set(CloseFrame {
            code,
            reason: reason[..reason.floor_char_boundary(123)].into(),
        });
    }

    pub async fn closed(&self) -> CloseFrame {
        self.close.wait().await.clone()
    }

    /// Whether the socket closed in the middle of a message that was too large.
    pub fn is_overrun(&self) -> bool {
        self.close.get().is_some_and(|frame| frame.code == 1009)
    }

    pub fn operations(&self) -> usize {
        self.running.lock().len()
    }

    /// Passes on only the messages that keep the rules.
    pub fn incoming(
        &self,
        message: Result<Message, axum::Error>,
        logged_in: bool,
        reservation: &MemoryReservation,
    ) -> Option<Result<Message, axum::Error>> {
        let checked = match &message {
            _ if self.close.initialized() => return None,
            Ok(Message::Text(text)) => {
                self.validate_message(text.as_bytes(), logged_in, reservation)
            }
            Ok(Message::Binary(bytes)) => self.validate_message(bytes, logged_in, reservation),
            Ok(_) => return None,
            Err(error) if is_too_large(error) => {
                Err((1009, limits::BODY_BYTES.exceeded().to_string()))
            }
            Err(_) => Err((1002, "The WebSocket frame is not valid".into())),
        };
        checked
            .map_err(|(code, reason)| self.close(code, &reason))
            .ok()
            .map(|()| message)
    }

    fn validate_message(
        &self,
        bytes: &[u8],
        logged_in: bool,
        reservation: &MemoryReservation,
    ) -> Result<(), (u16, String)> {
        let reservation = reservation
            .for_values(json::most_values(bytes))
            .map_err(|error| (1013, error.to_string()))?;
        let message = json::parse(bytes).map_err(|error| {
            (
                if matches!(error, Error::Limit(_)) {
                    1009
                } else {
                    4400
                },
                error.to_string(),
            )
        })?;
        let id = message["id"].as_str().filter(|id| id.len() <= MAX_ID_BYTES);
        match (message["type"].as_str(), id) {
            (Some("connection_init" | "ping" | "pong"), _) => Ok(()),
            (Some("subscribe"), Some(_)) if !logged_in => {
                Err((4401, "Unauthorized: wait for connection_ack".into()))
            }
            (Some("subscribe"), Some(id)) => {
                match self.running.lock().insert(id.into(), reservation) {
                    Some(_) => Err((4409, format!("Subscriber for {id} already exists"))),
                    None => Ok(()),
                }
            }
            (Some("complete"), Some(id)) => {
                self.running.lock().remove(id);
                Ok(())
            }
            _ => Err((4400, "Not a graphql-transport-ws message".into())),
        }
    }

    /// Only messages that end an operation are parsed, so events cost nothing here.
    pub fn outgoing(&self, message: Message) -> Option<Message> {
        match &message {
            // Inside a JSON string the quotes would be escaped, so this is the payload's own first
            // key.
            Message::Text(text)
                if text.contains(r#","payload":{"errors":"#)
                    && text.ends_with(r#","data":null}}"#) =>
            {
                let Ok(Sent { id, payload }) = serde_json::from_str(text) else {
                    return Some(message);
                };
                if payload["errors"][0]["path"].is_array() {
                    return Some(message);
                }
                let error = json!({ "type": "error", "id": id, "payload": payload["errors"] });
                self.running
                    .lock()
                    .remove(&id)
                    .map(|_| Message::text(error.to_string()))
            }
            Message::Text(text) if text.starts_with(r#"{"type":"complete""#) => {
                let Sent { id, .. } = serde_json::from_str(text).ok()?;
                self.running.lock().remove(&id).map(|_| message)
            }
            Message::Close(Some(frame)) => {
                self.close(
                    if frame.code == 1002 { 4400 } else { frame.code },
                    &frame.reason,
                );
                None
            }
            _ => Some(message),
        }
    }
}

fn is_too_large(error: &axum::Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(tungstenite::Error::Capacity(_)))
}
