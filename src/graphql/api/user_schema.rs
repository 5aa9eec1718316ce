//! A user schema as it is now.

use std::sync::Arc;

use async_graphql::{Context, Enum, Object};

use super::{
    apply::{self, UserSchemaApplyState},
    document::{self, DocumentFields},
    history::{self, UserSchemaEventConnection, UserSchemaRevision, UserSchemaRevisionConnection},
    output::{Id, List, Text},
    query::Nullable,
    scalars::{DateTime, Json},
};
use crate::{
    domain::{self, Record, Revision, RevisionKey, State},
    graphql::{context::RequestContext, error::Result},
    language::{Catalogue, Preferences},
};

#[derive(Clone)]
pub struct UserSchema(pub Arc<Record>);

/// A JSON Schema that describes one kind of user, with the authenticators that kind may use.
#[Object]
impl UserSchema {
    /// Unique within the resource owner, and never changes.
    async fn id(&self) -> Id {
        Id::new(self.0.id.as_str())
    }

    /// The last change, and who owns the schema.
    async fn details(&self, context: &Context<'_>) -> Result<UserSchemaDetails<'_>> {
        RequestContext::of(context).require_read_or_write()?;
        Ok(UserSchemaDetails(&self.0))
    }

    /// The kind of user, such as `employees`. Unique within the resource owner, ignoring letter case.
    #[graphql(name = "type")]
    async fn type_name(&self) -> Text<'_> {
        Text::new(self.0.type_name.as_str())
    }

    /// An inactive schema can be read, but not updated.
    async fn state(&self) -> UserSchemaState {
        self.0.state.into()
    }

    /// Starts at 1, and grows by 1 each time the document changes.
    async fn revision(&self, context: &Context<'_>) -> Result<i32> {
        RequestContext::of(context).require_read_or_write()?;
        Ok(self.0.revision)
    }

    /// The whole JSON Schema document, with its keys in the author's order. Permissions inside it hide nothing here.
    async fn schema(&self, context: &Context<'_>) -> Result<Json> {
        Ok(Json::Text(
            document::text(context, &Revision::of(&self.0)).await?,
        ))
    }

    /// The ways that these users may sign in, in the author's order.
    async fn possible_authenticators(&self) -> List<AuthenticatorType> {
        self.0
            .authenticators
            .iter()
            .map(|kind| AuthenticatorType::of(*kind))
            .collect()
    }

    /// The same list as `possibleAuthenticators`, as objects that a login page can show.
    async fn authenticators(
        &self,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
    ) -> List<Authenticator> {
        let catalogue = Catalogue::choose(Preferences::parse(&locale.unwrap_or_default()).iter());
        self.0
            .authenticators
            .iter()
            .map(|kind| Authenticator(*kind, catalogue))
            .collect()
    }

    /// One version of the document. Null if there is none with this number.
    async fn at_revision(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The revision's number.")] number: i32,
    ) -> Nullable<UserSchemaRevision> {
        if let Err(denied) = RequestContext::of(context).require_read() {
            return Some(Err(denied.into()));
        }
        // Not above this record's own, so that the parts of one answer agree.
        if !(0..=self.0.revision).contains(&number) {
            return None;
        }
        let key = RevisionKey {
            number,
            ..self.0.revision_key()
        };
        let found = Box::pin(RequestContext::of(context).loaders().revisions.load(key)).await;
        found
            .map(|revision| revision.map(UserSchemaRevision))
            .map_err(Into::into)
            .transpose()
    }

    /// The versions of the document, newest first.
    async fn revisions(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "How many: 20 unless given, and at most 250.")] first: Option<i32>,
        #[graphql(desc = "Only revisions older than this cursor's.")] after: Option<String>,
    ) -> Result<UserSchemaRevisionConnection> {
        Ok(Box::pin(history::revisions(context, &self.0, first, after)).await?)
    }

    /// What happened to the schema, newest first.
    async fn events(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "How many: 20 unless given, and at most 250.")] first: Option<i32>,
        #[graphql(desc = "Only events older than this cursor's.")] after: Option<String>,
    ) -> Result<UserSchemaEventConnection> {
        Ok(Box::pin(history::events(context, &self.0, first, after)).await?)
    }

    /// The type, state and authenticators that the schema had before each change to one of them: the latest 200, newest first. Changes made by releases before 0.3.0 are not listed.
    async fn former_settings(
        &self,
        context: &Context<'_>,
    ) -> Result<List<history::UserSchemaFormerSettings>> {
        Ok(Box::pin(history::former_settings(context, &self.0)).await?)
    }

    /// What `schemagate pull` needs in order to write this schema to a file.
    async fn apply_state(&self, context: &Context<'_>) -> Result<UserSchemaApplyState> {
        Box::pin(apply::state(RequestContext::of(context), &self.0)).await
    }

    #[graphql(flatten)]
    async fn document_fields(&self) -> DocumentFields {
        DocumentFields {
            revision: Revision::of(&self.0),
            state: Some(self.0.state),
        }
    }
}

