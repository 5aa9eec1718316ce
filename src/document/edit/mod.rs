//! Applies an edit to a stored user, for `form` and `validate` with `stored`.
//!
//! 1. [`merge`] takes editable values from the data and locked ones from the stored user. A
//!    [`slot`] says which is which, and [`matching`] finds each list item's stored one.
//! 2. [`Edit::settle`] repeats until the user agrees with its layout: values that the edit has hidden
//!    go, and values that it has made editable are taken from the data.
//! 3. [`faults`] validates the whole user, and keeps what a person on this page can mend.

mod faults;
mod matching;
mod merge;
mod slot;
mod states;
mod visible;

use std::{cell::OnceCell, collections::HashSet, rc::Rc, sync::Arc};

use indexmap::IndexMap;
use merge::{Held, Origins};
use serde_json::{Value, json};
use slot::Slot;
use states::{State, States};

use super::{
    Form, Layout, Validation, Violation,
    context::Context,
    form::Editor,
    input::trim,
    model::{Types, read::bounds},
};
use crate::{
    budget,
    domain::{Error, Result, json},
};

/// Dropping values from an item can change which stored item it matches, so a form's data is applied
/// again until it stays the same. The second time nearly always does.
const MAX_PASSES: usize = 4;

/// With no data, it starts from the stored user.
pub fn form(context: &Context<'_>, stored: &Value, data: Option<Arc<Value>>) -> Result<Form> {
    let layout = stored_layout(context, stored)?;
    let base = Base::new(context, stored, &layout);
    // Mending an old fault, such as a tag that is no longer valid, can show fields again. The page
    // then needs their values, or saving would clear them.
    let must_be_mended = faults::of_stored(&base)?
        .iter()
        .any(|fault| !fault.is_locked);
    let submittable = |user: &Value, sent: Option<&Value>, states: &States<'_>| {
        let is_withheld =
            |pointer: &str| !must_be_mended && states.get(pointer) == Some(State::Hidden);
        visible::submittable(&base.root, user, sent, &is_withheld)
    };
    let mut data = data.unwrap_or_else(|| submittable(stored, None, &base.states).into());
    let mut pass = 0;
    loop {
        pass += 1;
        let mut edit = Edit::new(&base, data.clone());
        let (layout, found) = edit.finish()?;
        let next = submittable(edit.user(), Some(&edit.accepted()), &States::of(&layout));
        let is_stable = next == *data;
        data = next.into();
        if is_stable || pass == MAX_PASSES {
            let violations = edit.report(found);
            return Ok(Form {
                layout,
                data,
                user: edit.editor.data,
                violations,
            });
        }
    }
}

pub fn validate(context: &Context<'_>, stored: &Value, data: Arc<Value>) -> Result<Validation> {
    let layout = stored_layout(context, stored)?;
    let base = Base::new(context, stored, &layout);
    let mut edit = Edit::new(&base, data);
    let (_, faults) = edit.finish()?;
    let violations = edit.report(edit.refusals().chain(faults).collect());
    Ok(Validation {
        user: edit.editor.data,
        violations,
    })
}

fn stored_layout(context: &Context<'_>, stored: &Value) -> Result<Arc<Layout>> {
    let graph = context.graph;
    // Such as a user's JSON passed as text, whose locked values would all be lost.
    if graph.types(&[graph.root]).meets(Types::OBJECT) && !stored.is_object() {
        return Err(Error::Invalid(
            "\"stored\" must be a JSON object: the user as it is stored".into(),
        ));
    }
    context.layout(stored)
}

/// The user before the edit.
struct Base<'a> {
    context: &'a Context<'a>,
    stored: &'a Value,
    root: Rc<Slot<'a>>,
    states: States<'a>,
    /// Filled by [`faults::of_stored`].
    faults: OnceCell<Vec<Violation>>,
}

impl<'a> Base<'a> {
    fn new(context: &'a Context<'a>, stored: &'a Value, layout: &'a Layout) -> Self {
        Self {
            context,
            stored,
            root: Slot::root(context, stored),
            states: States::of(layout),
            faults: OnceCell::new(),
        }
    }
}

struct Edit<'a> {
    base: &'a Base<'a>,
    sent: Arc<Value>,
    /// Holds the new user.
    editor: Editor,
    origins: Origins,
    /// Those that still have their stored values.
    held: Vec<Held>,
    /// Those that have their edited values.
    released: Vec<Held>,
    /// The pointers of those that were released and then locked again. They stay held.
    relocked: HashSet<String>,
    removed_groups: IndexMap<String, Value>,
    refusals: Vec<Violation>,
}

impl<'a> Edit<'a> {
    fn new(base: &'a Base<'a>, mut sent: Arc<Value>) -> Self {
        trim::apply(base.context, &mut sent, Some(base.stored));
        let merged = merge::merge(&base.root, base.stored, &sent, &base.states);
        Self {
            base,
            sent,
            editor: Editor::new(merged.user.into()),
            origins: merged.origins,
            held: merged.held,
            released: Vec::new(),
            relocked: HashSet::new(),
            removed_groups: merged.removed_groups,
            refusals: merged.refusals,
        }
    }

    fn user(&self) -> &Value {
        &self.editor.data
    }

