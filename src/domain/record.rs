//! A stored user schema, and the rules for its state and authenticators.

use serde::{Deserialize, Serialize};

use super::{Action, Owner, Rejection, RevisionKey, SchemaId, Timestamp, TypeName};

/// The current state of a schema. Its document is loaded apart, by [`Record::revision_key`].
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub owner: Owner,
    pub id: SchemaId,
    pub type_name: TypeName,
    pub state: State,
    pub sequence: i64,
    pub lineage: i32,
    pub revision: i32,
    pub document_bytes: usize,
    pub changed_at: Timestamp,
    pub authenticators: Vec<Authenticator>,
}

impl Record {
    pub fn revision_key(&self) -> RevisionKey {
        RevisionKey {
            id: self.id.clone(),
            lineage: self.lineage,
            number: self.revision,
        }
    }

    /// Roughly the memory that it takes.
    pub fn footprint(&self) -> usize {
        size_of::<Self>()
            + 96
            + self.owner.as_str().len()
            + self.id.as_str().len()
            + self.type_name.as_str().len()
    }

    /// Whether the schema's state allows the action.
    pub fn ensure_allows(&self, action: Action) -> Result<(), Rejection> {
        match (action, self.state) {
            (Action::Update | Action::Deactivate, State::Inactive) => Err(Rejection::NotActive),
            (Action::Reactivate, State::Active) => Err(Rejection::NotInactive),
            _ => Ok(()),
        }
    }
}

/// The two ways to name one schema.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Lookup {
    Id(SchemaId),
    /// By [`TypeName::key`].
    Type(String),
}

impl Lookup {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Id(id) => id.as_str(),
            Self::Type(key) => key,
        }
    }

    /// The one schema whose change could change this answer. `None` for a free type, which any schema could take.
    pub fn basis<'a>(&'a self, found: Option<&'a Record>) -> Option<&'a SchemaId> {
        match self {
            Self::Id(id) => Some(id),
            Self::Type(_) => found.map(|record| &record.id),
        }
    }
}

/// The numbers are those of the protobuf enum, and are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    #[serde(rename = "STATE_ACTIVE")]
    Active = 1,
    #[serde(rename = "STATE_INACTIVE")]
    Inactive = 2,
}

impl State {
    pub fn from_number(number: i32) -> Option<Self> {
        [Self::Active, Self::Inactive]
            .into_iter()
            .find(|state| *state as i32 == number)
    }
}

/// The numbers are those of the protobuf enum, and are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Authenticator {
    #[serde(rename = "AUTHENTICATOR_TYPE_USERNAME")]
    Username = 1,
    #[serde(rename = "AUTHENTICATOR_TYPE_PASSWORD")]
    Password = 2,
    #[serde(rename = "AUTHENTICATOR_TYPE_WEBAUTHN")]
    Webauthn = 3,
    #[serde(rename = "AUTHENTICATOR_TYPE_TOTP")]
    Totp = 4,
    #[serde(rename = "AUTHENTICATOR_TYPE_OTP_EMAIL")]
    OtpEmail = 5,
    #[serde(rename = "AUTHENTICATOR_TYPE_OTP_SMS")]
    OtpSms = 6,
    #[serde(rename = "AUTHENTICATOR_TYPE_AUTHENTICATION_KEY")]
    AuthenticationKey = 7,
    #[serde(rename = "AUTHENTICATOR_TYPE_IDENTITY_PROVIDER")]
    IdentityProvider = 8,
}

impl Authenticator {
    pub fn from_number(number: i32) -> Option<Self> {
        use Authenticator::*;
        let all = [
            Username,
            Password,
            Webauthn,
            Totp,
            OtpEmail,
            OtpSms,
            AuthenticationKey,
            IdentityProvider,
        ];
        all.into_iter()
            .find(|authenticator| *authenticator as i32 == number)
    }

    /// Keeps the order, and refuses a repeat, an unknown number or 0 (unspecified).
    pub fn list(numbers: &[i32]) -> Result<Vec<Self>, Rejection> {
        let mut list = Vec::new();
        for (index, number) in numbers.iter().enumerate() {
            match Self::from_number(*number) {
                None if *number == 0 => return Err(Rejection::AuthenticatorUnspecified(index)),
                None => return Err(Rejection::AuthenticatorUnknown(index)),
                Some(known) if list.contains(&known) => {
                    return Err(Rejection::AuthenticatorRepeated(index));
                }
                Some(known) => list.push(known),
            }
        }
        Ok(list)
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Username => "Username",
            Self::Password => "Password",
            Self::Webauthn => "Passkey or security key",
            Self::Totp => "Authenticator app",
            Self::OtpEmail => "Code by email",
            Self::OtpSms => "Code by SMS",
            Self::AuthenticationKey => "Authentication key",
            Self::IdentityProvider => "Identity provider",
        }
    }

    /// Only WebAuthn binds the proof to the site that asks for it.
    pub fn is_phishing_resistant(self) -> bool {
        self == Self::Webauthn
    }
}
