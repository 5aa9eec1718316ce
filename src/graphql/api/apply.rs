//! `applyUserSchemas`: makes the stored schemas match a list.

use async_graphql::{Enum, InputObject, Object};

use super::{
    document::check::{CompatibilityVerdict, SchemaChange},
    mutation::{UserSchemaError, UserSchemaWarning, requested},
    output::{JsonValue, List, Text},
    scalars::Json,
    user_schema::{AuthenticatorType, UserSchemaState},
};
use crate::{
    document::Verdict,
    domain::State,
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
        let checked = registry.wanted(
            &input.type_name,
            input.schema.into_tree(),
            authenticators.as_deref(),
            state,
        );
        match error::split(checked.await)? {
            Ok(schema) => wanted.push(Wanted {
                allow_breaking: input.allow_breaking,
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

    /// Why nothing was written. Each `field` is `strict`, or starts with `schemas` and an index.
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

    /// Edits from elsewhere that this undoes, values from earlier revisions that it refuses, and oddities in the document: the first 100. They stop the write only with `strict`.
    async fn warnings(&self) -> List<UserSchemaWarning<'_>> {
        self.0.warnings.iter().map(UserSchemaWarning::of).collect()
    }
}
