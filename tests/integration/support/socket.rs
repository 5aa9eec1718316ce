//! A caller over `graphql-transport-ws`.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async,
    tungstenite::{Message, client::IntoClientRequest},
};

use super::{Client, Value, json};

pub struct Socket(pub WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Client {
    /// Sends the token as a header, and nothing else.
    pub async fn bare_socket(&self) -> Socket {
        self.try_socket().await.expect("the upgrade was refused")
    }

    pub async fn try_socket(&self) -> Option<Socket> {
        let mut request = format!("{}/graphql", self.url.replace("http", "ws"))
            .into_client_request()
            .unwrap();
        request.headers_mut().insert(
            "sec-websocket-protocol",
            "graphql-transport-ws".parse().unwrap(),
        );
        if !self.token.is_empty() {
            request.headers_mut().insert(
                "authorization",
                format!("Bearer {}", self.token).parse().unwrap(),
            );
        }
        Some(Socket(connect_async(request).await.ok()?.0))
    }

    /// Logs in through the connection's parameters.
    pub async fn socket(&self) -> Socket {
        let mut socket = self.with_token("").bare_socket().await;
        let payload = if self.token.is_empty() {
            json!({})
        } else {
            json!({ "authorization": format!("Bearer {}", self.token) })
        };
        socket
            .send(json!({ "type": "connection_init", "payload": payload }))
            .await;
        assert_eq!(socket.next().await["type"], "connection_ack");
        socket
    }

    /// Replays from the owner's first event, so that the test need not wait for the subscription to
    /// start.
    pub async fn subscribe_from_start(&self, selection: &str) -> Socket {
        let mut socket = self.socket().await;
        socket
            .start("s", &format!(r#"subscription {{ userSchemaChanged(after: "eyJldmVudCI6MH0") {{ {selection} }} }}"#))
            .await;
        socket
    }
}

impl Socket {
    pub async fn send(&mut self, message: Value) {
        let _ = self.0.send(Message::text(message.to_string())).await;
    }

    pub async fn start(&mut self, id: &str, query: &str) {
        self.send(json!({ "type": "subscribe", "id": id, "payload": { "query": query } }))
            .await;
    }

    /// A close frame comes as `{"closed": code, "reason": …}`.
    pub async fn next(&mut self) -> Value {
        loop {
            match tokio::time::timeout(Duration::from_secs(30), self.0.next())
                .await
                .expect("no message came")
                .unwrap()
                .unwrap()
            {
                Message::Text(text) => return serde_json::from_str(&text).unwrap(),
                Message::Close(Some(frame)) => {
                    return json!({ "closed": u16::from(frame.code), "reason": frame.reason.as_str() });
                }
                _ => {}
            }
        }
    }

    pub async fn event(&mut self) -> Value {
        let mut message = self.next().await;
        assert!(
            message["type"] == "next" && message["payload"]["errors"].is_null(),
            "{message}"
        );
        message["payload"]["data"]["userSchemaChanged"].take()
    }
}
