//! The one way to make or change a user. A sign-up is an edit of nobody.
//!
//! 1. [`merge`] takes editable values from the data and locked ones from the stored user, with
//!    [`matching`] for the items of lists.
//! 2. [`settle`] applies the conditions, whose effects [`states`] finds: it puts back read-only
//!    values, adds the defaults of locked ones, and drops hidden ones.
//! 3. The input rules clean the texts that a person has entered, and judge them ([`input_faults`]).
//! 4. [`faults`] validates the whole user, and keeps what a person on this page can mend.
//!
//! [`visible`] and [`changes`] then give the parts of the result that a page or a backend needs.

mod changes;
mod faults;
mod input_faults;
mod matching;
mod merge;
mod settle;
mod states;
pub mod visible;

use std::{cell::OnceCell, sync::Arc};

use foldhash::{HashSet, fast::RandomState};
use indexmap::{IndexMap, IndexSet};
pub use merge::Mode;
use merge::Origins;
use serde_json::Value;
use states::{State, States};

use super::{
    Layout, Violation,
    conditions::{Probe, Stored},
    context::Context,
    input::{StoredTexts, empty_secrets, long_integers, trim, walk},
    model::{Position, Purpose, Step, Types, is_set},
};
use crate::domain::{Error, Result, json};

/// A cleaned text can meet another condition, match a stored item, or be the region of a phone
/// number, so the edit is then made again.
const MAX_CLEANING_PASSES: usize = 4;

/// The user before the edit.
pub struct Base<'a> {
    context: &'a Context<'a>,
    stored: Option<&'a Arc<Value>>,
    states: States,
    texts: StoredTexts<'a>,
    /// The pointer and the keyword of each of its faults.
    faults: OnceCell<HashSet<(String, String)>>,
}

impl<'a> Base<'a> {
    pub fn new(context: &'a Context<'a>, stored: Option<&'a Arc<Value>>) -> Result<Self> {
        stored
            .iter()
            .try_for_each(|stored| check_stored(context.root, stored))?;
        Ok(Self {
            context,
            stored,
            states: stored
                .map(|stored| States::of(context, stored))
                .unwrap_or_default(),
            texts: StoredTexts::new(stored.map(|stored| &**stored)),
            faults: OnceCell::new(),
        })
    }
}

/// The user to edit. An invited user's empty password is removed, so that the sign-up asks for it.
pub fn starting_user(root: Position<'_>, stored: Option<&Arc<Value>>) -> Option<Arc<Value>> {
    let mut user = stored?.clone();
    if root.view().purpose == Purpose::SignUp {
        empty_secrets::remove(root, &mut user);
    }
    Some(user)
}

/// Refuses such mistakes as a user's JSON passed as text, whose locked values would all be lost.
pub fn check_stored(root: Position<'_>, stored: &Value) -> Result<()> {
    if root.types == Types::OBJECT && !stored.is_object() {
        return Err(Error::Invalid(
            "\"stored\" must be a JSON object: the user as it is stored".into(),
        ));
    }
    Ok(())
}

pub struct Edit<'a> {
    base: &'a Base<'a>,
    mode: Mode,
    /// The data or the patch, cleaned.
    pub sent: Arc<Value>,
    /// The user before any condition is applied.
    merged: Arc<Value>,
    origins: Origins,
    /// The violations for values that the caller may not send.
    refusals: Vec<Violation>,
    /// What the input rules say of the new user.
    findings: walk::Findings,
    /// The blank items that were taken out of the data.
    blank_items: trim::BlankItems,
    /// The changed values that were hidden or read-only before the edit.
    were_locked: Vec<String>,
    /// The changed values that keep their stored state, because they are hidden or read-only.
    held: IndexSet<String, RandomState>,
    dropped: IndexSet<String, RandomState>,
    defaults: IndexMap<String, Value, RandomState>,
    without_defaults: Arc<Value>,
    pub user: Arc<Value>,
    states: States,
}

/// One value of the new user.
struct Place<'a> {
    position: Position<'a>,
    /// The view cannot write it, whatever the conditions say.
    is_locked: bool,
    /// It is a key beside a group's properties, or lies inside one, so no field shows it.
    is_extra: bool,
    /// It is an item or an entry that the view cannot read, or lies inside one. A form has a field
    /// for it only if the caller sent it.
    is_unlisted: bool,
}

impl<'a> Edit<'a> {
    pub fn new(base: &'a Base<'a>, mut sent: Arc<Value>, mode: Mode) -> Self {
        let blank_items = trim::apply(
            base.context.root,
            &mut sent,
            &base.texts,
            mode == Mode::Patch,
        );
        empty_secrets::remove(base.context.root, &mut sent);
        // A patch has only what its sender means to set.
        let rounded = (base.stored.filter(|_| mode == Mode::Data))
            .map(|stored| long_integers::restore(base.context.root, stored, &mut sent));
        let mut passes = 0;
        loop {
            let mut edit = Self::settled(base, sent, mode);
            let found = walk::inspect(base.context, &edit.user, &|path| edit.is_entered(path));
            passes += 1;
            if found.cleaned.is_empty() || passes == MAX_CLEANING_PASSES {
                (edit.findings, edit.blank_items) = (found, blank_items);
                edit.findings.violations.extend(rounded.unwrap_or_default());
                return edit;
            }
            sent = edit.into_sent();
            for (pointer, text) in found.cleaned {
                if let Some(typed) = Arc::make_mut(&mut sent).pointer_mut(&pointer) {
                    *typed = text.into();
                }
            }
        }
    }

