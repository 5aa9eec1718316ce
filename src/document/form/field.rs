//! One form field: which input edits it, and its limits.

use serde_json::Value;

use super::{Position, field_schema::FieldSchema};
use crate::{
    document::{graph::Step, types::Types},
    domain::json,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    Text,
    Email,
    Url,
    Phone,
    Date,
    DateTime,
    Integer,
    Number,
    Boolean,
    Select,
    MultiSelect,
    Group,
    List,
    Json,
}

#[derive(Debug)]
pub struct Choice {
    pub value: Value,
    pub label: String,
}

#[derive(Debug)]
pub struct Field {
    pub pointer: String,
    pub parent: Option<String>,
    pub kind: FieldKind,
    pub label: String,
    pub description: Option<String>,
    pub required: bool,
    pub nullable: bool,
    pub read_only: bool,
    pub default: Option<Value>,
    pub options: Option<Vec<Choice>>,
    pub format: Option<String>,
    pub pattern: Option<String>,
    pub min_length: Option<i32>,
    pub max_length: Option<i32>,
    pub minimum: Option<f64>,
    pub maximum: Option<f64>,
    pub exclusive_minimum: Option<f64>,
    pub exclusive_maximum: Option<f64>,
    pub min_items: Option<i32>,
    pub max_items: Option<i32>,
    /// As JSON text.
    pub schema: String,
}

impl Field {
    pub(super) fn new(
        schema: &FieldSchema<'_>,
        position: &Position,
        parent: Option<&str>,
        recursive: bool,
    ) -> Self {
        let graph = schema.graph;
        let text = |keyword| {
            schema
                .annotation(keyword)
                .and_then(Value::as_str)
                .map(str::trim)
                .filter(|text| !text.is_empty())
        };
        let (kind, options) = kind(schema, text("format"), recursive);
        // Limits that differ between branches are left to `validate`.
        let parts = if schema.has_single_declaration() {
            schema.parts.as_slice()
        } else {
            &[]
        };
        let (above, below) = (
            graph.highest(parts, "exclusiveMinimum"),
            graph.lowest(parts, "exclusiveMaximum"),
        );
        let (mut minimum, mut maximum) = (
            graph.highest(parts, "minimum"),
            graph.lowest(parts, "maximum"),
        );
        if kind == FieldKind::Integer {
            minimum = minimum
                .map(f64::ceil)
                .into_iter()
                .chain(above.map(|bound| bound.floor() + 1.0))
                .reduce(f64::max);
            maximum = maximum
                .map(f64::floor)
                .into_iter()
                .chain(below.map(|bound| bound.ceil() - 1.0))
                .reduce(f64::min);
        }
        let tuple = graph.tuple_length(parts);
        let closed_tuple = (tuple > 0 && schema.inner(&Step::Index(tuple)).types() == Types::NONE)
            .then_some(tuple as f64);
        let count = |bound: f64| bound as i32;
        Self {
            pointer: position.pointer.clone(),
            parent: parent.map(Into::into),
            kind,
            label: text("title").unwrap_or(&position.label).into(),
            description: text("description").map(Into::into),
            required: position.required && position.access.write,
            nullable: schema.types().meets(Types::NULL),
            read_only: position.read_only
                || !position.access.write
                || schema
                    .parts
                    .iter()
                    .any(|id| graph.written(*id)["readOnly"] == true),
            default: schema.annotation("default").cloned(),
            options,
            format: text("format").map(Into::into),
            pattern: graph.text_assertion(parts, "pattern").map(Into::into),
            min_length: graph.highest(parts, "minLength").map(count),
            max_length: graph.lowest(parts, "maxLength").map(count),
            minimum,
            maximum,
            exclusive_minimum: above,
            exclusive_maximum: below,
            min_items: graph.highest(parts, "minItems").map(count),
            max_items: graph
                .lowest(parts, "maxItems")
                .into_iter()
                .chain(closed_tuple)
                .reduce(f64::min)
                .map(count),
            schema: schema.subschema().to_string(),
        }
    }

    pub(super) fn footprint(&self) -> usize {
        let options = self
            .options
            .iter()
            .flatten()
            .map(|choice| json::footprint(&choice.value) + choice.label.len());
        // The description, pattern and default are each in `schema` as well.
        size_of::<Self>()
            + 2 * (self.pointer.len() + self.schema.len())
            + self.label.len()
            + options.sum::<usize>()
    }
}

fn kind(
    schema: &FieldSchema<'_>,
    format: Option<&str>,
    recursive: bool,
) -> (FieldKind, Option<Vec<Choice>>) {
    let options = choices(schema);
    let kind = match schema.types().without(Types::NULL) {
        Types::BOOLEAN => FieldKind::Boolean,
        _ if options.is_some() => FieldKind::Select,
        _ if recursive => FieldKind::Json,
        Types::INTEGER => FieldKind::Integer,
        Types::NUMBER => FieldKind::Number,
        Types::STRING => match format {
            Some("email" | "idn-email") => FieldKind::Email,
            Some("uri" | "iri" | "url") => FieldKind::Url,
            Some("tel") => FieldKind::Phone,
            Some("date") => FieldKind::Date,
            Some("date-time") => FieldKind::DateTime,
            _ => FieldKind::Text,
        },
        Types::OBJECT
            if schema
                .all_parts()
                .any(|id| schema.graph[id].property_names().next().is_some()) =>
        {
            FieldKind::Group
        }
        Types::ARRAY if schema.graph.tuple_length(&schema.parts) > 0 => FieldKind::List,
        Types::ARRAY if schema.has_item_schema() => match choices(&schema.inner(&Step::Index(0))) {
            Some(options) => return (FieldKind::MultiSelect, Some(options)),
            None => FieldKind::List,
        },
        _ => FieldKind::Json,
    };
    (kind, options)
}

fn choices(schema: &FieldSchema<'_>) -> Option<Vec<Choice>> {
    let choice = |(value, title): (&Value, Option<&str>)| {
        let label = match (title, value) {
            (Some(title), _) => title.trim().into(),
            (None, Value::String(text)) => text.clone(),
            (None, Value::Null) => "None".into(),
            (None, other) => other.to_string(),
        };
        Choice {
            value: value.clone(),
            label,
        }
    };
    Some(
        schema
            .allowed()
            .filter(|allowed| !allowed.is_empty())?
            .into_iter()
            .map(choice)
            .collect(),
    )
}
