//! Turns a document into a flat list of form fields.

mod field;
mod label;
mod shape;

pub use field::{Choice, Field, FieldKind};
use shape::Shape;

use super::{
    access::{Access, Audience},
    graph::{Graph, NodeId, Step},
    types::Types,
};
use crate::domain::{Result, json, limits};

pub fn fields(graph: &Graph, audience: Audience) -> Result<Vec<Field>> {
    let mut walk = Walk {
        graph,
        audience,
        fields: Vec::new(),
        bytes: 0,
        entered: Vec::new(),
    };
    let shape = Shape::new(graph, vec![graph.root]);
    let place = graph.place(&[graph.root]);
    let root = Slot {
        access: graph.access(&place, audience, Access::FULL),
        place,
        required: true,
        ..Slot::default()
    };
    if shape.types().meets(Types::OBJECT) {
        walk.members(&shape, &root, None)?;
    } else {
        walk.field(
            &shape,
            Slot {
                label: "Value".into(),
                ..root
            },
            None,
        )?;
    }
    Ok(walk.fields)
}

/// What a field takes from its parent and its position.
#[derive(Default)]
struct Slot {
    pointer: String,
    /// Used when the subschema has no title.
    label: String,
    required: bool,
    read_only: bool,
    access: Access,
    /// See [`Graph::place`].
    place: Vec<NodeId>,
}

struct Walk<'a> {
    graph: &'a Graph,
    audience: Audience,
    fields: Vec<Field>,
    bytes: usize,
    /// The subschemas whose properties or items lead to the current field. Meeting one again is recursion.
    entered: Vec<NodeId>,
}

impl Walk<'_> {
    fn field(&mut self, shape: &Shape<'_>, mut slot: Slot, parent: Option<&str>) -> Result<()> {
        if slot.access == Access::default() || shape.types() == Types::NONE {
            return Ok(());
        }
        let recursive = shape.all_parts().any(|id| self.entered.contains(&id));
        let mut field = Field::new(shape, &slot, parent, recursive);
        // A multiple choice has no field for its item, so the item's permission falls on the whole.
        if field.kind == FieldKind::MultiSelect {
            let item = self.graph.enter(&slot.place, &Step::Index(0));
            slot.access = self.graph.access(&item, self.audience, slot.access);
            if slot.access == Access::default() {
                return Ok(());
            }
            field = Field::new(shape, &slot, parent, recursive);
        }
        self.bytes += field.footprint();
        limits::FORM_BYTES.check(self.bytes)?;
        limits::FORM_FIELDS.check(self.fields.len() + 1)?;

        let slot = Slot {
            label: field.label.clone(),
            read_only: field.read_only,
            ..slot
        };
        let kind = field.kind;
        self.fields.push(field);
        match kind {
            FieldKind::Group => self.members(shape, &slot, Some(&slot.pointer)),
            FieldKind::List => self.items(shape, &slot),
            _ => Ok(()),
        }
    }

    fn members(&mut self, shape: &Shape<'_>, outer: &Slot, parent: Option<&str>) -> Result<()> {
        for (name, required) in shape.members() {
            let slot = Slot {
                pointer: json::pointer(&outer.pointer, name),
                label: label::from_name(name),
                required,
                ..Slot::default()
            };
            self.enter(shape, outer, &Step::Key(name.into()), slot, parent)?;
        }
        Ok(())
    }

    fn items(&mut self, shape: &Shape<'_>, outer: &Slot) -> Result<()> {
        let tuple = self.graph.tuple_length(&shape.parts);
        let fewest = self.graph.highest(&shape.parts, "minItems").unwrap_or(0.0);
        for index in 0..tuple + usize::from(shape.has_item_schema()) {
            let (step, label) = if index < tuple {
                (index.to_string(), format!("{} {}", outer.label, index + 1))
            } else {
                ("-".into(), outer.label.clone())
            };
            let slot = Slot {
                pointer: json::pointer(&outer.pointer, step),
                label,
                required: (index as f64) < fewest,
                ..Slot::default()
            };
            self.enter(
                shape,
                outer,
                &Step::Index(index),
                slot,
                Some(&outer.pointer),
            )?;
        }
        Ok(())
    }

    fn enter(
        &mut self,
        shape: &Shape<'_>,
        outer: &Slot,
        step: &Step,
        slot: Slot,
        parent: Option<&str>,
    ) -> Result<()> {
        let place = self.graph.enter(&outer.place, step);
        let access = self.graph.access(&place, self.audience, outer.access);
        let before = self.entered.len();
        self.entered.extend(
            shape
                .all_parts()
                .filter(|id| !self.graph.step(&[*id], step).is_empty()),
        );
        self.field(
            &shape.inner(step),
            Slot {
                access,
                place,
                read_only: outer.read_only,
                ..slot
            },
            parent,
        )?;
        self.entered.truncate(before);
        Ok(())
    }
}
