//! `previewUserSchema`: what an unsaved document would give.

use std::sync::Arc;

use async_graphql::{Context, Object};

use super::{
    arguments::{Arguments, FormPurpose, Source, UserAudience},
    form::{self, Form},
};
use crate::{
    document::{Document, Warning},
    domain::Rejection,
    graphql::{
        api::{
            mutation::{UserSchemaError, UserSchemaWarning},
            output::List,
            query::Nullable,
            scalars::Json,
        },
        context::RequestContext,
        error::{self, Result},
    },
};

pub async fn preview(context: &Context<'_>, schema: Json) -> Result<UserSchemaPreview> {
    let request_context = RequestContext::of(context);
    let schema = schema.into_tree();
    // Each draft is asked for once.
    request_context.mark_uncacheable();
    request_context.hold_argument(&schema)?;
    let accepted = request_context
        .work(
            request_context
                .registry
                .preview(request_context.caller(), schema),
        )
        .await;
    let parts = error::split(accepted)?.map(Document::into_parts);
    Ok(UserSchemaPreview(
        parts.map(|(text, warnings)| (text.into(), warnings)),
    ))
}

pub struct UserSchemaPreview(std::result::Result<(Arc<str>, Vec<Warning>), Rejection>);

/// What a document would give if it were stored.
#[Object]
impl UserSchemaPreview {
    /// Why a write would refuse the document. Empty if it would not.
    async fn user_errors(&self) -> Vec<UserSchemaError> {
        self.0
            .as_ref()
            .err()
            .map(|rejection| UserSchemaError::new(rejection, None))
            .into_iter()
            .collect()
    }

    /// What does not work as its author probably meant.
    async fn warnings(&self) -> List<UserSchemaWarning<'_>> {
        self.0
            .iter()
            .flat_map(|(_, warnings)| warnings)
            .map(UserSchemaWarning::of)
            .collect()
    }

    /// As `form` on a schema. Null if the document is refused.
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
        #[graphql(name = "as", default, desc = "Whose view to give.")] audience: UserAudience,
        #[graphql(
            desc = "The user as your backend has stored them. It is never stored, logged or cached here."
        )]
        stored: Option<Json>,
    ) -> Nullable<Form> {
        let (text, _) = self.0.as_ref().ok()?;
        Some(
            Box::pin(form::form(
                context,
                Source::Unsaved(text),
                data,
                stored,
                Arguments {
                    audience,
                    purpose,
                    locale,
                },
            ))
            .await,
        )
    }
}
