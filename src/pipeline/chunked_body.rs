//! Hands a large answer to the connection in pieces, and counts its memory until the last one has
//! gone.
//!
//! Given the whole, hyper would copy it into a buffer that a slow reader, or any open connection,
//! then keeps.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use hyper::body::{Frame, SizeHint};

use crate::budget::MemoryReservation;

const PIECE_BYTES: usize = 64 << 10;

pub struct ChunkedBody {
    body: Body,
    rest: Bytes,
    reservation: MemoryReservation,
}

impl ChunkedBody {
    pub fn new(body: Body) -> Self {
        Self {
            body,
            rest: Bytes::new(),
            reservation: MemoryReservation::default(),
        }
    }
}

impl HttpBody for ChunkedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        if self.rest.is_empty() {
            self.reservation.release();
            match ready!(Pin::new(&mut self.body).poll_frame(context)) {
                Some(Ok(frame))
                    if frame
                        .data_ref()
                        .is_some_and(|data| data.len() > PIECE_BYTES) =>
                {
                    self.rest = frame.into_data().unwrap_or_default();
                }
                other => return Poll::Ready(other),
            }
            // Cached and embedded bytes take no extra memory. If the pool is full, this answer is
            // sent anyway, because it is already built, and later requests are refused.
            if self.rest.is_unique() {
                let _ = self.reservation.grow(self.rest.len());
            }
        }
        let length = self.rest.len().min(PIECE_BYTES);
        Poll::Ready(Some(Ok(Frame::data(self.rest.split_to(length)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let inner = self.body.size_hint().exact();
        inner.map_or_else(SizeHint::new, |length| {
            SizeHint::with_exact(length + self.rest.len() as u64)
        })
    }
}
