//! The writes, their inputs and their payloads.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{Context, Enum, ID, InputObject, Object, SimpleObject};
use serde::Serialize;

use super::{
    apply::{self, ApplyUserSchemaInput, ApplyUserSchemasPayload},
    output::{List, Text},
    query::Nullable,
    scalars::Json,
    user_schema::{AuthenticatorType, UserSchema},
};
use crate::{
    document::Warning,
    domain::{self, Action, Error, Record, Rejection, RequestedAuthenticator, SchemaId},
    graphql::{context::RequestContext, error},
    registry::{Draft, Edit, Written, apply::Options},
};

pub struct Mutation;

/// Writes. What the sender can correct comes back in `userErrors`. Access, limits and outages are top-level errors.
#[Object]
impl Mutation {
    /// Creates an active schema with sequence 1 and revision 1. Needs the write permission.
    async fn create_user_schema(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The new schema.")] input: CreateUserSchemaInput,
    ) -> Nullable<UserSchemaPayload> {
        let request_context = RequestContext::of(context);
        let draft = Draft {
            type_name: input.type_name,
            schema: input.schema.into_tree(),
            authenticators: requested(input.possible_authenticators),
            is_legacy: false,
        };
        payload(
            request_context,
            request_context
                .registry
                .create(request_context.caller(), draft)
                .await,
        )
    }

    /// Changes an active schema. An update that changes nothing succeeds and records nothing. Needs the write permission.
    async fn update_user_schema(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The schema's id.")] id: ID,
        #[graphql(desc = "What to change.")] input: UpdateUserSchemaInput,
        #[graphql(desc = "Refuse with SEQUENCE_MISMATCH unless this is still `details.sequence`.")]
        expected_sequence: Option<String>,
        #[graphql(
            default = true,
            desc = "Refuse with BREAKING_CHANGE if the verdict of `check` is BREAKING or UNKNOWN, or if it has `removedProperties`."
        )]
        if_compatible: bool,
    ) -> Nullable<UserSchemaPayload> {
        let request_context = RequestContext::of(context);
        let edit = Edit {
            type_name: input.type_name,
            schema: input.schema.map(Json::into_tree),
            unordered: false,
            authenticators: input.possible_authenticators.map(requested),
            if_compatible,
            is_legacy: false,
        };
        let update = async {
            let (id, expected) = target(request_context, Action::Update, &id, expected_sequence)?;
            request_context
                .registry
                .update(request_context.caller(), &id, edit, expected)
                .await
        };
        payload(request_context, update.await)
    }

    /// Makes the stored schemas match a list, in one transaction. Needs the read permission, and the write permission unless it is a dry run.
    #[allow(clippy::too_many_arguments)]
    async fn apply_user_schemas(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The schemas as they should be, each type at most once.")] schemas: Vec<
            ApplyUserSchemaInput,
        >,
        #[graphql(default, desc = "Only make the plan.")] dry_run: bool,
        #[graphql(default, desc = "Go on even if a verdict is BREAKING or UNKNOWN.")]
        allow_breaking: bool,
        #[graphql(
            default,
            desc = "Deactivate the active schemas that are not in the list."
        )]
        prune: bool,
        #[graphql(default, desc = "Types that `prune` leaves alone.")] keep: Vec<String>,
        #[graphql(
            default,
            desc = "Go on although the list is empty, or the plan undoes an edit from elsewhere, refuses the values of a removed property, or writes a rule that is ignored or that no user can satisfy."
        )]
        force: bool,
        #[graphql(
            default,
            desc = "Refuse with HAS_WARNINGS if any step has any other warning."
        )]
        strict: bool,
    ) -> Nullable<ApplyUserSchemasPayload> {
        Some(
            Box::pin(apply::apply(
                RequestContext::of(context),
                schemas,
                Options {
                    dry_run,
                    allow_breaking,
                    prune,
                    keep,
                    force,
                    strict,
                },
            ))
            .await,
        )
    }

    /// Makes an active schema inactive. Needs the write permission.
    async fn deactivate_user_schema(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The schema's id.")] id: ID,
        #[graphql(desc = "Refuse with SEQUENCE_MISMATCH unless this is still `details.sequence`.")]
        expected_sequence: Option<String>,
    ) -> Nullable<UserSchemaPayload> {
        transition(context, Action::Deactivate, &id, expected_sequence).await
    }

    /// Makes an inactive schema active again. Needs the write permission.
    async fn reactivate_user_schema(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The schema's id.")] id: ID,
        #[graphql(desc = "Refuse with SEQUENCE_MISMATCH unless this is still `details.sequence`.")]
        expected_sequence: Option<String>,
    ) -> Nullable<UserSchemaPayload> {
        transition(context, Action::Reactivate, &id, expected_sequence).await
    }

    /// Deletes a schema and frees its type. Its history stays in the database and in exports. Needs the delete permission.
    async fn delete_user_schema(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The schema's id.")] id: ID,
        #[graphql(desc = "Refuse with SEQUENCE_MISMATCH unless this is still `details.sequence`.")]
        expected_sequence: Option<String>,
    ) -> Nullable<DeleteUserSchemaPayload> {
        let deleted = transition(context, Action::Delete, &id, expected_sequence).await?;
        Some(deleted.map(DeleteUserSchemaPayload))
    }
}

