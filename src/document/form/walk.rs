//! Walks a document's properties and items, depth first, and makes a field of each.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use indexmap::IndexSet;
use serde_json::{Map, Value};

use super::{
    Field, FieldKind, Layout, LeftOut, Probe, Widget, field::FieldPlacement,
    field_schema::FieldSchema, label, options, order, rules::Subject, scope::Scope, sections,
};
use crate::{
    document::{
        model::{Graph, NodeId, Step, Texts, Types, View},
        validate::defaults::FaultyDefaults,
    },
    domain::{Result, json, limits},
    language,
};

static NEXT_LAYOUT_ID: AtomicU64 = AtomicU64::new(0);

/// The layout for the probe's data, or the fixed one if there is no probe.
pub fn layout(
    graph: &Graph,
    view: View,
    texts: &Texts,
    defaults: &FaultyDefaults,
    probe: Option<&Probe<'_>>,
) -> Result<Layout> {
    let mut walk = Walk {
        graph,
        texts,
        defaults,
        probe,
        layout: Layout::default(),
        entered: Vec::new(),
    };
    let schema = FieldSchema::root(walk.subject(""));
    let scope = Scope::root(graph, view);
    if schema.types().meets(Types::OBJECT) {
        walk.members(&schema, &FieldPlacement::default(), &scope)?;
    } else {
        let label = schema
            .text(texts, "title")
            .unwrap_or(texts.catalogue.text("label.value"));
        walk.field(
            &schema,
            FieldPlacement {
                label: label.into(),
                required: true,
                ..FieldPlacement::default()
            },
            scope,
        )?;
    }
    let mut layout = walk.layout;
    let top: Vec<_> = layout
        .fields
        .iter()
        .filter(|field| field.parent.is_none())
        .collect();
    if let [only] = top[..]
        && only.kind == FieldKind::Group
        && !only.read_only
        && !only.required
    {
        layout.sole_group = Some((only.pointer.clone(), Map::new().into()));
    }
    let text = |keyword| texts.text(&schema.written(), keyword).map(String::from);
    Ok(Layout {
        id: NEXT_LAYOUT_ID.fetch_add(1, Relaxed),
        locale: language::canonical(&texts.locale),
        right_to_left: language::is_right_to_left(&texts.locale),
        title: text("title"),
        description: text("description"),
        sections: sections::used_by(graph, texts, &layout.fields),
        ..layout
    })
}

struct Walk<'a> {
    graph: &'a Graph,
    texts: &'a Texts,
    defaults: &'a FaultyDefaults,
    probe: Option<&'a Probe<'a>>,
    layout: Layout,
    /// The subschemas whose properties or items lead to the current field. Meeting one again is
    /// recursion.
    entered: Vec<NodeId>,
}

