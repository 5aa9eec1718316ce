//! The GraphiQL page, with its assets embedded, or on a CDN if npm was missing when this binary was
//! built.

use axum::{Router, http::header, response::Html, routing::get};

use super::assets::{self, SCRIPT};

const CDN: &str = "https://cdn.jsdelivr.net/npm/";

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

const ASSETS: &[Asset] = include!(concat!(env!("OUT_DIR"), "/graphiql.rs"));

pub fn routes() -> Router {
    let page = include_str!("../../../web/graphiql/index.html").replace(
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
        "default-src 'self' data: {outside}; style-src 'self' 'unsafe-inline' {outside}; \
         frame-ancestors 'none'"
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
                    include_str!(concat!(env!("OUT_DIR"), "/page.js")),
                )
            }),
        );
    for asset in ASSETS {
        if let Source::Gzipped(bytes) = asset.source {
            router = router.route(
                &format!("/graphiql/{}", asset.name),
                assets::embedded(asset.name, bytes),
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
