//! The fields that work on a stored document. A schema has them for its current revision, and a
//! revision for itself.

mod arguments;
pub mod check;
mod form;
mod form_field;
mod option_list;
pub mod preview;
pub mod rendered_fields;
mod users;
mod violations;

use std::{borrow::Cow, sync::Arc};

use arguments::{Arguments, FormPurpose, Source, UserAudience};
use async_graphql::{Context, Object};
use check::SchemaCheck;
use form::Form;
use form_field::FormFields;
use users::UserValidation;

use super::{
    mutation::UserSchemaWarning,
    output::{JsonValue, List},
    scalars::Json,
};
use crate::{
    domain::{self, Revision, State},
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

pub struct DocumentFields {
    pub revision: Revision,
    /// Of the schema, if that is known without a lookup.
    pub state: Option<State>,
}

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
        #[graphql(desc = "Which page this is. Without it, ALL_FIELDS.")] purpose: Option<
            FormPurpose,
        >,
    ) -> Result<FormFields> {
        let arguments = Arguments {
            audience,
            purpose,
            locale,
        };
        Box::pin(form::fields(context, Source::Stored(self), arguments)).await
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
        #[graphql(
            desc = "Which page this is. Without it, PROFILE if there is `stored`, and otherwise ALL_FIELDS."
        )]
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
            Source::Stored(self),
            data,
            stored,
            arguments,
        ))
        .await
    }

    /// Applies a sign-up or an edit, and gives the user to save. It takes either `data` or `patch`, which are never stored, logged or cached.
    #[expect(clippy::too_many_arguments, reason = "they are the field's arguments")]
    async fn validate(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "All editable values. One that is left out is cleared.")] data: Option<
            Json,
        >,
        #[graphql(
            desc = "A JSON Merge Patch (RFC 7396) of `stored`. A value that is left out is kept, and null clears it."
        )]
        patch: Option<Json>,
        #[graphql(
            name = "as",
            default,
            desc = "Who is submitting it. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
        #[graphql(
            desc = "Which page this is. Without it, PROFILE if there is `stored`, and otherwise ALL_FIELDS."
        )]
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
        Box::pin(users::validate(
            context, self, data, patch, stored, arguments,
        ))
        .await
    }

    /// The part of a stored user that this audience may read.
    async fn readable(
        &self,
        context: &Context<'_>,
        #[graphql(
            desc = "The user as your backend has stored them. It is never stored, logged or cached here."
        )]
        stored: Json,
        #[graphql(
            name = "as",
            default,
            desc = "Who will see it. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(default_with = "FormPurpose::Profile", desc = "Which page it is for.")]
        purpose: FormPurpose,
    ) -> Result<JsonValue> {
        let arguments = Arguments {
            audience,
            purpose: Some(purpose),
            locale: None,
        };
        Box::pin(users::readable(context, self, stored, arguments)).await
    }

    /// JSON Schema's own verdict on a whole stored user: no permissions and no input rules. Needs the read permission.
    async fn validate_stored(
        &self,
        context: &Context<'_>,
        #[graphql(
            desc = "The user as your backend has stored them. It is never stored, logged or cached here."
        )]
        user: Json,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
    ) -> Result<UserValidation> {
        Box::pin(users::validate_stored(context, self, user, locale)).await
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
        #[graphql(desc = "Which page this is. Without it, ALL_FIELDS.")] purpose: Option<
            FormPurpose,
        >,
    ) -> Result<JsonValue> {
        let arguments = Arguments {
            audience,
            purpose,
            locale: None,
        };
        Box::pin(form::portable_schema(context, &self.revision, arguments)).await
    }

    /// The protections that do nothing as they are written, such as a misspelt permission. SELF can neither read nor write their fields until they are mended. No write takes such a document, but an earlier release may have stored it.
    async fn closed_fields(
        &self,
        context: &Context<'_>,
    ) -> Result<List<UserSchemaWarning<'static>>> {
        let closed = Box::pin(check::closed_fields(context, &self.revision)).await?;
        Ok(closed
            .into_iter()
            .map(Cow::Owned)
            .map(UserSchemaWarning)
            .collect())
    }

    /// Would another document still accept all data that this one accepts? Stores nothing.
    async fn check(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The proposed document.")] schema: Json,
    ) -> Result<SchemaCheck> {
        Box::pin(check::check(context, &self.revision, schema)).await
    }
}
