//! Turns a credential into a [`Caller`]: one of our tokens, an OIDC token, or none.

pub mod oidc;

use std::{collections::HashMap, sync::Arc, time::Duration};

use crate::{
    domain::{Caller, Error, Owner, Result, Timestamp},
    registry::{Cache, Flights, Registry, Tally, tokens},
};

const CACHE_BYTES: u64 = 8 << 20;
/// Longer than any real token.
const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// A checked credential.
pub struct Grant {
    pub caller: Caller,
    /// Tells callers apart for the rate limit. `None` without a token.
    pub identity: Option<Arc<str>>,
    pub expires_at: Option<Timestamp>,
}

/// What checking a token found, and for how long that may be relied on.
#[derive(Clone)]
struct Finding {
    grant: Option<Arc<Grant>>,
    until: Option<Timestamp>,
    /// [`Registry::revocations`] from before the check.
    revocations: i64,
}

pub struct Gate {
    registry: Arc<Registry>,
    oidc: Option<oidc::Provider>,
    anonymous: Arc<Grant>,
    /// Keyed by the token itself: hashing a long JWT on every request would cost more than the cached read.
    findings: Cache<Arc<str>, Finding>,
    checks: Flights<i64, Arc<str>, Finding>,
}

impl Gate {
    pub fn new(
        registry: Arc<Registry>,
        oidc: Option<oidc::Provider>,
        public_owner: Option<Owner>,
    ) -> Arc<Self> {
        Arc::new(Self {
            registry,
            oidc,
            anonymous: Arc::new(Grant {
                caller: Caller::anonymous(public_owner),
                identity: None,
                expires_at: None,
            }),
            findings: Cache::new("tokens", CACHE_BYTES),
            checks: Flights::default(),
        })
    }

    /// Takes the value of the `Authorization` header. A bad token is an error, never an anonymous caller.
    pub async fn admit(self: &Arc<Self>, authorization: Option<&[u8]>) -> Result<Arc<Grant>> {
        let Some(header) = authorization.filter(|header| !header.is_empty()) else {
            return Ok(self.anonymous.clone());
        };
        let token = bearer(header).ok_or(Error::BadToken)?;
        self.registry.check_fresh()?;
        let (now, revocations) = (Timestamp::now(), self.registry.revocations());
        let is_current = |finding: &Finding| {
            finding.revocations == revocations && finding.until.is_none_or(|until| now < until)
        };
        let finding = match self.findings.get_if(token, Tally::Counted, is_current) {
            Some(finding) => finding,
            None => {
                let token: Arc<str> = token.into();
                let cached =
                    |token: &Arc<str>| self.findings.get_if(token, Tally::Silent, is_current);
                let check = |_| self.clone().check(token.clone(), revocations);
                Box::pin(
                    self.checks
                        .get(revocations, std::slice::from_ref(&token), cached, check),
                )
                .await?
                .remove(0)
            }
        };
        finding
            .grant
            .filter(|grant| grant.expires_at.is_none_or(|end| now < end))
            .ok_or(Error::BadToken)
    }

    async fn check(
        self: Arc<Self>,
        token: Arc<str>,
        revocations: i64,
    ) -> Result<HashMap<Arc<str>, Finding>> {
        let (grant, keep) = match &self.oidc {
            _ if tokens::is_well_formed(&token) => {
                let grant = self.own_token(&token).await?;
                // A refusal is not kept, so that a flood of bad tokens pushes out no good one.
                let keep = grant.is_none().then_some(Duration::ZERO);
                (grant, keep)
            }
            // A mistyped token of ours is still a secret, and is not sent to the provider.
            Some(provider) if !token.starts_with(tokens::PREFIX) => {
                let (grant, keep) = provider.check(&token).await?;
                (grant, Some(keep))
            }
            _ => (None, Some(Duration::ZERO)),
        };
        let finding = Finding {
            grant: grant.map(Arc::new),
            until: keep.map(|keep| Timestamp::now().after(keep)),
            revocations,
        };
        if keep != Some(Duration::ZERO) {
            self.findings
                .insert(token.clone(), finding.clone(), token.len() + 512);
        }
        Ok(HashMap::from([(token, finding)]))
    }

    async fn own_token(&self, secret: &str) -> Result<Option<Grant>> {
        Ok(self
            .registry
            .token(secret)
            .await?
            .filter(|token| token.is_live())
            .map(|token| Grant {
                identity: Some(format!("token:{}", token.id).into()),
                expires_at: token.expires_at,
                caller: Caller {
                    owner: token.owner,
                    permissions: token.permissions,
                    actor: Some(token.name),
                },
            }))
    }

    pub fn publish_gauges(&self) {
        self.findings.publish_size();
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
