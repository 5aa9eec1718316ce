//! What the resolvers of one request share: the caller, the loaders, the budgets, and a list of
//! what was read.

use std::{
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use async_graphql::Context;
use parking_lot::Mutex;

use super::{
    api::Json,
    loaders::{EVENT_YIELDS, Loaders, REQUEST_YIELDS, Requester},
};
use crate::{
    auth::Principal,
    budget::{self, MemoryReservation, WorkAccount},
    domain::digits::Digits,
    domain::{Caller, Error, Lookup, Permission, Record, Result, RevisionKey, limits},
    registry::{Dependencies, Registry},
};

pub struct RequestContext {
    pub registry: Arc<Registry>,
    principal: Arc<Principal>,
    /// Made on the first miss.
    loaders: Mutex<Option<Arc<Loaders>>>,
    /// The schemas that were read, whose change makes a cached answer stale.
    dependencies: Mutex<Dependencies>,
    /// The answer could differ next time with no change to the data.
    is_uncacheable: AtomicBool,
    /// See [`PreparedOperation::held_data`](super::operation::plan::PreparedOperation::held_data).
    held_data: Mutex<Vec<Arc<serde_json::Value>>>,
    digits: Mutex<Option<Arc<Digits>>>,
    answer: MemoryReservation,
    /// Set once the answer is given up as too large.
    refusal: Arc<Mutex<Option<Error>>>,
    account: Arc<WorkAccount>,
    serial: tokio::sync::Mutex<()>,
    subscribed: tokio::sync::Notify,
}

impl RequestContext {
    /// `address` is given for a caller with no token.
    pub fn new(
        registry: Arc<Registry>,
        principal: Arc<Principal>,
        address: Option<IpAddr>,
    ) -> Arc<Self> {
        Arc::new(Self {
            answer: MemoryReservation::of(&principal.caller),
            registry,
            principal,
            loaders: Mutex::default(),
            dependencies: Mutex::default(),
            is_uncacheable: false.into(),
            refusal: Arc::default(),
            held_data: Mutex::default(),
            digits: Mutex::default(),
            account: WorkAccount::new(address),
            serial: Default::default(),
            subscribed: Default::default(),
        })
    }

    pub fn of<'a>(context: &Context<'a>) -> &'a Arc<Self> {
        context.data_unchecked()
    }

    pub fn caller(&self) -> &Caller {
        &self.principal.caller
    }

    /// Fails for a caller who is limited to forms, or who may not read at all.
    pub fn require_read(&self) -> Result<()> {
        self.caller().scope(Permission::Read).map(drop)
    }

    /// For what a write's payload says of its result. Denying that would make the write look refused.
    pub fn require_read_or_write(&self) -> Result<()> {
        let write = self.caller().scope(Permission::Write);
        write.map(drop).or_else(|_| self.require_read())
    }

    pub fn loaders(&self) -> Arc<Loaders> {
        self.loaders
            .lock()
            .get_or_insert_with(|| self.new_loaders(REQUEST_YIELDS))
            .clone()
    }

    fn new_loaders(&self, yields: usize) -> Arc<Loaders> {
        let requester = Requester {
            registry: self.registry.clone(),
            principal: self.principal.clone(),
            refusal: self.refusal.clone(),
        };
        Arc::new(Loaders::new(&requester, yields))
    }

    /// Call after a write, so that later fields do not see what was loaded before it.
    pub fn clear_loaders(&self) {
        *self.loaders.lock() = None;
    }

    /// Says that no later event will be missed.
    pub fn mark_subscribed(&self) {
        self.subscribed.notify_one();
    }

    /// Ends once, after [`RequestContext::mark_subscribed`].
    pub async fn until_subscribed(&self) {
        self.subscribed.notified().await;
    }

    /// Resets the loaders and the budgets for a subscription's next event.
    pub fn restart(&self) {
        *self.loaders.lock() = Some(self.new_loaders(EVENT_YIELDS));
        self.depend_on_all_schemas();
        self.answer.release();
        *self.refusal.lock() = None;
        self.account.reset();
    }

    /// Notes that a change to any of the owner's schemas could change the answer.
    pub fn depend_on_all_schemas(&self) {
        *self.dependencies.lock() = Dependencies::AllSchemas;
    }

    pub fn mark_uncacheable(&self) {
        self.is_uncacheable.store(true, Relaxed);
    }

    pub fn is_uncacheable(&self) -> bool {
        self.is_uncacheable.load(Relaxed)
    }

    pub fn take_dependencies(&self) -> Dependencies {
        std::mem::take(&mut self.dependencies.lock())
    }

    pub async fn record(&self, lookup: Lookup) -> Result<Option<Arc<Record>>> {
        let found = match self.registry.cached_record(self.caller(), &lookup)? {
            Some(found) => found,
            None => Box::pin(self.loaders().records.load(lookup.clone())).await?,
        };
        self.dependencies
            .lock()
            .add_lookup(&lookup, found.as_deref());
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

    /// Counts a JSON argument. Every field that is given one holds its own copy while it waits for
    /// a worker.
    pub fn hold_argument(&self, argument: &serde_json::Value) -> Result<()> {
        self.spend(crate::domain::json::footprint(argument))
    }

    pub fn hold_data(&self, data: Vec<Arc<serde_json::Value>>, digits: Digits) {
        *self.held_data.lock() = data;
        *self.digits.lock() = (!digits.is_empty()).then(|| digits.into());
    }

    /// `None` if the request's JSON trees have lost nothing of its text.
    pub fn digits(&self) -> Option<Arc<Digits>> {
        self.digits.lock().clone()
    }

    /// The text of a user, or of a part of one, with its numbers as the request has them.
    pub fn print_user(&self, user: &serde_json::Value) -> Result<String> {
        match self.digits() {
            Some(digits) => digits.print(user),
            None => serde_json::to_string(user).map_err(Error::internal),
        }
    }

    /// The value of a `data` argument, counted as by [`RequestContext::hold_argument`].
    pub fn take_data(&self, argument: Json) -> Result<Arc<serde_json::Value>> {
        let data = match argument {
            Json::Held(index) => self
                .held_data
                .lock()
                .get(index)
                .cloned()
                .unwrap_or_default(),
            other => Arc::new(other.into_tree()),
        };
        self.hold_argument(&data).map(|()| data)
    }

    /// Counts bytes that the answer is about to take.
    pub fn spend(&self, bytes: usize) -> Result<()> {
        let mut refusal = self.refusal.lock();
        if refusal.is_none() {
            *refusal = self.reserve(bytes).err();
        }
        refusal.clone().map_or(Ok(()), Err)
    }

    fn reserve(&self, bytes: usize) -> Result<()> {
        limits::ANSWER_BYTES.enforce(self.answer.bytes().saturating_add(bytes))?;
        self.answer.grow_for_answer(bytes)
    }

    /// Starts the next operation of a batch. Only the text of the earlier answers still counts.
    pub fn begin_operation(&self, earlier_bytes: usize) {
        self.answer.release();
        *self.refusal.lock() = self.reserve(earlier_bytes).err();
    }

    pub fn refusal(&self) -> Option<Error> {
        self.refusal.lock().clone()
    }

    /// Runs a request's costly fields one at a time, so that it never takes more than one worker.
    /// Once the answer is too large, no more are run.
    pub async fn run_serially<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let _serial = self.serial.lock().await;
        self.spend(0)?;
        self.account.run(work).await
    }

    /// Like [`RequestContext::run_serially`], for work on the caller's own input. It is not started
    /// once the request has used up its time.
    pub async fn work<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let _serial = self.serial.lock().await;
        self.spend(0)?;
        if self.account.spent() > budget::REQUEST_WORK_TIME.time() {
            return Err(budget::REQUEST_WORK_TIME.exceeded());
        }
        self.account.run(work).await
    }
}
