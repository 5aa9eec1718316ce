//! `fields`, `form` and `portableSchema`.

use std::sync::Arc;

use async_graphql::{Context, Object};

use super::{
    arguments::{Arguments, Source, take},
    form_field::FormFields,
    text,
    users::{user_json, whole_user},
    violations::{self, Violations},
};
use crate::{
    document::{self, Section},
    domain::{Revision, Today},
    graphql::{
        api::{
            output::{JsonValue, List, Text},
            query::Nullable,
            scalars::Json,
        },
        context::RequestContext,
        error::Result,
    },
};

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
    let (data, stored) = (take(context, data)?, take(context, stored)?);
    let (text, reader) = arguments
        .load_for_edit(context, source, data.is_some(), stored.is_some())
        .await?;
    let today = reader.today;
    let form = request_context.registry.form(text, data, stored, reader);
    Ok(Form(request_context.work(form).await?, today))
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

    /// What to submit: the data, without the values that are hidden or that this view cannot write. A stored item of a list keeps its readable locked values, such as its id.
    async fn data(&self, context: &Context<'_>) -> Result<JsonValue> {
        user_json(context, &self.0.data)
    }

    /// The whole user after this edit, which is not for a browser.
    async fn user(&self, context: &Context<'_>) -> Result<JsonValue> {
        whole_user(context, &self.0.user, self.0.has_unreadable_default)
    }

    /// Whether `data` is valid.
    async fn valid(&self) -> bool {
        self.0.violations.is_empty()
    }

    /// What `validate` says of `data`.
    async fn violations(&self) -> Violations<'_> {
        violations::list(&self.0.violations)
    }

    /// What a page needs in order to go on after the schema has changed. Null unless the document has upgrade steps.
    async fn upgrade(&self) -> Option<FormUpgrade<'_>> {
        self.0.upgrade.as_deref().map(FormUpgrade)
    }
}

pub struct FormUpgrade<'a>(&'a document::FormUpgrade);

/// What the steps in `x-upgrade` did to a form's arguments.
#[Object]
impl FormUpgrade<'_> {
    /// The `data` argument after the steps, with its hidden values. Null if they left it alone.
    async fn data(&self, context: &Context<'_>) -> Nullable<JsonValue> {
        self.0.data.as_ref().map(|data| user_json(context, data))
    }

    /// The part of `stored` that this view may read, after the steps. Null if they left it alone.
    async fn stored(&self, context: &Context<'_>) -> Nullable<JsonValue> {
        self.0.stored.as_ref().map(|user| user_json(context, user))
    }

    /// The `move` steps, in order, without those of fields that are kept from this view.
    async fn moves(&self) -> List<FieldMove<'_>> {
        self.0.moves.iter().map(FieldMove).collect()
    }
}

pub struct FieldMove<'a>(&'a (String, String));

/// A field that was renamed, or moved into or out of a group.
#[Object]
impl FieldMove<'_> {
    /// Its old pointer, with `-` for each item of a list.
    async fn from(&self) -> Text<'_> {
        Text::new(&self.0.0)
    }

    /// Its new pointer.
    async fn to(&self) -> Text<'_> {
        Text::new(&self.0.1)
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
