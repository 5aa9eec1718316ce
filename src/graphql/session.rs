//! What the resolvers of one request share: the caller, the loaders, the budgets, and a note of what was read.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use async_graphql::Context;
use parking_lot::Mutex;

use super::loaders::{EVENT_TURNS, Loaders, REQUEST_TURNS};
use crate::{
    auth::Grant,
    domain::{Caller, Error, Lookup, Record, Result, RevisionKey, SchemaId, limits},
    registry::Registry,
    wire::Share,
};

pub struct Session {
    pub registry: Arc<Registry>,
    grant: Arc<Grant>,
    /// Made on the first miss.
    loaders: Mutex<Option<Arc<Loaders>>>,
    /// As for [`crate::registry::Stamp::holds`].
    basis: Mutex<Option<Vec<SchemaId>>>,
    /// The answer could differ next time with no change to the data.
    is_provisional: AtomicBool,
    answer: Share,
    /// Set once the answer is given up as too large.
    refusal: Mutex<Option<Error>>,
    worked: tokio::sync::Mutex<Duration>,
}

impl Session {
    pub fn new(registry: Arc<Registry>, grant: Arc<Grant>, answer: Share) -> Arc<Self> {
        let basis = Mutex::new(Some(Vec::new()));
        Arc::new(Self {
            registry,
            grant,
            loaders: Mutex::default(),
            basis,
            is_provisional: false.into(),
            answer,
            refusal: Mutex::default(),
            worked: Default::default(),
        })
    }

    pub fn of<'a>(context: &Context<'a>) -> &'a Arc<Self> {
        context.data_unchecked()
    }

    pub fn caller(&self) -> &Caller {
        &self.grant.caller
    }

    pub fn loaders(&self) -> Arc<Loaders> {
        self.loaders
            .lock()
            .get_or_insert_with(|| {
                Arc::new(Loaders::new(&self.registry, &self.grant, REQUEST_TURNS))
            })
            .clone()
    }

    /// Call after a write, so that later fields do not see what was loaded before it.
    pub fn forget_loads(&self) {
        *self.loaders.lock() = None;
    }

    /// Starts afresh for a subscription's next event.
    pub async fn restart(&self) {
        *self.loaders.lock() = Some(Arc::new(Loaders::new(
            &self.registry,
            &self.grant,
            EVENT_TURNS,
        )));
        self.read_everything();
        self.answer.release();
        *self.refusal.lock() = None;
        *self.worked.lock().await = Duration::ZERO;
    }

    /// Notes that a change to any of the owner's schemas could change the answer.
    pub fn read_everything(&self) {
        *self.basis.lock() = None;
    }

    pub fn mark_provisional(&self) {
        self.is_provisional.store(true, Relaxed);
    }

    pub fn is_provisional(&self) -> bool {
        self.is_provisional.load(Relaxed)
    }

    pub fn take_basis(&self) -> Option<Vec<SchemaId>> {
        self.basis.lock().take()
    }

    pub async fn record(&self, lookup: Lookup) -> Result<Option<Arc<Record>>> {
        let found = match self.registry.cached_record(self.caller(), &lookup)? {
            Some(found) => found,
            None => Box::pin(self.loaders().records.load(lookup.clone())).await?,
        };
        match (lookup.basis(found.as_deref()), &mut *self.basis.lock()) {
            (Some(id), Some(ids)) => ids.push(id.clone()),
            (_, basis) => *basis = None,
        }
        Ok(found)
    }

    /// Counts the document against the answer before loading it.
    pub async fn document(&self, key: RevisionKey, bytes: usize) -> Result<Arc<str>> {
        self.spend(bytes)?;
        match self.registry.cached_document(self.caller(), &key)? {
            Some(text) => Ok(text),
            None => Box::pin(self.loaders().documents.load(key)).await,
        }
    }

    /// Counts bytes that the answer is about to take.
    pub fn spend(&self, bytes: usize) -> Result<()> {
        let outcome = limits::ANSWER_BYTES
            .check(self.answer.bytes().saturating_add(bytes))
            .and_then(|()| self.answer.grow(bytes));
        let mut refusal = self.refusal.lock();
        if let Err(error) = outcome {
            refusal.get_or_insert(error);
        }
        refusal.clone().map_or(Ok(()), Err)
    }

    pub fn refusal(&self) -> Option<Error> {
        self.refusal.lock().clone()
    }

    /// Runs a request's costly fields one at a time, so that it takes one worker, and none once it is refused.
    pub async fn in_turn<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let _turn = self.worked.lock().await;
        self.spend(0)?;
        work.await
    }

    /// Like [`Session::in_turn`], for work on the caller's own input, which also shares a bounded time.
    pub async fn work<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut worked = self.worked.lock().await;
        self.spend(0)?;
        if *worked > limits::REQUEST_WORK_TIME {
            return Err(Error::Limit(
                "Over the limit of 1 s for the validate and check fields of one request".into(),
            ));
        }
        let began = Instant::now();
        let outcome = work.await;
        *worked += began.elapsed();
        outcome
    }
}
