//! Brings the new user into agreement with its own conditions. Putting back one value can unlock
//! another, and dropping one can hide another, so this repeats until nothing changes.

use std::sync::Arc;

use foldhash::HashMap;

use super::{
    Edit,
    states::{State, States},
};
use crate::{
    budget,
    document::model::{is_set, triggers},
    domain::json,
};

/// Until this many values have been dropped, those that a condition reads go one at a time, because
/// dropping one can show another again.
const CAREFUL_DROPS: usize = 32;

impl Edit<'_> {
    /// Applies the conditions until the user no longer changes. This ends, because a dropped value
    /// is never added again.
    pub(super) fn settle(&mut self) {
        loop {
            self.hold_locked();
            if self.add_defaults() {
                continue;
            }
            if !self.drop_hidden() {
                return;
            }
        }
    }

    /// Finds the changes to ignore because a condition makes their value hidden or read-only.
    /// Ignoring one change can alter the conditions, so this repeats. Each value starts as locked
    /// or free as it was before the edit, and may switch at most twice. So a value that would
    /// unlock itself stays locked, and one that locks itself can still be set.
    fn hold_locked(&mut self) {
        self.held = self.were_locked.iter().cloned().collect();
        let mut turns = HashMap::<String, u8>::default();
        loop {
            self.build_user();
            let can_turn = |pointer: &&String| turns.get(*pointer) != Some(&2);
            let released = self
                .held
                .iter()
                .filter(|pointer| !self.states.is_locked(pointer));
            let mut turning: Vec<_> = released.filter(can_turn).cloned().collect();
            let locked = self.states.locked.iter().filter(|(pointer, state)| {
                (**state == State::ReadOnly || self.was_hidden(pointer))
                    && !self.held.contains(*pointer)
                    && self.is_changed(pointer)
            });
            let locked: Vec<_> = locked.map(|(pointer, _)| pointer.clone()).collect();
            if turning.is_empty() {
                turning.extend(locked.iter().filter(can_turn).cloned());
            }
            if turning.is_empty() {
                for accepted in locked {
                    self.states.locked.swap_remove(&accepted);
                }
                return;
            }
            for pointer in turning {
                if !self.held.swap_remove(&pointer) {
                    self.held.insert(pointer.clone());
                }
                *turns.entry(pointer).or_default() += 1;
            }
        }
    }

    fn build_user(&mut self) {
        let mut user = self.merged.clone();
        let set = |user: &mut _, pointer: &str, value| {
            budget::checkpoint();
            json::set(Arc::make_mut(user), pointer, value);
        };
        for pointer in &self.held {
            set(&mut user, pointer, self.stored_at(pointer));
        }
        for pointer in &self.dropped {
            if !json::pointers_to(pointer)
                .rev()
                .skip(1)
                .any(|outer| self.held.contains(outer))
            {
                set(&mut user, pointer, None);
            }
        }
        self.without_defaults = user.clone();
        for (pointer, value) in &self.defaults {
            set(&mut user, pointer, Some(value));
        }
        self.states = States::of(self.base.context, &user);
        self.user = user;
    }

    /// Adds the defaults of required, locked values. Only a new user, group or item gets them.
    fn add_defaults(&mut self) -> bool {
        let before = self.defaults.len();
        for (pointer, value) in std::mem::take(&mut self.states.defaults) {
            let (parent, _) = json::split_last(&pointer).unwrap_or_default();
            let is_new = self
                .stored_at(parent)
                .is_none_or(|old| !old.is_object() || !is_set(old));
            if is_new && !self.dropped.contains(&pointer) {
                self.defaults.insert(pointer, value);
            }
        }
        self.defaults.len() > before
    }

    fn drop_hidden(&mut self) -> bool {
        let hidden = self.states.locked.iter().filter(|(pointer, state)| {
            **state == State::Hidden && !self.was_hidden(pointer) && !self.place(pointer).is_locked
        });
        let hidden: Vec<_> = hidden.map(|(pointer, _)| pointer).collect();
        let is_trigger = |pointer: &&&String| {
            self.dropped.len() < CAREFUL_DROPS
                && self
                    .triggers_around(pointer)
                    .any(|each| triggers::overlap(&each, pointer))
        };
        let going = match hidden.iter().find(is_trigger) {
            Some(first) => vec![(*first).clone()],
            None => hidden.into_iter().cloned().collect(),
        };
        self.drop_all(going)
    }

    /// Drops the values, and says whether any was not dropped before. If so, the user must be
    /// settled again.
    pub(super) fn drop_all(&mut self, pointers: Vec<String>) -> bool {
        let before = self.dropped.len();
        self.dropped.extend(pointers);
        let has_dropped = self.dropped.len() > before;
        // Other branches may apply now.
        self.defaults.retain(|_, _| !has_dropped);
        has_dropped
    }
}
