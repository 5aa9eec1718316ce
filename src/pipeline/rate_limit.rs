//! The rate limit for each caller, on this replica.

use std::{net::IpAddr, num::NonZeroU32, sync::Arc};

use governor::{DefaultKeyedRateLimiter, Quota, clock::Clock};

use crate::{
    auth::Principal,
    domain::{
        Error, Result,
        limits::{self, Limit},
    },
};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Known(Arc<str>),
    /// Callers with no token are told apart by their address.
    Anonymous(IpAddr),
}

pub struct RateLimit {
    limiter: DefaultKeyedRateLimiter<Key>,
    per_second: NonZeroU32,
}

impl RateLimit {
    /// A caller may spend a second's worth at once.
    pub fn per_second(requests: NonZeroU32) -> Self {
        Self {
            limiter: DefaultKeyedRateLimiter::keyed(Quota::per_second(requests)),
            per_second: requests,
        }
    }

    /// A larger batch could never pass, so it must not be told to retry.
    pub fn batch_limit(&self) -> Limit {
        limits::count(
            self.per_second.get() as usize,
            "operations in a batch, which is the rate limit; send smaller batches",
        )
    }

    pub(super) fn charge(&self, principal: &Principal, peer: IpAddr) -> Result<()> {
        self.limiter
            .check_key(
                &principal
                    .identity
                    .clone()
                    .map_or(Key::Anonymous(peer), Key::Known),
            )
            .map_err(|refusal| Error::RateLimited {
                retry_after: refusal.wait_time_from(self.limiter.clock().now()).as_secs() + 1,
            })
    }

    pub fn forget_idle_callers(&self) {
        self.limiter.retain_recent();
        self.limiter.shrink_to_fit();
    }
}
