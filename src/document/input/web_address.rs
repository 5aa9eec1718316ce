//! A web address is http or https with a host, unless `schemes` in `x-form` names others. Its
//! scheme and host become lower case, and the characters that its format cannot have are encoded.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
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
/// A browser's address bar shows these as they are, but a `uri` or an `iri` cannot have them.
const LEFT_BY_BROWSERS: &str = "[]{}|^`";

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
    // The last two tests catch a scheme that was pasted twice, as in `https://https://example.com`.
    let is_whole = !authority.is_empty()
        && !authority.ends_with(':')
        && !WEB_SCHEMES.contains(&url.host_str()?);
    (is_whole && url.domain().is_none_or(|host| domain_name(host).is_some())).then_some(url)
}

fn clean(entry: &Entry<'_>, text: &str) -> Option<String> {
    let url = entry.is(TextKind::WebAddress).then(|| parse(text))??;
    let is_uri = entry.format() == Some("uri");
    let is_strict = is_uri || entry.format() == Some("iri");
    let (scheme, rest) = text.split_at_checked(url.scheme().len())?;
    let mut cleaned = scheme.to_ascii_lowercase();
    let mut path = rest;
    if let Some(rest) = rest.strip_prefix("://").filter(|_| url.has_host()) {
        let authority;
        (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        cleaned += "://";
        let (user, host) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
        if is_uri && !authority.is_ascii() {
            // A host name has its own encoding, Punycode.
            cleaned += &url[Position::BeforeUsername..Position::AfterPort];
        } else if host.is_ascii() {
            cleaned.extend([user, &host.to_ascii_lowercase()]);
        } else {
            // Lower case can be another host, as with a Greek sigma at the end of a word.
            let host = url::quirks::domain_to_unicode(url.host_str()?);
            cleaned.extend([user, &host, &url[Position::AfterHost..Position::AfterPort]]);
        }
    }
    for letter in path.chars() {
        if is_uri && !letter.is_ascii() || is_strict && LEFT_BY_BROWSERS.contains(letter) {
            cleaned.extend(utf8_percent_encode(&letter.to_string(), NON_ALPHANUMERIC));
        } else {
            cleaned.push(letter);
        }
    }
    Some(cleaned)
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
