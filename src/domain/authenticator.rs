//! The ways in which users can sign in.

use serde::{Deserialize, Serialize};

use super::Rejection;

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

/// An entry of the list that a write sends, which is not checked yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequestedAuthenticator {
    Known(Authenticator),
    Unspecified,
    Unknown,
}

impl RequestedAuthenticator {
    /// For a protocol's enum number.
    pub fn from_number(number: i32) -> Self {
        match Authenticator::from_number(number) {
            Some(known) => Self::Known(known),
            None if number == 0 => Self::Unspecified,
            None => Self::Unknown,
        }
    }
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

    /// Keeps the order, and refuses an entry that is repeated, unknown or unspecified.
    pub fn list(requested: &[RequestedAuthenticator]) -> Result<Vec<Self>, Rejection> {
        use RequestedAuthenticator::*;
        let mut list = Vec::new();
        for (index, entry) in requested.iter().enumerate() {
            match entry {
                Unspecified => return Err(Rejection::AuthenticatorUnspecified(index)),
                Unknown => return Err(Rejection::AuthenticatorUnknown(index)),
                Known(known) if list.contains(known) => {
                    return Err(Rejection::AuthenticatorRepeated(index));
                }
                Known(known) => list.push(*known),
            }
        }
        Ok(list)
    }

    /// The key of its name among our messages.
    pub fn label_key(self) -> &'static str {
        match self {
            Self::Username => "authenticator.username",
            Self::Password => "authenticator.password",
            Self::Webauthn => "authenticator.webauthn",
            Self::Totp => "authenticator.totp",
            Self::OtpEmail => "authenticator.otpEmail",
            Self::OtpSms => "authenticator.otpSms",
            Self::AuthenticationKey => "authenticator.key",
            Self::IdentityProvider => "authenticator.provider",
        }
    }

    /// Only WebAuthn binds the proof to the site that asks for it.
    pub fn is_phishing_resistant(self) -> bool {
        self == Self::Webauthn
    }
}