pub struct UserSchemaDetails<'a>(&'a Record);

/// The last change to a schema, and its owner.
#[Object]
impl UserSchemaDetails<'_> {
    /// Starts at 1, and grows by 1 with every change. A decimal string, because it has 64 bits.
    async fn sequence(&self) -> String {
        self.0.sequence.to_string()
    }

    /// When the schema last changed.
    async fn change_date(&self) -> DateTime {
        DateTime(self.0.changed_at)
    }

    /// The organisation or tenant that the schema belongs to.
    async fn resource_owner(&self) -> Id {
        Id::new(self.0.owner.as_str())
    }
}

/// Whether a schema is in use. The names are the same in REST and gRPC.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[allow(clippy::enum_variant_names)]
pub enum UserSchemaState {
    /// No schema has this state.
    StateUnspecified = 0,
    /// In use.
    StateActive = 1,
    /// Retired: it can be read, reactivated and deleted, but not updated.
    StateInactive = 2,
}

/// A way to sign in. The names are the same in REST and gRPC.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
pub enum AuthenticatorType {
    /// No schema has this, and a write refuses it.
    #[graphql(name = "AUTHENTICATOR_TYPE_UNSPECIFIED")]
    Unspecified = 0,
    /// A name that identifies the user.
    #[graphql(name = "AUTHENTICATOR_TYPE_USERNAME")]
    Username = 1,
    /// A secret that the user remembers.
    #[graphql(name = "AUTHENTICATOR_TYPE_PASSWORD")]
    Password = 2,
    /// A passkey or security key.
    #[graphql(name = "AUTHENTICATOR_TYPE_WEBAUTHN")]
    Webauthn = 3,
    /// A time-based code from an authenticator app.
    #[graphql(name = "AUTHENTICATOR_TYPE_TOTP")]
    Totp = 4,
    /// A one-time code sent by email.
    #[graphql(name = "AUTHENTICATOR_TYPE_OTP_EMAIL")]
    OtpEmail = 5,
    /// A one-time code sent by SMS.
    #[graphql(name = "AUTHENTICATOR_TYPE_OTP_SMS")]
    OtpSms = 6,
    /// A key pair, as machine users have.
    #[graphql(name = "AUTHENTICATOR_TYPE_AUTHENTICATION_KEY")]
    AuthenticationKey = 7,
    /// An account with another identity provider.
    #[graphql(name = "AUTHENTICATOR_TYPE_IDENTITY_PROVIDER")]
    IdentityProvider = 8,
}

impl AuthenticatorType {
    pub(super) fn of(kind: domain::Authenticator) -> Self {
        let items = <Self as async_graphql::resolver_utils::EnumType>::items();
        items
            .iter()
            .map(|item| item.value)
            .find(|value| *value as i32 == kind as i32)
            .unwrap_or(Self::Unspecified)
    }
}

pub struct Authenticator(domain::Authenticator, &'static Catalogue);

/// A way to sign in, ready to show.
#[Object]
impl Authenticator {
    /// Which one it is.
    #[graphql(name = "type")]
    async fn kind(&self) -> AuthenticatorType {
        AuthenticatorType::of(self.0)
    }

    /// A short name for a button or a list.
    async fn label(&self) -> &str {
        self.1.text(self.0.label_key())
    }

    /// Whether the proof is bound to the site, so that a look-alike site cannot reuse it.
    async fn phishing_resistant(&self) -> bool {
        self.0.is_phishing_resistant()
    }
}

impl From<State> for UserSchemaState {
    fn from(state: State) -> Self {
        match state {
            State::Active => Self::StateActive,
            State::Inactive => Self::StateInactive,
        }
    }
}
