//! The parts of a label or description that lead somewhere: `links` in `x-form`.

use serde_json::Value;
use url::Url;

use super::field_schema::FieldSchema;
use crate::document::model::{Texts, texts::visible};

#[derive(Debug)]
pub struct Link {
    pub text: String,
    pub url: String,
}

impl Link {
    /// `None` if it is malformed, or if its address could run a script.
    pub fn read(written: &Value) -> Option<Self> {
        let url = visible(&written["url"]).filter(|url| is_safe(url))?;
        Some(Self {
            text: visible(&written["text"])?.into(),
            url: url.into(),
        })
    }
}

/// Parsed as a browser does, which skips tabs and line breaks inside a scheme.
fn is_safe(url: &str) -> bool {
    let page = Url::parse("https://example.com/").and_then(|page| page.join(url));
    page.is_ok_and(|target| matches!(target.scheme(), "https" | "http" | "mailto"))
}

pub(super) fn of(schema: &FieldSchema<'_>, texts: &Texts) -> Vec<Link> {
    let read = |written: &Value| {
        Some(
            written
                .as_array()?
                .iter()
                .filter_map(Link::read)
                .collect::<Vec<_>>(),
        )
    };
    let found = schema.find(|holders| {
        let plain = || {
            holders
                .iter()
                .find_map(|holder| read(&holder["x-form"]["links"]))
        };
        let translated = texts.translated(holders, "links", |written| {
            read(written).filter(|all| !all.is_empty())
        });
        translated.or_else(plain)
    });
    found.unwrap_or_default()
}
