//! Turns a credential into a [`Caller`]: one of our tokens, an OIDC token, or none.

pub mod oidc;

use std::{collections::HashMap, sync::Arc, time::Duration};

use crate::{
    budget::{Cache, Lookups},
    domain::{Caller, Error, Owner, PublicScope, Result, Timestamp, TokenProblem},
    registry::{Registry, SingleFlight, tokens},
};

const CACHE_BYTES: u64 = 8 << 20;
/// Longer than any real token.
const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// A checked credential.
pub struct Principal {
    pub caller: Caller,
    /// Tells callers apart for the rate limit. `None` without a token.
    pub identity: Option<Arc<str>>,
    pub expires_at: Option<Timestamp>,
}

/// The result of verifying a token, and how long it may be reused.
#[derive(Clone)]
struct Verification {
    outcome: Result<Arc<Principal>, TokenProblem>,
    until: Option<Timestamp>,
    /// The value of [`Registry::token_version`] before the token was verified.
    token_version: u64,
}

pub struct Credentials {
    registry: Arc<Registry>,
    oidc: Option<oidc::Provider>,
    anonymous: Arc<Principal>,
    /// Keyed by the token itself: hashing a long JWT on every request would cost more than the
    /// cached read.
    verifications: Cache<Arc<str>, Verification>,
    in_flight: SingleFlight<u64, Arc<str>, Verification>,
}

impl Credentials {
    pub fn new(
        registry: Arc<Registry>,
        oidc: Option<oidc::Provider>,
        public: Option<(Owner, PublicScope)>,
    ) -> Arc<Self> {
        Arc::new(Self {
            registry,
            oidc,
            anonymous: Arc::new(Principal {
                caller: Caller::anonymous(public),
                identity: None,
                expires_at: None,
            }),
            verifications: Cache::new("tokens", CACHE_BYTES),
            in_flight: SingleFlight::default(),
        })
    }

    /// Takes the value of the `Authorization` header. A bad token is an error, never an anonymous
    /// caller.
    pub async fn authenticate(
        self: &Arc<Self>,
        authorization: Option<&[u8]>,
    ) -> Result<Arc<Principal>> {
        let Some(header) = authorization.filter(|header| !header.is_empty()) else {
            return Ok(self.anonymous.clone());
        };
        let token = bearer(header).ok_or(Error::BadToken(TokenProblem::Unknown))?;
        self.registry.check_fresh()?;
        let now = Timestamp::now();
        let token_version = self.registry.token_version();
        let is_current = |verification: &Verification| {
            verification.token_version == token_version
                && verification.until.is_none_or(|until| now < until)
        };
        let verification = match self
            .verifications
            .get_if(token, Lookups::Counted, is_current)
        {
            Some(verification) => verification,
            None => {
                let token: Arc<str> = token.into();
                let cached = |token: &Arc<str>| {
                    self.verifications
                        .get_if(token, Lookups::Uncounted, is_current)
                };
                let verify = |_| self.clone().verify(token.clone(), token_version);
                Box::pin(self.in_flight.get(
                    token_version,
                    std::slice::from_ref(&token),
                    cached,
                    verify,
                ))
                .await?
                .remove(0)
            }
        };
        let principal = verification.outcome.map_err(Error::BadToken)?;
        if principal.expires_at.is_some_and(|end| end <= now) {
            return Err(Error::BadToken(TokenProblem::Expired));
        }
        Ok(principal)
    }

    async fn verify(
        self: Arc<Self>,
        token: Arc<str>,
        token_version: u64,
    ) -> Result<HashMap<Arc<str>, Verification>> {
        let (outcome, cache_time) = match &self.oidc {
            _ if tokens::is_well_formed(&token) => {
                let outcome = self.own_token(&token).await?.ok_or(TokenProblem::Unknown);
                // A refusal is not cached, so that a flood of bad tokens pushes out no good one.
                let cache_time = outcome.is_err().then_some(Duration::ZERO);
                (outcome, cache_time)
            }
            // A mistyped token of ours is still a secret, and is not sent to the provider.
            Some(provider) if !token.starts_with(tokens::PREFIX) => {
                let (outcome, cache_time) = provider.verify_token(&token).await?;
                (outcome, Some(cache_time))
            }
            _ => (Err(TokenProblem::Unknown), Some(Duration::ZERO)),
        };
        let verification = Verification {
            outcome: outcome.map(Arc::new),
            until: cache_time.map(|time| Timestamp::now().after(time)),
            token_version,
        };
        if cache_time != Some(Duration::ZERO) {
            self.verifications
                .insert(token.clone(), verification.clone(), token.len() + 512);
        }
        Ok(HashMap::from([(token, verification)]))
    }

    async fn own_token(&self, secret: &str) -> Result<Option<Principal>> {
        Ok(self
            .registry
            .token(secret)
            .await?
            .filter(|token| token.is_live())
            .map(|token| Principal {
                identity: Some(format!("token:{}", token.id).into()),
                expires_at: token.expires_at,
                caller: Caller {
                    owner: token.owner,
                    permissions: token.permissions,
                    actor: Some(token.name),
                },
            }))
    }
}

fn bearer(header: &[u8]) -> Option<&str> {
    let (scheme, token) = std::str::from_utf8(header)
        .ok()?
        .split_at_checked("bearer ".len())?;
    let token = token.trim();
    (scheme.eq_ignore_ascii_case("bearer ") && (1..=MAX_TOKEN_BYTES).contains(&token.len()))
        .then_some(token)
}