impl<'a> Walk<'a> {
    fn subject<'p>(&self, pointer: &'p str) -> Subject<'a, 'p>
    where
        'a: 'p,
    {
        Subject {
            graph: self.graph,
            pointer,
            probe: self.probe,
        }
    }

    /// Adds the field and those inside it. Gives its index, unless it is hidden.
    fn field(
        &mut self,
        schema: &FieldSchema<'a>,
        mut place: FieldPlacement,
        mut scope: Scope<'a>,
    ) -> Result<Option<usize>> {
        if scope.position.is_secret() || schema.types() == Types::NONE {
            return Ok(None);
        }
        let is_recursive = schema.all_parts().any(|id| self.entered.contains(&id));
        let item_pointer = json::pointer(&place.pointer, "-");
        let item = |index| {
            schema.inner(
                &Step::Index(index),
                self.subject(&item_pointer),
                &scope.possible,
            )
        };
        let first_item = || scope.position.enter(&Step::Index(0));
        let (kind, options) = FieldKind::of(
            schema,
            is_recursive,
            options::of(schema, &scope.position, self.texts, None),
            || options::of(&item(0), &first_item(), self.texts, Widget::of(schema)),
        );
        let tuple = self.graph.tuple_length(schema.limiting_parts());
        place.closed_tuple = (tuple > 0 && item(tuple).types() == Types::NONE).then_some(tuple);
        // A multiple choice has no field for its item, so the item's permission falls on the whole.
        if kind == FieldKind::MultiSelect {
            place.item_widget = Widget::of(&item(0));
            scope.position.access = first_item().access;
            if scope.position.is_secret() {
                return Ok(None);
            }
        }
        let own_section = schema
            .hint("section")
            .and_then(Value::as_str)
            .filter(|id| sections::is_declared(self.graph, id));
        place.section = own_section.map(String::from).or(place.section);
        place.required &= scope.position.access.write;
        place.read_only |= !scope.position.access.write
            || schema.written().iter().any(|part| part["readOnly"] == true);
        let is_trigger = scope.affects_form(&place.pointer);
        place.affects_form = is_trigger || kind == FieldKind::List;

        // A read-only value that a condition reads stays, or the form would not fit the user's
        // stored data. So does one that is still required, since only a condition made it read-only.
        if place.read_only && !is_trigger && !place.required {
            self.leave_out(place.pointer.clone(), false);
        }
        let index = self.layout.fields.len();
        let default = schema.default(self.defaults);
        let default = default.map(|value| scope.position.without_secrets(value));
        let field = Field::new(schema, &place, kind, options, default, self.texts);
        self.layout.bytes += field.footprint();
        limits::FORM_BYTES.enforce(self.layout.bytes)?;
        limits::FORM_FIELDS.enforce(index + 1)?;
        self.layout.fields.push(field);
        match kind {
            FieldKind::Group => self.members(schema, &place, &scope)?,
            FieldKind::List => self.items(schema, &place, &scope)?,
            _ => {}
        }
        Ok(Some(index))
    }

    fn members(
        &mut self,
        schema: &FieldSchema<'a>,
        outer: &FieldPlacement,
        scope: &Scope<'a>,
    ) -> Result<()> {
        let graph = self.graph;
        let mut members = schema.rules.members(self.probe.is_some());
        // A keyword written one level too deep, not a field that its author wants to see.
        let is_misplaced =
            |id| graph.written(id)["properties"]["additionalProperties"].is_boolean();
        if members.contains_key("additionalProperties") && schema.all_parts().any(is_misplaced) {
            members.shift_remove("additionalProperties");
        }
        let inner = |name: &&str| {
            let pointer = json::pointer(&outer.pointer, name);
            schema.inner(
                &Step::Key((*name).into()),
                self.subject(&pointer),
                &scope.possible,
            )
        };
        let schemas: Vec<_> = members.keys().map(inner).collect();
        let labels = label::of_siblings(members.keys().copied(), &schemas, self.texts);
        let ranks: Vec<_> = schemas
            .iter()
            .map(|each| each.annotation("propertyOrder")?.as_f64())
            .collect();
        let listed = ["x-jsf-order", "propertyOrder"]
            .into_iter()
            .filter_map(|keyword| schema.annotation(keyword))
            .find(|list| list.is_array());

        // An object's members are required only once it exists, which typing in any of them brings
        // about.
        let is_root = outer.pointer.is_empty();
        let has_required = !is_root && members.keys().any(|name| schema.rules.requires(name));
        if !is_root && !outer.read_only && self.probe.is_some() {
            self.note_group(outer, has_required, schema.types().meets(Types::NULL));
        }
        let is_absent = has_required
            && !scope.is_template
            && self
                .probe
                .is_some_and(|probe| !probe.is_object(&outer.pointer));
        let mut scope = scope.clone();
        scope.add_triggers(schema.rules.implying.clone());
        if is_absent {
            scope.add_triggers(vec![outer.pointer.clone()]);
        }

        let mut shown = HashMap::<_, usize>::new();
        for order::Placed { index, leader } in
            order::arrange(&outer.pointer, &members, listed, &ranks)
        {
            let name = members.keys()[index];
            let leader = leader.and_then(|leader| shown.get(members.keys()[leader]));
            let place = FieldPlacement {
                required: !is_absent && schema.rules.requires(name),
                section: leader
                    .map_or(&outer.section, |leader| {
                        &self.layout.fields[*leader].section
                    })
                    .clone(),
                parent: (!is_root).then(|| outer.pointer.clone()),
                ..outer.inner(name, labels[index].clone())
            };
            let field = self.enter(
                schema,
                &scope,
                &Step::Key(name.into()),
                &schemas[index],
                place,
            )?;
            if let Some(field) = field {
                self.hide_unreadable_limits(field, &scope);
            }
            shown.extend(field.map(|field| (name, field)));
        }
        let declared: IndexSet<_> = scope
            .possible
            .iter()
            .flat_map(|id| graph[*id].property_names())
            .collect();
        for name in declared
            .into_iter()
            .filter(|name| !shown.contains_key(name))
        {
            let pointer = json::pointer(&outer.pointer, name);
            let affects_form = scope.affects_form(&pointer);
            let is_secret = || scope.position.enter(&Step::Key(name.into())).is_secret();
            // No condition has hidden a secret value, so conditions go on reading it.
            if !(affects_form && is_secret()) {
                self.leave_out(pointer, affects_form);
            }
        }
        Ok(())
    }

    /// A tuple's own items, then those in the data, then the template for a new one.
    fn items(
        &mut self,
        schema: &FieldSchema<'a>,
        outer: &FieldPlacement,
        scope: &Scope<'a>,
    ) -> Result<()> {
        let tuple = self.graph.tuple_length(&schema.parts);
        let fewest = self.graph.highest(&schema.parts, "minItems").unwrap_or(0.0);
        let has_template = schema.has_item_schema();
        let count = self
            .probe
            .filter(|_| has_template)
            .map_or(0, |probe| probe.length(&outer.pointer))
            .max(tuple);
        limits::FORM_FIELDS.enforce(self.layout.fields.len() + count)?;
        for index in 0..count + usize::from(has_template) {
            let is_template = index == count;
            let name = if is_template {
                "-".into()
            } else {
                index.to_string()
            };
            let step = Step::Index(index);
            let pointer = json::pointer(&outer.pointer, &name);
            let inner = schema.inner(&step, self.subject(&pointer), &scope.possible);
            let label = match inner.text(self.texts, "title") {
                Some(title) => title.into(),
                None if index < tuple => format!("{} {}", outer.label, index + 1),
                None => outer.label.clone(),
            };
            let place = FieldPlacement {
                required: (index as f64) < fewest && (index < tuple || self.probe.is_none()),

                ..outer.inner(&name, label)
            };
            let mut scope = scope.clone();
            scope.is_template |= is_template;
            self.enter(schema, &scope, &step, &inner, place)?;
        }
        Ok(())
    }

    fn enter(
        &mut self,
        outer: &FieldSchema<'a>,
        scope: &Scope<'a>,
        step: &Step,
        schema: &FieldSchema<'a>,
        place: FieldPlacement,
    ) -> Result<Option<usize>> {
        let graph = self.graph;
        let scope = scope.enter(graph, step, &place.pointer);
        let before = self.entered.len();
        self.entered.extend(
            outer
                .all_parts()
                .filter(|id| !graph.step(&[*id], step).is_empty()),
        );
        let index = self.field(schema, place, scope)?;
        self.entered.truncate(before);
        Ok(index)
    }

    /// Takes out the rules whose limit is a sibling's date that the view cannot read.
    fn hide_unreadable_limits(&mut self, field: usize, parent: &Scope<'_>) {
        let is_readable = |name: &str| parent.position.enter(&Step::Key(name.into())).access.read;
        let rules = &mut self.layout.fields[field].date_rules;
        rules.retain(|rule| rule.sibling().is_none_or(is_readable));
        self.layout.reads_dates |= rules.iter().any(|rule| rule.sibling().is_some());
    }

    fn note_group(&mut self, group: &FieldPlacement, has_required: bool, is_nullable: bool) {
        if !has_required {
            self.layout.free_groups.insert(group.pointer.clone());
        }
        if group.required {
            // Null lets a person skip the group's required members.
            let empty = if has_required && is_nullable {
                Value::Null
            } else {
                Map::new().into()
            };
            self.layout
                .required_groups
                .push((group.pointer.clone(), empty));
        }
    }

    fn leave_out(&mut self, pointer: String, affects_form: bool) {
        if self.probe.is_some() {
            self.layout.bytes += size_of::<LeftOut>() + pointer.len();
            self.layout.left_out.push(LeftOut {
                pointer,
                affects_form,
            });
        }
    }
}
