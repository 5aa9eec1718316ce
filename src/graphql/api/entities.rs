//! Federation's `_entities`. async-graphql's own resolver fails the whole list for one bad
//! representation, and leaves the index out of error paths. It cannot be replaced, so the planner
//! sends the field here under another name.

use std::borrow::Cow;

use async_graphql::{
    Context, ContextSelectionSet, ID, Object, ObjectType, OutputType, Positioned, ServerResult,
    Value,
    parser::types::Field,
    registry::Registry,
    resolver_utils::{ContainerType, resolve_container},
};
use futures_util::future::join_all;

use super::{
    FederatedQuery,
    output::List,
    query::{Nullable, find},
    scalars::Json,
    user_schema::UserSchema,
};
use crate::{
    domain::{Error, Lookup},
    graphql::{error, operation::shared_fields::SharedFields},
};

/// Not in the schema, so validation refuses a query that names it.
pub const FIELD: &str = "_entitiesByIndex";

/// Declares `UserSchema` as an entity with the key `id`.
#[derive(Default)]
pub struct Entities;

#[Object]
impl Entities {
    #[graphql(entity)]
    async fn user_schema_entity(&self, context: &Context<'_>, id: ID) -> Nullable<UserSchema> {
        find(context, id.parse().ok().map(Lookup::Id)).await
    }
}

async fn entity(context: &Context<'_>, representation: Json) -> Nullable<UserSchema> {
    let representation = representation.into_tree();
    let id = match &representation["id"] {
        serde_json::Value::String(id) => Some(id.clone()),
        other => other.as_i64().map(|number| number.to_string()),
    };
    match id.filter(|_| representation["__typename"] == "UserSchema") {
        Some(id) => find(context, id.parse().ok().map(Lookup::Id)).await,
        None => Some(Err(Error::invalid(
            "A representation needs the __typename UserSchema and an id",
        )
        .into())),
    }
}

/// The query type, with [`FIELD`] added. It runs the [`SharedFields`] of a plan.
#[derive(Default)]
pub struct QueryRoot(FederatedQuery);

impl ObjectType for QueryRoot {}

impl ContainerType for QueryRoot {
    async fn resolve_field(&self, context: &Context<'_>) -> ServerResult<Option<Value>> {
        let context = &SharedFields::restore(context)
            .ok_or_else(|| error::of(Error::internal("a root field is not in the plan")))?;
        if context.item.node.name.node != FIELD {
            return self.0.resolve_field(context).await;
        }
        let (_, representations) = context.param_value::<Vec<Json>>("representations", None)?;
        let found = join_all(
            representations
                .into_iter()
                .map(|each| entity(context, each)),
        )
        .await;
        let selection = context.with_selection_set(&context.item.node.selection_set);
        let found: List<_> = found.into_iter().collect();
        Box::pin(found.resolve(&selection, context.item))
            .await
            .map(Some)
    }
}

impl OutputType for QueryRoot {
    fn type_name() -> Cow<'static, str> {
        FederatedQuery::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        FederatedQuery::create_type_info(registry)
    }

    async fn resolve(
        &self,
        context: &ContextSelectionSet<'_>,
        _: &Positioned<Field>,
    ) -> ServerResult<Value> {
        resolve_container(context, self).await
    }
}
