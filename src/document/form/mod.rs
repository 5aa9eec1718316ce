//! Turns a document into a flat list of form fields.

mod field;
mod field_schema;
mod label;

pub use field::{Choice, Field, FieldKind};
use field_schema::FieldSchema;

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
    let schema = FieldSchema::new(graph, vec![graph.root]);
    let applicable = graph.applicable(&[graph.root]);
    let root = Position {
        access: graph.access(&applicable, audience, Access::FULL),
        applicable,
        required: true,
        ..Position::default()
    };
    if schema.types().meets(Types::OBJECT) {
        walk.members(&schema, &root, None)?;
    } else {
        walk.field(
            &schema,
            Position {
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
struct Position {
    pointer: String,
    /// Used when the subschema has no title.
    label: String,
    required: bool,
    read_only: bool,
    access: Access,
    /// See [`Graph::applicable`].
    applicable: Vec<NodeId>,
}

struct Walk<'a> {
    graph: &'a Graph,
    audience: Audience,
    fields: Vec<Field>,
    bytes: usize,
    /// The subschemas whose properties or items lead to the current field. Meeting one again is
    /// recursion.
    entered: Vec<NodeId>,
}

impl Walk<'_> {
    fn field(
        &mut self,
        schema: &FieldSchema<'_>,
        mut position: Position,
        parent: Option<&str>,
    ) -> Result<()> {
        if position.access == Access::default() || schema.types() == Types::NONE {
            return Ok(());
        }
        let recursive = schema.all_parts().any(|id| self.entered.contains(&id));
        let mut field = Field::new(schema, &position, parent, recursive);
        // A multiple choice has no field for its item, so the item's permission falls on the whole.
        if field.kind == FieldKind::MultiSelect {
            let item = self.graph.enter(&position.applicable, &Step::Index(0));
            position.access = self.graph.access(&item, self.audience, position.access);
            if position.access == Access::default() {
                return Ok(());
            }
            field = Field::new(schema, &position, parent, recursive);
        }
        self.bytes += field.footprint();
        limits::FORM_BYTES.enforce(self.bytes)?;
        limits::FORM_FIELDS.enforce(self.fields.len() + 1)?;

        let position = Position {
            label: field.label.clone(),
            read_only: field.read_only,
            ..position
        };
        let kind = field.kind;
        self.fields.push(field);
        match kind {
            FieldKind::Group => self.members(schema, &position, Some(&position.pointer)),
            FieldKind::List => self.items(schema, &position),
            _ => Ok(()),
        }
    }

    fn members(
        &mut self,
        schema: &FieldSchema<'_>,
        outer: &Position,
        parent: Option<&str>,
    ) -> Result<()> {
        for (name, required) in schema.members() {
            let position = Position {
                pointer: json::pointer(&outer.pointer, name),
                label: label::from_name(name),
                required,
                ..Position::default()
            };
            self.enter(schema, outer, &Step::Key(name.into()), position, parent)?;
        }
        Ok(())
    }

    fn items(&mut self, schema: &FieldSchema<'_>, outer: &Position) -> Result<()> {
        let tuple = self.graph.tuple_length(&schema.parts);
        let fewest = self.graph.highest(&schema.parts, "minItems").unwrap_or(0.0);
        for index in 0..tuple + usize::from(schema.has_item_schema()) {
            let (step, label) = if index < tuple {
                (index.to_string(), format!("{} {}", outer.label, index + 1))
            } else {
                ("-".into(), outer.label.clone())
            };
            let position = Position {
                pointer: json::pointer(&outer.pointer, step),
                label,
                required: (index as f64) < fewest,
                ..Position::default()
            };
            self.enter(
                schema,
                outer,
                &Step::Index(index),
                position,
                Some(&outer.pointer),
            )?;
        }
        Ok(())
    }

    fn enter(
        &mut self,
        schema: &FieldSchema<'_>,
        outer: &Position,
        step: &Step,
        position: Position,
        parent: Option<&str>,
    ) -> Result<()> {
        let applicable = self.graph.enter(&outer.applicable, step);
        let access = self.graph.access(&applicable, self.audience, outer.access);
        let before = self.entered.len();
        self.entered.extend(
            schema
                .all_parts()
                .filter(|id| !self.graph.step(&[*id], step).is_empty()),
        );
        self.field(
            &schema.inner(step),
            Position {
                access,
                applicable,
                read_only: outer.read_only,
                ..position
            },
            parent,
        )?;
        self.entered.truncate(before);
        Ok(())
    }
}
