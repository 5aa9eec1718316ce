//! The fields of a form.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    Context, ContextSelectionSet, Enum, Object, OutputType, Positioned, ServerResult, Value,
    parser::types::Field as Selected, registry::Registry,
};

use super::{option_list::OptionList, rendered_fields::RenderedFields};
use crate::{
    document::{Choice, Field, FieldKind, Layout, Link, Widget},
    domain::Today,
    graphql::{
        api::{
            output::{JsonValue, List, Text},
            scalars::raw_json,
        },
        context::RequestContext,
        error::Result,
        transport::render,
    },
};

/// A list of [`FormField`]. The executor resolves each layout once for a selection, and the text of
/// that answer is reused.
pub struct FormFields {
    pub layout: Arc<Layout>,
    /// What the limits of a date can depend on.
    pub today: Today,
    pub user: Arc<serde_json::Value>,
}

impl OutputType for FormFields {
    fn type_name() -> Cow<'static, str> {
        List::<FormField>::type_name()
    }

    fn qualified_type_name() -> String {
        List::<FormField>::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        List::<FormField>::create_type_info(registry)
    }

    async fn resolve(
        &self,
        context: &ContextSelectionSet<'_>,
        field: &Positioned<Selected>,
    ) -> ServerResult<Value> {
        let request_context = context.data_unchecked::<Arc<RequestContext>>();
        let rendered = context.data_unchecked::<RenderedFields>();
        let key = RenderedFields::key(
            &self.layout,
            self.today,
            request_context.caller(),
            &field.node.selection_set.node,
        );
        if let Some(text) = rendered
            .get(&key)
            .filter(|text| request_context.spend(text.len()).is_ok())
        {
            return Ok(raw_json(text.as_ref().into()));
        }
        let fields: List<_> = self
            .layout
            .fields
            .iter()
            .map(|field| FormField(field, self))
            .collect();
        let value = Box::pin(fields.resolve(context, field)).await?;
        // After a refusal, fields that can be null are.
        if request_context.refusal().is_none() && RenderedFields::may_keep(&self.layout) {
            rendered.insert(key, render::to_string(&value));
        }
        Ok(value)
    }
}

pub struct FormField<'a>(&'a Field, &'a FormFields);

