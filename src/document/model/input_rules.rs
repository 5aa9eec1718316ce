//! What one subschema says about the text that a person enters: its kind, and the input rules in
//! its `x-form`. A malformed rule is left out.

use serde_json::Value;
use url::Host;

use super::{Graph, NodeId, countries, date_rules::DateRule, keywords};
use crate::domain::json;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TextKind {
    Email,
    Phone,
    WebAddress,
    Country,
    Date,
}

/// Where the numbers without a `+` are from.
#[derive(Clone, Debug, PartialEq)]
pub enum Region {
    Code(String),
    /// The country in another property of the same object.
    Sibling(String),
}

/// As [`domain_name`] gives them, and sorted, so that the same domains make the same rule.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Domains {
    /// Empty allows all.
    pub allow: Vec<String>,
    pub deny: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct InputRules {
    /// From the format or the widget.
    pub kind: Option<TextKind>,
    pub lowercase: Option<bool>,
    pub domains: Option<Domains>,
    pub region: Option<Region>,
    /// In lower case.
    pub schemes: Option<Vec<String>>,
    pub dates: Vec<DateRule>,
    /// Its `autocomplete` is `bday`.
    pub is_birthday: bool,
    pub has_pattern: bool,
}

impl InputRules {
    /// `None` if it has none.
    pub fn read(schema: &Value) -> Option<Box<Self>> {
        let hints = &schema["x-form"];
        let rules = Self {
            kind: match schema["format"].as_str().unwrap_or_default() {
                _ if hints["widget"] == "country" => Some(TextKind::Country),
                "email" | "idn-email" => Some(TextKind::Email),
                "uri" | "iri" | "url" => Some(TextKind::WebAddress),
                "date" | "date-time" => Some(TextKind::Date),
                other => keywords::is_phone_format(other).then_some(TextKind::Phone),
            },
            lowercase: hints["lowercase"].as_bool(),
            domains: Domains::read(&hints["domains"]),
            region: Region::read(&hints["region"]),
            schemes: schemes(&hints["schemes"]),
            dates: DateRule::read_all(schema),
            is_birthday: hints["autocomplete"]
                .as_str()
                .is_some_and(|tokens| tokens.ends_with("bday")),
            has_pattern: schema["pattern"].is_string(),
        };
        (rules != Self::default()).then(|| rules.into())
    }

    /// The other properties of its object that it reads.
    pub fn siblings(&self) -> impl Iterator<Item = &str> {
        let country = match &self.region {
            Some(Region::Sibling(name)) => Some(name.as_str()),
            _ => None,
        };
        self.dates
            .iter()
            .filter_map(DateRule::sibling)
            .chain(country)
    }

    /// The kind that its rules are about, for a text that has no format.
    pub fn implied_kind(&self) -> Option<TextKind> {
        (self.domains.as_ref().map(|_| TextKind::Email))
            .or(self.region.as_ref().map(|_| TextKind::Phone))
            .or(self.schemes.as_ref().map(|_| TextKind::WebAddress))
    }
}

impl Region {
    pub fn read(value: &Value) -> Option<Self> {
        match value.as_str() {
            Some(code) => countries::is_code(code).then(|| Self::Code(code.into())),
            None => Some(Self::Sibling(value["field"].as_str()?.into())),
        }
    }
}

impl Domains {
    pub fn read(value: &Value) -> Option<Self> {
        let mut domains = Self::default();
        for (key, names) in value.as_object().filter(|lists| !lists.is_empty())? {
            let names = names
                .as_array()?
                .iter()
                .map(|name| domain_name(name.as_str()?));
            let mut names: Vec<_> = names.collect::<Option<_>>()?;
            names.sort();
            match key.as_str() {
                "allow" if !names.is_empty() => domains.allow = names,
                "deny" => domains.deny = names,
                _ => return None,
            }
        }
        Some(domains)
    }
}

/// In lower case and in ASCII, so that every spelling of one domain gives the same text.
pub fn domain_name(text: &str) -> Option<String> {
    let Ok(Host::Domain(name)) = Host::parse(text) else {
        return None;
    };
    let name = name.strip_suffix('.').unwrap_or(&name);
    let is_label = |label: &str| {
        !label.is_empty()
            && label
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    name.split('.').all(is_label).then(|| name.into())
}

pub fn schemes(value: &Value) -> Option<Vec<String>> {
    let is_scheme = |name: &&str| {
        name.starts_with(|letter: char| letter.is_ascii_alphabetic())
            && name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    };
    value.as_array().filter(|all| !all.is_empty())?;
    let names = json::children(value);
    names
        .map(|name| Some(name.as_str().filter(is_scheme)?.to_ascii_lowercase()))
        .collect()
}

impl Graph {
    pub fn input_rules<'a>(&'a self, parts: &'a [NodeId]) -> impl Iterator<Item = &'a InputRules> {
        parts
            .iter()
            .filter_map(|id| self[*id].input_rules.as_deref())
    }

    /// Whether these subschemas, which all hold together, allow one value and say what it stands
    /// for. A person must then give it themselves, by ticking a box.
    pub fn is_consent(&self, parts: &[NodeId]) -> bool {
        let mut lists = parts.iter().filter_map(|id| self[*id].listed_values());
        let Some([only]) = lists.next() else {
            return false;
        };
        let is_described = |id: &NodeId| {
            let written = self.written(*id);
            written["title"].is_string() || written["x-form"]["links"].is_array()
        };
        !only.is_null()
            && *only != false
            && lists.all(|others| matches!(others, [other] if other == only))
            && parts.iter().any(is_described)
    }
}
