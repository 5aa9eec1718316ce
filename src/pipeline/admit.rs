//! Admits a request: checks its credential, rate and permission, and then reads its body within
//! the size limit and the memory that all requests share.

use std::{net::IpAddr, sync::Arc};

use axum::{
    body::{Body, HttpBody},
    http::request::Parts,
};
use bytes::Bytes;
use http_body_util::BodyExt;

use super::AppState;
use crate::{
    auth::Principal,
    budget::MemoryReservation,
    domain::{Error, Permission, Result, limits::BODY_BYTES},
};

/// Closing a connection that still has data coming resets it, and the client may never read why. So
/// an oversized body is read and thrown away up to this size.
const DISCARDED_BYTES: usize = 8 * BODY_BYTES.max;
const DISCARD_TIME: std::time::Duration = std::time::Duration::from_millis(500);

/// The address that a request came from. It is in the extensions of every request that is routed.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

impl Peer {
    /// The address that limits count by. One IPv6 host has a whole /64, so that is one address.
    pub fn counted_as(address: IpAddr) -> IpAddr {
        match address.to_canonical() {
            IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 64 << 64).into()),
            address => address,
        }
    }

    pub fn of(request: &Parts) -> Result<IpAddr> {
        let peer = request.extensions.get().map(|Self(address)| *address);
        peer.ok_or_else(|| Error::internal("a request has no peer address"))
    }
}

/// Keep it for as long as the request lives, because it holds the memory of the body.
pub struct Admitted {
    pub principal: Arc<Principal>,
    pub body: Bytes,
    pub reservation: MemoryReservation,
}

impl AppState {
    /// For a handler. A request that missed the response cache has been admitted already.
    pub async fn admit(
        &self,
        request: &Parts,
        body: Body,
        permission: Option<Permission>,
    ) -> Result<Arc<Admitted>> {
        if let Some(admitted) = request.extensions.get() {
            return Ok(Arc::clone(admitted));
        }
        let admitted = self.admit_from(Peer::of(request)?, request, body, permission);
        Ok(admitted.await?.into())
    }

    pub(super) async fn admit_from(
        &self,
        peer: IpAddr,
        request: &Parts,
        body: Body,
        permission: Option<Permission>,
    ) -> Result<Admitted> {
        let principal = self.authenticate(&request.headers, peer).await?;
        if let Some(permission) = permission {
            principal.caller.scope(permission)?;
        }
        let reservation = MemoryReservation::of(&principal.caller);
        let body = read_body(body, &reservation).await?;
        Ok(Admitted {
            principal,
            body,
            reservation,
        })
    }
}

async fn read_body(mut body: Body, reservation: &MemoryReservation) -> Result<Bytes> {
    let declared = body.size_hint().lower() as usize;
    let mut first = Bytes::new();
    let mut joined = Vec::new();
    while declared <= BODY_BYTES.max && first.len() + joined.len() <= BODY_BYTES.max {
        let Some(frame) = body.frame().await else {
            return Ok(if joined.is_empty() {
                first
            } else {
                joined.into()
            });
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
