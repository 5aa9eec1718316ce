//! Reads and discards the rest of a request's body when its handler has not, as after a refusal.
//!
//! Otherwise hyper closes an HTTP/1 connection while the client is still sending, and the client
//! sees a broken pipe and not the answer.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use hyper::body::{Frame, Incoming, SizeHint};
use parking_lot::Mutex;

use crate::pipeline;

/// One for each HTTP/1 connection, which has one request at a time.
#[derive(Clone, Default)]
pub struct UnreadBody(Arc<Mutex<Option<Incoming>>>);

impl UnreadBody {
    /// If the returned body is dropped before its end, the rest is kept for
    /// [`UnreadBody::discard`].
    pub fn watch(&self, body: Incoming) -> Body {
        if body.is_end_stream() {
            return Body::empty();
        }
        Body::new(Watched {
            body: Some(body),
            unread: self.clone(),
        })
    }

    pub async fn discard(&self) {
        let unread = self.0.lock().take();
        if let Some(body) = unread {
            Box::pin(pipeline::discard_body(Body::new(body))).await;
        }
    }
}

struct Watched {
    /// `None` once it has ended.
    body: Option<Incoming>,
    unread: UnreadBody,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let Some(body) = &mut self.body else {
            return Poll::Ready(None);
        };
        let frame = ready!(Pin::new(body).poll_frame(context));
        if !matches!(frame, Some(Ok(_))) {
            self.body = None;
        }
        Poll::Ready(frame)
    }

    fn size_hint(&self) -> SizeHint {
        self.body
            .as_ref()
            .map_or(SizeHint::with_exact(0), Incoming::size_hint)
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        if let Some(body) = self.body.take() {
            *self.unread.0.lock() = Some(body);
        }
    }
}
