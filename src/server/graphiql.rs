//! The GraphiQL page, with its assets embedded, or on a CDN if npm was missing when this binary was
//! built.

use std::io::Read;

use axum::{
    Router,
    http::{HeaderMap, StatusCode, header},
    response::{Html, IntoResponse},
    routing::get,
};
use flate2::read::GzDecoder;

use crate::pipeline::{self, Response};

const CDN: &str = "https://cdn.jsdelivr.net/npm/";
const SCRIPT: &str = "text/javascript; charset=utf-8";

struct Asset {
    name: &'static str,
    integrity: &'static str,
    source: Source,
}

#[allow(dead_code, reason = "a build uses one variant or the other")]
enum Source {
    Gzipped(&'static [u8]),
    Cdn(&'static str),
}

const ASSETS: &[Asset] = include!(concat!(env!("OUT_DIR"), "/assets.rs"));

pub fn routes() -> Router {
    let page = include_str!("../../graphiql/index.html").replace(
        "<!-- assets -->",
        &ASSETS.iter().map(tag).collect::<Vec<_>>().join("\n    "),
    );
    let outside = if ASSETS
        .iter()
        .any(|asset| matches!(asset.source, Source::Cdn(_)))
    {
        CDN
    } else {
        ""
    };
    let policy = format!(
        "default-src 'self' data: {outside}; style-src 'self' 'unsafe-inline' {outside}; frame-ancestors 'none'"
    );
    let mut router = Router::new()
        .route(
            "/graphiql",
            get(async move || ([(header::CONTENT_SECURITY_POLICY, policy)], Html(page))),
        )
        .route(
            "/graphiql/page.js",
            get(async || {
                (
                    [(header::CONTENT_TYPE, SCRIPT)],
                    include_str!("../../graphiql/page.ts"),
                )
            }),
        );
    for asset in ASSETS {
        if let Source::Gzipped(bytes) = asset.source {
            router = router.route(
                &format!("/graphiql/{}", asset.name),
                get(async move |headers| send(asset, bytes, &headers)),
            );
        }
    }
    router
}

fn tag(
    Asset {
        name,
        integrity,
        source,
    }: &Asset,
) -> String {
    let url = match source {
        // The query string changes with the content, so the asset can be cached for good.
        Source::Gzipped(_) => format!("graphiql/{name}?{}", hex::encode(&integrity[7..13])),
        Source::Cdn(path) => format!("{CDN}{path}"),
    };
    let checked = format!(r#"integrity="{integrity}" crossorigin="anonymous""#);
    if name.ends_with(".css") {
        format!(r#"<link rel="stylesheet" href="{url}" {checked} />"#)
    } else {
        format!(r#"<script src="{url}" {checked}></script>"#)
    }
}

fn send(asset: &Asset, gzipped: &'static [u8], request: &HeaderMap) -> Response {
    let headers = [
        (
            header::CONTENT_TYPE,
            if asset.name.ends_with(".css") {
                "text/css; charset=utf-8"
            } else {
                SCRIPT
            },
        ),
        (header::CACHE_CONTROL, "public, max-age=31536000, immutable"),
        (header::VARY, "Accept-Encoding"),
    ];
    if pipeline::accepts_gzip(request) {
        return (headers, [(header::CONTENT_ENCODING, "gzip")], gzipped).into_response();
    }
    let mut plain = Vec::new();
    GzDecoder::new(gzipped)
        .read_to_end(&mut plain)
        .map(|_| (headers, plain))
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
        .into_response()
}
