//! The parts of `graphql-transport-ws` that async-graphql leaves out: its close codes, unique
//! operation ids, and the `error` message for an operation that never started.

use std::collections::HashMap;

use axum::extract::ws::{CloseFrame, Message};
use parking_lot::Mutex;
use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Value, json};
use tokio::sync::SetOnce;

use super::socket_frames::is_too_large;
use crate::{
    budget::MemoryReservation,
    domain::digits::{NumberTexts, Scanner},
    domain::{Error, json, limits},
    graphql::api::to_json,
};

const MAX_ID_BYTES: usize = 256;

/// async-graphql parses each message again, so its [`NumberTexts`] travel in this extension.
const NUMBERS: &str = "schemagateNumbers";

pub fn number_texts(extensions: &async_graphql::Extensions) -> NumberTexts {
    let texts = extensions.get(NUMBERS).cloned().map(to_json);
    texts
        .and_then(|texts| serde_json::from_value(texts).ok())
        .unwrap_or_default()
}

#[derive(Default)]
pub struct ProtocolState {
    /// Operations that have not ended, as the client sees it, each with the memory of its
    /// variables.
    running: Mutex<HashMap<String, MemoryReservation>>,
    close: SetOnce<CloseFrame>,
}

/// A message about one operation, as async-graphql writes it.
#[derive(Deserialize)]
struct Sent {
    r#type: SentType,
    id: String,
    #[serde(default)]
    payload: Payload,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum SentType {
    Next,
    Complete,
}

/// The data is skipped over, so an event is never built a second time.
#[derive(Default, Deserialize)]
struct Payload {
    data: Option<IgnoredAny>,
    #[serde(default)]
    errors: Vec<Value>,
}

impl Payload {
    /// Whether the whole operation failed, and not one of its fields.
    fn is_request_error(&self) -> bool {
        let first = self.errors.first();
        self.data.is_none() && first.is_some_and(|error| !error["path"].is_array())
    }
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
            .map(|with_numbers| with_numbers.map_or(message, Ok))
    }

    /// Gives another message to pass on, if this one has numbers whose digits must be kept.
    fn validate_message(
        &self,
        bytes: &[u8],
        logged_in: bool,
        reservation: &MemoryReservation,
    ) -> Result<Option<Message>, (u16, String)> {
        let reservation = reservation
            .for_values(json::most_values(bytes))
            .map_err(|error| (1013, error.to_string()))?;
        let mut message = json::parse(bytes).map_err(|error| {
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
            (Some("connection_init" | "ping" | "pong"), _) => Ok(None),
            (Some("subscribe"), Some(_)) if !logged_in => {
                Err((4401, "Unauthorized: wait for connection_ack".into()))
            }
            (Some("subscribe"), Some(id)) => {
                if self.running.lock().insert(id.into(), reservation).is_some() {
                    return Err((4409, format!("Subscriber for {id} already exists")));
                }
                let numbers = Scanner::new(bytes).variables(&message, &["payload", "variables"]);
                Ok((!numbers.is_empty()).then(|| {
                    message["payload"]["extensions"] = json!({ NUMBERS: numbers });
                    Message::text(message.to_string())
                }))
            }
            (Some("complete"), Some(id)) => {
                self.running.lock().remove(id);
                Ok(None)
            }
            _ => Err((4400, "Not a graphql-transport-ws message".into())),
        }
    }

    /// Turns the failure of a whole operation into an `error` message, and lets each operation end
    /// only once.
    pub fn outgoing(&self, message: Message) -> Option<Message> {
        if let Message::Close(Some(frame)) = &message {
            let code = if frame.code == 1002 { 4400 } else { frame.code };
            self.close(code, &frame.reason);
            return None;
        }
        let Ok(Ok(sent)) = message.to_text().map(serde_json::from_str::<Sent>) else {
            return Some(message);
        };
        let last = match sent.r#type {
            SentType::Next if sent.payload.is_request_error() => {
                let error =
                    json!({ "type": "error", "id": sent.id, "payload": sent.payload.errors });
                Message::text(error.to_string())
            }
            SentType::Next => return Some(message),
            SentType::Complete => message,
        };
        self.running.lock().remove(&sent.id).map(|_| last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sent_message_is_known_by_its_fields_in_any_order_or_spacing() {
        let state = ProtocolState::default();
        let subscribe = Message::text(r#"{"type":"subscribe","id":"1"}"#);
        state.incoming(Ok(subscribe), true, &MemoryReservation::default());
        let send = |text: &str| state.outgoing(Message::text(text));
        for unchanged in [
            r#"{"type":"connection_ack"}"#,
            r#"{"type":"next","id":"1","payload":{"data":{"a":0,"payload":{"errors":[{}],"data":null}}}}"#,
            r#"{"type":"next","id":"1","payload":{"errors":[{"path":["a"]}],"data":null}}"#,
        ] {
            assert_eq!(send(unchanged), Some(Message::text(unchanged)));
        }
        assert_eq!(
            send(r#"{ "payload": { "data": null, "errors": [{}] }, "id": "1", "type": "next" }"#),
            Some(Message::text(r#"{"type":"error","id":"1","payload":[{}]}"#))
        );
        assert_eq!(send(r#"{ "id": "1", "type": "complete" }"#), None);
    }
}
