//! Answers a request from the response cache, or else through the router. This is the only code
//! that reads or fills that cache.
//!
//! A protocol says beforehand whether a request is a [`Read`]. Its handler then returns a
//! [`Cacheable`] or an [`Error`], which cross the router in the extensions of an empty response.

use std::{net::IpAddr, sync::Arc};

use axum::{
    Extension, Router,
    http::{HeaderMap, Uri, header::AUTHORIZATION, request::Parts},
    response::IntoResponse,
};
use bytes::Bytes;
use tower::ServiceExt;

use super::{
    Admitted, AppState, Caching, Peer, Reply, Request, Response, response_cache::ResponseKey,
};
use crate::{
    domain::{Caller, Error, Permission, Result, Today},
    registry::Dependencies,
};

/// A request whose answer may be in the cache, or may be put there.
pub struct Read {
    /// Whatever changes the answer's bytes besides the caller, the path, the query and the body.
    pub variant: &'static str,
    /// The permission that its handler asks for.
    pub permission: Option<Permission>,
    pub delivery: Delivery,
}

/// How the bytes of a read's answer become a response.
pub enum Delivery {
    /// As the body, with this media type.
    Http(&'static str, Caching),
    Framed(fn(Bytes) -> Response),
}

/// The answer to a [`Read`], if it may be kept.
#[derive(Clone)]
pub struct Cacheable {
    pub reply: Arc<Reply>,
    pub dependencies: Dependencies,
}

impl IntoResponse for Cacheable {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}

impl AppState {
    pub async fn dispatch(
        &self,
        router: &Router,
        read: Option<Read>,
        request: Request,
        peer: IpAddr,
    ) -> Result<Response> {
        let Some(read) = read else {
            return Box::pin(route(router, request, peer)).await;
        };
        let (parts, body) = request.into_parts();
        let admitted = self.admit_from(peer, &parts, body, read.permission).await?;
        // The key is the request's own bytes, so a hit parses nothing.
        let key = read.key(&admitted.principal.caller, &parts.uri, &admitted.body);
        match self.responses.get(key) {
            Some(reply) => Ok(self.deliver(&read, &reply, &parts.headers, key.today).await),
            // Boxed, so that the future of a hit stays small.
            None => Box::pin(self.miss(router, &read, parts, admitted.into(), peer)).await,
        }
    }

    async fn miss(
        &self,
        router: &Router,
        read: &Read,
        mut parts: Parts,
        admitted: Arc<Admitted>,
        peer: IpAddr,
    ) -> Result<Response> {
        let caller = &admitted.principal.caller;
        let read_version = self.registry.read_version(caller);
        let (uri, headers) = (parts.uri.clone(), parts.headers.clone());
        let key = read.key(caller, &uri, &admitted.body);
        parts.extensions.insert(admitted.clone());
        let request = Request::from_parts(parts, Default::default());
        let mut response = route(router, request, peer).await?;
        let Some(Cacheable {
            reply,
            dependencies,
        }) = response.extensions_mut().remove()
        else {
            return Ok(response);
        };
        self.responses
            .insert(key, read_version, dependencies, &reply);
        Ok(self.deliver(read, &reply, &headers, key.today).await)
    }

    /// An answer can depend on the date, so a shared cache may not keep it beyond `today`.
    async fn deliver(
        &self,
        read: &Read,
        reply: &Reply,
        request: &HeaderMap,
        today: Today,
    ) -> Response {
        match (&read.delivery, self.shared_cache_time) {
            (Delivery::Http(media_type, Caching::Revalidate), Some(time))
                if !request.contains_key(AUTHORIZATION) =>
            {
                let caching = Caching::Shared(time.min(today.time_left()));
                reply.send(request, media_type, caching).await
            }
            (Delivery::Http(media_type, caching), _) => {
                reply.send(request, media_type, *caching).await
            }
            (Delivery::Framed(frame), _) => frame(reply.bytes()),
        }
    }
}

async fn route(router: &Router, mut request: Request, peer: IpAddr) -> Result<Response> {
    request.extensions_mut().insert(Peer(peer));
    let Ok(mut response) = router.clone().oneshot(request).await;
    response.extensions_mut().remove().map_or(Ok(response), Err)
}

impl Read {
    fn key<'a>(&self, caller: &'a Caller, uri: &'a Uri, body: &'a [u8]) -> ResponseKey<'a> {
        ResponseKey {
            owner: &caller.owner,
            permissions: caller.permissions,
            variant: self.variant,
            target: uri.path_and_query().map_or("", |target| target.as_str()),
            body,
            today: Today::now(),
        }
    }
}
