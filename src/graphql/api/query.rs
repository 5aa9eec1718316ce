//! The roots of reads.

use async_graphql::{Context, Enum, ID, Object};

use super::{
    document::preview::{self, UserSchemaPreview},
    scalars::Json,
    search::{self, UserSchemaConnection, UserSchemaFilter, UserSchemaOrder},
    user_schema::UserSchema,
};
use crate::{
    domain::{Lookup, Permission, TypeName},
    graphql::{context::RequestContext, error::Result},
};

/// `Option` outside `Result`, so that a failure nulls this field alone. The other way round,
/// async-graphql loses its siblings too.
pub type Nullable<T> = Option<Result<T>>;

/// A name that no schema can have is simply absent.
pub async fn find(context: &Context<'_>, lookup: Option<Lookup>) -> Nullable<UserSchema> {
    let request_context = RequestContext::of(context);
    let found = match lookup {
        Some(lookup) => request_context.record(lookup).await,
        None => request_context.caller().form_scope().map(|_| None),
    };
    found
        .map(|record| record.map(UserSchema))
        .map_err(Into::into)
        .transpose()
}

/// What a token can allow.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "Permission")]
pub enum UserSchemaPermission {
    /// Read schemas and their history.
    Read,
    /// Create, update, deactivate and reactivate schemas.
    Write,
    /// Delete schemas.
    Delete,
}

#[derive(Default)]
pub struct Reads;

#[Object]
impl Reads {
    /// The schema with this id. Null, with no error, if your resource owner has none.
    async fn user_schema(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The schema's id.")] id: ID,
    ) -> Nullable<UserSchema> {
        find(context, id.parse().ok().map(Lookup::Id)).await
    }

    /// The schema for this kind of user. Null, with no error, if your resource owner has none.
    async fn user_schema_by_type(
        &self,
        context: &Context<'_>,
        #[graphql(name = "type", desc = "Such as `employees`. Letter case is ignored.")]
        type_name: String,
    ) -> Nullable<UserSchema> {
        find(
            context,
            type_name
                .parse()
                .ok()
                .map(|name: TypeName| Lookup::Type(name.key())),
        )
        .await
    }

    /// What the caller may do, so that a page can offer only that.
    async fn permissions(&self, context: &Context<'_>) -> Vec<UserSchemaPermission> {
        let held = RequestContext::of(context).caller().permissions;
        Permission::ALL
            .into_iter()
            .filter(|permission| held.has(*permission))
            .map(Into::into)
            .collect()
    }

    /// The organisation or tenant whose schemas the caller sees.
    async fn resource_owner(&self, context: &Context<'_>) -> Result<String> {
        let request_context = RequestContext::of(context);
        request_context.require_read_or_write()?;
        Ok(request_context.caller().owner.to_string())
    }

    /// The errors, warnings and form of a document that is not stored. Needs the write permission, and stores nothing.
    async fn preview_user_schema(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The JSON Schema document.")] schema: Json,
    ) -> Result<UserSchemaPreview> {
        Box::pin(preview::preview(context, schema)).await
    }

    /// A page of schemas. Cursors stay valid while others write.
    #[allow(clippy::too_many_arguments)]
    async fn user_schemas(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Only schemas that match.")] filter: Option<UserSchemaFilter>,
        #[graphql(desc = "By type, ascending, unless given.")] order_by: Option<UserSchemaOrder>,
        #[graphql(desc = "How many to take from the start: 20 unless given, and at most 250.")]
        first: Option<i32>,
        #[graphql(desc = "Only schemas after this cursor.")] after: Option<String>,
        #[graphql(desc = "How many to take from the end, instead of `first`.")] last: Option<i32>,
        #[graphql(desc = "Only schemas before this cursor.")] before: Option<String>,
    ) -> Result<UserSchemaConnection> {
        Ok(Box::pin(search::page(
            RequestContext::of(context),
            filter,
            order_by,
            (first, after),
            (last, before),
        ))
        .await?)
    }
}
