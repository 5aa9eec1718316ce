//! Delivers an owner's events once each, in order.
//!
//! A subscriber is only a position in the log. It pulls from memory when it is near the end and
//! from the database when it is not, so replay and live delivery cannot leave a gap, and a slow one
//! holds nobody up.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use futures_util::{Stream, stream};

use super::{Registry, change_tracker::ChangeTracker, history::as_seen_by};
use crate::domain::{Caller, Error, Event, Permission, Result, SchemaId};

const REPLAY_PAGE: usize = 200;
const RETRY: Duration = Duration::from_millis(250);

struct Subscriber {
    registry: Arc<Registry>,
    tracker: Arc<ChangeTracker>,
    caller: Caller,
    only: Option<SchemaId>,
    position: i64,
    pending: VecDeque<Arc<Event>>,
}

impl Registry {
    /// Starts after the given event number, or from now.
    pub async fn subscribe(
        self: &Arc<Self>,
        caller: &Caller,
        only: Option<SchemaId>,
        after: Option<i64>,
    ) -> Result<impl Stream<Item = Result<Event>> + use<>> {
        let owner = caller.scope(Permission::Read)?;
        let last = self
            .health
            .while_reachable(self.store.reader().last_event(owner))
            .await?
            .map_or(0, |event| event.number);
        if after.is_some_and(|after| after > last) {
            return Err(Error::invalid(
                "The cursor is beyond the end of this owner's log",
            ));
        }
        let subscriber = Subscriber {
            registry: self.clone(),
            tracker: self.tracker(owner),
            caller: caller.clone(),
            only,
            position: after.unwrap_or(last),
            pending: VecDeque::new(),
        };
        Ok(stream::unfold(Some(subscriber), async |subscriber| {
            let mut subscriber = subscriber?;
            let next = subscriber.next().await;
            let subscriber = next.is_ok().then_some(subscriber);
            Some((next, subscriber))
        }))
    }
}

impl Subscriber {
    async fn next(&mut self) -> Result<Event> {
        loop {
            while let Some(event) = self.pending.pop_front() {
                self.position = event.number;
                if self.only.as_ref().is_none_or(|id| *id == event.id) {
                    return Ok(as_seen_by(&self.caller, Event::clone(&event)));
                }
            }
            let position = self.position;
            let followed = *self
                .tracker
                .position
                .subscribe()
                .wait_for(|followed| *followed > position)
                .await
                .map_err(Error::internal)?;
            match self.tracker.recent_after(position) {
                Some(recent) => self.pending = recent,
                None => self.replay(followed).await?,
            }
        }
    }

    /// Reads no further than this replica has followed the log, so that the schema shown with an
    /// event is never older than the event.
    async fn replay(&mut self, followed: i64) -> Result<()> {
        let count = ((followed - self.position) as usize).min(REPLAY_PAGE);
        let reader = self.registry.store.reader();
        match self
            .registry
            .health
            .while_reachable(reader.events_after(&self.caller.owner, self.position, count))
            .await
        {
            Ok(events) if !events.is_empty() => {
                self.pending = events.into_iter().map(Arc::new).collect()
            }
            Ok(_) | Err(Error::Unavailable(_) | Error::TimedOut) => tokio::time::sleep(RETRY).await,
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
