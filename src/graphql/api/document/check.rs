//! `check`: whether a proposed document is compatible with a stored one.

use async_graphql::{Context, Enum, Object};

use super::text;
use crate::{
    document::{Change, Verdict, Warning},
    domain::{Rejection, Revision},
    graphql::{
        api::{
            mutation::{UserSchemaError, UserSchemaWarning},
            output::{JsonValue, List, Text},
            scalars::Json,
        },
        context::RequestContext,
        error::{self, Result},
    },
    registry::Check,
};

pub async fn closed_fields(context: &Context<'_>, revision: &Revision) -> Result<Vec<Warning>> {
    let request_context = RequestContext::of(context);
    let text = text(context, revision).await?;
    let closed = request_context.registry.closed_fields(text);
    Ok(request_context.work(closed).await?)
}

pub async fn check(
    context: &Context<'_>,
    revision: &Revision,
    proposed: Json,
) -> Result<SchemaCheck> {
    let request_context = RequestContext::of(context);
    let proposed = proposed.into_tree();
    request_context.hold_argument(&proposed)?;
    let text = text(context, revision).await?;
    let caller = request_context.caller();
    let wants_steps =
        (context.field().selection_set()).any(|field| field.name() == "suggestedSteps");
    let check = request_context
        .registry
        .check(caller, &revision.key, text, proposed, wants_steps);
    let check = error::split(request_context.work(check).await)?;
    let mut closed = closed_fields(context, revision).await?;
    for warning in &mut closed {
        warning.message.insert_str(0, "In the stored document: ");
    }
    let check = SchemaCheck(check, closed);
    // Time may have run out only because the server was busy.
    let may_be_cut_short = |check: &Check| {
        check.verdict == Verdict::Unknown
            || !check.from_history.is_empty()
            || !check.risks.is_empty()
            || wants_steps && !check.verdict.is_safe()
    };
    if check.0.as_ref().is_ok_and(may_be_cut_short) {
        request_context.mark_uncacheable();
    }
    Ok(check)
}

pub fn suggested_steps(check: Option<&Check>) -> List<JsonValue> {
    let steps = check.iter().flat_map(|check| &check.suggested_steps);
    steps
        .map(|step| JsonValue::from_text(step.to_string()))
        .collect()
}

/// With the closed fields of the stored document.
pub struct SchemaCheck(std::result::Result<Check, Rejection>, Vec<Warning>);

impl SchemaCheck {
    fn found(&self) -> Option<&Verdict> {
        self.0.as_ref().ok().map(|check| &check.verdict)
    }
}

/// What a proposed document would do to existing users' data, once its upgrade steps have run.
#[Object]
impl SchemaCheck {
    /// Null when the proposed document is refused; `userErrors` then says why.
    async fn verdict(&self) -> Option<CompatibilityVerdict> {
        self.found().map(Into::into)
    }

    /// The verdict in plain words.
    async fn explanation(&self) -> Option<&str> {
        self.found().map(Verdict::explanation)
    }

    /// Data that the old document accepts and the new one rejects, confirmed by the validator. Set for both breaking verdicts; the JSON value null can itself be the example.
    async fn counterexample(&self) -> Option<JsonValue> {
        JsonValue::nullable(self.found()?.counterexample())
    }

    /// The differences between the documents, breaking or not: the first 1,000.
    async fn changes(&self) -> List<SchemaChange<'_>> {
        self.0
            .iter()
            .flat_map(|check| &check.changes)
            .map(SchemaChange)
            .collect()
    }

    /// Why the proposed document would be refused, exactly as a write would say.
    async fn user_errors(&self) -> List<UserSchemaError> {
        self.0
            .as_ref()
            .err()
            .map(|rejection| UserSchemaError::new(rejection, None))
            .into_iter()
            .collect()
    }

    /// Properties that earlier revisions declared, and whose values the proposed document refuses or reveals. Users from then may still hold them, whatever the verdict is.
    async fn removed_properties(&self) -> List<UserSchemaWarning<'_>> {
        let found = self.0.iter().flat_map(|check| &check.from_history);
        found.map(UserSchemaWarning::of).collect()
    }

    /// What stops a write as a breaking edit does, whatever the verdict is: a property that may have been renamed with no upgrade step, a step that was removed, or a `move` that reveals stored values.
    async fn risks(&self) -> List<UserSchemaWarning<'_>> {
        let found = self.0.iter().flat_map(|check| &check.risks);
        found.map(UserSchemaWarning::of).collect()
    }

    /// For an edit that is stopped, upgrade steps to add at the end of `x-upgrade`. The edit was checked to pass with them, but which field became which is a guess.
    async fn suggested_steps(&self) -> List<JsonValue> {
        suggested_steps(self.0.as_ref().ok())
    }

    /// `risks`, `removedProperties`, oddities in the proposed document, and then the `closedFields` of the stored one.
    async fn warnings(&self) -> List<UserSchemaWarning<'_>> {
        self.0
            .iter()
            .flat_map(|check| {
                check
                    .risks
                    .iter()
                    .chain(&check.from_history)
                    .chain(&check.warnings)
            })
            .chain(&self.1)
            .map(UserSchemaWarning::of)
            .collect()
    }
}

/// Whether existing data stays valid. Never a guess.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
pub enum CompatibilityVerdict {
    /// Proved: all old data stays valid.
    Compatible,
    /// Proved: only data with properties that the old document never declared can become invalid. Adding an optional property to an open object gives this.
    BreaksUndeclaredOnly,
    /// Some old data becomes invalid, as the counterexample shows.
    Breaking,
    /// Neither a proof nor a counterexample was found in time.
    Unknown,
}

impl From<&Verdict> for CompatibilityVerdict {
    fn from(verdict: &Verdict) -> Self {
        match verdict {
            Verdict::Compatible => Self::Compatible,
            Verdict::BreaksUndeclaredOnly(_) => Self::BreaksUndeclaredOnly,
            Verdict::Breaking(_) => Self::Breaking,
            Verdict::Unknown => Self::Unknown,
        }
    }
}

pub struct SchemaChange<'a>(pub &'a Change);

/// One difference between two documents.
#[Object]
impl SchemaChange<'_> {
    /// The subschema that changed, as a JSON Pointer into the document.
    async fn pointer(&self) -> Text<'_> {
        Text::new(&self.0.pointer)
    }

    /// The keyword that changed. `properties` for a property that was added or removed.
    async fn keyword(&self) -> Text<'_> {
        Text::new(&self.0.keyword)
    }

    /// The old value. Null if there was none.
    async fn before(&self) -> Option<JsonValue> {
        JsonValue::nullable(self.0.before.as_ref())
    }

    /// The new value. Null if there is none.
    async fn after(&self) -> Option<JsonValue> {
        JsonValue::nullable(self.0.after.as_ref())
    }

    /// The change in plain words.
    async fn description(&self) -> Text<'_> {
        Text::new(&self.0.description)
    }
}