    fn slot(&self, pointer: &str) -> Rc<Slot<'a>> {
        self.base.root.at(self.user(), pointer)
    }

    /// The stored value that the one at this pointer of the new user replaces.
    fn stored_at(&self, pointer: &str) -> Option<&'a Value> {
        self.base
            .stored
            .pointer(&self.origins.stored_pointer(pointer)?)
    }

    /// Gives the new user's layout, and the faults to report.
    fn finish(&mut self) -> Result<(Arc<Layout>, Vec<Violation>)> {
        loop {
            let layout = self.settle()?;
            let found = faults::find(self, &layout)?;
            // With a group back, its fields can show what is wrong.
            let groups = self
                .removed_groups
                .iter()
                .filter(|_| found.has_unplaced_conflict);
            let groups = groups.map(|(pointer, rest)| (pointer.as_str(), rest));
            if !self.editor.remove_all(found.displaced) && !self.editor.add_all(groups) {
                // A larger user could be saved, and then never be edited again.
                bounds::check_size(self.user())?;
                return Ok((layout, found.violations));
            }
        }
    }

    /// It ends, because a value is released at most once, and a dropped one is never added again.
    fn settle(&mut self) -> Result<Arc<Layout>> {
        loop {
            budget::checkpoint();
            let layout = self.base.context.layout(self.user())?;
            let states = States::of(&layout);
            let has_changed = self.release(&states)
                || self.lock_again(&states)
                || self.fill_read_only(&layout)
                || self.add_groups(&layout)
                || self.drop_hidden(&layout, &states);
            if !has_changed {
                return Ok(layout);
            }
        }
    }

    fn release(&mut self, states: &States<'_>) -> bool {
        let is_editable = |held: &mut Held| {
            states
                .get(&held.pointer)
                .is_some_and(|state| !state.is_locked())
                && !self.relocked.contains(&held.pointer)
        };
        let before = self.released.len();
        self.released.extend(self.held.extract_if(.., is_editable));
        for held in &self.released[before..] {
            self.editor.set(&held.pointer, held.edited.as_ref());
            self.origins.held.remove(&held.pointer);
        }
        self.released.len() > before
    }

    /// A value that was editable only while others were still changing gets its stored value back.
    fn lock_again(&mut self, states: &States<'_>) -> bool {
        let before = self.held.len();
        self.held.extend(
            self.released
                .extract_if(.., |held| states.is_locked(&held.pointer)),
        );
        for held in &self.held[before..] {
            self.editor.set(&held.pointer, held.stored.as_ref());
            self.origins.held.insert(held.pointer.clone());
            self.relocked.insert(held.pointer.clone());
        }
        self.held.len() > before
    }

    /// Leaving out a value that the edit has made read-only does not clear it.
    fn fill_read_only(&mut self, layout: &Layout) -> bool {
        let fields = layout.fields.iter().filter(|field| field.read_only);
        let absent = fields.filter(|field| self.user().pointer(&field.pointer).is_none());
        let stored: Vec<_> = absent
            .filter_map(|field| Some((field.pointer.as_str(), self.stored_at(&field.pointer)?)))
            .collect();
        self.editor.add_all(stored)
    }

    fn add_groups(&mut self, layout: &Layout) -> bool {
        let groups = layout.required_groups.iter().map(|(pointer, empty)| {
            let rest = self
                .removed_groups
                .get(pointer)
                .filter(|_| !empty.is_null());
            (pointer.as_str(), rest.unwrap_or(empty))
        });
        let absent = groups.filter(|(pointer, _)| self.user().pointer(pointer).is_none());
        let editable: Vec<_> = absent
            .filter(|(pointer, _)| self.slot(pointer).lock.is_none())
            .collect();
        self.editor.add_all(editable)
    }

    fn drop_hidden(&mut self, layout: &Layout, states: &States<'_>) -> bool {
        let goes = |pointer: &str| {
            states.get(pointer) == Some(State::Hidden)
                && self.user().pointer(pointer).is_some()
                && !self.origins.held.contains(pointer)
                && self.slot(pointer).lock.is_none()
        };
        let hidden: Vec<_> = layout
            .left_out
            .iter()
            .filter(|value| goes(&value.pointer))
            .collect();
        self.editor.drop_left_out(hidden)
    }

    /// The data, without the values that did not replace the stored ones.
    fn accepted(&self) -> Arc<Value> {
        let mut editor = Editor::new(self.sent.clone());
        self.held
            .iter()
            .for_each(|held| editor.set(&held.pointer, None));
        editor.data
    }

    /// For the changes that the view may not make.
    fn refusals(&self) -> impl Iterator<Item = Violation> {
        let contested: HashSet<_> = self
            .held
            .iter()
            .filter(|held| held.is_contested)
            .map(|held| held.pointer.as_str())
            .collect();
        let is_outermost = move |held: &&Held| {
            held.is_contested
                && json::split_last(&held.pointer)
                    .is_none_or(|(parent, _)| !contested.contains(parent))
        };
        let refusal = |held: &Held| Violation::new(&held.pointer, "permission", json!({}));
        self.refusals
            .iter()
            .cloned()
            .chain(self.held.iter().filter(is_outermost).map(refusal))
    }

    fn report(&self, found: Vec<Violation>) -> Vec<Violation> {
        let context = self.base.context;
        context.report(&context.submission(self.user(), None), found, &|pointer| {
            self.is_entered(pointer)
        })
    }

    /// Whether a person has typed the value, so that input rules judge it. An item that matches no
    /// stored one can still be one of them, edited.
    fn is_entered(&self, pointer: &str) -> bool {
        let slot = self.slot(pointer);
        if slot.lock.is_some() || !slot.is_readable {
            return slot.lock.is_none() && self.sent.pointer(pointer).is_some();
        }
        let value = self.user().pointer(pointer);
        if self.origins.stored_pointer(pointer).is_some() {
            return value != self.stored_at(pointer);
        }
        let mut stored = vec![self.base.stored];
        for name in json::steps(pointer) {
            let inner =
                |each: &'a Value| each.as_array().into_iter().flatten().chain(each.get(&name));
            stored = stored.into_iter().flat_map(inner).collect();
        }
        value.is_some_and(|value| !stored.contains(&value))
    }
}
