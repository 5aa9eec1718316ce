//! Decides which faults of an edited user to report, and where.
//!
//! A fault in an editable value is reported as it is. One in a locked value is not, if the stored
//! user has it too. If the edit has caused it, the values that brought it about get a `conflict`.

use serde_json::{Value, json};

use super::{
    Base, Edit,
    slot::{Lock, Slot},
    states::{State, States},
};
use crate::{
    document::{Layout, Violation, form::Editor},
    domain::{Result, json},
};

/// Each takes another validation of the whole user.
const MAX_SUSPECTS: usize = 16;

#[derive(Default)]
pub struct Faults {
    pub violations: Vec<Violation>,
    /// Locked values whose branch the edit has left, and which the object now refuses. They go with
    /// their branch.
    pub displaced: Vec<String>,
    /// No single field is the cause of one of the conflicts.
    pub has_unplaced_conflict: bool,
}

pub fn find(edit: &Edit<'_>, layout: &Layout) -> Result<Faults> {
    let search = FaultSearch {
        edit,
        layout,
        states: States::of(layout),
    };
    let (locked, violations): (Vec<_>, _) = search
        .faults(edit.user())?
        .into_iter()
        .partition(|fault| fault.is_locked);
    let mut found = Faults {
        violations,
        ..Faults::default()
    };
    if !locked.is_empty() {
        search.add_caused(locked, &mut found)?;
    }
    Ok(found)
}

/// The faults before the edit.
pub fn of_stored<'b>(base: &'b Base<'_>) -> Result<&'b [Violation]> {
    if let Some(known) = base.faults.get() {
        return Ok(known);
    }
    let is_locked = |pointer: &str| {
        is_locked(
            &base.root.at(base.stored, pointer),
            &base.states,
            pointer,
            || false,
        )
    };
    let submission = base.context.submission(base.stored, Some(&is_locked));
    let found = base.context.faults(&submission)?;
    Ok(base.faults.get_or_init(|| found))
}

/// Whether nobody can mend a fault at the pointer. `is_changed` decides for a value that no
/// input edits, such as the extra keys of a group.
fn is_locked(
    slot: &Slot<'_>,
    states: &States<'_>,
    pointer: &str,
    is_changed: impl Fn() -> bool,
) -> bool {
    slot.lock.is_some()
        || match states.nearest(pointer) {
            Some((_, State::Editable)) => false,
            Some((field, State::Container)) if field == pointer => false,
            Some((_, state)) if state.is_locked() => true,
            _ => !pointer.is_empty() && !is_changed(),
        }
}

struct FaultSearch<'a, 'e> {
    edit: &'a Edit<'e>,
    layout: &'a Layout,
    states: States<'a>,
}

impl FaultSearch<'_, '_> {
    fn faults(&self, user: &Value) -> Result<Vec<Violation>> {
        let is_locked = |pointer: &str| {
            is_locked(&self.edit.slot(pointer), &self.states, pointer, || {
                user.pointer(pointer).is_some() && self.is_changed(pointer)
            })
        };
        let context = self.edit.base.context;
        context.faults(&context.submission(user, Some(&is_locked)))
    }

    fn is_changed(&self, pointer: &str) -> bool {
        self.edit.user().pointer(pointer) != self.edit.stored_at(pointer)
    }

