//! Infers a token for HTML's `autocomplete`, only where a field is plainly about the user. A wrong
//! token would fill someone else's field with the user's own details.

use super::{FieldKind, label};
use crate::{document::model::date_rules::BIRTHDAY_NAMES, domain::json};

/// Each token, with the names that mean it in lower case and without separators.
const BY_NAME: &[(&str, &[&str])] = &[
    ("given-name", &["givenname", "firstname", "forename"]),
    ("additional-name", &["middlename", "additionalname"]),
    ("family-name", &["familyname", "lastname", "surname"]),
    ("name", &["fullname"]),
    ("nickname", &["nickname"]),
    ("honorific-prefix", &["honorificprefix", "salutation"]),
    ("honorific-suffix", &["honorificsuffix"]),
    (
        "username",
        &["username", "login", "loginname", "preferredusername"],
    ),
    ("email", &["email", "emailaddress", "mail"]),
    (
        "tel",
        &[
            "tel",
            "phone",
            "phonenumber",
            "telephone",
            "mobile",
            "mobilephone",
            "mobilenumber",
        ],
    ),
    ("url", &["website", "homepage"]),
    ("bday", &BIRTHDAY_NAMES),
    ("sex", &["sex", "gender"]),
    ("language", &["language", "preferredlanguage"]),
    (
        "organization",
        &["organization", "organisation", "company", "companyname"],
    ),
    ("organization-title", &["jobtitle"]),
    ("street-address", &["street", "streetaddress"]),
    ("address-line1", &["addressline1", "address1"]),
    ("address-line2", &["addressline2", "address2"]),
    ("address-level2", &["city", "town", "locality"]),
    ("postal-code", &["zip", "zipcode", "postcode", "postalcode"]),
    ("country", &["countrycode"]),
    ("country-name", &["country"]),
];
/// Words that leave no doubt whose details a field or group holds.
const OWN_WORDS: &[&str] = &[
    "account",
    "address",
    "billing",
    "cell",
    "contact",
    "details",
    "e",
    "email",
    "home",
    "identifier",
    "info",
    "login",
    "mail",
    "main",
    "mobile",
    "my",
    "name",
    "number",
    "personal",
    "phone",
    "postal",
    "primary",
    "private",
    "profile",
    "shipping",
    "tel",
    "telephone",
    "traits",
    "user",
    "work",
    "your",
];
/// HTML's tokens that are never inferred.
const OTHER_TOKENS: &[&str] = &[
    "on",
    "off",
    "webauthn",
    "new-password",
    "current-password",
    "one-time-code",
    "impp",
    "photo",
];
const TOKEN_FAMILIES: &[&str] = &["address-", "bday-", "cc-", "tel-", "transaction-"];

fn plain(name: &str) -> String {
    name.to_lowercase().replace(['_', '-', ' '], "")
}

/// The token that a property's name means, whoever the field is about.
pub fn token_by_name(name: &str) -> Option<&'static str> {
    let plain = plain(name);
    let found = BY_NAME
        .iter()
        .find(|(_, names)| names.contains(&plain.as_str()));
    found.map(|(token, _)| *token)
}

pub fn infer(pointer: &str, kind: FieldKind, is_password: bool) -> Option<&'static str> {
    let mut groups: Vec<_> = json::steps(pointer).collect();
    let name = groups.pop()?;
    if !groups.iter().all(|group| is_own(group)) {
        return None;
    }
    let plain = plain(&name);
    let parent = groups
        .last()
        .map(|group| group.to_lowercase())
        .unwrap_or_default();
    let by_name = token_by_name(&name);
    match (kind, plain.as_str()) {
        (FieldKind::Text, _) if is_password && plain.contains("password") => {
            Some(if plain.contains("current") || plain.contains("old") {
                "current-password"
            } else {
                "new-password"
            })
        }
        (FieldKind::Email, _) => is_own(&name).then_some("email"),
        (FieldKind::Phone, _) => is_own(&name).then_some("tel"),
        (FieldKind::Select, "country") => Some("country"),
        (FieldKind::Text, "first" | "given") if parent == "name" => Some("given-name"),
        (FieldKind::Text, "last" | "family") if parent == "name" => Some("family-name"),
        (FieldKind::Text | FieldKind::Select, "state" | "region" | "province")
            if parent.contains("address") =>
        {
            Some("address-level1")
        }
        (FieldKind::Text | FieldKind::Select | FieldKind::Url | FieldKind::Date, _) => by_name,
        _ => None,
    }
}

fn is_own(name: &str) -> bool {
    let words = label::from_name(name).to_lowercase();
    !words.trim().is_empty()
        && words
            .split_whitespace()
            .all(|word| OWN_WORDS.contains(&word))
}

/// Whether HTML knows the last word, which names the kind of value.
pub fn is_token(text: &str) -> bool {
    let last = text.split_whitespace().last().unwrap_or_default();
    BY_NAME.iter().any(|(token, _)| *token == last)
        || OTHER_TOKENS.contains(&last)
        || TOKEN_FAMILIES.iter().any(|family| last.starts_with(family))
}
