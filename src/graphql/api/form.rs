//! `fields` and `validate`.

use std::sync::Arc;

use async_graphql::{Context, Enum, Object};

use super::{
    history::text,
    output::{JsonValue, List, Text},
    scalars::Json,
};
use crate::{
    document::{Audience, Choice, Field, FieldKind, Violation},
    domain::Revision,
    graphql::{context::RequestContext, error::Result},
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

pub async fn fields(
    context: &Context<'_>,
    revision: &Revision,
    audience: UserAudience,
) -> Result<List<FormField>> {
    let (request_context, text) = (RequestContext::of(context), text(context, revision).await?);
    let form = request_context
        .run_serially(request_context.registry.fields(text, audience.into()))
        .await?;
    Ok((0..form.len())
        .map(|index| FormField(form.clone(), index))
        .collect())
}

pub async fn validate(
    context: &Context<'_>,
    revision: &Revision,
    data: Json,
    audience: UserAudience,
) -> Result<UserValidation> {
    let (request_context, data) = (RequestContext::of(context), data.into_tree());
    request_context.hold_argument(&data)?;
    let text = text(context, revision).await?;
    Ok(UserValidation(
        request_context
            .work(
                request_context
                    .registry
                    .validate(text, data, audience.into()),
            )
            .await?,
    ))
}

pub struct FormField(Arc<[Field]>, usize);

impl FormField {
    fn get(&self) -> &Field {
        &self.0[self.1]
    }
}

/// One input of a form. Limits are hints for the input; `validate` has the last word.
#[Object]
impl FormField {
    /// Where the value goes in the user's data, as a JSON Pointer. A list's item is `-` (`/emails/-`); a tuple's is its index.
    async fn pointer(&self) -> Text<'_> {
        Text::new(&self.get().pointer)
    }

    /// The pointer of the enclosing GROUP or LIST. Null at the top.
    async fn parent(&self) -> Option<Text<'_>> {
        self.get().parent.as_deref().map(Text::new)
    }

    /// Which input to show.
    async fn kind(&self) -> FormFieldKind {
        self.get().kind.into()
    }

    /// The title, else the property's name made readable: `givenName` gives "Given name". Plain text.
    async fn label(&self) -> Text<'_> {
        Text::new(&self.get().label)
    }

    /// Help to show with the input. Plain text.
    async fn description(&self) -> Option<Text<'_>> {
        self.get().description.as_deref().map(Text::new)
    }

    /// Whether a value is always needed when the parent is present. Conditional requirements show in `validate`.
    async fn required(&self) -> bool {
        self.get().required
    }

    /// Whether null is a valid value.
    async fn nullable(&self) -> bool {
        self.get().nullable
    }

    /// Whether to show the value without letting this audience change it.
    async fn read_only(&self) -> bool {
        self.get().read_only
    }

    /// The value to start with.
    async fn default(&self) -> Option<JsonValue> {
        JsonValue::nullable(self.get().default.as_ref())
    }

    /// The choices of a SELECT or MULTI_SELECT, or the values that a BOOLEAN is limited to.
    async fn options(&self) -> Option<List<FormFieldOption<'_>>> {
        self.get()
            .options
            .as_ref()
            .map(|options| options.iter().map(FormFieldOption).collect())
    }

    /// The `format` keyword, known or not.
    async fn format(&self) -> Option<Text<'_>> {
        self.get().format.as_deref().map(Text::new)
    }

    /// A regular expression that must match somewhere in the text. Unlike HTML's `pattern`, it is not anchored.
    async fn pattern(&self) -> Option<Text<'_>> {
        self.get().pattern.as_deref().map(Text::new)
    }

    /// The fewest characters.
    async fn min_length(&self) -> Option<i32> {
        self.get().min_length
    }

    /// The most characters.
    async fn max_length(&self) -> Option<i32> {
        self.get().max_length
    }

    /// The lowest valid number. For an INTEGER, it takes `exclusiveMinimum` into account.
    async fn minimum(&self) -> Option<f64> {
        self.get().minimum
    }

    /// The highest valid number. For an INTEGER, it takes `exclusiveMaximum` into account.
    async fn maximum(&self) -> Option<f64> {
        self.get().maximum
    }

    /// A number that the value must be above.
    async fn exclusive_minimum(&self) -> Option<f64> {
        self.get().exclusive_minimum
    }

    /// A number that the value must be below.
    async fn exclusive_maximum(&self) -> Option<f64> {
        self.get().exclusive_maximum
    }

    /// The fewest items of a LIST or MULTI_SELECT.
    async fn min_items(&self) -> Option<i32> {
        self.get().min_items
    }

    /// The most items of a LIST or MULTI_SELECT.
    async fn max_items(&self) -> Option<i32> {
        self.get().max_items
    }

    /// The field's own subschema, for keywords not listed here (`x-*`, `ory.sh/kratos`). Keywords that it gets through `$ref` or `allOf` are filled in.
    async fn schema(&self) -> JsonValue {
        JsonValue::from_text(self.get().schema.as_str())
    }
}

/// The input that suits a field.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "FieldKind")]
pub enum FormFieldKind {
    /// Any text.
    Text,
    /// An email address.
    Email,
    /// A web address.
    Url,
    /// A telephone number.
    Phone,
    /// A date, as `2024-07-31`.
    Date,
    /// A date and time with its time zone, as `2024-07-31T12:00:00Z`.
    DateTime,
    /// A whole number.
    Integer,
    /// Any number.
    Number,
    /// A checkbox.
    Boolean,
    /// One of `options`.
    Select,
    /// A list of any of `options`.
    MultiSelect,
    /// An object. Its fields follow, with this one as their `parent`.
    Group,
    /// An array. The fields of its items follow, with this one as their `parent`.
    List,
    /// Whatever no plainer input can edit: a map, a mix of types, or recursion.
    Json,
}

pub struct FormFieldOption<'a>(&'a Choice);

/// One choice of a field.
#[Object]
impl FormFieldOption<'_> {
    /// What to put in the data.
    async fn value(&self) -> Option<JsonValue> {
        JsonValue::nullable(Some(&self.0.value))
    }

    /// What to show: the choice's title, else its value. Plain text.
    async fn label(&self) -> Text<'_> {
        Text::new(&self.0.label)
    }
}

pub struct UserValidation(Vec<Violation>);

/// The result of checking a user's data.
#[Object]
impl UserValidation {
    /// Whether there are no violations.
    async fn valid(&self) -> bool {
        self.0.is_empty()
    }

    /// What to fix: the first 100.
    async fn violations(&self) -> List<UserViolation<'_>> {
        self.0.iter().map(UserViolation).collect()
    }
}

pub struct UserViolation<'a>(&'a Violation);

/// One thing wrong with a user's data.
#[Object]
impl UserViolation<'_> {
    /// The field at fault, as a JSON Pointer. For a missing or unexpected property, that property and not its parent.
    async fn pointer(&self) -> Text<'_> {
        Text::new(&self.0.pointer)
    }

    /// The failing JSON Schema keyword in its 2020-12 spelling, or `permission`: a stable key for translations.
    async fn keyword(&self) -> &str {
        &self.0.keyword
    }

    /// What a translation needs, such as `{"limit": 3}`.
    async fn params(&self) -> JsonValue {
        JsonValue::from_text(self.0.params.to_string())
    }

    /// English, fit to show beside the input. Never repeats the submitted value.
    async fn message(&self) -> &str {
        &self.0.message
    }
}