pub fn requested(authenticators: Vec<AuthenticatorType>) -> Vec<RequestedAuthenticator> {
    authenticators
        .into_iter()
        .map(|kind| RequestedAuthenticator::from_number(kind as i32))
        .collect()
}

/// Access is checked before the input.
fn target(
    request_context: &RequestContext,
    action: Action,
    id: &ID,
    expected: Option<String>,
) -> domain::Result<(SchemaId, Option<u64>)> {
    request_context.caller().scope(action.permission())?;
    let expected = expected
        .map(|text| text.parse())
        .transpose()
        .map_err(|_| Error::invalid("expectedSequence must be a decimal number"))?;
    Ok((
        id.parse().map_err(|_| Rejection::NotFound.of(action))?,
        expected,
    ))
}

async fn transition(
    context: &Context<'_>,
    action: Action,
    id: &ID,
    expected: Option<String>,
) -> Nullable<UserSchemaPayload> {
    let request_context = RequestContext::of(context);
    let write = async {
        let (id, expected) = target(request_context, action, id, expected)?;
        Ok(Written {
            record: request_context
                .registry
                .transition(request_context.caller(), &id, action, expected)
                .await?,
            warnings: Vec::new(),
        })
    };
    payload(request_context, write.await)
}

fn payload(
    request_context: &RequestContext,
    outcome: domain::Result<Written>,
) -> Nullable<UserSchemaPayload> {
    request_context.clear_loaders();
    Some(
        error::split(outcome.map(|written| (Arc::new(written.record), written.warnings)))
            .map(UserSchemaPayload),
    )
}

/// A new schema.
#[derive(InputObject)]
pub struct CreateUserSchemaInput {
    /// The kind of user: 1 to 200 characters, and unique ignoring letter case.
    #[graphql(name = "type")]
    type_name: String,
    /// A JSON Schema document, as an object.
    schema: Json,
    /// The ways to sign in, in the order to show them, each at most once.
    #[graphql(default)]
    possible_authenticators: Vec<AuthenticatorType>,
}

/// Changes to a schema. An absent or null field keeps its value.
#[derive(InputObject)]
pub struct UpdateUserSchemaInput {
    /// A new name for the kind of user.
    #[graphql(name = "type")]
    type_name: Option<String>,
    /// A new document. If it differs, even in the order of its keys, it becomes the next revision.
    schema: Option<Json>,
    /// A new list. An empty one clears the authenticators.
    possible_authenticators: Option<Vec<AuthenticatorType>>,
}

pub struct UserSchemaPayload(Result<(Arc<Record>, Vec<Warning>), Rejection>);

impl UserSchemaPayload {
    fn errors(&self) -> List<UserSchemaError> {
        self.0
            .as_ref()
            .err()
            .map(|rejection| UserSchemaError::new(rejection, Some("input")))
            .into_iter()
            .collect()
    }
}

/// The result of a write.
#[Object]
impl UserSchemaPayload {
    /// The schema after the write. Null if it was refused. Its document and history need the read permission.
    async fn user_schema(&self) -> Option<UserSchema> {
        self.0
            .as_ref()
            .ok()
            .map(|(record, _)| UserSchema(record.clone()))
    }

    /// Why the write was refused. Empty if it succeeded.
    async fn user_errors(&self) -> List<UserSchemaError> {
        self.errors()
    }

    /// Oddities in the document that did not stop the write: the first 100.
    async fn warnings(&self) -> List<UserSchemaWarning<'_>> {
        self.0
            .iter()
            .flat_map(|(_, warnings)| warnings)
            .map(UserSchemaWarning::of)
            .collect()
    }
}

pub struct DeleteUserSchemaPayload(UserSchemaPayload);

/// The result of a deletion.
#[Object]
impl DeleteUserSchemaPayload {
    /// The id of the deleted schema. Null if the deletion was refused.
    async fn deleted_id(&self) -> Option<ID> {
        self.0
            .0
            .as_ref()
            .ok()
            .map(|(record, _)| record.id.as_str().into())
    }

