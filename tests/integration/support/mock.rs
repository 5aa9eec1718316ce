//! A stand-in for another server, on loopback.

use std::sync::Arc;

use axum::{
    Router,
    http::{HeaderMap, StatusCode, Uri},
};
use bytes::Bytes;
use parking_lot::Mutex;

use super::Value;

#[derive(Clone)]
pub struct Call {
    pub path: String,
    pub query: String,
    pub headers: HeaderMap,
    pub body: Bytes,
}

pub struct Mock {
    pub url: String,
    pub calls: Arc<Mutex<Vec<Call>>>,
}

impl Mock {
    /// `answer` gets each call and how many came before it. A status of 0 means never answering.
    pub async fn start(
        answer: impl Fn(&Call, usize) -> (u16, Value) + Send + Sync + 'static,
    ) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mock = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            calls: Arc::default(),
        };
        let calls = mock.calls.clone();
        let answer = Arc::new(answer);
        let handle = async move |uri: Uri, headers, body| {
            let call = Call {
                path: uri.path().into(),
                query: uri.query().unwrap_or_default().into(),
                headers,
                body,
            };
            let earlier = calls.lock().len();
            calls.lock().push(call.clone());
            match answer(&call, earlier) {
                (0, _) => std::future::pending().await,
                (status, body) => (
                    StatusCode::from_u16(status).unwrap(),
                    [("retry-after", "0")],
                    body.to_string(),
                ),
            }
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(handle)).into_future());
        mock
    }

    pub fn count(&self, path: &str) -> usize {
        self.calls
            .lock()
            .iter()
            .filter(|call| call.path == path)
            .count()
    }
}
