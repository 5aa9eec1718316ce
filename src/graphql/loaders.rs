//! The per-request dataloaders, which turn the misses of sibling fields into one registry call.

use std::sync::Arc;

use futures_util::FutureExt;

use super::batch::{Batched, Scope};
use crate::{
    auth::Principal,
    domain::{Event, HistoryPage, Lookup, Record, Revision, RevisionKey},
    registry::Registry,
};

/// The turns of the scheduler that must pass with no new key before a batch leaves.
pub const REQUEST_TURNS: usize = 4;
/// An event has few siblings, and each turn is paid for by every subscriber.
pub const EVENT_TURNS: usize = 1;

pub struct Loaders {
    pub records: Batched<Lookup, Option<Arc<Record>>>,
    pub documents: Batched<RevisionKey, Arc<str>>,
    pub revisions: Batched<RevisionKey, Option<Revision>>,
    pub revision_pages: Batched<HistoryPage, Vec<Revision>>,
    pub event_pages: Batched<HistoryPage, Vec<Event>>,
}

impl Loaders {
    pub fn new(registry: &Arc<Registry>, principal: &Arc<Principal>, quiet_turns: usize) -> Self {
        let scope = &Scope::new(registry.clone(), principal.clone(), quiet_turns);
        Self {
            records: Batched::new(scope, |registry, principal, keys| {
                registry.records(&principal.caller, keys).boxed()
            }),
            documents: Batched::new(scope, |registry, principal, keys| {
                registry.documents(&principal.caller, keys).boxed()
            }),
            revisions: Batched::new(scope, |registry, principal, keys| {
                registry.revisions(&principal.caller, keys).boxed()
            }),
            revision_pages: Batched::new(scope, |registry, principal, keys| {
                registry.revision_pages(&principal.caller, keys).boxed()
            }),
            event_pages: Batched::new(scope, |registry, principal, keys| {
                registry.event_pages(&principal.caller, keys).boxed()
            }),
        }
    }
}