    /// Why the deletion was refused. Empty if it succeeded.
    async fn user_errors(&self) -> List<UserSchemaError> {
        self.0.errors()
    }
}

/// Something that the sender can correct.
#[derive(SimpleObject, Serialize)]
pub struct UserSchemaError {
    /// What kind of problem it is.
    code: UserSchemaErrorCode,
    /// The cause, in English.
    message: String,
    /// The path of the argument at fault, such as `["input", "type"]`.
    field: Option<Vec<String>>,
    /// For SCHEMA_INVALID, the place inside the document, as a JSON Pointer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pointer: Option<String>,
}

impl UserSchemaError {
    /// For one input in a list.
    pub fn in_list(rejection: &Rejection, argument: &str, index: usize) -> Self {
        let mut error = Self::new(rejection, None);
        let name = match rejection {
            // The step of a pruned schema has no input.
            Rejection::HasWarnings(_) | Rejection::NeedsForce(_) => return error,
            Rejection::NotActive => Some("state".into()),
            _ => error.field.take().and_then(|mut path| path.pop()),
        };
        Self {
            field: Some(
                [argument.into(), index.to_string()]
                    .into_iter()
                    .chain(name)
                    .collect(),
            ),
            ..error
        }
    }

    /// `input` is the argument that holds the type, the schema and the authenticators, if they are
    /// nested in one.
    pub fn new(rejection: &Rejection, input: Option<&str>) -> Self {
        use UserSchemaErrorCode::*;
        let (code, within, name) = match rejection {
            Rejection::NotFound => (NotFound, None, "id"),
            Rejection::NotActive => (NotActive, None, "id"),
            Rejection::NotInactive => (NotInactive, None, "id"),
            Rejection::SequenceMismatch { .. } => (SequenceMismatch, None, "expectedSequence"),
            Rejection::TypeInvalid(_) => (TypeInvalid, input, "type"),
            Rejection::TypeTaken(_) => (TypeTaken, input, "type"),
            Rejection::SchemaInvalid { .. } => (SchemaInvalid, input, "schema"),
            Rejection::Breaking(_) | Rejection::Unproved | Rejection::EndangersUsers(_) => {
                (BreakingChange, input, "schema")
            }
            Rejection::HasWarnings(_) => (HasWarnings, None, "strict"),
            Rejection::NeedsForce(_) => (HasWarnings, None, "force"),
            Rejection::AuthenticatorUnspecified(_)
            | Rejection::AuthenticatorUnknown(_)
            | Rejection::AuthenticatorRepeated(_) => {
                (AuthenticatorInvalid, input, "possibleAuthenticators")
            }
        };
        let pointer = if let Rejection::SchemaInvalid { pointer, .. } = rejection {
            Some(pointer.clone())
        } else {
            None
        };
        Self {
            code,
            message: rejection.to_string(),
            field: Some(within.into_iter().chain([name]).map(Into::into).collect()),
            pointer,
        }
    }
}

/// Why a write was refused.
#[derive(Enum, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum UserSchemaErrorCode {
    /// Your resource owner has no schema with this id.
    NotFound,
    /// The type is empty, too long, or contains NUL.
    TypeInvalid,
    /// Another schema has this type, ignoring letter case.
    TypeTaken,
    /// The document is not a JSON Schema that can be stored; `pointer` says where.
    SchemaInvalid,
    /// An authenticator is unspecified or repeated.
    AuthenticatorInvalid,
    /// The schema is inactive.
    NotActive,
    /// The schema is already active.
    NotInactive,
    /// Someone else changed the schema since `expectedSequence`.
    SequenceMismatch,
    /// The edit may make existing users invalid. `ifCompatible: false` or `allowBreaking` goes on.
    BreakingChange,
    /// A warning stops the plan. `field` says whether that is for lack of `force`, or because of `strict`.
    HasWarnings,
}

pub struct UserSchemaWarning<'a>(pub Cow<'a, Warning>);

impl<'a> UserSchemaWarning<'a> {
    pub fn of(warning: &'a Warning) -> Self {
        Self(Cow::Borrowed(warning))
    }
}

/// Something odd in a document that is accepted all the same.
#[Object]
impl UserSchemaWarning<'_> {
    /// What is odd, and how it is treated.
    async fn message(&self) -> Text<'_> {
        Text::new(&self.0.message)
    }

    /// The place inside the document, as a JSON Pointer.
    async fn pointer(&self) -> Text<'_> {
        Text::new(&self.0.pointer)
    }
}
