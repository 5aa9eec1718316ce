//! The types that resolvers return for text, JSON and lists, whose size depends on stored data.
//!
//! Each appears in the schema as the plain GraphQL type. Just before it is written to the answer,
//! it counts its size against the limit on answers, so that resolvers do not have to.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    ContextSelectionSet, ID, OutputType, Positioned, ServerResult, Value, parser::types::Field,
    registry::Registry,
};

use super::scalars::Json;
use crate::graphql::{context::RequestContext, error::Failure, operation::cost};

/// What a list's item counts as, besides its fields.
const ITEM_BYTES: usize = 32;

pub type Text<'a> = Counted<&'a str>;
pub type Id = Counted<ID>;
pub type JsonValue = Counted<Json>;
pub type List<T> = Counted<Items<T>>;

pub struct Counted<T> {
    value: T,
    /// How many objects it holds. The size of each depends on the selection.
    objects: usize,
    bytes: usize,
}

impl<'a> Text<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            value: text,
            objects: 0,
            bytes: text.len(),
        }
    }
}

impl Id {
    pub fn new(id: &str) -> Self {
        Self {
            value: id.into(),
            objects: 0,
            bytes: id.len(),
        }
    }
}

impl JsonValue {
    pub fn from_text(json: impl Into<Arc<str>>) -> Self {
        let json = json.into();
        Self {
            bytes: json.len(),
            objects: 0,
            value: Json::Text(json),
        }
    }

    /// `None` for null too, which GraphQL cannot tell from an absent value.
    pub fn nullable(value: Option<&serde_json::Value>) -> Option<Self> {
        value
            .filter(|value| !value.is_null())
            .map(|value| Self::from_text(value.to_string()))
    }
}

impl<T> FromIterator<T> for List<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let value: Vec<T> = items.into_iter().collect();
        Self {
            objects: value.len(),
            bytes: ITEM_BYTES * value.len(),
            value: Items(value),
        }
    }
}

impl<T: OutputType> OutputType for Counted<T> {
    fn type_name() -> Cow<'static, str> {
        T::type_name()
    }

    fn qualified_type_name() -> String {
        T::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        T::create_type_info(registry)
    }

    async fn resolve(
        &self,
        context: &ContextSelectionSet<'_>,
        field: &Positioned<Field>,
    ) -> ServerResult<Value> {
        let bytes = self.bytes + self.objects * cost::object_bytes(&field.node.selection_set.node);
        match context.data_unchecked::<Arc<RequestContext>>().spend(bytes) {
            Ok(()) => self.value.resolve(context, field).await,
            Err(error) => {
                let error = async_graphql::Error::from(Failure(error)).into_server_error(field.pos);
                Err(context.set_error_path(error))
            }
        }
    }
}

/// A list. async-graphql's own cuts the path of an error inside an item back to that item's index.
pub struct Items<T>(Vec<T>);

impl<T: OutputType> OutputType for Items<T> {
    fn type_name() -> Cow<'static, str> {
        Vec::<T>::type_name()
    }

    fn qualified_type_name() -> String {
        Vec::<T>::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        Vec::<T>::create_type_info(registry)
    }

    async fn resolve(
        &self,
        context: &ContextSelectionSet<'_>,
        field: &Positioned<Field>,
    ) -> ServerResult<Value> {
        let items = self.0.iter().enumerate().map(|(index, item)| async move {
            let context = context.with_index(index);
            match item.resolve(&context, field).await {
                Err(error) if error.path.is_empty() => Err(context.set_error_path(error)),
                outcome => outcome,
            }
        });
        futures_util::future::try_join_all(items)
            .await
            .map(Value::List)
    }
}
