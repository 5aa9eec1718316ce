//! The response cache: finished bytes of reads that had no error.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use quick_cache::Equivalent;

use super::Reply;
use crate::{
    domain::{Caller, Owner, Permissions, SchemaId},
    registry::{Cache, Registry, Stamp, Tally},
};

/// A larger answer would push out hundreds of ordinary ones.
const MAX_BYTES: usize = 1 << 20;

/// Everything that an answer depends on besides the data. Compared in full, never by hash alone.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Question<'a> {
    owner: &'a Owner,
    permissions: Permissions,
    /// The protocol, and whatever else changes the bytes, such as the media type.
    form: &'static str,
    /// The request as it was sent: its body, query string or id.
    text: &'a [u8],
}

impl<'a> Question<'a> {
    pub fn new(caller: &'a Caller, form: &'static str, text: &'a [u8]) -> Self {
        Self {
            owner: &caller.owner,
            permissions: caller.permissions,
            form,
            text,
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
struct Key {
    owner: Owner,
    permissions: Permissions,
    form: &'static str,
    text: Arc<[u8]>,
}

impl Key {
    fn question(&self) -> Question<'_> {
        Question {
            owner: &self.owner,
            permissions: self.permissions,
            form: self.form,
            text: &self.text,
        }
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.question().hash(state);
    }
}

impl Equivalent<Key> for Question<'_> {
    fn equivalent(&self, key: &Key) -> bool {
        *self == key.question()
    }
}

struct Answer {
    reply: Arc<Reply>,
    stamp: Stamp,
    basis: Option<Vec<SchemaId>>,
}

pub struct Answers {
    registry: Arc<Registry>,
    cache: Cache<Key, Arc<Answer>>,
}

impl Answers {
    pub fn new(registry: Arc<Registry>, bytes: u64) -> Self {
        Self {
            registry,
            cache: Cache::new("responses", bytes),
        }
    }

    pub fn get(&self, question: Question<'_>) -> Option<Arc<Reply>> {
        if !self.cache.is_enabled() || self.registry.check_fresh().is_err() {
            return None;
        }
        let answer = self.cache.get_if(&question, Tally::Counted, |answer| {
            answer.stamp.holds(answer.basis.as_deref())
        })?;
        Some(answer.reply.clone())
    }

    /// `stamp` is from before the answer's data was read, and `basis` is as for [`Stamp::holds`].
    pub fn keep(
        &self,
        question: Question<'_>,
        stamp: Stamp,
        basis: Option<Vec<SchemaId>>,
        reply: &Arc<Reply>,
    ) {
        let ids = basis
            .iter()
            .flatten()
            .map(|id| id.as_str().len() + 48)
            .sum::<usize>();
        let bytes = question.text.len() + reply.footprint() + ids + size_of::<Answer>();
        if self.cache.is_enabled() && bytes <= MAX_BYTES {
            let Question {
                owner,
                permissions,
                form,
                text,
            } = question;
            let key = Key {
                owner: owner.clone(),
                permissions,
                form,
                text: text.into(),
            };
            self.cache.insert(
                key,
                Arc::new(Answer {
                    reply: reply.clone(),
                    stamp,
                    basis,
                }),
                bytes,
            );
        }
    }

    pub fn publish_gauges(&self) {
        self.cache.publish_size();
    }
}
