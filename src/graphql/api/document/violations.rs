//! The violations of a form or a validation.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    ContextSelectionSet, Object, OutputType, Positioned, ServerResult, Value,
    parser::types::{Field, Selection, SelectionSet},
    registry::Registry,
};
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::{
    document::Violation,
    graphql::{
        api::{
            output::{JsonValue, List, Text},
            scalars::raw_json,
        },
        context::RequestContext,
    },
};

/// A list of [`UserViolation`]. The usual selection is written straight as JSON, which spares the
/// executor a future for each field of each violation.
pub struct Violations<'a>(pub &'a [Violation]);

impl Violations<'_> {
    /// `None` leaves it to the executor: for an alias, or if the answer grows too large. No tree is
    /// built, so only the text counts against that limit.
    fn to_json(&self, selection: &SelectionSet, context: &RequestContext) -> Option<String> {
        let mut text = Vec::with_capacity(2 + 160 * self.0.len());
        text.push(b'[');
        for (index, violation) in self.0.iter().enumerate() {
            let before = text.len();
            text.extend((index > 0).then_some(b','));
            serde_json::to_writer(&mut text, &Selected(violation, selection)).ok()?;
            context.spend(text.len() - before).ok()?;
        }
        text.push(b']');
        String::from_utf8(text).ok()
    }
}

struct Selected<'a>(&'a Violation, &'a SelectionSet);

impl Serialize for Selected<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(violation, selection) = self;
        let mut object = serializer.serialize_map(None)?;
        for item in &selection.items {
            let name = match &item.node {
                Selection::Field(field) if field.node.alias.is_none() => &field.node.name.node,
                _ => "",
            };
            match name {
                "pointer" => object.serialize_entry(name, &violation.pointer),
                "keyword" => object.serialize_entry(name, &violation.keyword),
                "params" => object.serialize_entry(name, &violation.params),
                "message" => object.serialize_entry(name, &violation.message),
                "__typename" => object.serialize_entry(name, &UserViolation::type_name()),
                _ => Err(serde::ser::Error::custom("not a plain field")),
            }?;
        }
        object.end()
    }
}

impl OutputType for Violations<'_> {
    fn type_name() -> Cow<'static, str> {
        List::<UserViolation>::type_name()
    }

    fn qualified_type_name() -> String {
        List::<UserViolation>::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        List::<UserViolation>::create_type_info(registry)
    }

    async fn resolve(
        &self,
        context: &ContextSelectionSet<'_>,
        field: &Positioned<Field>,
    ) -> ServerResult<Value> {
        if self.0.is_empty() {
            return Ok(Value::List(Vec::new()));
        }
        let request_context = context.data_unchecked::<Arc<RequestContext>>();
        if let Some(text) = self.to_json(&field.node.selection_set.node, request_context) {
            return Ok(raw_json(text));
        }
        let list: List<_> = self.0.iter().map(UserViolation).collect();
        Box::pin(list.resolve(context, field)).await
    }
}

pub struct UserViolation<'a>(&'a Violation);

/// One thing wrong with a user's data.
#[Object]
impl UserViolation<'_> {
    /// The field at fault, as a JSON Pointer. For a missing or unexpected property, that property and not its parent.
    async fn pointer(&self) -> Text<'_> {
        Text::new(&self.0.pointer)
    }

    /// The failing JSON Schema keyword in its 2020-12 spelling, an input rule such as `minAge`, `permission` or `conflict`: a stable key for translations.
    async fn keyword(&self) -> &str {
        &self.0.keyword
    }

    /// What a translation needs, such as `{"limit": 3}`.
    async fn params(&self) -> JsonValue {
        JsonValue::from_text(self.0.params.to_string())
    }

    /// The author's message or ours, fit to show beside the input. Plain text that never repeats the submitted value.
    async fn message(&self) -> Text<'_> {
        Text::new(&self.0.message)
    }
}
