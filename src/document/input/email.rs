//! An email address's domain becomes lower case, needs a dot, and must be one that `domains` in
//! `x-form` lets through. The part before the `@` can depend on letter case, so it stays.

use serde_json::json;

use super::{
    Entry, Rule, lowercase,
    trim::{belongs_to, is_invisible},
};
use crate::document::{
    Violation,
    model::input_rules::{Domains, TextKind, domain_name},
};

pub const RULE: Rule = Rule { clean, judge };

fn clean(entry: &Entry<'_>, text: &str) -> Option<String> {
    let (name, domain) = entry.is(TextKind::Email).then(|| text.rsplit_once('@'))??;
    let with = |domain: &str| format!("{name}@{domain}");
    let is_punycode = |domain: &str| {
        domain.contains('-')
            && entry.format() == Some("idn-email")
            && domain.to_ascii_lowercase().contains("xn--")
    };
    let Some(ascii) = Some(domain)
        .filter(|domain| !domain.is_ascii() || is_punycode(domain))
        .and_then(domain_name)
    else {
        return Some(with(&lowercase::of(domain)?));
    };
    // This has no wide or invisible characters. Some schemas take only its ASCII form.
    let unicode = with(&url::quirks::domain_to_unicode(&ascii));
    Some(if entry.passes(&unicode) || !entry.passes(&with(&ascii)) {
        unicode
    } else {
        with(&ascii)
    })
}

fn judge(entry: &Entry<'_>, text: &str) -> Vec<Violation> {
    if !entry.is(TextKind::Email) {
        return Vec::new();
    }
    let lists = entry.rules().flat_map(|rules| &rules.domains);
    let of_lists = lists.filter_map(|lists| judge_domain(entry, text, lists));
    judge_format(entry, text)
        .into_iter()
        .chain(of_lists)
        .collect()
}

fn judge_format(entry: &Entry<'_>, text: &str) -> Option<Violation> {
    let format = || entry.format().unwrap_or("email");
    let Some((name, domain)) = text.rsplit_once('@') else {
        return entry.violation("format", json!({ "format": format() }));
    };
    // An invisible character would make two addresses look the same. Persian needs its joiners.
    let is_needed = |before, letter| match letter {
        '\u{200C}' | '\u{200D}' => belongs_to(before, letter),
        _ => letter == ' ',
    };
    let mut pairs = ['@'].into_iter().chain(name.chars()).zip(name.chars());
    if !name.bytes().all(|byte| byte.is_ascii_graphic())
        && pairs.any(|(before, letter)| is_invisible(letter) && !is_needed(before, letter))
    {
        return entry.violation("characters", json!({}));
    }
    if !domain.trim_end_matches('.').contains('.') {
        return entry.violation("format", json!({ "format": format(), "reason": "domain" }));
    }
    if entry.rules().any(|rules| rules.domains.is_some()) && domain_name(domain).is_none() {
        return entry.violation("format", json!({ "format": format() }));
    }
    None
}

fn judge_domain(entry: &Entry<'_>, text: &str, lists: &Domains) -> Option<Violation> {
    let own = text
        .rsplit_once('@')
        .and_then(|(_, domain)| domain_name(domain));
    let covers = |listed: &String| {
        let rest = own
            .as_ref()
            .and_then(|own| own.strip_suffix(listed.as_str()));
        rest.is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    };
    if lists.deny.iter().any(covers) {
        entry.violation("domains", json!({}))
    } else if lists.allow.is_empty() || lists.allow.iter().any(covers) {
        None
    } else {
        entry.violation("domains", json!({ "allow": lists.allow }))
    }
}
