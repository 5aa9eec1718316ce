//! The fields that work on a stored document. A schema has them for its current revision, and a
//! revision for itself.

pub mod check;
mod form;
mod form_field;
pub mod preview;
pub mod rendered_fields;
mod violations;

use std::sync::Arc;

use async_graphql::{Context, Object};
use check::SchemaCheck;
use form::{Arguments, Form, FormPurpose, Source, UserAudience, UserValidation};
use form_field::FormFields;

use super::{output::JsonValue, scalars::Json};
use crate::{
    domain::{self, Revision},
    graphql::{context::RequestContext, error::Result},
};

/// The revision's document, for a caller who may see all of it.
pub async fn text(context: &Context<'_>, revision: &Revision) -> domain::Result<Arc<str>> {
    RequestContext::of(context).require_read()?;
    text_for_forms(context, revision).await
}

/// The caller may be limited to forms, so this must not be put in an answer.
pub async fn text_for_forms(
    context: &Context<'_>,
    revision: &Revision,
) -> domain::Result<Arc<str>> {
    RequestContext::of(context)
        .document(revision.key.clone(), revision.document_bytes)
        .await
}

pub struct DocumentFields(pub Revision);

#[Object]
impl DocumentFields {
    /// Every field that this document can have: a flat list, depth first, in the author's order. `form` gives those that apply to some data.
    async fn fields(
        &self,
        context: &Context<'_>,
        #[graphql(
            name = "as",
            default,
            desc = "Whose view to give. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
    ) -> Result<FormFields> {
        let arguments = Arguments {
            audience,
            purpose,
            locale,
        };
        Box::pin(form::fields(context, Source::Stored(&self.0), arguments)).await
    }

    /// The form to show for this data, with what is wrong with it. The data is never stored, logged or cached.
    async fn form(
        &self,
        context: &Context<'_>,
        #[graphql(
            desc = "What has been entered so far. Leave it out to start from `stored`, or else from the defaults."
        )]
        data: Option<Json>,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
        #[graphql(
            name = "as",
            default,
            desc = "Whose view to give. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(
            desc = "The user as your backend has stored them. It is never stored, logged or cached here."
        )]
        stored: Option<Json>,
    ) -> Result<Form> {
        let arguments = Arguments {
            audience,
            purpose,
            locale,
        };
        Box::pin(form::form(
            context,
            Source::Stored(&self.0),
            data,
            stored,
            arguments,
        ))
        .await
    }

    /// Checks one user's data against this document. The data is never stored, logged or cached.
    async fn validate(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The user's data.")] data: Json,
        #[graphql(
            name = "as",
            default,
            desc = "Who is submitting it. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
        #[graphql(
            desc = "The user as your backend has stored them. It is never stored, logged or cached here."
        )]
        stored: Option<Json>,
    ) -> Result<UserValidation> {
        let arguments = Arguments {
            audience,
            purpose,
            locale,
        };
        Box::pin(form::validate(
            context,
            Source::Stored(&self.0),
            data,
            stored,
            arguments,
        ))
        .await
    }

    /// Plain JSON Schema 2020-12 that accepts the same data as `validate`, for other validators and for generating types.
    async fn portable_schema(
        &self,
        context: &Context<'_>,
        #[graphql(
            name = "as",
            default,
            desc = "Who will submit the data. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
    ) -> Result<JsonValue> {
        let arguments = Arguments {
            audience,
            purpose,
            locale: None,
        };
        Box::pin(form::portable_schema(context, &self.0, arguments)).await
    }

    /// Would another document still accept all data that this one accepts? Stores nothing.
    async fn check(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The proposed document.")] schema: Json,
    ) -> Result<SchemaCheck> {
        Box::pin(check::check(context, &self.0, schema)).await
    }
}
