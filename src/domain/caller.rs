//! Who is asking, and what they may do.

use std::{fmt, str::FromStr};

use super::{Error, Owner, Result, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    Read = 1,
    Write = 2,
    Delete = 4,
}

impl Permission {
    pub const ALL: [Self; 3] = [Self::Read, Self::Write, Self::Delete];
}

impl fmt::Display for Permission {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Delete => "delete",
        })
    }
}

impl FromStr for Permission {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named = Self::ALL
            .into_iter()
            .find(|permission| permission.to_string() == text.trim());
        named.ok_or_else(|| format!("{text:?} is not a permission; use read, write or delete"))
    }
}

/// A set of [`Permission`] bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Permissions(pub u8);

impl Permissions {
    /// What a caller with no token has under [`PublicScope::Forms`]. No token can have it.
    const FORMS_ONLY: Self = Self(0x80);

    pub fn has(self, permission: Permission) -> bool {
        self.0 & permission as u8 != 0
    }
}

impl FromIterator<Permission> for Permissions {
    fn from_iter<I: IntoIterator<Item = Permission>>(permissions: I) -> Self {
        Self(
            permissions
                .into_iter()
                .fold(0, |bits, permission| bits | permission as u8),
        )
    }
}

impl fmt::Display for Permissions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let held = Permission::ALL
            .into_iter()
            .filter(|permission| self.has(*permission));
        formatter.write_str(
            &held
                .map(|permission| permission.to_string())
                .collect::<Vec<_>>()
                .join(","),
        )
    }
}

/// What callers with no token may read of the public owner's schemas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PublicScope {
    All,
    /// The type, authenticators, form and validation of active schemas, as the user sees them.
    Forms,
}

#[derive(Clone, Debug)]
pub struct Caller {
    pub owner: Owner,
    pub permissions: Permissions,
    /// The token's name or the OIDC subject. `None` for a caller who sent no token.
    pub actor: Option<String>,
}

impl Caller {
    /// Someone with access to the database itself, through the command line.
    pub fn operator(owner: Owner) -> Self {
        Self {
            owner,
            permissions: Permission::ALL.into_iter().collect(),
            actor: Some("cli".into()),
        }
    }

    /// A caller with no token, who may read the public owner's schemas if there is one.
    pub fn anonymous(public: Option<(Owner, PublicScope)>) -> Self {
        let (owner, permissions) = match public {
            Some((owner, PublicScope::All)) => (owner, [Permission::Read].into_iter().collect()),
            Some((owner, PublicScope::Forms)) => (owner, Permissions::FORMS_ONLY),
            None => Default::default(),
        };
        Self {
            owner,
            permissions,
            actor: None,
        }
    }

    pub fn is_limited_to_forms(&self) -> bool {
        self.permissions == Permissions::FORMS_ONLY
    }

    /// Like [`Caller::scope`] for reading, but also for a caller who is limited to forms.
    pub fn form_scope(&self) -> Result<&Owner> {
        if self.is_limited_to_forms() {
            Ok(&self.owner)
        } else {
            self.scope(Permission::Read)
        }
    }

    /// The only owner whose data this caller may touch, if they hold the permission.
    pub fn scope(&self, permission: Permission) -> Result<&Owner> {
        match (self.permissions.has(permission), &self.actor) {
            (true, _) => Ok(&self.owner),
            (false, None) => Err(Error::NoToken),
            (false, Some(_)) => Err(Error::Denied(permission)),
        }
    }
}

/// What is known about one of our own tokens. Never its secret.
#[derive(Clone, Debug)]
pub struct Token {
    pub id: String,
    pub name: String,
    pub owner: Owner,
    pub permissions: Permissions,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub revoked_at: Option<Timestamp>,
}

impl Token {
    pub fn is_live(&self) -> bool {
        self.revoked_at.is_none() && self.expires_at.is_none_or(|end| Timestamp::now() < end)
    }
}
