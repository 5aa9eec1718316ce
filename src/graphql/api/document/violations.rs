//! The violations of a form or a validation.

use async_graphql::Object;

use crate::{
    document::Violation,
    graphql::api::output::{JsonValue, List, Text},
};

pub type Violations<'a> = List<UserViolation<'a>>;

pub fn list(violations: &[Violation]) -> Violations<'_> {
    violations.iter().map(UserViolation).collect()
}

pub struct UserViolation<'a>(&'a Violation);

/// One thing wrong with a user's data.
#[Object]
impl UserViolation<'_> {
    /// The field at fault, as a JSON Pointer. For a missing or unexpected property, that property and not its parent.
    async fn pointer(&self) -> Text<'_> {
        Text::new(&self.0.pointer)
    }

    /// The failing JSON Schema keyword in its 2020-12 spelling, an input rule such as `minAge`, `permission` or `conflict`: a stable key for translations.
    async fn keyword(&self) -> &str {
        &self.0.keyword
    }

    /// What a translation needs, such as `{"limit": 3}`.
    async fn params(&self) -> JsonValue {
        JsonValue::from_text(self.0.params.to_string())
    }

    /// The author's message or ours, fit to show beside the input. Plain text that never repeats the submitted value.
    async fn message(&self) -> Text<'_> {
        Text::new(&self.0.message)
    }
}
