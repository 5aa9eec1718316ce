//! Decides which faults of an edited user to report, and where.
//!
//! A fault in an editable value is reported as it is. One in a locked value is not, if the stored
//! user has it too. If the edit has caused it, the values that brought it about get a `conflict`.

use foldhash::HashSet;
use indexmap::IndexSet;
use serde_json::{Value, json};

use super::{Base, Edit, Mode, states::State, visible};
use crate::{
    budget,
    document::{
        Violation,
        model::{Purpose, Write, read::bounds},
        validate::{Standing, Submission},
    },
    domain::{Result, json, limits},
};

/// How many changed fields are tested as the cause of a conflict. Each test validates the whole
/// user again.
const MAX_SUSPECTS: usize = 16;

impl Edit<'_> {
    /// What a person must mend, with its messages. It can still take values out of the user.
    pub fn violations(&mut self) -> Result<Vec<Violation>> {
        let context = self.base.context;
        let mut faults = self.new_faults()?;
        while self.drop_all(self.displaced(&faults)?) {
            self.settle();
            faults = self.new_faults()?;
        }
        if self.base.stored.is_some() {
            // A larger user could be saved, and then never be edited again.
            bounds::check_size(&self.user)?;
        }
        let (locked, open): (Vec<_>, Vec<_>) = faults.into_iter().partition(|each| each.is_locked);
        let mut found = self.refusals(&open);
        found.extend(open);
        let of_input = self.faults_of_input();
        // An input rule says more than a failed `format` or `pattern` on the same text, and replaces it.
        let explains = |fault: &Violation, own: &Violation| {
            let has_cause = ["reason", "schemes"]
                .iter()
                .any(|key| own.params.get(key).is_some());
            own.pointer == fault.pointer
                && (own.keyword == "characters" || has_cause)
                && matches!(fault.keyword.as_str(), "format" | "pattern")
        };
        found.retain(|fault| !of_input.iter().any(|own| explains(fault, own)));
        // Each of these is left out if its field already has a violation.
        let mut add = |more: Vec<Violation>| {
            for new in more {
                if found.len() < limits::VIOLATIONS
                    && found.iter().all(|known| known.pointer != new.pointer)
                {
                    found.push(new);
                }
            }
        };
        add(self.conflicts(&locked)?);
        add(self.faults_of_unchecked()?);
        add(of_input);
        Ok(context.report(&self.user, found))
    }

    /// The nearest group or list that the person can edit, or else the whole user.
    pub(super) fn open_value_around<'p>(&self, pointer: &'p str) -> &'p str {
        let mut around = json::pointers_to(pointer).rev().skip(1);
        around
            .find(|outer| self.standing(outer) == Standing::Open)
            .unwrap_or_default()
    }

    /// The violations for values that the caller may not send. One about a wrong type is left out
    /// if `faults` has the same pointer, because that fault says more.
    fn refusals(&self, faults: &[Violation]) -> Vec<Violation> {
        let erased = self.erased_while_hidden();
        if self.refusals.is_empty() && self.held.is_empty() && erased.is_empty() {
            return Vec::new();
        }
        let is_unused =
            |pointer: &str| self.held.contains(pointer) || self.dropped.contains(pointer);
        let faulty: HashSet<_> = faults.iter().map(|fault| &fault.pointer).collect();
        let of_merge = self.refusals.iter().filter(|refusal| {
            !json::pointers_to(&refusal.pointer).any(is_unused)
                && (refusal.keyword != "type" || !faulty.contains(&refusal.pointer))
        });
        let is_contested = |pointer: &&String| {
            let is_sent_back = |sent| {
                visible::is_sent_back(
                    self.position(pointer),
                    self.stored_at(pointer),
                    sent,
                    self.mode,
                )
            };
            !json::pointers_to(pointer).rev().skip(1).any(is_unused)
                && !self.dropped.contains(*pointer)
                && self.states.get(pointer) != Some(State::Hidden)
                && !json::at(&self.sent, pointer).is_none_or(is_sent_back)
        };
        let contested = self.held.iter().filter(is_contested).chain(erased);
        let contested = contested.map(|pointer| Violation::new(pointer, "permission", json!({})));
        let mut found: Vec<_> = of_merge.cloned().chain(contested).collect();
        // Their order must not tell which secret values are stored.
        found.sort_by(|one, other| one.pointer.cmp(&other.pointer));
        found
    }

    /// The values that a patch would erase, and that are hidden before and after it. An absent
    /// secret counts too, so that the answer does not tell whether it is stored.
    fn erased_while_hidden(&self) -> Vec<&String> {
        if self.mode != Mode::Patch {
            return Vec::new();
        }
        let present = self.states.locked.iter().filter(|(pointer, state)| {
            **state == State::Hidden && self.was_hidden(pointer) && !self.place(pointer).is_locked
        });
        let was_absent = |pointer: String| self.base.states.absent_secrets.contains(&pointer);
        let absent = (self.states.absent_secrets.iter())
            .filter(|pointer| self.stored_pointer(pointer).is_some_and(was_absent));
        let is_erased = |pointer: &&String| {
            let erases =
                |sent| visible::erases(self.position(pointer), self.stored_at(pointer), sent);
            json::at(&self.sent, pointer).is_some_and(erases)
        };
        present
            .map(|(pointer, _)| pointer)
            .chain(absent)
            .filter(is_erased)
            .collect()
    }

    fn standing(&self, pointer: &str) -> Standing {
        let place = self.place(pointer);
        let is_locked = place.is_locked || self.states.is_locked(pointer);
        let is_for_backend = place.position.is_for_backend();
        if !is_locked && !is_for_backend && !place.is_extra && place.position.read {
            return Standing::Open;
        }
        let is_item = || {
            let parent =
                json::split_last(pointer).and_then(|(parent, _)| json::at(&self.user, parent));
            parent.is_some_and(Value::is_array)
        };
        let is_sent = || {
            let absent =
                json::split_last(pointer).filter(|_| json::at(&self.user, pointer).is_none());
            json::at(&self.sent, absent.map_or(pointer, |(parent, _)| parent)).is_some()
        };
        match json::at(&self.user, pointer) {
            None if place.position.write == Write::Undeclared => Standing::Open,
            None if is_for_backend || self.states.get(pointer) == Some(State::ReadOnly) => {
                Standing::Excused
            }
            Some(Value::Null) if is_locked && is_item() => Standing::Excused,
            _ if self.states.get(pointer) == Some(State::Hidden) => Standing::Hidden,
            _ if is_locked || place.is_unlisted && !is_sent() => Standing::Locked,
            Some(_)
                if (is_for_backend
                    || place.is_extra
                    || !(place.position.read || self.base.is_sign_up()))
                    && !self.is_changed(pointer) =>
            {
                Standing::Locked
            }
            _ => Standing::Open,
        }
    }

    /// `user` is this edit's own, perhaps with some changes undone.
    fn faults(&self, user: &Value) -> Result<Vec<Violation>> {
        let context = self.base.context;
        let submission = Submission {
            standing: &|pointer| self.standing(pointer),
            lists_all: self.base.stored.is_some(),
            ..context.submission(user)
        };
        context.faults(&submission, context.validator)
    }

    /// The edited user's faults, without those that the stored user already had and that the person
    /// is not asked to mend.
    fn new_faults(&self) -> Result<Vec<Violation>> {
        let mut faults = self.faults(&self.user)?;
        let may_stay = |fault: &Violation| {
            let is_object = || json::at(&self.user, &fault.pointer).is_some_and(Value::is_object);
            let place = self.place(&fault.pointer);
            let is_out_of_sight = fault.is_locked || place.is_extra || !place.position.read;
            let is_unchanged = || !self.is_changed(&fault.pointer);
            match self.mode {
                _ if self.base.is_sign_up() => fault.is_locked && is_unchanged(),
                Mode::Patch => is_object() || is_unchanged(),
                _ => is_out_of_sight && is_unchanged(),
            }
        };
        if self.base.stored.is_some() && faults.iter().any(may_stay) {
            let old = self.base.faults()?;
            faults.retain(|fault| {
                let is_old = |pointer| old.contains(&(pointer, fault.keyword.clone()));
                !(self.stored_pointer(&fault.pointer).is_some_and(is_old) && may_stay(fault))
            });
        }
        Ok(faults)
    }

    /// Whether a value that cannot be read is not asked for, because the stored user lacked it when
    /// it was already required.
    pub(super) fn may_leave_out(&self, pointer: &str) -> bool {
        let was_missing = |stored_pointer: String| {
            let old = self
                .base
                .faults()
                .unwrap_or_else(|error| budget::stop(error));
            let has = |keyword: &str| old.contains(&(stored_pointer.clone(), keyword.into()));
            has("required") || has("dependentRequired")
        };
        !self.base.is_sign_up()
            && !self.position(pointer).read
            && self.stored_pointer(pointer).is_some_and(was_missing)
    }

    /// The locked values to drop because the edit chose another branch of a union or condition.
    /// Only the old branch declared them, and their object allows no undeclared keys. A company's
    /// locked `vatId` is one, once the account type becomes "private".
    fn displaced(&self, faults: &[Violation]) -> Result<Vec<String>> {
        let mut found = Vec::new();
        for fault in faults
            .iter()
            .filter(|fault| fault.is_locked && fault.keyword.ends_with("Properties"))
        {
            let (parent, _) = json::split_last(&fault.pointer).unwrap_or_default();
            let position = self.position(&fault.pointer);
            // A value that was hidden already is dropped only from a valid stored user. An
            // unevaluated property is not reported beside other faults, so in an invalid user it
            // may be an old fault.
            if matches!(
                fault.keyword.as_str(),
                "additionalProperties" | "unevaluatedProperties"
            ) && position.certain.is_empty()
                && position.write != Write::Undeclared
                && !self.is_locked(parent)
                && (!self.was_hidden(&fault.pointer) || self.base.faults()?.is_empty())
            {
                found.push(fault.pointer.clone());
            }
        }
        Ok(found)
    }

    /// For new faults in locked values: a `conflict` on each changed field whose undoing removes one.
    fn conflicts(&self, locked: &[Violation]) -> Result<Vec<Violation>> {
        let locked = &locked[..locked.len().min(limits::VIOLATIONS)];
        if locked.is_empty() {
            return Ok(Vec::new());
        }
        let is_suspect = |pointer: &String| {
            let is_dropped = json::pointers_to(pointer).any(|outer| self.dropped.contains(outer));
            !is_dropped && self.is_changed(pointer) && !self.is_locked(pointer)
        };
        let triggers = locked
            .iter()
            .flat_map(|fault| self.triggers_around(&fault.pointer));
        let suspects = Vec::from_iter(
            IndexSet::<_>::from_iter(triggers)
                .into_iter()
                .filter(is_suspect),
        );
        let faults_without = |changes: &[String]| {
            let mut user = (*self.user).clone();
            (changes.iter())
                .for_each(|pointer| json::set(&mut user, pointer, self.stored_at(pointer)));
            self.faults(&user)
        };
        let each_undone = suspects.chunks(1).take(MAX_SUSPECTS).map(faults_without);
        let each_undone = each_undone.collect::<Result<Vec<_>>>()?;
        let all_undone = faults_without(&suspects)?;
        let was_valid = self.base.faults()?.is_empty();
        let mut pointers = Vec::new();
        for fault in locked {
            let is_same =
                |each: &Violation| each.pointer == fault.pointer && each.keyword == fault.keyword;
            let causes = suspects
                .iter()
                .zip(&each_undone)
                .filter(|(_, rest)| !rest.iter().any(is_same));
            let mut causes: Vec<_> = causes.map(|(pointer, _)| pointer.as_str()).collect();
            // Mending one fault of the stored user can bring another to light.
            if causes.is_empty() && (was_valid || !all_undone.iter().any(is_same)) {
                causes.extend(suspects.iter().map(String::as_str));
                causes.extend(
                    suspects
                        .is_empty()
                        .then(|| self.open_value_around(&fault.pointer)),
                );
            }
            pointers.extend(causes);
        }
        let conflict = |pointer| Violation::new(pointer, "conflict", json!({}));
        Ok(pointers.into_iter().map(conflict).collect())
    }

    /// A changed value that only branches declare must pass one of those declarations.
    fn faults_of_unchecked(&self) -> Result<Vec<Violation>> {
        let context = self.base.context;
        let mut found = Vec::new();
        for pointer in self
            .states
            .unchecked
            .iter()
            .filter(|pointer| self.is_changed(pointer))
        {
            let Some(value) =
                json::at(&self.user, pointer).filter(|_| found.len() < limits::VIOLATIONS)
            else {
                continue;
            };
            let mut each = Vec::new();
            for id in &self.position(pointer).declarations {
                let submission = Submission {
                    top: *id,
                    standing: &|rest| self.standing(&[pointer, rest].concat()),
                    ..Submission::of_stored(context.compiled, value)
                };
                let mut faults = context.faults(&submission, context.compiled.test(*id))?;
                faults
                    .iter_mut()
                    .for_each(|fault| fault.pointer.insert_str(0, pointer));
                faults.retain(|fault| {
                    !fault.is_locked && (self.mode == Mode::Data || self.is_changed(&fault.pointer))
                });
                each.push(faults);
            }
            found.extend(each.into_iter().min_by_key(Vec::len).unwrap_or_default());
        }
        Ok(found)
    }
}

impl<'a> Base<'a> {
    /// A sign-up can start from a stored user, such as an invited one, and must complete it.
    fn is_sign_up(&self) -> bool {
        self.context.root.view().purpose == Purpose::SignUp
    }

    fn faults(&'a self) -> Result<&'a HashSet<(String, String)>> {
        if let Some(known) = self.faults.get() {
            return Ok(known);
        }
        let found = Edit::unchanged(self)
            .map(|edit| edit.faults(&edit.user))
            .transpose()?;
        let found = found
            .into_iter()
            .flatten()
            .map(|fault| (fault.pointer, fault.keyword));
        Ok(self.faults.get_or_init(|| found.collect()))
    }
}
