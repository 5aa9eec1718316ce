//! Walks a document's properties and items, depth first, and makes a field of each.

use std::{
    collections::HashMap,
    rc::Rc,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use serde_json::{Map, Value};

use super::{
    Field, FieldKind, Layout, Widget, field::FieldPlacement, field_schema::FieldSchema, label,
    options, order, sections,
};
use crate::{
    document::{
        conditions::{Probe, Stored, Subject},
        model::{Graph, NodeId, Position, Purpose, Step, Texts, Types, Write, triggers},
        validate::defaults::FaultyDefaults,
    },
    domain::{Result, json, limits},
    language,
};

static NEXT_LAYOUT_ID: AtomicU64 = AtomicU64::new(0);

/// The layout for the probe's data, or the fixed one if there is no probe.
pub fn layout(
    root: Position<'_>,
    texts: &Texts,
    defaults: &FaultyDefaults,
    probe: Option<&Probe<'_>>,
) -> Result<Layout> {
    let graph = root.graph;
    let mut walk = Walk {
        graph,
        texts,
        defaults,
        probe,
        layout: Layout::default(),
        entered: Vec::new(),
        first_alike: HashMap::new(),
    };
    let schema = FieldSchema::root(walk.subject(root, ""));
    let outside = Scope {
        position: root,
        triggers: Rc::default(),
        is_template: false,
    };
    let scope = outside.enter(root, "");
    if schema.types().meets(Types::OBJECT) {
        walk.members(&schema, &FieldPlacement::default(), &scope)?;
    } else {
        let label = schema
            .text(texts, "title")
            .unwrap_or(texts.catalogue.text("label.value"));
        let place = FieldPlacement {
            label: label.into(),
            required: true,
            ..FieldPlacement::default()
        };
        walk.field(&schema, place, &scope)?;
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

/// What holds for a value, whatever the data is.
#[derive(Clone)]
struct Scope<'a> {
    position: Position<'a>,
    /// The pointers that conditions on this value, or on those around it, read.
    triggers: Rc<Vec<String>>,
    /// The value is the template for a list's new items, or lies inside that.
    is_template: bool,
}

impl<'a> Scope<'a> {
    fn enter(&self, position: Position<'a>, pointer: &str) -> Self {
        let mut inner = Self {
            position,
            ..self.clone()
        };
        inner.add_triggers(
            position
                .triggers()
                .iter()
                .map(|rest| [pointer, rest].concat()),
        );
        inner
    }

    fn add_triggers(&mut self, pointers: impl IntoIterator<Item = String>) {
        (pointers.into_iter()).for_each(|pointer| Rc::make_mut(&mut self.triggers).push(pointer));
    }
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
    /// The index of the first field with each slot and set of subschemas. The same field in a list's
    /// other items shares its options and its `schema`.
    first_alike: HashMap<(usize, Vec<NodeId>), usize>,
}

impl<'a> Walk<'a> {
    fn subject<'p>(&self, position: Position<'a>, pointer: &'p str) -> Subject<'a, 'p>
    where
        'a: 'p,
    {
        Subject {
            position,
            value: self.probe.and_then(|probe| probe.data.pointer(pointer)),
            pointer: Some(pointer),
            probe: self.probe,
        }
    }

    fn inner(
        &self,
        schema: &FieldSchema<'a>,
        outer: Position<'a>,
        step: &Step,
        pointer: &str,
    ) -> FieldSchema<'a> {
        schema.inner(
            step,
            self.subject(outer.enter(step), pointer),
            &outer.possible,
        )
    }

    /// A fixed form for a profile takes every value to be stored, but for those of a new item.
    fn stored(&self, scope: &Scope<'a>, pointer: &str) -> Stored {
        let is_profile = scope.position.view().purpose == Purpose::Profile && !scope.is_template;
        let assumed = if is_profile {
            Stored::Set
        } else {
            Stored::Nothing
        };
        self.subject(scope.position, pointer)
            .stored()
            .unwrap_or(assumed)
    }

    /// Adds the field and those inside it. Gives its index, unless it is hidden.
    fn field(
        &mut self,
        schema: &FieldSchema<'a>,
        mut place: FieldPlacement,
        scope: &Scope<'a>,
    ) -> Result<Option<usize>> {
        let position = scope.position;
        let is_locked = position.is_always_locked()
            || position.write == Write::Once && self.stored(scope, &place.pointer) == Stored::Set;
        if is_locked && !position.read || schema.types() == Types::NONE {
            return Ok(None);
        }
        place.read_only |= is_locked
            || schema
                .rules
                .is_read_only(self.subject(position, &place.pointer));
        place.required &= !place.read_only && !position.is_for_backend();
        // Left out, a value that cannot be read stays as it is stored.
        if place.required && !position.read {
            place.required = self.stored(scope, &place.pointer) == Stored::Nothing;
        }
        place.is_password = position.is_password;
        place.is_named_birthday = position.is_named_birthday;

        let is_recursive = schema.all_parts().any(|id| self.entered.contains(&id));
        let item_pointer = json::pointer(&place.pointer, "-");
        let item = |index| self.inner(schema, position, &Step::Index(index), &item_pointer);
        let is_list = schema.has_item_schema();
        let items = is_list.then(|| item(0));
        let of_items = items.iter().flat_map(FieldSchema::all_parts);
        let key = (position.id(), schema.all_parts().chain(of_items).collect());
        let alike = self.first_alike.get(&key).filter(|_| self.probe.is_some());
        let alike = alike.map(|index| &self.layout.fields[*index]);
        let (kind, options) = match alike.filter(|first| first.options.is_some()) {
            Some(first) => (first.kind, first.options.clone()),
            None => FieldKind::of(
                schema,
                is_recursive,
                options::of(schema, position, self.texts, None),
                || {
                    options::of(
                        items.as_ref()?,
                        position.item(0),
                        self.texts,
                        Widget::of(schema),
                    )
                },
            ),
        };
        let tuple = self.graph.tuple_length(schema.limiting_parts());
        place.closed_tuple = (tuple > 0 && item(tuple).types() == Types::NONE).then_some(tuple);
        place.item_widget = items
            .as_ref()
            .filter(|_| kind == FieldKind::MultiSelect)
            .and_then(Widget::of);
        let own_section = schema
            .hint("section")
            .and_then(Value::as_str)
            .filter(|id| sections::is_declared(self.graph, id));
        place.section = own_section.map(String::from).or(place.section);
        place.affects_form = kind == FieldKind::List
            || (scope.triggers.iter()).any(|trigger| triggers::overlap(trigger, &place.pointer));

        // A required field that accepts the empty text gets that value when it is left empty.
        if place.required
            && options.is_none()
            && position.read
            && !position.is_password
            && position.takes_empty_text()
        {
            let is_due = self.probe.is_some() && !scope.is_template;
            self.layout
                .required_groups
                .extend(is_due.then(|| (place.pointer.clone(), "".into())));
        }

        let index = self.layout.fields.len();
        let default = schema
            .default(self.defaults)
            .and_then(|value| position.without_consents(&position.without_secrets(value)));
        let text = alike.map_or_else(
            || schema.subschema().to_string().into(),
            |first| first.schema.clone(),
        );
        let field = Field::new(schema, &place, kind, options, default, text, self.texts);
        self.layout.bytes += if alike.is_some() {
            field.own_footprint()
        } else {
            field.footprint()
        };
        limits::FORM_BYTES.enforce(self.layout.bytes)?;
        limits::FORM_FIELDS.enforce(index + 1)?;
        self.layout.fields.push(field);
        self.first_alike.entry(key).or_insert(index);
        match kind {
            FieldKind::Group => self.members(schema, &place, scope)?,
            FieldKind::List => self.items(schema, &place, scope)?,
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
        // A boolean `additionalProperties` inside `properties` is a misplaced keyword, so it gets
        // no field.
        let is_misplaced =
            |id| graph.written(id)["properties"]["additionalProperties"].is_boolean();
        if members.contains_key("additionalProperties") && schema.all_parts().any(is_misplaced) {
            members.shift_remove("additionalProperties");
        }
        let inner = |name: &&str| {
            let pointer = json::pointer(&outer.pointer, name);
            self.inner(schema, scope.position, &Step::Key((*name).into()), &pointer)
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
        let subject = self.subject(scope.position, &outer.pointer);
        let is_absent = has_required && !scope.is_template && subject.is_object() == Some(false);
        let mut scope = scope.clone();
        let implying = schema.rules.implying.iter();
        scope.add_triggers(implying.map(|name| json::pointer(&outer.pointer, name)));
        scope.add_triggers(is_absent.then(|| outer.pointer.clone()));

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
        let length = has_template.then(|| self.subject(scope.position, &outer.pointer).length());
        let count = length.flatten().unwrap_or(0).max(tuple);
        if !outer.read_only {
            limits::FORM_FIELDS.enforce(self.layout.fields.len() + count)?;
        }
        let are_frozen = self.probe.is_some() && scope.position.lacks_item_id();
        for index in 0..count + usize::from(has_template) {
            let is_template = index == count;
            // A long list that cannot be edited is cut short, to leave room for the editable
            // fields.
            let is_half_full = self.layout.fields.len() > limits::FORM_FIELDS.max / 2
                || self.layout.bytes > limits::FORM_BYTES.max / 2;
            if outer.read_only && is_half_full && (tuple..count).contains(&index) {
                continue;
            }
            let name = if is_template {
                "-".into()
            } else {
                index.to_string()
            };
            let step = Step::Index(index);
            let pointer = json::pointer(&outer.pointer, &name);
            let inner = self.inner(schema, scope.position, &step, &pointer);
            let label = match inner.text(self.texts, "title") {
                Some(title) => title.into(),
                None if index < tuple => format!("{} {}", outer.label, index + 1),
                None => outer.label.clone(),
            };
            let place = FieldPlacement {
                required: (index as f64) < fewest && (index < tuple || self.probe.is_none()),
                // It can be removed, but an edit would lose the values that the view cannot read.
                read_only: outer.read_only
                    || are_frozen
                        && index >= tuple
                        && self.stored(scope, &pointer) != Stored::Nothing,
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
        let scope = scope.enter(scope.position.enter(step), &place.pointer);
        let before = self.entered.len();
        self.entered.extend(
            outer
                .all_parts()
                .filter(|id| !graph.step(&[*id], step).is_empty()),
        );
        let index = self.field(schema, place, &scope)?;
        self.entered.truncate(before);
        Ok(index)
    }

    /// Takes out the rules whose limit is a sibling's date that the view cannot read.
    fn hide_unreadable_limits(&mut self, field: usize, parent: &Scope<'_>) {
        let is_readable = |name: &str| parent.position.member(name).read;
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
}
