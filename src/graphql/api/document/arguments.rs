//! The arguments that the fields on a document share, and the view that they ask for.

use std::sync::Arc;

use async_graphql::{Context, Enum};
use serde_json::Value;

use super::{DocumentFields, text_for_forms};
use crate::{
    document::{Audience, Purpose, Reader, View},
    domain::{Error, Lookup, Result, State, Today},
    graphql::{api::scalars::Json, context::RequestContext},
    language::Preferences,
};

/// Whose view of a schema to take, as its `urn:zitadel:schema:permission` keywords define. Any reader may ask for either.
#[derive(Enum, Clone, Copy, Default, PartialEq, Eq)]
#[graphql(remote = "Audience")]
pub enum UserAudience {
    /// The user that the data is about.
    #[default]
    #[graphql(name = "SELF")]
    User,
    /// Whoever administers that user.
    Owner,
}

/// Which page a form is for, as `only` and `setOnce` in a schema's `x-form` define.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "Purpose")]
pub enum FormPurpose {
    /// A new user's first page.
    SignUp,
    /// The page on which an existing user's data is changed.
    Profile,
    /// Every field. `only` and `setOnce` have no effect, as an administrator's tool needs.
    AllFields,
}

/// The document to work on.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Stored(&'a DocumentFields),
    Unsaved(&'a Arc<str>),
}

#[derive(Default)]
pub struct Arguments {
    pub audience: UserAudience,
    pub purpose: Option<FormPurpose>,
    pub locale: Option<String>,
}

impl Arguments {
    pub fn view(&self) -> View {
        View {
            audience: self.audience.into(),
            purpose: self.purpose.map(Into::into).unwrap_or_default(),
        }
    }

    pub async fn load(
        self,
        context: &Context<'_>,
        source: Source<'_>,
    ) -> Result<(Arc<str>, Reader)> {
        if self.audience == UserAudience::Owner {
            RequestContext::of(context).require_read()?;
        }
        let text = match source {
            Source::Stored(fields) => text_for_forms(context, &fields.revision).await?,
            Source::Unsaved(text) => text.clone(),
        };
        Ok((text, self.reader(context)))
    }

    pub fn reader(&self, context: &Context<'_>) -> Reader {
        Reader {
            view: self.view(),
            languages: Preferences::parse(self.locale.as_deref().unwrap_or_default()),
            today: Today::now(),
            digits: RequestContext::of(context).digits(),
        }
    }

    /// For an edit: of a stored user if `has_stored`, or else of nobody.
    pub async fn load_for_edit(
        mut self,
        context: &Context<'_>,
        source: Source<'_>,
        has_data: bool,
        has_stored: bool,
    ) -> Result<(Arc<str>, Reader)> {
        match self.purpose {
            None if has_stored => self.purpose = Some(FormPurpose::Profile),
            Some(FormPurpose::Profile) if has_data && !has_stored => {
                return Err(Error::invalid(
                    "PROFILE edits a stored user, and \"stored\" is null or left out. Check that \
                     the lookup found the user. For a new user, use SIGN_UP",
                ));
            }
            Some(FormPurpose::SignUp) if is_inactive(context, source).await? => {
                return Err(Error::invalid(
                    "This schema is inactive, so nobody can sign up with it. Its users can still \
                     be edited, with \"stored\" and PROFILE",
                ));
            }
            _ => {}
        }
        self.load(context, source).await
    }
}

async fn is_inactive(context: &Context<'_>, source: Source<'_>) -> Result<bool> {
    let state = match source {
        Source::Unsaved(_) => None,
        Source::Stored(DocumentFields {
            revision,
            state: None,
        }) => {
            let record = RequestContext::of(context).record(Lookup::Id(revision.key.id.clone()));
            Box::pin(record).await?.map(|record| record.state)
        }
        Source::Stored(fields) => fields.state,
    };
    Ok(state == Some(State::Inactive))
}

pub fn take(context: &Context<'_>, argument: Option<Json>) -> Result<Option<Arc<Value>>> {
    let take = |value| RequestContext::of(context).take_data(value);
    argument.map(take).transpose()
}