    fn add_caused(&self, mut locked: Vec<Violation>, found: &mut Faults) -> Result<()> {
        let edit = self.edit;
        let old = of_stored(edit.base)?;
        locked.retain(|fault| {
            let stored_pointer = edit.origins.stored_pointer(&fault.pointer);
            let is_same = |known: &Violation| {
                Some(&known.pointer) == stored_pointer.as_ref() && known.keyword == fault.keyword
            };
            let is_old = old.iter().any(is_same) && !self.is_changed(&fault.pointer);
            !is_old && edit.slot(&fault.pointer).lock != Some(Lock::Undeclared)
        });
        let displaced = locked.extract_if(.., |fault| self.is_displaced(fault, old.is_empty()));
        found.displaced = displaced.map(|fault| fault.pointer).collect();
        if locked.is_empty() || !found.displaced.is_empty() {
            return Ok(());
        }
        let suspects = self.suspects();
        let each_undone = suspects
            .iter()
            .take(MAX_SUSPECTS)
            .map(|one| self.faults_without(&[one]));
        let each_undone = each_undone.collect::<Result<Vec<_>>>()?;
        let all_undone = self.faults_without(&suspects)?;
        for fault in &locked {
            let is_gone = |faults: &[Violation]| {
                !faults
                    .iter()
                    .any(|each| each.pointer == fault.pointer && each.keyword == fault.keyword)
            };
            let causes = suspects
                .iter()
                .zip(&each_undone)
                .filter(|(_, faults)| is_gone(faults));
            let mut causes: Vec<_> = causes.map(|(pointer, _)| *pointer).collect();
            if causes.is_empty()
                && (is_gone(&all_undone) || self.is_surely_caused(fault, old.is_empty()))
            {
                found.has_unplaced_conflict = true;
                causes.clone_from(&suspects);
                causes.extend(
                    suspects
                        .is_empty()
                        .then(|| self.open_around(&fault.pointer)),
                );
            }
            for pointer in causes {
                if found
                    .violations
                    .iter()
                    .all(|known| known.pointer != pointer)
                {
                    found
                        .violations
                        .push(Violation::new(pointer, "conflict", json!({})));
                }
            }
        }
        Ok(())
    }

    fn is_displaced(&self, fault: &Violation, was_valid: bool) -> bool {
        let edit = self.edit;
        let was_hidden = || {
            let stored_pointer = edit.origins.stored_pointer(&fault.pointer);
            stored_pointer.and_then(|pointer| edit.base.states.get(&pointer)) == Some(State::Hidden)
        };
        let (parent, _) = json::split_last(&fault.pointer).unwrap_or_default();
        // Beside other faults, an unevaluated property is not listed, so it may have been one before.
        matches!(
            fault.keyword.as_str(),
            "additionalProperties" | "unevaluatedProperties"
        ) && !edit.slot(&fault.pointer).is_always_declared()
            && edit.slot(parent).lock.is_none()
            && !self.states.is_locked(parent)
            && (was_valid || !was_hidden())
    }

    /// For a fault that undoing no single field removes. A new item or group lacks the locked
    /// values that it requires, which are for others to set.
    fn is_surely_caused(&self, fault: &Violation, was_valid: bool) -> bool {
        let (parent, _) = json::split_last(&fault.pointer).unwrap_or_default();
        let is_for_others = !self.edit.stored_at(parent).is_some_and(Value::is_object)
            && self.edit.user().pointer(&fault.pointer).is_none()
            && self.edit.slot(&fault.pointer).lock.is_some();
        !is_for_others && (was_valid || self.is_changed(&fault.pointer))
    }

    /// The changed fields that conditions read.
    fn suspects(&self) -> Vec<&str> {
        let fields = self.layout.fields.iter().filter(|field| field.affects_form);
        fields
            .map(|field| field.pointer.as_str())
            .filter(|pointer| {
                self.states.get(pointer) == Some(State::Editable) && self.is_changed(pointer)
            })
            .collect()
    }

    /// The faults that the user would have if these fields had not been changed.
    fn faults_without(&self, changes: &[&str]) -> Result<Vec<Violation>> {
        let mut editor = Editor::new(self.edit.editor.data.clone());
        for pointer in changes {
            editor.set(pointer, self.edit.stored_at(pointer));
        }
        self.faults(&editor.data)
    }

    /// The nearest group or list that a person can edit, or else the root.
    fn open_around<'p>(&self, mut pointer: &'p str) -> &'p str {
        while let Some((parent, _)) = json::split_last(pointer) {
            pointer = parent;
            if matches!(
                self.states.get(pointer),
                Some(State::Editable | State::Container)
            ) {
                break;
            }
        }
        pointer
    }
}
