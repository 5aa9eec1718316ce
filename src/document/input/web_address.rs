//! A web address is http or https with a host, unless `schemes` in `x-form` names others. It is
//! kept as it was typed, but for the characters that a `uri` cannot have.

use percent_encoding::{AsciiSet, utf8_percent_encode};
use serde_json::json;
use url::{Position, Url};

use super::{Entry, Rule};
use crate::document::{
    Violation,
    model::input_rules::{TextKind, domain_name},
};

pub const RULE: Rule = Rule {
    clean,
    judge: |entry, text| Vec::from_iter(judge(entry, text)),
};

const WEB_SCHEMES: [&str; 2] = ["http", "https"];
/// A browser's address bar shows these as they are, but a `uri` cannot have them.
const LEFT_BY_BROWSERS: &AsciiSet = &AsciiSet::EMPTY
    .add(b'[')
    .add(b']')
    .add(b'{')
    .add(b'}')
    .add(b'|')
    .add(b'^')
    .add(b'`');

/// The library reads what a browser would, such as `https:example.com`, and other programs do not.
fn parse(text: &str) -> Option<Url> {
    let url = Url::parse(text)
        .ok()
        .filter(|_| !text.contains(|letter: char| letter.is_whitespace() || letter == '\\'))?;
    let after_scheme = text.get(url.scheme().len()..)?;
    if !WEB_SCHEMES.contains(&url.scheme()) {
        return (after_scheme.len() > 1).then_some(url);
    }
    let authority = after_scheme
        .strip_prefix("://")?
        .split(['/', '?', '#'])
        .next()?;
    // One that ends in a colon is a second scheme, which was pasted after the first.
    let is_whole = !authority.is_empty() && !authority.ends_with(':');
    (is_whole && url.domain().is_none_or(|host| domain_name(host).is_some())).then_some(url)
}

fn clean(entry: &Entry<'_>, text: &str) -> Option<String> {
    let is_suspect = |letter: char| !letter.is_ascii() || "[]{}|^`".contains(letter);
    if !entry.is(TextKind::WebAddress)
        || !text.contains(is_suspect)
        || entry.format() != Some("uri")
    {
        return None;
    }
    let url = parse(text)?;
    let encode = |part| utf8_percent_encode(part, LEFT_BY_BROWSERS).to_string();
    let Some((scheme, rest)) = text.split_once("://").filter(|_| url.has_host()) else {
        return Some(encode(text));
    };
    // A host name has its own encoding, Punycode.
    let (typed, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let authority = if typed.is_ascii() {
        typed
    } else {
        &url[Position::BeforeUsername..Position::AfterPort]
    };
    Some(format!("{scheme}://{authority}{}", encode(rest)))
}

fn judge(entry: &Entry<'_>, text: &str) -> Option<Violation> {
    if !entry.is(TextKind::WebAddress) {
        return None;
    }
    let listed = entry.rules().find_map(|rules| rules.schemes.as_ref());
    let is_allowed = |scheme: &str| match listed {
        Some(listed) => listed.iter().any(|name| name.eq_ignore_ascii_case(scheme)),
        None => WEB_SCHEMES
            .iter()
            .any(|name| name.eq_ignore_ascii_case(scheme)),
    };
    let mut params = match text.split_once(':') {
        Some((scheme, _)) if is_allowed(scheme) => parse(text).is_none().then(|| json!({}))?,
        _ => json!({ "schemes": listed.map_or(json!(WEB_SCHEMES), |listed| json!(listed)) }),
    };
    params["format"] = entry.format().unwrap_or("uri").into();
    entry.violation("format", params)
}