/// One input of a form. Limits are hints for the input; `validate` has the last word.
#[Object]
impl FormField<'_> {
    /// Where the value goes in the user's data, as a JSON Pointer. A list's item is `-` (`/emails/-`); a tuple's is its index.
    async fn pointer(&self) -> Text<'_> {
        Text::new(&self.0.pointer)
    }

    /// The pointer of the enclosing GROUP or LIST. Null at the top.
    async fn parent(&self) -> Option<Text<'_>> {
        self.0.parent.as_deref().map(Text::new)
    }

    /// Which input to show.
    async fn kind(&self) -> FormFieldKind {
        self.0.kind.into()
    }

    /// The title, else the property's name made readable: `givenName` gives "Given name". Plain text.
    async fn label(&self) -> Text<'_> {
        Text::new(&self.0.label)
    }

    /// Help to show with the input. Plain text.
    async fn description(&self) -> Option<Text<'_>> {
        self.0.description.as_deref().map(Text::new)
    }

    /// Whether a value is needed. In `form`, that is for the data as it is. In `fields`, it is whenever the parent is present.
    async fn required(&self) -> bool {
        self.0.required
    }

    /// Whether null is a valid value.
    async fn nullable(&self) -> bool {
        self.0.nullable
    }

    /// Whether to show the value without letting this audience change it.
    async fn read_only(&self) -> bool {
        self.0.read_only
    }

    /// The value to start with.
    async fn default(&self) -> Option<JsonValue> {
        JsonValue::nullable(self.0.default.as_ref())
    }

    /// The choices of a SELECT or MULTI_SELECT, or the values that a BOOLEAN is limited to.
    async fn options(&self) -> Option<OptionList<'_>> {
        self.0.options.as_deref().map(OptionList)
    }

    /// The `format` keyword, known or not.
    async fn format(&self) -> Option<Text<'_>> {
        self.0.format.as_deref().map(Text::new)
    }

    /// A regular expression that must match somewhere in the text. Unlike HTML's `pattern`, it is not anchored.
    async fn pattern(&self) -> Option<Text<'_>> {
        self.0.pattern.as_deref().map(Text::new)
    }

    /// The fewest characters.
    async fn min_length(&self) -> Option<i32> {
        self.0.min_length
    }

    /// The most characters.
    async fn max_length(&self) -> Option<i32> {
        self.0.max_length
    }

    /// The lowest valid number. For an INTEGER, it takes `exclusiveMinimum` into account.
    async fn minimum(&self) -> Option<f64> {
        self.0.minimum
    }

    /// The highest valid number. For an INTEGER, it takes `exclusiveMaximum` into account.
    async fn maximum(&self) -> Option<f64> {
        self.0.maximum
    }

    /// A number that the value must be above.
    async fn exclusive_minimum(&self) -> Option<f64> {
        self.0.exclusive_minimum
    }

    /// A number that the value must be below.
    async fn exclusive_maximum(&self) -> Option<f64> {
        self.0.exclusive_maximum
    }

    /// The fewest items of a LIST or MULTI_SELECT.
    async fn min_items(&self) -> Option<i32> {
        self.0.min_items
    }

    /// The most items of a LIST or MULTI_SELECT.
    async fn max_items(&self) -> Option<i32> {
        self.0.max_items
    }

    /// The field's own subschema, for keywords not listed here (`x-*`, `ory.sh/kratos`). Keywords that it gets through `$ref` or `allOf` are filled in.
    async fn schema(&self, context: &Context<'_>) -> Result<JsonValue> {
        RequestContext::of(context).require_read()?;
        Ok(JsonValue::from_text(self.0.schema.clone()))
    }

    /// A more exact input than `kind` alone. Treat a value that you do not know as null.
    async fn widget(&self) -> Option<FormWidget> {
        self.0.widget.map(Into::into)
    }

    /// A token for HTML's `autocomplete`.
    async fn autocomplete(&self) -> Option<Text<'_>> {
        self.0.autocomplete.as_deref().map(Text::new)
    }

    /// An example to show while the input is empty. Plain text.
    async fn placeholder(&self) -> Option<Text<'_>> {
        self.0.placeholder.as_deref().map(Text::new)
    }

    /// The `key` of its section.
    async fn section(&self) -> Option<Text<'_>> {
        self.0.section.as_deref().map(Text::new)
    }

    /// The first valid date for the data as it is, from all of the field's rules.
    async fn earliest(&self) -> Option<String> {
        Some(self.0.earliest(self.1.today, &self.1.user)?.to_string())
    }

    /// The last valid date for the data as it is, from all of the field's rules.
    async fn latest(&self) -> Option<String> {
        Some(self.0.latest(self.1.today, &self.1.user)?.to_string())
    }

    /// Whether to ask for the value twice. The second copy stays in the browser.
    async fn confirm(&self) -> bool {
        self.0.confirm
    }

    /// Parts of the label or the description that lead somewhere.
    async fn links(&self) -> List<FormLink<'_>> {
        self.0.links.iter().map(FormLink).collect()
    }

    /// Whether the author has marked it `deprecated`.
    async fn deprecated(&self) -> bool {
        self.0.deprecated
    }

    /// Whether changing this value can change the fields, so that the page should ask again.
    async fn affects_form(&self) -> bool {
        self.0.affects_form
    }
}

/// An input that a field's author asked for.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "Widget")]
pub enum FormWidget {
    /// Text that is not shown as it is typed.
    Password,
    /// Text of several lines.
    Textarea,
    /// Radio buttons for the `options`.
    Radio,
    /// The `options` are ISO 3166 codes. Name and sort them in the form's language.
    Country,
    /// A box that a person ticks to give the only one of the `options`, as for accepting terms. Never tick it for them.
    Checkbox,
    /// A time of day. Its value has seconds and an offset, as in `09:30:00+01:00`.
    Time,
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

pub struct FormFieldOption<'a>(pub &'a Choice);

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

    /// Help to show with the choice. Plain text.
    async fn description(&self) -> Option<Text<'_>> {
        self.0.description.as_deref().map(Text::new)
    }
}

pub struct FormLink<'a>(&'a Link);

/// A part of a label or a description that leads somewhere.
#[Object]
impl FormLink<'_> {
    /// The words to turn into a link. Plain text.
    async fn text(&self) -> Text<'_> {
        Text::new(&self.0.text)
    }

    /// An `https`, `http`, `mailto` or relative address.
    async fn url(&self) -> Text<'_> {
        Text::new(&self.0.url)
    }
}
