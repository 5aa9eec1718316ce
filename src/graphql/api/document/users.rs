//! `validate`, `validateStored` and `readable`.

use async_graphql::{Context, Object};
use serde_json::Value;

use super::{
    DocumentFields,
    arguments::{Arguments, Source, take},
    text,
    violations::{self, Violations},
};
use crate::{
    document::{Submitted, Validation},
    domain::{Error, TokenProblem},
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

pub async fn validate(
    context: &Context<'_>,
    fields: &DocumentFields,
    data: Option<Json>,
    patch: Option<Json>,
    stored: Option<Json>,
    arguments: Arguments,
) -> Result<UserValidation> {
    let request_context = RequestContext::of(context);
    let is_patch = patch.is_some();
    if is_patch == data.is_some() {
        Err(Error::invalid(
            "Give either \"data\", with all editable values, or \"patch\", with those to change",
        ))?;
    }
    if is_patch && stored.is_none() {
        Err(Error::invalid(
            "\"patch\" changes a stored user, and \"stored\" is null or left out. Check that the \
             lookup found the user",
        ))?;
    }
    let wants = |name| {
        context
            .field()
            .selection_set()
            .any(|field| field.name() == name)
    };
    let submitted = Submitted {
        data: take(context, data.or(patch))?.unwrap_or_default(),
        stored: take(context, stored)?,
        is_patch,
        wants_readable: wants("readable"),
        wants_changed: wants("changed"),
    };
    let has_stored = submitted.stored.is_some();
    let (text, reader) = arguments
        .load_for_edit(context, Source::Stored(fields), true, has_stored)
        .await?;
    let validation = request_context.registry.validate(text, submitted, reader);
    Ok(UserValidation(request_context.work(validation).await?))
}

pub async fn validate_stored(
    context: &Context<'_>,
    fields: &DocumentFields,
    user: Json,
    locale: Option<String>,
) -> Result<UserValidation> {
    let request_context = RequestContext::of(context);
    let text = text(context, &fields.revision).await?;
    let user = request_context.take_data(user)?;
    let reader = Arguments {
        locale,
        ..Arguments::default()
    }
    .reader(context);
    let validation = request_context.registry.validate_stored(text, user, reader);
    Ok(UserValidation(request_context.work(validation).await?))
}

pub async fn readable(
    context: &Context<'_>,
    fields: &DocumentFields,
    stored: Json,
    arguments: Arguments,
) -> Result<JsonValue> {
    let request_context = RequestContext::of(context);
    let stored = request_context.take_data(stored)?;
    let (text, reader) = arguments.load(context, Source::Stored(fields)).await?;
    let readable = request_context.registry.readable(text, stored, reader);
    user_json(context, &request_context.work(readable).await?)
}

/// A user, or a part of one.
pub fn user_json(context: &Context<'_>, value: &Value) -> Result<JsonValue> {
    Ok(JsonValue::from_text(
        RequestContext::of(context).print_user(value)?,
    ))
}

pub fn whole_user(
    context: &Context<'_>,
    user: &Value,
    has_unreadable_default: bool,
) -> Result<JsonValue> {
    if has_unreadable_default && RequestContext::of(context).caller().actor.is_none() {
        Err(Error::BadToken(TokenProblem::NeededForUser))?;
    }
    user_json(context, user)
}

pub struct UserValidation(Validation);

/// The result of checking a user's data.
#[Object]
impl UserValidation {
    /// Whether there are no violations.
    async fn valid(&self) -> bool {
        self.0.violations.is_empty()
    }

    /// The whole user to save, which is not for a browser. Null unless the data is valid.
    async fn user(&self, context: &Context<'_>) -> Nullable<JsonValue> {
        let user = || whole_user(context, &self.0.user, self.0.has_unreadable_default);
        self.0.violations.is_empty().then(user)
    }

    /// The part of `user` that this view may read: what to send to the browser. Null unless the data is valid, and from `validateStored`, which has no view.
    async fn readable(&self, context: &Context<'_>) -> Nullable<JsonValue> {
        let readable = Some(&self.0.readable).filter(|value| !value.is_null());
        readable.map(|value| user_json(context, value))
    }

    /// The pointers of the values that this edit sets, changes or clears, such as an email that must be verified again.
    async fn changed(&self) -> List<Text<'_>> {
        self.0
            .changed
            .iter()
            .map(|pointer| Text::new(pointer))
            .collect()
    }

    /// What to fix: the first 100.
    async fn violations(&self) -> Violations<'_> {
        violations::list(&self.0.violations)
    }
}
