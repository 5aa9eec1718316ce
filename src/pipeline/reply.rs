//! The finished bytes of an answer, and how they are sent: `ETag` and 304, gzip, and cache headers.

use std::{io::Write, sync::OnceLock, time::Duration};

use axum::{
    body::Body,
    http::{
        HeaderMap, HeaderValue, StatusCode,
        header::{self, GetAll},
    },
};
use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};
use sha2::{Digest, Sha256};

use super::Response;

pub const JSON: &str = "application/json";

/// Below this an answer fits a packet or two, and compressing costs more than it saves.
const GZIP_FROM: usize = 2048;
/// From this size, compressing would hold up other requests.
const GZIP_ASIDE_FROM: usize = 64 * 1024;

/// `Origin` is there even if the request had none, because the answer then lacks the CORS headers.
pub const SHARED_VARY: &str = "Authorization, Accept, Accept-Encoding, Origin";

#[derive(Clone, Copy)]
pub enum Caching {
    /// The client may keep it for this caller, and must ask before each use.
    Revalidate,
    /// As `Revalidate`, but a shared cache may serve it for this long without asking.
    Shared(Duration),
    Never,
}

impl Caching {
    /// `Cache-Control` and `Vary`, for an answer that may be kept.
    fn headers(self) -> Option<(HeaderValue, HeaderValue)> {
        match self {
            Self::Revalidate => Some((
                const { HeaderValue::from_static("private, no-cache") },
                const { HeaderValue::from_static("Authorization, Accept, Accept-Encoding") },
            )),
            Self::Shared(time) => Some((
                format!("public, max-age=0, s-maxage={}", time.as_secs())
                    .try_into()
                    .expect("digits are valid in a header"),
                const { HeaderValue::from_static(SHARED_VARY) },
            )),
            Self::Never => None,
        }
    }
}

/// The tag and the compressed form are each made once, on first use.
pub struct Reply {
    body: Bytes,
    tag: OnceLock<HeaderValue>,
    gzipped: OnceLock<Bytes>,
}

impl Reply {
    pub fn new(body: impl Into<Vec<u8>>) -> Self {
        Self {
            body: body.into().into_boxed_slice().into(),
            tag: OnceLock::new(),
            gzipped: OnceLock::new(),
        }
    }

    pub fn bytes(&self) -> Bytes {
        self.body.clone()
    }

    pub(super) fn footprint(&self) -> usize {
        size_of::<Self>()
            + 96
            + self.body.len()
            + if self.body.len() >= GZIP_FROM {
                self.body.len() / 2
            } else {
                0
            }
    }

    pub async fn send(
        &self,
        request: &HeaderMap,
        media_type: &'static str,
        caching: Caching,
    ) -> Response {
        let mut response = Response::new(Body::empty());
        // Room for what later stages add too, so the table is allocated once.
        *response.headers_mut() = HeaderMap::with_capacity(8);
        let compressible = self.body.len() >= GZIP_FROM;
        let headers = response.headers_mut();
        if let Some((control, vary)) = caching.headers() {
            headers.insert(header::CACHE_CONTROL, control);
            headers.insert(header::VARY, vary);
            headers.insert(header::ETAG, self.tag().clone());
            if self.is_listed(request.get_all(header::IF_NONE_MATCH)) {
                *response.status_mut() = StatusCode::NOT_MODIFIED;
                return response;
            }
        } else {
            headers.insert(
                header::CACHE_CONTROL,
                const { HeaderValue::from_static("no-store") },
            );
        }
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
        let gzipped = if compressible && accepts_gzip(request) {
            self.gzipped().await
        } else {
            None
        };
        if gzipped.is_some() {
            headers.insert(
                header::CONTENT_ENCODING,
                const { HeaderValue::from_static("gzip") },
            );
        }
        *response.body_mut() = gzipped.unwrap_or_else(|| self.bytes()).into();
        response
    }

    /// From the content, so that every replica gives the same. Weak, because gzip shares it.
    fn tag(&self) -> &HeaderValue {
        self.tag.get_or_init(|| {
            let tag = format!("W/\"{}\"", hex::encode(&Sha256::digest(&self.body)[..12]));
            HeaderValue::try_from(tag).expect("hex digits and quotes are valid in a header")
        })
    }

    /// Whether the lines of `If-Match` or `If-None-Match` name this answer.
    pub fn is_listed(&self, lines: GetAll<'_, HeaderValue>) -> bool {
        let ours = self
            .tag()
            .to_str()
            .unwrap_or_default()
            .trim_start_matches("W/");
        lines
            .iter()
            .flat_map(|line| line.to_str().unwrap_or_default().split(','))
            .map(str::trim)
            .any(|tag| tag == "*" || tag.trim_start_matches("W/") == ours)
    }

    async fn gzipped(&self) -> Option<Bytes> {
        if let Some(done) = self.gzipped.get() {
            return Some(done.clone());
        }
        let body = self.bytes();
        let compress = move || {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
            encoder
                .write_all(&body)
                .and_then(|()| encoder.finish())
                .ok()
        };
        let done = if self.body.len() < GZIP_ASIDE_FROM {
            compress()
        } else {
            tokio::task::spawn_blocking(compress).await.ok()?
        }?;
        Some(
            self.gzipped
                .get_or_init(|| done.into_boxed_slice().into())
                .clone(),
        )
    }
}

pub fn accepts_gzip(request: &HeaderMap) -> bool {
    super::weighted(request, header::ACCEPT_ENCODING)
        .any(|(coding, weight)| coding.eq_ignore_ascii_case("gzip") && weight > 0.0)
}
