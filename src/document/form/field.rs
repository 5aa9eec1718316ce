//! One form field: which input edits it, and its limits.

use std::sync::Arc;

use chrono::NaiveDate;
use serde_json::Value;

use super::{Choice, Link, autocomplete, countries, field_schema::FieldSchema, links};
use crate::{
    document::model::{
        Texts, Types,
        date_rules::{DateRule, Side},
        keywords,
        texts::visible,
    },
    domain::{Today, json},
};

/// What a field counts as against the limit on forms, besides its texts. It never grows, so that
/// every stored document stays within that limit.
const FIELD_BYTES: usize = 360;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    Text,
    Email,
    Url,
    Phone,
    Date,
    DateTime,
    Integer,
    Number,
    Boolean,
    Select,
    MultiSelect,
    Group,
    List,
    Json,
}

impl FieldKind {
    /// Gives the options to show too: the field's own, or for a multiple choice those of its item.
    pub(super) fn of(
        schema: &FieldSchema<'_>,
        is_recursive: bool,
        options: Option<Arc<[Choice]>>,
        item_options: impl FnOnce() -> Option<Arc<[Choice]>>,
    ) -> (Self, Option<Arc<[Choice]>>) {
        let graph = schema.graph;
        let has_properties = || {
            schema
                .all_parts()
                .any(|id| graph[id].property_names().next().is_some())
        };
        let has_plain_text = || {
            let is_plain = |id| {
                graph[id].listed_values().is_none() && !graph[id].assertions.contains_key("format")
            };
            schema.all_parts().all(is_plain)
        };
        // A field that takes an integer or a text is drawn as an integer only if it has a numeric
        // limit. Otherwise text may be meant, as in the house number "12a".
        let has_limit = || {
            let limits = ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"];
            schema.all_parts().any(|id| {
                limits
                    .iter()
                    .any(|limit| graph[id].assertions.contains_key(*limit))
            })
        };
        let kind = match schema.types().without(Types::NULL) {
            Types::BOOLEAN => Self::Boolean,
            _ if options.is_some() => Self::Select,
            _ if is_recursive => Self::Json,
            Types::INTEGER => Self::Integer,
            Types::NUMBER => Self::Number,
            // As generators write a decimal. Sent as text, it would get past the number's limits.
            types if types == Types::NUMBER | Types::STRING && has_plain_text() => Self::Number,
            types if types == Types::INTEGER | Types::STRING && has_plain_text() && has_limit() => {
                Self::Integer
            }
            Types::STRING => match schema.annotation("format").and_then(visible) {
                Some("email" | "idn-email") => Self::Email,
                Some("uri" | "iri" | "url") => Self::Url,
                Some("date") => Self::Date,
                Some("date-time") => Self::DateTime,
                Some(format) if keywords::is_phone_format(format) => Self::Phone,
                _ => Self::Text,
            },
            Types::OBJECT if has_properties() || schema.has_conditional_properties() => Self::Group,
            Types::ARRAY if graph.tuple_length(&schema.parts) > 0 => Self::List,
            Types::ARRAY if schema.has_item_schema() => match item_options() {
                Some(options) => return (Self::MultiSelect, Some(options)),
                None => Self::List,
            },
            _ => Self::Json,
        };
        (kind, options)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Widget {
    Password,
    Textarea,
    Radio,
    Country,
    Checkbox,
    Time,
}

impl Widget {
    pub fn named(name: &Value) -> Option<Self> {
        match name.as_str()? {
            "password" => Some(Self::Password),
            "textarea" => Some(Self::Textarea),
            "radio" => Some(Self::Radio),
            "country" => Some(Self::Country),
            _ => None,
        }
    }

    /// The widget that the author chose.
    pub(super) fn of(schema: &FieldSchema<'_>) -> Option<Self> {
        let of_json_schema_form = schema
            .annotation("x-jsf-presentation")
            .map(|hints| &hints["inputType"]);
        // Other tools' lists of countries have names as values, and not codes.
        let of_other_tools = [of_json_schema_form, schema.annotation("format")]
            .into_iter()
            .flatten();
        let of_other_tools = of_other_tools
            .filter_map(Self::named)
            .find(|widget| *widget != Self::Country);
        schema
            .hint("widget")
            .and_then(Self::named)
            .or(of_other_tools)
    }
}

/// What a field takes from its parent and its siblings.
#[derive(Default)]
pub(super) struct FieldPlacement {
    pub pointer: String,
    pub parent: Option<String>,
    pub label: String,
    pub section: Option<String>,
    pub required: bool,
    pub read_only: bool,
    pub affects_form: bool,
    pub is_password: bool,
    pub is_named_birthday: bool,
    /// The length of a tuple that takes no more items.
    pub closed_tuple: Option<usize>,
    /// For a multiple choice, the widget of its item.
    pub item_widget: Option<Widget>,
}

impl FieldPlacement {
    pub fn inner(&self, name: &str, label: String) -> Self {
        Self {
            pointer: json::pointer(&self.pointer, name),
            parent: Some(self.pointer.clone()),
            label,
            section: self.section.clone(),
            read_only: self.read_only,
            ..Self::default()
        }
    }
}

#[derive(Debug)]
pub struct Field {
    pub pointer: String,
    pub parent: Option<String>,
    pub kind: FieldKind,
    pub widget: Option<Widget>,
    pub label: String,
    pub description: Option<String>,
    pub placeholder: Option<String>,
    pub autocomplete: Option<String>,
    pub section: Option<String>,
    pub required: bool,
    pub nullable: bool,
    pub read_only: bool,
    pub deprecated: bool,
    pub affects_form: bool,
    pub default: Option<Value>,
    pub options: Option<Arc<[Choice]>>,
    pub format: Option<String>,
    pub pattern: Option<String>,
    pub min_length: Option<i32>,
    pub max_length: Option<i32>,
    pub minimum: Option<f64>,
    pub maximum: Option<f64>,
    pub exclusive_minimum: Option<f64>,
    pub exclusive_maximum: Option<f64>,
    pub min_items: Option<i32>,
    pub max_items: Option<i32>,
    /// Whether to ask for the value twice.
    pub confirm: bool,
    pub links: Vec<Link>,
    pub(super) date_rules: Vec<DateRule>,
    /// As JSON text.
    pub schema: Arc<str>,
}

impl Field {
    pub(super) fn new(
        schema: &FieldSchema<'_>,
        place: &FieldPlacement,
        kind: FieldKind,
        options: Option<Arc<[Choice]>>,
        default: Option<Value>,
        text: Arc<str>,
        texts: &Texts,
    ) -> Self {
        let graph = schema.graph;
        let parts = schema.limiting_parts();
        let written = schema.written();
        let above = graph.highest(parts, "exclusiveMinimum");
        let below = graph.lowest(parts, "exclusiveMaximum");
        let mut minimum = graph.highest(parts, "minimum");
        let mut maximum = graph.lowest(parts, "maximum");
        if kind == FieldKind::Integer {
            let first_above = above.map(|bound| bound.floor() + 1.0);
            let last_below = below.map(|bound| bound.ceil() - 1.0);
            minimum = minimum
                .map(f64::ceil)
                .into_iter()
                .chain(first_above)
                .reduce(f64::max);
            maximum = maximum
                .map(f64::floor)
                .into_iter()
                .chain(last_below)
                .reduce(f64::min);
        }
        let count = |bound: f64| bound as i32;
        let most_items = graph
            .lowest(parts, "maxItems")
            .into_iter()
            .chain(place.closed_tuple.map(|length| length as f64));
        let pattern = graph
            .text_assertion(parts, "pattern")
            .and_then(|text| graph.patterns[text].for_browser.clone());
        let format = schema.annotation("format").and_then(visible);
        let is_consent = options.as_ref().is_some_and(|all| all.len() == 1) && schema.is_consent();
        let widget = (is_consent && kind == FieldKind::Select)
            .then_some(Widget::Checkbox)
            .or(Widget::of(schema))
            .or((kind == FieldKind::Text && format == Some("time")).then_some(Widget::Time))
            .or(place
                .item_widget
                .filter(|widget| *widget == Widget::Country))
            .filter(|widget| *widget != Widget::Country || options.is_some())
            .or((place.is_password && kind == FieldKind::Text).then_some(Widget::Password));
        let takes_only_codes = || {
            let pattern = graph
                .text_assertion(parts, "pattern")
                .map(|text| &graph.patterns[text]);
            graph
                .lowest(parts, "maxLength")
                .is_some_and(|most| most <= 3.0)
                || pattern
                    .is_some_and(|pattern| pattern.matches("CH") && !pattern.matches("Switzerland"))
        };
        let inferred =
            || match autocomplete::infer(&place.pointer, kind, widget == Some(Widget::Password)) {
                Some("country-name") if widget == Some(Widget::Country) || takes_only_codes() => {
                    Some("country")
                }
                token => token,
            };
        let placeholder = schema.find(|holders| {
            let plain = || {
                holders
                    .iter()
                    .find_map(|holder| visible(&holder["x-form"]["placeholder"]))
            };
            texts
                .translated(holders, "placeholder", visible)
                .or_else(plain)
        });
        let description = schema
            .text(texts, "description")
            .filter(|_| !schema.varies_by_option("description"));
        Self {
            pointer: place.pointer.clone(),
            parent: place.parent.clone(),
            kind,
            widget,
            label: place.label.clone(),
            description: description.map(Into::into),
            placeholder: placeholder.map(Into::into),
            autocomplete: schema
                .hint("autocomplete")
                .and_then(visible)
                .filter(|token| autocomplete::is_token(token))
                .or_else(inferred)
                .map(Into::into),
            section: place.section.clone(),
            required: place.required,
            nullable: schema.types().meets(Types::NULL),
            read_only: place.read_only,
            deprecated: written.iter().any(|part| part["deprecated"] == true),
            affects_form: place.affects_form,
            default: default.filter(|value| !is_consent || *value == false),
            options,
            format: format.map(Into::into),
            pattern,
            min_length: graph.highest(parts, "minLength").map(count),
            max_length: graph.lowest(parts, "maxLength").map(count),
            minimum,
            maximum,
            exclusive_minimum: above,
            exclusive_maximum: below,
            min_items: graph.highest(parts, "minItems").map(count),
            max_items: most_items.reduce(f64::min).map(count),
            confirm: !place.read_only && schema.hint("confirm") == Some(&Value::Bool(true)),
            links: links::of(schema, texts),
            date_rules: graph.date_rules(parts, place.is_named_birthday),
            schema: text,
        }
    }

    /// The first valid date, given the other values in `user`.
    pub fn earliest(&self, today: Today, user: &Value) -> Option<NaiveDate> {
        self.date_limits(Side::Earliest, today, user).max()
    }

    pub fn latest(&self, today: Today, user: &Value) -> Option<NaiveDate> {
        self.date_limits(Side::Latest, today, user).min()
    }

    fn date_limits(
        &self,
        side: Side,
        today: Today,
        user: &Value,
    ) -> impl Iterator<Item = NaiveDate> {
        let rules = self.date_rules.iter().filter(move |rule| rule.side == side);
        rules.filter_map(move |rule| {
            let parent = user.pointer(self.parent.as_deref().unwrap_or_default());
            rule.limit(today, parent.unwrap_or(&Value::Null))
        })
    }

    /// The memory that the field takes without its options and its `schema`, which it can share
    /// with another field.
    pub(super) fn own_footprint(&self) -> usize {
        let texts = [&self.description, &self.placeholder, &self.pattern];
        let texts = texts.into_iter().flatten().map(String::len).sum::<usize>();
        let default = self.default.as_ref().map_or(0, json::footprint);
        FIELD_BYTES + 2 * self.pointer.len() + self.label.len() + texts + default
    }

    pub(super) fn footprint(&self) -> usize {
        let options = self
            .options
            .iter()
            .filter(|options| !countries::are_these(options))
            .flat_map(|options| options.iter())
            .map(|choice| json::footprint(&choice.value) + choice.label.len());
        // The other texts and the default are each in `schema` as well.
        FIELD_BYTES
            + 2 * (self.pointer.len() + self.schema.len())
            + self.label.len()
            + options.sum::<usize>()
    }
}
