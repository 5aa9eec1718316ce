//! Bounds the number of requests in progress. Callers with no token can take only three quarters of
//! the places, and one address only half of those.

use std::net::IpAddr;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::domain::{Caller, Error, Result};

pub struct ConcurrencyLimit {
    max_in_flight: usize,
    taken: Mutex<Taken>,
}

#[derive(Default)]
struct Taken {
    all: usize,
    anonymous: usize,
    by_address: HashMap<IpAddr, usize>,
}

/// One request's place, until it is dropped.
pub struct Permit<'a> {
    limit: &'a ConcurrencyLimit,
    /// Only for a caller with no token.
    pub address: Option<IpAddr>,
}

impl ConcurrencyLimit {
    pub fn new(max_in_flight: usize) -> Self {
        let taken = Mutex::default();
        Self {
            max_in_flight,
            taken,
        }
    }

    /// Call this after the body has arrived, so that slow senders cannot use up the places.
    pub fn enter(&self, caller: &Caller, peer: IpAddr) -> Result<Permit<'_>> {
        let address = caller.actor.is_none().then_some(peer);
        let most_anonymous = (self.max_in_flight * 3 / 4).max(1);
        let mut taken = self.taken.lock();
        let is_over_share = |address| {
            let own = taken.by_address.get(&address).copied().unwrap_or_default();
            taken.anonymous == most_anonymous || own == most_anonymous.div_ceil(2)
        };
        if taken.all == self.max_in_flight || address.is_some_and(is_over_share) {
            return Err(Error::OVERLOADED);
        }
        taken.all += 1;
        if let Some(address) = address {
            taken.anonymous += 1;
            *taken.by_address.entry(address).or_default() += 1;
        }
        Ok(Permit {
            limit: self,
            address,
        })
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        let mut taken = self.limit.taken.lock();
        taken.all -= 1;
        if let Some(address) = self.address {
            taken.anonymous -= 1;
            if let Some(count @ 2..) = taken.by_address.remove(&address) {
                taken.by_address.insert(address, count - 1);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::Peer;

    #[test]
    fn neither_one_address_nor_all_callers_with_no_token_take_every_place() {
        let limit = ConcurrencyLimit::new(8);
        let (anonymous, known) = (
            Caller::anonymous(None),
            Caller::operator(Default::default()),
        );
        let callers = [
            (&anonymous, "2001:db8::1"),
            (&anonymous, "2001:db8::2"),
            (&anonymous, "10.0.0.1"),
            (&anonymous, "10.0.0.2"),
            (&known, "10.0.0.1"),
        ];
        // The second round finds the places free again.
        for _ in 0..2 {
            let take_all = |(caller, peer): (_, &str)| {
                Vec::from_iter(std::iter::from_fn(|| {
                    limit
                        .enter(caller, Peer::counted_as(peer.parse().unwrap()))
                        .ok()
                }))
            };
            let permits = callers.map(take_all);
            assert_eq!(permits.each_ref().map(Vec::len), [3, 0, 3, 0, 2]);
        }
    }
}
