//! Brings data and its form into agreement. Dropping a hidden value can hide another field, and a
//! default can show one, so this repeats until nothing changes.

use std::{collections::HashSet, sync::Arc};

use serde_json::Value;

use super::{Form, Layout, LeftOut};
use crate::{
    budget,
    document::{context::Context, input::trim},
    domain::{Result, json},
};

/// Until this many values have been dropped, those that affect the form go one at a time, because
/// dropping one can show another again.
const CAREFUL_DROPS: usize = 32;

/// The form for what a person has entered. Conditions read the values that the view cannot write,
/// which are dropped last.
pub fn from_data(context: &Context<'_>, mut data: Arc<Value>) -> Result<Form> {
    trim::apply(context, &mut data, None);
    let mut editor = Editor::new(data);
    let layout = editor.settle(context, |_, _| false)?;
    let violations = context.violations_of_writable(&editor.data)?;
    editor.remove_forbidden(context);
    Ok(Form {
        layout,
        user: editor.data.clone(),
        data: editor.data,
        violations,
    })
}

/// Changes data until it agrees with its layout. That ends, because a value that it has dropped is
/// never added again.
pub struct Editor {
    /// Copied only if it has to change.
    pub data: Arc<Value>,
    dropped: HashSet<String>,
}

impl Editor {
    pub fn new(data: Arc<Value>) -> Self {
        Self {
            data,
            dropped: HashSet::new(),
        }
    }

    /// Adds the groups that must be present, and drops the values that are not to be submitted.
    /// Before that, `adjust` can make changes of its own, and says whether it did.
    pub fn settle(
        &mut self,
        context: &Context<'_>,
        adjust: impl Fn(&mut Self, &Layout) -> bool,
    ) -> Result<Arc<Layout>> {
        loop {
            budget::checkpoint();
            let layout = context.layout(&self.data)?;
            let has_changed = adjust(self, &layout)
                || self.add_all(layout.present_groups())
                || self.drop_left_out(layout.left_out.iter().collect());
            if !has_changed {
                return Ok(layout);
            }
        }
    }

    pub(in crate::document) fn drop_left_out(&mut self, values: Vec<&LeftOut>) -> bool {
        let is_careful = self.dropped.len() < CAREFUL_DROPS;
        let mut triggers = values
            .iter()
            .filter(|value| is_careful && value.affects_form);
        triggers.any(|value| self.remove(&value.pointer))
            || self.remove_all(values.iter().map(|value| &value.pointer))
    }

    pub fn remove_forbidden(&mut self, context: &Context<'_>) -> bool {
        self.remove_all(context.forbidden(&self.data))
    }

    pub fn add_all<'v>(&mut self, values: impl IntoIterator<Item = (&'v str, &'v Value)>) -> bool {
        values
            .into_iter()
            .filter(|(pointer, value)| self.add(pointer, value))
            .count()
            > 0
    }

    /// Only a property that is absent from an object that is present.
    pub fn add(&mut self, pointer: &str, value: &Value) -> bool {
        let Some((parent, name)) = json::split_last(pointer) else {
            return false;
        };
        let is_absent = |parent: &Value| parent.is_object() && parent.get(&name).is_none();
        if !self.data.pointer(parent).is_some_and(is_absent) || self.dropped.contains(pointer) {
            return false;
        }
        if let Some(object) = Arc::make_mut(&mut self.data).pointer_mut(parent) {
            object[name] = value.clone();
        }
        true
    }

    /// Replaces, adds or clears a value whose parent is present. A list's item is only replaced.
    pub fn set(&mut self, pointer: &str, value: Option<&Value>) {
        let Some((parent, name)) = json::split_last(pointer) else {
            return;
        };
        let data = Arc::make_mut(&mut self.data);
        match (data.pointer_mut(parent), value) {
            (Some(Value::Object(object)), Some(value)) => drop(object.insert(name, value.clone())),
            (Some(Value::Object(object)), None) => drop(object.shift_remove(&name)),
            (Some(_), Some(value)) => data
                .pointer_mut(pointer)
                .into_iter()
                .for_each(|item| item.clone_from(value)),
            _ => {}
        }
    }

    /// From the end, so that the indexes of earlier list items stay right.
    pub fn remove_all(
        &mut self,
        pointers: impl IntoIterator<Item: AsRef<str>, IntoIter: DoubleEndedIterator>,
    ) -> bool {
        let removed = pointers.into_iter().rev();
        removed
            .filter(|pointer| self.remove(pointer.as_ref()))
            .count()
            > 0
    }

    fn remove(&mut self, pointer: &str) -> bool {
        let Some((parent, name)) = self
            .data
            .pointer(pointer)
            .and_then(|_| json::split_last(pointer))
        else {
            return false;
        };
        match Arc::make_mut(&mut self.data).pointer_mut(parent) {
            Some(Value::Object(object)) => drop(object.shift_remove(&name)),
            // Later items would move to other indexes, so the list ends here. Sending it empty
            // would clear it.
            Some(Value::Array(items)) => {
                items.truncate(name.parse().unwrap_or_default());
                if items.is_empty() {
                    self.remove(parent);
                }
            }
            _ => {}
        }
        self.dropped.insert(pointer.into());
        true
    }
}
