//! A list of objects whose fields are all leaves. The usual selection is written straight as JSON,
//! which spares the executor a future and a tree node for each field of each item.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    ContextSelectionSet, OutputType, Positioned, ServerResult, Value,
    parser::types::{Field, Selection, SelectionSet},
    registry::Registry,
};
use serde::ser::{Error, Serialize, SerializeMap, Serializer};

use super::{output::List, scalars::raw_json};
use crate::graphql::context::RequestContext;

pub trait PlainObject: OutputType + Copy {
    /// Writes what the resolver of that name gives. `None` leaves the list to the resolvers.
    fn write<M: SerializeMap>(&self, name: &str, object: &mut M) -> Option<Result<(), M::Error>>;
}

pub struct PlainList<T>(pub Vec<T>);

impl<T: PlainObject> PlainList<T> {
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

struct Selected<'a, T>(&'a T, &'a SelectionSet);

impl<T: PlainObject> Serialize for Selected<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(item, selection) = self;
        let mut object = serializer.serialize_map(None)?;
        for selected in &selection.items {
            let name = match &selected.node {
                Selection::Field(field) if field.node.alias.is_none() => &field.node.name.node,
                _ => "",
            };
            let written = match name {
                "__typename" => Some(object.serialize_entry(name, &T::type_name())),
                _ => item.write(name, &mut object),
            };
            written.unwrap_or_else(|| Err(Error::custom("not a plain field")))?;
        }
        object.end()
    }
}

impl<T: PlainObject> OutputType for PlainList<T> {
    fn type_name() -> Cow<'static, str> {
        List::<T>::type_name()
    }

    fn qualified_type_name() -> String {
        List::<T>::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        List::<T>::create_type_info(registry)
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
        let list: List<_> = self.0.iter().copied().collect();
        Box::pin(list.resolve(context, field)).await
    }
}
