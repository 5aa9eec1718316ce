//! `fields`, `form` and `validate`.

use std::sync::Arc;

use async_graphql::{Context, Enum, Object};

use super::{form_field::FormFields, text, text_for_forms, violations::Violations};
use crate::{
    document::{self, Audience, Purpose, Reader, Section, View},
    domain::{self, Revision, Today},
    graphql::{
        api::{
            output::{JsonValue, List, Text},
            scalars::Json,
        },
        context::RequestContext,
        error::Result,
    },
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
}

/// The document to work on.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Stored(&'a Revision),
    Unsaved(&'a Arc<str>),
}

/// The arguments that `fields`, `form` and `validate` share.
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
            purpose: self.purpose.map(Into::into),
        }
    }

    async fn load(
        self,
        context: &Context<'_>,
        source: Source<'_>,
    ) -> domain::Result<(Arc<str>, Reader)> {
        if self.audience == UserAudience::Owner {
            RequestContext::of(context).require_read()?;
        }
        let text = match source {
            Source::Stored(revision) => text_for_forms(context, revision).await?,
            Source::Unsaved(text) => text.clone(),
        };
        let languages = Preferences::parse(self.locale.as_deref().unwrap_or_default());
        Ok((
            text,
            Reader {
                view: self.view(),
                languages,
                today: Today::now(),
            },
        ))
    }
}

pub async fn fields(
    context: &Context<'_>,
    source: Source<'_>,
    arguments: Arguments,
) -> Result<FormFields> {
    let request_context = RequestContext::of(context);
    let (text, reader) = arguments.load(context, source).await?;
    let today = reader.today;
    let layout = request_context.registry.fields(text, reader);
    Ok(FormFields {
        layout: request_context.run_serially(layout).await?,
        today,
        user: Arc::default(),
    })
}

pub async fn form(
    context: &Context<'_>,
    source: Source<'_>,
    data: Option<Json>,
    stored: Option<Json>,
    arguments: Arguments,
) -> Result<Form> {
    let request_context = RequestContext::of(context);
    let data = take(request_context, data)?;
    let stored = take(request_context, stored)?;
    let (text, reader) = arguments.load(context, source).await?;
    let today = reader.today;
    let form = request_context.registry.form(text, data, stored, reader);
    Ok(Form(request_context.work(form).await?, today))
}

pub async fn validate(
    context: &Context<'_>,
    source: Source<'_>,
    data: Json,
    stored: Option<Json>,
    arguments: Arguments,
) -> Result<UserValidation> {
    let request_context = RequestContext::of(context);
    let data = request_context.take_data(data)?;
    let stored = take(request_context, stored)?;
    let (text, reader) = arguments.load(context, source).await?;
    Ok(UserValidation(
        request_context
            .work(
                request_context
                    .registry
                    .validate(text, data, stored, reader),
            )
            .await?,
    ))
}

fn take(
    request_context: &RequestContext,
    argument: Option<Json>,
) -> domain::Result<Option<Arc<serde_json::Value>>> {
    argument
        .map(|value| request_context.take_data(value))
        .transpose()
}

pub async fn portable_schema(
    context: &Context<'_>,
    revision: &Revision,
    arguments: Arguments,
) -> Result<JsonValue> {
    let request_context = RequestContext::of(context);
    let text = text(context, revision).await?;
    let schema = request_context
        .run_serially(
            request_context
                .registry
                .portable_schema(text, arguments.view()),
        )
        .await?;
    Ok(JsonValue::from_text(schema))
}

pub struct Form(document::Form, Today);

/// The form to show for some data.
#[Object]
impl Form {
    /// The language that was chosen, for the page's `lang`.
    async fn locale(&self) -> &str {
        &self.0.layout.locale
    }

    /// Whether that language is written from right to left.
    async fn right_to_left(&self) -> bool {
        self.0.layout.right_to_left
    }

    /// The document's title. Plain text.
    async fn title(&self) -> Option<Text<'_>> {
        self.0.layout.title.as_deref().map(Text::new)
    }

    /// The document's description. Plain text.
    async fn description(&self) -> Option<Text<'_>> {
        self.0.layout.description.as_deref().map(Text::new)
    }

    /// Headings or steps, in order. Only those that have a field now.
    async fn sections(&self) -> List<FormSection<'_>> {
        self.0.layout.sections.iter().map(FormSection).collect()
    }

    /// Only the fields that apply to the data, with the requirements, limits and options that hold for it.
    async fn fields(&self) -> FormFields {
        FormFields {
            layout: self.0.layout.clone(),
            today: self.1,
            user: self.0.user.clone(),
        }
    }

    /// What to submit: the data, without the values of fields that are hidden or that this audience cannot set. With `stored`, the items of a list keep their locked values, which tell which item each is.
    async fn data(&self, context: &Context<'_>) -> Result<JsonValue> {
        Ok(JsonValue::from_text(
            RequestContext::of(context).print_user(&self.0.data)?,
        ))
    }

    /// The whole user to save: `stored` with this edit applied. Without `stored`, it is `data`.
    async fn user(&self, context: &Context<'_>) -> Result<JsonValue> {
        Ok(JsonValue::from_text(
            RequestContext::of(context).print_user(&self.0.user)?,
        ))
    }

    /// Whether `data` is valid.
    async fn valid(&self) -> bool {
        self.0.violations.is_empty()
    }

    /// What `validate` says of `data`.
    async fn violations(&self) -> Violations<'_> {
        Violations(&self.0.violations)
    }
}

pub struct FormSection<'a>(&'a Section);

/// A heading or step of a form.
#[Object]
impl FormSection<'_> {
    /// What its fields have as their `section`. It is unique only within one form.
    async fn key(&self) -> Text<'_> {
        Text::new(&self.0.id)
    }

    /// Plain text.
    async fn title(&self) -> Text<'_> {
        Text::new(&self.0.title)
    }

    /// Plain text.
    async fn description(&self) -> Option<Text<'_>> {
        self.0.description.as_deref().map(Text::new)
    }
}

pub struct UserValidation(document::Validation);

/// The result of checking a user's data.
#[Object]
impl UserValidation {
    /// Whether there are no violations.
    async fn valid(&self) -> bool {
        self.0.violations.is_empty()
    }

    /// The whole user to save. Null unless the data is valid.
    async fn user(&self, context: &Context<'_>) -> Option<Result<JsonValue>> {
        let is_valid = self.0.violations.is_empty();
        is_valid.then(|| {
            Ok(JsonValue::from_text(
                RequestContext::of(context).print_user(&self.0.user)?,
            ))
        })
    }

    /// What to fix: the first 100.
    async fn violations(&self) -> Violations<'_> {
        Violations(&self.0.violations)
    }
}
