//! The form that nobody has typed in yet: its data is made of the document's defaults.

use serde_json::{Map, Value};

use super::{Field, FieldKind, Form, Layout, from_data, settle::Editor};
use crate::{
    document::{Violation, context::Context, model::Types},
    domain::{Result, json},
};

/// A default that would give a violation is not used.
pub fn from_defaults(context: &Context<'_>) -> Result<Form> {
    let mut editor = Editor::new(root_default(context).into());
    loop {
        let layout = editor.settle(context, |editor, layout| {
            editor.remove_forbidden(context) || add_defaults(editor, layout)
        })?;
        let violations = context.violations(&editor.data)?;
        let faulty: Vec<_> = violations
            .iter()
            .filter_map(|violation| default_at_fault(violation, &layout, &editor.data))
            .collect();
        if !editor.remove_all(faulty) {
            // Defaults are trimmed as they will be when they are submitted.
            if context.graph.has_trim {
                return from_data(context, editor.data);
            }
            return Ok(Form {
                layout,
                user: editor.data.clone(),
                data: editor.data,
                violations,
            });
        }
    }
}

fn root_default(context: &Context<'_>) -> Value {
    let graph = context.graph;
    let root = context.root();
    let is_object = graph.types(&[graph.root]).meets(Types::OBJECT);
    let is_valid = |value| context.violations(value).is_ok_and(|all| all.is_empty());
    match graph.source.get("default") {
        Some(value)
            if !root.is_secret() && (value.is_object() || !is_object && is_valid(value)) =>
        {
            root.without_secrets(value)
        }
        _ if is_object => Map::new().into(),
        _ => Value::Null,
    }
}

/// A group's own default goes before its members'. Those that affect the form go next, because a
/// branch can give other fields other defaults.
fn add_defaults(editor: &mut Editor, layout: &Layout) -> bool {
    let add = |editor: &mut Editor, is_due: fn(&Field) -> bool| {
        let fields = layout
            .fields
            .iter()
            .filter(|field| !field.read_only && is_due(field));
        let defaults = fields.filter_map(|field| Some((&field.pointer, field.default.as_ref()?)));
        defaults
            .filter(|(pointer, default)| add_with_groups(editor, layout, pointer, default))
            .count()
            > 0
    };
    add(editor, |field| field.kind == FieldKind::Group)
        || editor.add_all(layout.present_groups())
        || add(editor, |field| field.affects_form)
        || add(editor, |_| true)
}

/// An absent group is added for its member's default, unless it would then require something.
fn add_with_groups(editor: &mut Editor, layout: &Layout, pointer: &str, value: &Value) -> bool {
    let (parent, name) = json::split_last(pointer).unwrap_or_default();
    if editor.data.pointer(parent).is_none() && layout.free_groups.contains(parent) {
        let group = Map::from_iter([(name, value.clone())]).into();
        return add_with_groups(editor, layout, parent, &group);
    }
    editor.add(pointer, value)
}

/// The value to do without. For a group that must be present, that is the value around it.
fn default_at_fault<'v>(
    violation: &'v Violation,
    layout: &Layout,
    data: &Value,
) -> Option<&'v str> {
    let mut pointer = violation.pointer.as_str();
    // A box that a person must check is meant to start unchecked.
    if data.pointer(pointer) == Some(&Value::Bool(false)) && violation.params["allowed"][0] == true
    {
        return None;
    }
    let stays = |pointer: &str| layout.present_groups().any(|(group, _)| group == pointer);
    while data.pointer(pointer).is_none() || stays(pointer) {
        pointer = json::split_last(pointer)?.0;
    }
    Some(pointer)
}
