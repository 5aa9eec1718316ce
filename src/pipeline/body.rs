//! Reads a request body within the size limit and the memory that all requests share.

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http_body_util::BodyExt;

use super::AppState;
use crate::{
    auth::Principal,
    budget::MemoryReservation,
    domain::{Error, Result, limits::BODY_BYTES},
};

/// Closing a connection that still has data coming resets it, and the client may never read why. So
/// an oversized body is read and thrown away up to this size.
const DISCARDED_BYTES: usize = 8 * BODY_BYTES.max;
const DISCARD_TIME: std::time::Duration = std::time::Duration::from_millis(500);

impl AppState {
    /// Keep the reservation for as long as the request lives.
    pub async fn read_body(
        &self,
        mut body: Body,
        principal: &Principal,
    ) -> Result<(Bytes, MemoryReservation)> {
        let reservation = MemoryReservation::of(&principal.caller);
        let declared = body.size_hint().lower() as usize;
        let mut first = Bytes::new();
        let mut joined = Vec::new();
        while declared <= BODY_BYTES.max && first.len() + joined.len() <= BODY_BYTES.max {
            let Some(frame) = body.frame().await else {
                return Ok((
                    if joined.is_empty() {
                        first
                    } else {
                        joined.into()
                    },
                    reservation,
                ));
            };
            let chunk = frame
                .map_err(|_| Error::invalid("The request body was cut short"))?
                .into_data()
                .unwrap_or_default();
            reservation.grow(chunk.len())?;
            // Most bodies come in one piece, which needs no copy.
            if first.is_empty() && joined.is_empty() {
                first = chunk;
            } else {
                joined.extend_from_slice(&std::mem::take(&mut first));
                joined.extend_from_slice(&chunk);
            }
        }
        discard_body(body).await;
        Err(BODY_BYTES.exceeded())
    }
}

pub async fn discard_body(mut body: Body) {
    let discard = async {
        let mut left = DISCARDED_BYTES;
        while left > 0
            && let Some(Ok(frame)) = body.frame().await
        {
            left = left.saturating_sub(frame.data_ref().map_or(0, Bytes::len));
        }
    };
    let _ = tokio::time::timeout(DISCARD_TIME, discard).await;
}
