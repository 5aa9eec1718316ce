//! Brings data and its form into agreement. Dropping a hidden value can hide another field, and a
//! default can show one, so this repeats until nothing changes.

use std::{collections::HashSet, sync::Arc};

use serde_json::{Map, Value};

use super::Layout;
use crate::{
    budget,
    document::{model::Graph, validate::writable::Writable},
    domain::json,
};

/// For this many rounds, values that affect the form are dropped one at a time, because dropping
/// one can show another again.
const CAREFUL_ROUNDS: usize = 32;

/// Changes `data` into what should be submitted, and gives its layout. It ends, because every round
/// adds or drops a value, and a dropped value is never added again.
pub fn settle<E>(
    graph: &Graph,
    writable: &Writable,
    data: &mut Arc<Value>,
    fills_defaults: bool,
    layout_for: impl Fn(&Value) -> Result<Arc<Layout>, E>,
) -> Result<Arc<Layout>, E> {
    let mut editor = Editor {
        data,
        dropped: HashSet::new(),
    };
    let mut round = 0;
    loop {
        budget::checkpoint();
        round += 1;
        // From the end, so that the indexes of earlier list items stay right.
        for pointer in writable
            .forbidden(graph, editor.data, usize::MAX)
            .iter()
            .rev()
        {
            editor.remove(pointer);
        }
        let layout = layout_for(editor.data)?;
        let has_changed = editor.add_groups(&layout)
            || fills_defaults && editor.add_defaults(&layout)
            || editor.drop_left_out(&layout, round <= CAREFUL_ROUNDS);
        if !has_changed {
            return Ok(layout);
        }
    }
}

struct Editor<'a> {
    /// Copied only if it has to change.
    data: &'a mut Arc<Value>,
    dropped: HashSet<String>,
}

impl Editor<'_> {
    fn add_groups(&mut self, layout: &Layout) -> bool {
        let empty = Value::Object(Map::new());
        layout
            .present_groups
            .iter()
            .filter(|pointer| self.add(pointer, &empty))
            .count()
            > 0
    }

    fn add_defaults(&mut self, layout: &Layout) -> bool {
        let editable = layout.fields.iter().filter(|field| !field.read_only);
        let defaults = editable.filter_map(|field| Some((&field.pointer, field.default.as_ref()?)));
        defaults
            .filter(|(pointer, default)| self.add(pointer, default))
            .count()
            > 0
    }

    fn drop_left_out(&mut self, layout: &Layout, is_careful: bool) -> bool {
        let mut triggers = layout
            .left_out
            .iter()
            .filter(|value| is_careful && value.affects_form);
        triggers.any(|value| self.remove(&value.pointer))
            || layout
                .left_out
                .iter()
                .rev()
                .filter(|value| self.remove(&value.pointer))
                .count()
                > 0
    }

    /// Only a property that is absent from an object that is present.
    fn add(&mut self, pointer: &str, value: &Value) -> bool {
        if self.data.pointer(pointer).is_some() || self.dropped.contains(pointer) {
            return false;
        }
        match parent_and_name(Arc::make_mut(self.data), pointer) {
            Some((Value::Object(object), name)) => {
                object.insert(name, value.clone());
                true
            }
            _ => false,
        }
    }

    fn remove(&mut self, pointer: &str) -> bool {
        if self.data.pointer(pointer).is_none() {
            return false;
        }
        let was_present = match parent_and_name(Arc::make_mut(self.data), pointer) {
            Some((Value::Object(object), name)) => object.shift_remove(&name).is_some(),
            // Later items would move to other indexes, so the list ends here. Sending it empty
            // would clear it.
            Some((Value::Array(items), index)) => match index.parse() {
                Ok(index) if index < items.len() => {
                    items.truncate(index);
                    if index == 0 {
                        self.remove(pointer.strip_suffix("/0").unwrap_or_default());
                    }
                    true
                }
                _ => false,
            },
            _ => false,
        };
        if was_present {
            self.dropped.insert(pointer.into());
        }
        was_present
    }
}

fn parent_and_name<'a>(data: &'a mut Value, pointer: &str) -> Option<(&'a mut Value, String)> {
    let (parent, last) = pointer.split_at(pointer.rfind('/')?);
    Some((data.pointer_mut(parent)?, json::steps(last).next()?))
}
