//! `applyUserSchemas`: makes the stored schemas match a list.

use async_graphql::{Enum, InputObject, Object, SimpleObject};

use super::{
    document::check::{CompatibilityVerdict, SchemaChange, suggested_steps},
    mutation::{UserSchemaError, UserSchemaWarning, requested},
    output::{JsonValue, List, Text},
    scalars::Json,
    user_schema::{AuthenticatorType, UserSchemaState},
};
use crate::{
    document::Verdict,
    domain::{ApplyState, Error, PullMark, Record, State},
    graphql::{
        context::RequestContext,
        error::{self, Result},
    },
    registry::{
        Registry,
        apply::{Options, Plan, Step, StepAction, Wanted},
    },
};

/// One schema as it should be. It is matched with a stored one by its type, ignoring letter case.
#[derive(InputObject)]
pub struct ApplyUserSchemaInput {
    /// The kind of user.
    #[graphql(name = "type")]
    type_name: String,
    /// A JSON Schema document, as an object.
    schema: Json,
    /// The ways to sign in. Absent or null keeps the stored ones.
    possible_authenticators: Option<Vec<AuthenticatorType>>,
    /// Active unless given.
    state: Option<UserSchemaState>,
    /// Go on even if this schema's verdict is BREAKING or UNKNOWN.
    #[graphql(default)]
    allow_breaking: bool,
    /// The `applyState.pullMark` of the version that this was written from. Edits up to that version may be undone freely.
    pull_mark: Option<String>,
}

/// Where a schema stands towards the files that describe it.
#[derive(SimpleObject)]
pub struct UserSchemaApplyState {
    /// Names this version. Keep it with the file, and pass it to `applyUserSchemas`.
    pull_mark: String,
    /// The sequence that `applyUserSchemas` last wrote or confirmed, as a decimal string. 0 if it never has.
    applied_sequence: String,
    /// The revision at that sequence.
    applied_revision: i32,
}

pub async fn state(
    request_context: &RequestContext,
    record: &Record,
) -> Result<UserSchemaApplyState> {
    // Confirming a version records no event, so no cache would learn of it.
    request_context.mark_uncacheable();
    let loaders = request_context.loaders();
    let (applied, last_event) = loaders.last_applied.load(record.id.clone()).await?;
    let state = ApplyState::new(record, applied.as_ref(), last_event.as_ref());
    Ok(UserSchemaApplyState {
        pull_mark: state.pull_mark.to_string(),
        applied_sequence: state.applied_sequence.to_string(),
        applied_revision: state.applied_revision,
    })
}

pub async fn apply(
    request_context: &RequestContext,
    inputs: Vec<ApplyUserSchemaInput>,
    options: Options,
) -> Result<ApplyUserSchemasPayload> {
    let registry = &request_context.registry;
    let caller = request_context.caller();
    Registry::authorize_apply(caller, &options)?;
    let mut wanted = Vec::new();
    let mut refusals = Vec::new();
    for (index, input) in inputs.into_iter().enumerate() {
        let authenticators = input.possible_authenticators.map(requested);
        let state = if input.state == Some(UserSchemaState::StateInactive) {
            State::Inactive
        } else {
            State::Active
        };
        let pulled = input.pull_mark.map(PullMark::try_from).transpose();
        let pulled =
            pulled.map_err(|_| Error::invalid("pullMark is not one that applyState gave"))?;
        let checked = registry.wanted(
            &input.type_name,
            input.schema.into_tree(),
            authenticators.as_deref(),
            state,
        );
        match error::split(checked.await)? {
            Ok(schema) => wanted.push(Wanted {
                allow_breaking: input.allow_breaking,
                pulled,
                ..schema
            }),
            Err(rejection) => refusals.push((index, rejection)),
        }
    }
    if !refusals.is_empty() {
        return Ok(ApplyUserSchemasPayload(Plan {
            refusals,
            ..Plan::default()
        }));
    }
    let plan = registry.apply(caller, &wanted, &options).await;
    request_context.clear_loaders();
    Ok(ApplyUserSchemasPayload(plan?))
}

pub struct ApplyUserSchemasPayload(Plan);

/// A plan, and whether it was carried out.
#[Object]
impl ApplyUserSchemasPayload {
    /// Whether the stored schemas now match the list. False for a dry run, and if there are `userErrors`.
    async fn applied(&self) -> bool {
        self.0.is_applied
    }

    /// One for each schema in the list, and then one for each that is pruned. Empty if a schema in the list is invalid.
    async fn steps(&self) -> List<ApplyStep<'_>> {
        self.0.steps.iter().map(ApplyStep).collect()
    }

    /// Why nothing was written. Each `field` is `force` or `strict`, or starts with `schemas` and an index.
    async fn user_errors(&self) -> List<UserSchemaError> {
        self.0
            .refusals
            .iter()
            .map(|(index, rejection)| UserSchemaError::in_list(rejection, "schemas", *index))
            .collect()
    }
}

/// What happens to one schema.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "StepAction")]
pub enum ApplyAction {
    /// No stored schema has its type.
    Create,
    /// Its document, authenticators or the spelling of its type change, or it becomes active again.
    Update,
    /// It is pruned, or listed as inactive.
    Deactivate,
    /// It is as it should be.
    Unchanged,
}

pub struct ApplyStep<'a>(&'a Step);

impl ApplyStep<'_> {
    fn found(&self) -> Option<&Verdict> {
        self.0.check.as_ref().map(|check| &check.verdict)
    }
}

/// One schema's part of a plan.
#[Object]
impl ApplyStep<'_> {
    /// The kind of user.
    #[graphql(name = "type")]
    async fn type_name(&self) -> Text<'_> {
        Text::new(self.0.type_name.as_str())
    }

    /// What happens to it.
    async fn action(&self) -> ApplyAction {
        self.0.action.into()
    }

    /// What changes besides the document, in plain words.
    async fn settings(&self) -> List<Text<'_>> {
        self.0.settings.iter().map(|text| Text::new(text)).collect()
    }

    /// As in `check`. Null unless a stored document changes.
    async fn verdict(&self) -> Option<CompatibilityVerdict> {
        self.found().map(Into::into)
    }

    /// The verdict in plain words.
    async fn explanation(&self) -> Option<&str> {
        self.found().map(Verdict::explanation)
    }

    /// Data that the stored document accepts and the new one rejects.
    async fn counterexample(&self) -> Option<JsonValue> {
        JsonValue::nullable(self.found()?.counterexample())
    }

    /// The differences between the documents: the first 1,000.
    async fn changes(&self) -> List<SchemaChange<'_>> {
        self.0
            .check
            .iter()
            .flat_map(|check| &check.changes)
            .map(SchemaChange)
            .collect()
    }

    /// As in `check`.
    async fn risks(&self) -> List<UserSchemaWarning<'_>> {
        let found = self.0.check.iter().flat_map(|check| &check.risks);
        found.map(UserSchemaWarning::of).collect()
    }

    /// As in `check`.
    async fn suggested_steps(&self) -> List<JsonValue> {
        suggested_steps(self.0.check.as_ref())
    }

    /// Edits from elsewhere that this undoes, values from earlier revisions that it refuses, and oddities in the document: the first 100. Those that would lose an edit, a rule or a user stop the write unless `force` is set, and the others only with `strict`.
    async fn warnings(&self) -> List<UserSchemaWarning<'_>> {
        self.0.warnings.iter().map(UserSchemaWarning::of).collect()
    }
}
