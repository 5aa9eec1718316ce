//! Decides which texts of an edited user the input rules may refuse.

use foldhash::HashSet;
use serde_json::{Value, json};

use super::Edit;
use crate::{
    document::{
        Violation,
        input::{
            characters::{self, Part},
            walk,
        },
        model::Path,
    },
    domain::json,
};

impl Edit<'_> {
    /// Whether a person has typed the text, so that input rules judge it. An item that matches no
    /// stored one can still be one of them, edited.
    pub(super) fn is_entered(&self, path: Path<'_>) -> bool {
        let pointer = path.pointer();
        if self.base.stored.is_none() {
            return json::at(&self.without_defaults, &pointer).is_some();
        }
        let (parent, _) = json::split_last(&pointer).unwrap_or_default();
        let text = json::at(&self.user, &pointer).and_then(Value::as_str);
        let is_in_new_item = self.stored_at(parent).is_none() && self.position(&pointer).read;
        self.is_changed(&pointer)
            && !self.is_locked(&pointer)
            && !(is_in_new_item && text.is_some_and(|text| self.base.texts.contains(path, text)))
    }

    pub(super) fn faults_of_input(&self) -> Vec<Violation> {
        let mut found = characters::violations(&self.user, &|path, part| match part {
            Part::Text => self.is_entered(path),
            Part::Key => {
                self.stored_at(&path.pointer()).is_none()
                    && json::at(&self.sent, &path.pointer()).is_some()
            }
        });
        found.extend(self.findings.violations.iter().cloned());
        found.extend(self.faults_under_new_rules());
        found
    }

    /// An unchanged text must pass an input rule that applies only since this edit. Otherwise two
    /// edits would get past any rule under a condition.
    fn faults_under_new_rules(&self) -> Vec<Violation> {
        let now = &self.findings.of_unchanged;
        let Some(stored) = self.base.stored.filter(|_| !now.is_empty()) else {
            return Vec::new();
        };
        let rule = |fault: &Violation| (fault.keyword.clone(), fault.params.to_string());
        let before = walk::inspect(self.base.context, stored, &|_| false).of_unchanged;
        let by_pointer: HashSet<_> = (before.iter())
            .map(|(.., fault)| (fault.pointer.clone(), rule(fault)))
            .collect();
        let by_text: HashSet<_> = (before.iter())
            .map(|(field, text, fault)| (field, text, rule(fault)))
            .collect();
        let mut found = Vec::new();
        for (field, text, fault) in now {
            let is_old = match self.stored_pointer(&fault.pointer) {
                Some(pointer) => by_pointer.contains(&(pointer, rule(fault))),
                // An item that matches no stored one can still be one of them, edited.
                None => by_text.contains(&(field, text, rule(fault))),
            };
            if is_old || json::at(&self.without_defaults, &fault.pointer).is_none() {
                continue;
            }
            if !self.is_locked(&fault.pointer) && self.position(&fault.pointer).read {
                found.push(fault.clone());
                continue;
            }
            let mut causes = Vec::from_iter(self.triggers_around(&fault.pointer));
            causes.retain(|cause| self.is_changed(cause) && !self.is_locked(cause));
            if causes.is_empty() {
                causes.push(self.open_value_around(&fault.pointer).into());
            }
            found.extend(
                causes
                    .into_iter()
                    .map(|cause| Violation::new(cause, "conflict", json!({}))),
            );
        }
        found
    }
}
