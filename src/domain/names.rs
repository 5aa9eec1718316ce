//! Identifiers that can only exist once they are valid.

use std::{fmt, str::FromStr, sync::Arc};

use super::limits::NAME_CHARS;

/// Folds letter case by Unicode's rules. Done here so that no database's own rules matter.
pub fn fold_case(text: &str) -> String {
    // Passing through upper case unites the letters that have several lower forms (σ and ς, ß and
    // ss).
    text.chars()
        .flat_map(char::to_lowercase)
        .flat_map(char::to_uppercase)
        .flat_map(char::to_lowercase)
        .collect()
}

fn validate_name(what: &str, text: &str) -> Result<(), String> {
    let length = text.chars().count();
    if !(1..=NAME_CHARS).contains(&length) {
        return Err(format!(
            "The {what} must have 1 to {NAME_CHARS} characters, not {length}"
        ));
    }
    // PostgreSQL text cannot hold it.
    if text.contains('\0') {
        return Err(format!("The {what} must not contain the NUL character"));
    }
    Ok(())
}

macro_rules! name {
    ($(#[$doc:meta])* $name:ident, $what:literal) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(Arc<str>);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                validate_name($what, text).map(|()| Self(text.into()))
            }
        }

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                text.parse()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str(&self.0)
            }
        }
    };
}

name!(
    /// A resource owner: the tenant that schemas and tokens belong to.
    Owner,
    "resource owner"
);
name!(
    /// Unique within an owner.
    SchemaId,
    "id"
);
name!(
    /// The kind of user that a schema describes. Unique within an owner, ignoring case.
    TypeName,
    "type"
);

impl Default for Owner {
    fn default() -> Self {
        Self("default".into())
    }
}

impl From<i64> for SchemaId {
    fn from(number: i64) -> Self {
        Self(number.to_string().into())
    }
}

impl TypeName {
    /// Why this is refused as a new name. Nobody sees outer spaces, and a lookup without them fails.
    pub fn fault_if_new(&self) -> Option<String> {
        let name = self.as_str();
        let is_space = |letter: char| {
            letter.is_whitespace() || "\u{200B}\u{200E}\u{200F}\u{2060}\u{FEFF}".contains(letter)
        };
        (name.trim_matches(is_space) != name)
            .then(|| format!("The type {name:?} must not start or end with a space"))
    }

    pub fn key(&self) -> String {
        fold_case(&self.0)
    }
}
