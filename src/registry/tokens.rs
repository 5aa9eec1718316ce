//! Makes and revokes our own tokens.

use std::time::Duration;

use sha2::{Digest, Sha256};

use super::Admin;
use crate::domain::{Error, Owner, Permissions, Result, Timestamp, Token, limits};

/// Lets secret scanners, and this server, tell these tokens from others.
pub const PREFIX: &str = "sg_";
const SECRET_BYTES: usize = 24;

pub fn is_well_formed(secret: &str) -> bool {
    secret.strip_prefix(PREFIX).is_some_and(|rest| {
        rest.len() == 2 * SECRET_BYTES && rest.bytes().all(|byte| byte.is_ascii_hexdigit())
    })
}

/// A fast hash is enough, because the secret is random and long.
pub(super) fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

fn random_hex<const BYTES: usize>() -> Result<String> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(Error::internal)?;
    Ok(hex::encode(bytes))
}

impl Admin {
    /// Returns the token and its secret, which is not kept. Without a name, it is called after its
    /// id.
    pub async fn create_token(
        &self,
        owner: Owner,
        permissions: Permissions,
        name: Option<String>,
        lifetime: Option<Duration>,
    ) -> Result<(Token, String)> {
        let id = random_hex::<6>()?;
        let name = name.unwrap_or_else(|| format!("token-{id}"));
        if !(1..=limits::NAME_CHARS).contains(&name.chars().count())
            || name.chars().any(char::is_control)
        {
            return Err(Error::Invalid(format!(
                "A token's name must have 1 to {} characters, and no control characters",
                limits::NAME_CHARS
            )));
        }
        let transaction = self.store.begin().await?;
        transaction.lock(&owner).await?;
        let has_this_name =
            |other: &Token| other.is_live() && other.owner == owner && other.name == name;
        if transaction
            .reader()
            .tokens()
            .await?
            .iter()
            .any(has_this_name)
        {
            return Err(Error::Invalid(format!(
                "This owner already has a token named {name:?}; revoke it or choose another name"
            )));
        }
        let created_at = Timestamp::now();
        let expires_at = lifetime.map(|lifetime| created_at.after(lifetime));
        let token = Token {
            id,
            name,
            owner,
            permissions,
            created_at,
            expires_at,
            revoked_at: None,
        };
        let secret = format!("{PREFIX}{}", random_hex::<SECRET_BYTES>()?);
        transaction.add_token(&token, hash(&secret)).await?;
        transaction.commit().await?;
        Ok((token, secret))
    }

    pub async fn tokens(&self, owner: Option<&Owner>) -> Result<Vec<Token>> {
        if let Some(owner) = owner {
            self.ensure_owner_exists(owner).await?;
        }
        let mut tokens = self.store.reader().tokens().await?;
        tokens.retain(|token| owner.is_none_or(|owner| token.owner == *owner));
        Ok(tokens)
    }

    /// Revoking a token again is no error.
    pub async fn revoke_token(&self, owner: Option<&Owner>, name_or_id: &str) -> Result<Token> {
        let mut matches = self.tokens(owner).await?;
        matches.retain(|token| token.id == name_or_id || token.name == name_or_id);
        if matches.iter().any(Token::is_live) {
            matches.retain(Token::is_live);
            if matches.len() > 1 {
                let ids: Vec<_> = matches.iter().map(|token| token.id.as_str()).collect();
                return Err(Error::Invalid(format!(
                    "Several tokens have that name; give one of the ids {}, or --owner",
                    ids.join(", ")
                )));
            }
        }
        // The argument is not repeated, in case it is a secret pasted by mistake.
        let token = matches.pop().ok_or_else(|| {
            Error::invalid("No token has that name or id; `schemagate token list` shows them")
        })?;
        if token.revoked_at.is_none() {
            let transaction = self.store.begin().await?;
            transaction.revoke_token(&token).await?;
            transaction.commit().await?;
        }
        Ok(token)
    }
}
