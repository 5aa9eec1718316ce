//! The rate limit for each caller, on this replica.

use std::{net::IpAddr, num::NonZeroU32, sync::Arc};

use governor::{DefaultKeyedRateLimiter, Quota, clock::Clock};

use crate::{
    auth::Principal,
    domain::{Error, Result},
};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Known(Arc<str>),
    /// Callers with no token are told apart by their address.
    Anonymous(IpAddr),
}

pub struct RateLimit(DefaultKeyedRateLimiter<Key>);

impl RateLimit {
    /// A caller may spend a second's worth at once.
    pub fn per_second(requests: NonZeroU32) -> Self {
        Self(DefaultKeyedRateLimiter::keyed(Quota::per_second(requests)))
    }

    pub(super) fn charge(&self, principal: &Principal, peer: IpAddr) -> Result<()> {
        self.0
            .check_key(
                &principal
                    .identity
                    .clone()
                    .map_or(Key::Anonymous(peer), Key::Known),
            )
            .map_err(|refusal| Error::RateLimited {
                retry_after: refusal.wait_time_from(self.0.clock().now()).as_secs() + 1,
            })
    }

    pub fn forget_idle_callers(&self) {
        self.0.retain_recent();
        self.0.shrink_to_fit();
    }
}