    /// Where a value of the new user was in the data as it came.
    pub fn entered_pointer(&self, pointer: &str) -> String {
        self.blank_items.entered_pointer(pointer)
    }

    fn into_sent(self) -> Arc<Value> {
        self.sent
    }

    fn settled(base: &'a Base<'a>, sent: Arc<Value>, mode: Mode) -> Self {
        let merged = merge::merge(base, &sent, mode);
        let mut edit = Self {
            origins: merged.origins,
            refusals: merged.refusals,
            were_locked: merged.were_locked,
            ..Self::unsettled(base, sent, merged.user, mode)
        };
        edit.settle();
        edit
    }

    /// The stored user as it is. `None` at a sign-up.
    pub fn unchanged(base: &'a Base<'a>) -> Option<Self> {
        Some(Self {
            states: base.states.clone(),
            ..Self::unsettled(base, Arc::default(), base.stored?.clone(), Mode::Data)
        })
    }

    fn unsettled(base: &'a Base<'a>, sent: Arc<Value>, user: Arc<Value>, mode: Mode) -> Self {
        Self {
            base,
            mode,
            sent,
            merged: user.clone(),
            origins: Origins::default(),
            refusals: Vec::new(),
            findings: walk::Findings::default(),
            blank_items: trim::BlankItems::default(),
            were_locked: Vec::new(),
            held: IndexSet::default(),
            dropped: IndexSet::default(),
            defaults: IndexMap::default(),
            without_defaults: user.clone(),
            user,
            states: States::default(),
        }
    }

    pub fn layout(&self) -> Result<Arc<Layout>> {
        let context = self.base.context;
        let stored_at = |pointer: &str| match self.stored_at(pointer) {
            None if self.may_leave_out(pointer) => Stored::Empty,
            None => Stored::Nothing,
            Some(stored) if is_set(stored) => Stored::Set,
            Some(_) => Stored::Empty,
        };
        context.layout(&Probe::new(context.compiled, &self.user).of_edit(&self.sent, &stored_at))
    }

    /// Whether the user has got a default that the view cannot read.
    pub fn has_unreadable_default(&self) -> bool {
        let mut defaults = self.defaults.iter();
        defaults.any(|(pointer, value)| visible::has_unreadable(self.position(pointer), value))
    }

    fn position(&self, pointer: &str) -> Position<'a> {
        self.base.context.root.at(&self.user, pointer)
    }

    fn place(&self, pointer: &str) -> Place<'a> {
        let mut place = Place {
            position: self.base.context.root,
            is_locked: false,
            is_extra: false,
            is_unlisted: false,
        };
        let mut steps = Step::along(&self.user, pointer);
        for outer in json::pointers_to(pointer) {
            let stored = || self.stored_at(outer);
            place.is_locked |= place.position.may_be_locked() && place.position.is_locked(stored());
            if let Some(step) = steps.next() {
                let inner = place.position.enter(&step);
                place.is_extra |= inner.is_entry && place.position.is_described;
                let is_item =
                    matches!(step, Step::Index(index) if index >= place.position.tuple_length());
                place.is_unlisted |= !inner.read && (is_item || inner.is_entry);
                place.position = inner;
            }
        }
        place
    }

    /// Whether the view cannot write the value, for any reason.
    fn is_locked(&self, pointer: &str) -> bool {
        self.states.is_locked(pointer) || self.place(pointer).is_locked
    }

    /// `None` at a sign-up, and inside a new item.
    fn stored_pointer(&self, pointer: &str) -> Option<String> {
        self.base.stored?;
        // No item has moved inside a value that keeps its stored state.
        let mut around = json::pointers_to(pointer);
        let held = around
            .find(|outer| self.held.contains(*outer))
            .unwrap_or(pointer);
        Some(self.origins.stored_pointer(held)? + &pointer[held.len()..])
    }

    /// The stored value that the one at this pointer of the new user replaces.
    fn stored_at(&self, pointer: &str) -> Option<&'a Value> {
        json::at(self.base.stored?, &self.stored_pointer(pointer)?)
    }

    fn was_hidden(&self, pointer: &str) -> bool {
        let stored_pointer = self.stored_pointer(pointer);
        stored_pointer.and_then(|pointer| self.base.states.get(&pointer)) == Some(State::Hidden)
    }

    /// A value that cannot be read counts as changed whenever it is sent, so that no answer tells
    /// whether a guess was right.
    fn is_changed(&self, pointer: &str) -> bool {
        json::at(&self.without_defaults, pointer) != self.stored_at(pointer)
            || json::at(&self.sent, pointer).is_some() && {
                let place = self.position(pointer);
                !place.read && !place.is_locked(self.stored_at(pointer))
            }
    }

    /// The pointers that the conditions around a value read.
    fn triggers_around(&self, pointer: &str) -> impl Iterator<Item = String> {
        json::pointers_to(pointer).flat_map(|outer| {
            let triggers = self.position(outer).triggers().iter();
            triggers.map(move |rest| [outer, rest].concat())
        })
    }
}
