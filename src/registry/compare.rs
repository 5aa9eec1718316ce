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
        })
    }

    /// Why a write that must be compatible is refused, if it is.
    pub(super) fn refusal(&self) -> Option<Rejection> {
        match &self.verdict {
            Verdict::Compatible | Verdict::BreaksUndeclaredOnly(_) => {
                let removed = self.from_history.iter().find(|found| found.stops_apply())?;
                Some(Rejection::RefusesRemovedProperty(removed.message.clone()))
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
    ) -> Result<Check> {
        let owner = caller.scope(Permission::Read)?;
        let document = self.accept_proposed(proposed).await?;
        self.compare_with_history(&self.workers.checks, owner, key, text, document)
            .await
    }

    pub(super) async fn compare_with_history(
        self: &Arc<Self>,
        pool: &WorkerPool,
        owner: &Owner,
        key: &RevisionKey,
        text: Arc<str>,
        document: Document,
    ) -> Result<Check> {
        let mut check = self.compare(pool, text.clone(), document.clone()).await?;
        if check.verdict != Verdict::Compatible && key.number > 1 {
            let reader = self.store.reader();
            let earlier = reader.earlier_documents(owner, key);
            let earlier = self.health.while_reachable(earlier).await?;
            let search = move || removed_properties(&earlier, &text, &document);
            check.from_history = pool.run(search).await?;
        }
        Ok(check)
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
        // The list of changes is sent first, so that it can be reported even if the verdict takes
        // too long.
        let registry = self.clone();
        let (send_changes, changes) = oneshot::channel();
        let compare = move |old: &Compiled| {
            let began = Instant::now();
            let new = Compiled::new(&proposed)?;
            let _ = send_changes.send((old.changes(&new), began + budget::VERDICT_TIME));
            old.verdict(&new)
        };
        let job = move || {
            registry
                .documents
                .compiled
                .with(&text, Lookups::Counted, compare)
        };
        let job = pool.start(job).await?;
        let (changes, finished) = match changes.await {
            Ok((changes, deadline)) => (changes, timeout_at(deadline.into(), job).await),
            Err(_) => (Vec::new(), Ok(job.await)),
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
        })
    }
}

/// See [`Compiled::removed_properties`].
pub(super) fn removed_properties(
    earlier: &[(i32, String)],
    stored: &str,
    proposed: &Document,
) -> Result<Vec<Warning>> {
    let earlier = earlier.iter().map(|(number, text)| (*number, &**text));
    Ok(Compiled::new(stored)?.removed_properties(earlier, &Compiled::new(proposed.text())?))
}
