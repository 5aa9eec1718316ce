//! A field's options. The usual selection is written straight as JSON, because a form can repeat
//! thousands of them in each item, and the executor would hold a future and a tree node for each.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    ContextSelectionSet, OutputType, Positioned, ServerResult, Value,
    parser::types::{Field, Selection, SelectionSet},
    registry::Registry,
};
use serde::ser::{Error, Serialize, SerializeMap, Serializer};

use super::form_field::FormFieldOption;
use crate::{
    document::Choice,
    graphql::{
        api::{output::List, scalars::raw_json},
        context::RequestContext,
    },
};

pub struct OptionList<'a>(pub &'a [Choice]);

impl OptionList<'_> {
    /// `None` leaves it to the executor: for an alias, or if the answer grows too large. No tree is
    /// built, so only the text counts against that limit.
    fn to_json(&self, selection: &SelectionSet, context: &RequestContext) -> Option<String> {
        let mut text = Vec::with_capacity(512);
        text.push(b'[');
        for (index, item) in self.0.iter().enumerate() {
            let before = text.len();
            text.extend((index > 0).then_some(b','));
            serde_json::to_writer(&mut text, &Selected(item, selection)).ok()?;
            context.spend(text.len() - before).ok()?;
        }
        text.push(b']');
        String::from_utf8(text).ok()
    }
}

struct Selected<'a>(&'a Choice, &'a SelectionSet);

impl Serialize for Selected<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(item, selection) = self;
        let mut object = serializer.serialize_map(None)?;
        for selected in &selection.items {
            let name = match &selected.node {
                Selection::Field(field) if field.node.alias.is_none() => &field.node.name.node,
                _ => "",
            };
            match name {
                "value" => object.serialize_entry(name, &item.value),
                "label" => object.serialize_entry(name, &item.label),
                "description" => object.serialize_entry(name, &item.description),
                "__typename" => object.serialize_entry(name, &FormFieldOption::type_name()),
                _ => Err(Error::custom("not a plain field")),
            }?;
        }
        object.end()
    }
}

impl OutputType for OptionList<'_> {
    fn type_name() -> Cow<'static, str> {
        List::<FormFieldOption>::type_name()
    }

    fn qualified_type_name() -> String {
        List::<FormFieldOption>::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        List::<FormFieldOption>::create_type_info(registry)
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
        let list: List<_> = self.0.iter().map(FormFieldOption).collect();
        Box::pin(list.resolve(context, field)).await
    }
}
