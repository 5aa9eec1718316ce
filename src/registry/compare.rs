//! Compares a proposed document with a stored one, on workers that forms and validation do not use.

use std::{sync::Arc, time::Instant};

use serde_json::Value;
use tokio::{sync::oneshot, time::timeout_at};

use super::Registry;
use crate::{
    budget::{self, Lookups, WorkerPool},
    document::{Change, Compiled, Document, Verdict, Warning},
    domain::{Caller, Error, Owner, Permission, Rejection, Result, RevisionKey},
};

/// How a proposed document compares with a stored one.
pub struct Check {
    pub verdict: Verdict,
    pub changes: Vec<Change>,
    pub warnings: Vec<Warning>,
    /// The warnings that come from earlier revisions.
    pub from_history: Vec<Warning>,
    /// What stops the edit although it may leave every user valid.
    pub risks: Vec<Warning>,
    /// Empty until [`Check::suggest_steps`] is called.
    pub suggested_steps: Vec<Value>,
}

impl Check {
    /// Compares on this thread.
    pub fn of(stored: &str, proposed: &Document) -> Result<Self> {
        let old = Compiled::new(stored)?;
        let new = Compiled::new(proposed.text())?;
        Ok(Self {
            verdict: old.verdict(&new)?,
            changes: old.changes(&new),
            warnings: proposed.warnings().to_vec(),
            from_history: Vec::new(),
            risks: old.risks(&new),
            suggested_steps: Vec::new(),
        })
    }

    /// Whether users of earlier revisions can be affected. They are if an upgrade step is removed,
    /// because it was upgrading some of them.
    fn needs_history(&self) -> bool {
        self.verdict != Verdict::Compatible || self.changes.iter().any(Change::removes_a_step)
    }

    /// Adds what earlier revisions show, on this thread. See [`Compiled::removed_properties`].
    pub(super) fn add_history(
        &mut self,
        earlier: &[(i32, String)],
        stored: &str,
        proposed: &Document,
    ) -> Result<()> {
        if self.needs_history() && !earlier.is_empty() {
            let new = Compiled::new(proposed.text())?;
            self.from_history = Compiled::new(stored)?.removed_properties(earlier, &new);
        }
        Ok(())
    }

    /// Looks for the upgrade steps that would let a stopped edit through, on this thread.
    pub fn suggest_steps(
        &mut self,
        earlier: &[(i32, String)],
        stored: &str,
        proposed: &Document,
    ) -> Result<()> {
        if self.refusal().is_some() {
            let new = Compiled::new(proposed.text())?;
            self.suggested_steps = Compiled::new(stored)?.suggested_steps(earlier, &new);
        }
        Ok(())
    }

    /// Why a write that must be compatible is refused, if it is.
    pub fn refusal(&self) -> Option<Rejection> {
        match &self.verdict {
            Verdict::Compatible | Verdict::BreaksUndeclaredOnly(_) => {
                let mut found = self.risks.iter().chain(&self.from_history);
                let first = found.find(|each| each.stops_apply())?;
                Some(Rejection::EndangersUsers(first.message.clone()))
            }
            Verdict::Breaking(example) => Some(Rejection::Breaking(example.clone().into())),
            Verdict::Unknown => Some(Rejection::Unproved),
        }
    }
}

impl Registry {
    /// `text` is the document of the revision `key`.
    pub async fn check(
        self: &Arc<Self>,
        caller: &Caller,
        key: &RevisionKey,
        text: Arc<str>,
        proposed: Value,
        wants_steps: bool,
    ) -> Result<Check> {
        let owner = caller.scope(Permission::Read)?;
        let document = self.accept_proposed(proposed).await?;
        let pool = &self.workers.checks;
        self.compare_with_history(pool, (owner, key), text, document, wants_steps)
            .await
    }

    pub(super) async fn compare_with_history(
        self: &Arc<Self>,
        pool: &WorkerPool,
        (owner, key): (&Owner, &RevisionKey),
        text: Arc<str>,
        document: Document,
        wants_steps: bool,
    ) -> Result<Check> {
        let mut check = self.compare(pool, text.clone(), document.clone()).await?;
        let (mut earlier, may_suggest) = (Vec::new(), wants_steps && check.refusal().is_some());
        if key.number > 1 && (check.needs_history() || may_suggest) {
            let reader = self.store.reader();
            earlier = self
                .health
                .while_reachable(reader.earlier_documents(owner, key))
                .await?;
        } else if !may_suggest {
            return Ok(check);
        }
        let finish = move || {
            check.add_history(&earlier, &text, &document)?;
            if wants_steps {
                check.suggest_steps(&earlier, &text, &document)?;
            }
            Ok(check)
        };
        pool.run(finish).await
    }

    /// Checks a document as a write would, and stores nothing.
    pub async fn preview(&self, caller: &Caller, proposed: Value) -> Result<Document> {
        caller.scope(Permission::Write)?;
        self.accept_proposed(proposed).await
    }

    async fn accept_proposed(&self, proposed: Value) -> Result<Document> {
        self.workers.checks.run(|| Document::new(proposed)).await
    }

    pub(super) async fn compare(
        self: &Arc<Self>,
        pool: &WorkerPool,
        text: Arc<str>,
        proposed: Document,
    ) -> Result<Check> {
        let (proposed, warnings) = proposed.into_parts();
        // The changes and the risks are sent first, so that they can be reported even if the verdict
        // takes too long.
        let registry = self.clone();
        let (send_changes, changes) = oneshot::channel();
        let compare = move |old: &Compiled| {
            let began = Instant::now();
            let new = Compiled::new(&proposed)?;
            let (compiling, found) = (began.elapsed(), (old.changes(&new), old.risks(&new)));
            let deadline = Instant::now() + budget::VERDICT_TIME.saturating_sub(compiling);
            let _ = send_changes.send((found, deadline));
            old.verdict(&new)
        };
        let job = move || {
            registry
                .documents
                .compiled
                .with(&text, Lookups::Counted, compare)
        };
        let job = pool.start(job).await?;
        let ((changes, risks), finished) = match changes.await {
            Ok((found, deadline)) => (found, timeout_at(deadline.into(), job).await),
            Err(_) => (Default::default(), Ok(job.await)),
        };
        let verdict = match finished {
            Ok(joined) => joined.map_err(|_| Error::internal("a comparison panicked"))??,
            Err(_) => Verdict::Unknown,
        };
        Ok(Check {
            verdict,
            changes,
            warnings,
            from_history: Vec::new(),
            risks,
            suggested_steps: Vec::new(),
        })
    }
}
