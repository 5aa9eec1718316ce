//! Extractors for the handlers. A handler names the caller first, so that access is checked before
//! the input.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{FromRequestParts, RawPathParams},
    http::{StatusCode, request::Parts},
    response::IntoResponse,
};

use super::{Rest, output};
use crate::{
    auth::Principal,
    budget::MemoryReservation,
    domain::{Error, Permission, Result, json},
    pipeline::{self, Caching, JSON, Reply, Request, Response},
};

/// The address that the request came from.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

/// An error that is answered in the v3alpha shape.
pub struct Failure(Error);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        pipeline::refuse(&self.0, output::failure)
    }
}

pub type Handled = Result<Response, Failure>;

/// A caller who holds the permission at this index of [`Permission::ALL`].
pub struct Authorized<const INDEX: usize>(pub Arc<Principal>);
pub type CanRead = Authorized<0>;
pub type CanWrite = Authorized<1>;
pub type CanDelete = Authorized<2>;

impl<const INDEX: usize> FromRequestParts<Rest> for Authorized<INDEX> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, rest: &Rest) -> Result<Self, Failure> {
        let Peer(peer) = *parts
            .extensions
            .get()
            .ok_or_else(|| Error::internal("a request has no peer address"))?;
        let principal = rest.app.authenticate(&parts.headers, peer).await?;
        principal.caller.scope(Permission::ALL[INDEX])?;
        if parts.uri.path().starts_with("/resources/") {
            let parameters =
                form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
            for (_, id) in parameters.filter(|(name, _)| name == "instance.id") {
                crate::v3alpha::ensure_own_instance(&principal.caller, &id)?;
            }
        }
        Ok(Self(principal))
    }
}

/// The schema's id: the route's parameter, or the last segment of a route that has none.
pub struct Id(pub String);

impl FromRequestParts<Rest> for Id {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, rest: &Rest) -> Result<Self, Failure> {
        let parameters = RawPathParams::from_request_parts(parts, rest).await;
        let parameters = parameters.map_err(|_| Error::invalid("The id is not UTF-8"))?;
        let id = match parameters.iter().next() {
            Some((_, id)) => id,
            None => parts.uri.path().rsplit('/').next().unwrap_or_default(),
        };
        Ok(Self(id.into()))
    }
}

impl Rest {
    /// Reads the body within the limits on size, memory and requests in progress, and sends the
    /// JSON that `call` makes of it. The answer is never cached.
    pub async fn respond(
        &self,
        principal: &Principal,
        request: Request,
        status: StatusCode,
        call: impl AsyncFnOnce(&[u8], &MemoryReservation) -> Result<Vec<u8>>,
    ) -> Handled {
        let (parts, body) = request.into_parts();
        let (body, reservation) = self.app.read_body(body, principal).await?;
        let _permit = self.app.concurrency.enter()?;
        let _parsed = reservation.for_values(json::most_values(&body))?;
        let reply = Reply::new(call(&body, &reservation).await?);
        let mut response = reply.send(&parts.headers, JSON, Caching::Never).await;
        *response.status_mut() = status;
        Ok(response)
    }
}
