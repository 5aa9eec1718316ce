//! What this replica knows of one owner's changes, and so which cached things are still true.
//!
//! A local clock ticks each time a change is learnt of. Anything cached carries a [`ReadVersion`] of that clock from
//! before its data was read, so a read that was in flight during a write is out of date as soon as it is stored.
//! The clock is not the event number, because a replica can learn of its own write before an earlier one's.

use std::{
    collections::{HashMap, VecDeque},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::domain::{Event, SchemaId};

/// Events kept for subscribers, and the most that the follower reads one by one before it drops everything.
pub const RECENT_EVENTS: usize = 512;
/// Changed ids that are remembered before starting afresh.
const CHANGED_IDS: usize = 8192;

#[derive(Default)]
pub struct ChangeTracker {
    clock: AtomicU64,
    changes: Mutex<Changes>,
    /// The newest events, with no gaps.
    recent: Mutex<VecDeque<Arc<Event>>>,
    /// The last event number followed.
    pub position: watch::Sender<i64>,
    /// Writers queue here, and not on the database's lock, where each would hold a connection.
    pub writer: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Changes {
    /// Stamps older than this are void.
    oldest_valid: u64,
    /// For each id: the tick of its last change, and the event number that this covers.
    ids: HashMap<SchemaId, (u64, i64)>,
}

impl ChangeTracker {
    /// Records that the schema changed in or before the event, which has been committed.
    pub fn record_change(&self, id: &SchemaId, event: i64) {
        let mut changes = self.changes.lock();
        if changes
            .ids
            .get(id)
            .is_none_or(|(_, covered)| *covered < event)
        {
            let version = self.clock.load(Ordering::Acquire) + 1;
            if changes.ids.len() >= CHANGED_IDS {
                *changes = Changes {
                    oldest_valid: version,
                    ..Changes::default()
                };
            }
            changes.ids.insert(id.clone(), (version, event));
            self.clock.store(version, Ordering::Release);
        }
    }

    /// Takes the events that follow `position`. Caches learn of them before subscribers do.
    pub fn advance(&self, events: Vec<Event>) {
        let Some(last) = events.last().map(|event| event.number) else {
            return;
        };
        events
            .iter()
            .for_each(|event| self.record_change(&event.id, event.number));
        let mut recent = self.recent.lock();
        recent.extend(events.into_iter().map(Arc::new));
        let excess = recent.len().saturating_sub(RECENT_EVENTS);
        recent.drain(..excess);
        self.position.send_replace(last);
    }

    /// Voids every stamp, and moves to a position without reading the events in between.
    pub fn skip_to(&self, position: i64) {
        let mut changes = self.changes.lock();
        *changes = Changes {
            oldest_valid: self.clock.load(Ordering::Acquire) + 1,
            ..Changes::default()
        };
        self.clock.store(changes.oldest_valid, Ordering::Release);
        self.recent.lock().clear();
        self.position.send_replace(position);
    }

    /// `None` when the next event is no longer in memory.
    pub fn recent_after(&self, after: i64) -> Option<VecDeque<Arc<Event>>> {
        let recent = self.recent.lock();
        let skipped = usize::try_from(after + 1 - recent.front()?.number).ok()?;
        Some(recent.range(skipped.min(recent.len())..).cloned().collect())
    }
}

/// The moment before something was read.
pub struct ReadVersion {
    tracker: Arc<ChangeTracker>,
    version: AtomicU64,
}

impl ReadVersion {
    pub(super) fn new(tracker: Arc<ChangeTracker>) -> Self {
        Self {
            version: tracker.clock.load(Ordering::Acquire).into(),
            tracker,
        }
    }

    pub(super) fn version(&self) -> u64 {
        self.version.load(Ordering::Relaxed)
    }

    /// Whether what was read is still true, if it rests on just these schemas, or on all of the owner's for `None`.
    /// Always ask one stamp the same question: a yes moves it forward.
    pub fn holds(&self, basis: Option<&[SchemaId]>) -> bool {
        let version = self.version();
        if version == self.tracker.clock.load(Ordering::Acquire) {
            return true;
        }
        let Some(ids) = basis else { return false };
        let changes = self.tracker.changes.lock();
        let untouched = changes.oldest_valid <= version
            && ids.iter().all(|id| {
                changes
                    .ids
                    .get(id)
                    .is_none_or(|(changed, _)| *changed <= version)
            });
        if untouched {
            self.version.store(
                self.tracker.clock.load(Ordering::Acquire),
                Ordering::Relaxed,
            );
        }
        untouched
    }
}

impl Clone for ReadVersion {
    fn clone(&self) -> Self {
        Self {
            tracker: self.tracker.clone(),
            version: self.version().into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_read_in_flight_during_a_write_is_void_and_other_schemas_are_not() {
        let tracker = Arc::new(ChangeTracker::default());
        let [same, other, list] = [(); 3].map(|()| ReadVersion::new(tracker.clone()));
        tracker.record_change(&1.into(), 1);
        assert!(!same.holds(Some(&[1.into()])));
        assert!(other.holds(Some(&[2.into()])));
        assert!(!list.holds(None));
    }

    #[test]
    fn an_earlier_event_learnt_after_a_later_one_still_voids_its_schema() {
        let tracker = Arc::new(ChangeTracker::default());
        tracker.record_change(&2.into(), 2);
        let [first, second] = [(); 2].map(|()| ReadVersion::new(tracker.clone()));
        tracker.record_change(&1.into(), 1);
        tracker.record_change(&2.into(), 2);
        assert!(!first.holds(Some(&[1.into()])));
        assert!(second.holds(Some(&[2.into()])));
    }

    #[test]
    fn forgetting_changed_ids_voids_older_stamps() {
        let tracker = Arc::new(ChangeTracker::default());
        let read_version = ReadVersion::new(tracker.clone());
        (1..=CHANGED_IDS as i64 + 1)
            .for_each(|number| tracker.record_change(&number.into(), number));
        assert!(!read_version.holds(Some(&[1.into()])));
    }
}
