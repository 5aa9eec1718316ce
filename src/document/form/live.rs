//! A live form: an edit, with the layout of its result. The data gets the groups that must be
//! present, and loses what cannot be submitted. Either can change the result, so this repeats.

use std::{collections::HashSet, sync::Arc};

use serde_json::{Map, Value};

use super::{Field, FieldKind, Form, Layout};
use crate::{
    budget,
    document::{
        Violation,
        context::Context,
        edit::{Base, Edit, Mode},
        model::Types,
    },
    domain::{Result, json},
};

/// Taking values out of an item can change which stored item it matches, so the data is applied
/// again until it stays the same. The second time nearly always does.
const MAX_PASSES: usize = 4;

/// With no data, it starts from the stored user, or else from the defaults. A default that would
/// give a violation is not used.
pub fn live(
    context: &Context<'_>,
    stored: Option<&Arc<Value>>,
    data: Option<Arc<Value>>,
) -> Result<Form> {
    let base = Base::new(context, stored)?;
    let given = data.or_else(|| Some(Edit::unchanged(&base)?.submittable()));
    let is_fresh = given.is_none();
    let mut draft = Draft {
        data: given.map_or_else(|| root_default(context, &base), Ok)?,
        tried: HashSet::new(),
    };
    let mut passes = 0;
    loop {
        budget::reserve_quickly(0);
        let mut edit = Edit::new(&base, draft.data.clone(), Mode::Data);
        let layout = edit.layout()?;
        let sole_group = layout.sole_group.iter().filter(|_| stored.is_none());
        let groups = layout.required_groups.iter().chain(sole_group);
        let is_absent = |(pointer, _): &&(String, Value)| edit.user.pointer(pointer).is_none();
        let mut absent = Vec::from_iter(groups.clone().filter(is_absent));
        // A stored user can be valid by another branch than the one that is shown.
        if stored.is_some() && !absent.is_empty() && edit.violations()?.is_empty() {
            absent.clear();
        }
        // A group's own default goes before its members'. Those that affect the form go next,
        // because a branch can give other fields other defaults.
        if is_fresh && draft.add_defaults(&layout, |field| field.kind == FieldKind::Group)
            || absent
                .iter()
                .filter(|(pointer, empty)| draft.add(pointer, empty))
                .count()
                > 0
            || is_fresh && draft.add_defaults(&layout, |field| field.affects_form)
            || is_fresh && draft.add_defaults(&layout, |_| true)
        {
            continue;
        }
        draft.data = edit.submittable();
        if draft.data != edit.sent && passes < MAX_PASSES {
            passes += 1;
            continue;
        }
        let laid_out = edit.user.clone();
        let violations = edit.violations()?;
        let stays = |pointer: &str| groups.clone().any(|(group, _)| group == pointer);
        let faulty = violations.iter().filter(|_| is_fresh);
        let faulty = faulty.filter_map(|each| default_at_fault(each, &edit.sent, &stays));
        if faulty.rev().filter(|pointer| draft.remove(pointer)).count() > 0 {
            continue;
        }
        return Ok(Form {
            layout: if laid_out == edit.user {
                layout
            } else {
                edit.layout()?
            },
            has_unreadable_default: edit.has_unreadable_default(),
            data: if passes < MAX_PASSES {
                draft.data
            } else {
                edit.sent
            },
            user: edit.user,
            violations,
            upgrade: None,
        });
    }
}

fn root_default<'a>(context: &Context<'_>, base: &'a Base<'a>) -> Result<Arc<Value>> {
    let root = context.root;
    let is_object = root.types == Types::OBJECT;
    let default = root
        .graph
        .source
        .get("default")
        .filter(|_| !root.is_secret());
    let default = default.and_then(|value| root.without_consents(&root.without_secrets(value)));
    if let Some(value) = default.map(Arc::new)
        && (value.is_object()
            || Edit::new(base, value.clone(), Mode::Data)
                .violations()?
                .is_empty())
    {
        return Ok(value);
    }
    Ok(Arc::new(if is_object {
        Map::new().into()
    } else {
        Value::Null
    }))
}

/// The pointer of the default to remove because of this violation: the nearest present value at or
/// around it that `stays` does not protect.
fn default_at_fault<'v>(
    violation: &'v Violation,
    data: &Value,
    stays: &dyn Fn(&str) -> bool,
) -> Option<&'v str> {
    // A box that a person must check is meant to start unchecked.
    let is_unchecked = data.pointer(&violation.pointer) == Some(&Value::Bool(false));
    if is_unchecked && violation.params["allowed"][0] == true {
        return None;
    }
    let mut around = json::pointers_to(&violation.pointer).rev();
    around.find(|pointer| data.pointer(pointer).is_some() && !stays(pointer))
}

struct Draft {
    data: Arc<Value>,
    /// No value is added twice, or after it was removed. That is why the form's loop ends.
    tried: HashSet<String>,
}

impl Draft {
    /// Adds the value only if its object is present and does not have it yet.
    fn add(&mut self, pointer: &str, value: &Value) -> bool {
        let lacks = |(parent, name): (_, String)| {
            let parent = self.data.pointer(parent).and_then(Value::as_object);
            parent.is_some_and(|members| !members.contains_key(&name))
        };
        let is_due =
            json::split_last(pointer).is_some_and(lacks) && self.tried.insert(pointer.into());
        if is_due {
            json::set(Arc::make_mut(&mut self.data), pointer, Some(value));
        }
        is_due
    }

    fn add_defaults(&mut self, layout: &Layout, is_due: fn(&Field) -> bool) -> bool {
        let fields = layout
            .fields
            .iter()
            .filter(|field| !field.read_only && is_due(field));
        let defaults = fields.filter_map(|field| Some((&field.pointer, field.default.as_ref()?)));
        let added =
            defaults.filter(|(pointer, default)| self.add_with_groups(layout, pointer, default));
        added.count() > 0
    }

    /// An absent group is added for its member's default, unless it would then require something.
    fn add_with_groups(&mut self, layout: &Layout, pointer: &str, value: &Value) -> bool {
        let (parent, name) = json::split_last(pointer).unwrap_or_default();
        if self.data.pointer(parent).is_none() && layout.free_groups.contains(parent) {
            let group = Map::from_iter([(name, value.clone())]).into();
            return self.add_with_groups(layout, parent, &group);
        }
        self.add(pointer, value)
    }

    fn remove(&mut self, pointer: &str) -> bool {
        let Some((parent, name)) = self.data.pointer(pointer).and(json::split_last(pointer)) else {
            return false;
        };
        self.tried.insert(pointer.into());
        match Arc::make_mut(&mut self.data).pointer_mut(parent) {
            // Later items would move to other indexes, so the list ends here.
            Some(Value::Array(items)) if name != "0" => {
                items.truncate(name.parse().unwrap_or_default())
            }
            Some(Value::Object(members)) => drop(members.shift_remove(&name)),
            _ => return self.remove(parent),
        }
        true
    }
}
