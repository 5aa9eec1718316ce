//! A user schema as it is now.

use std::sync::Arc;

use async_graphql::{Context, Enum, Object};

use super::{
    check::{self, SchemaCheck},
    form::{self, Arguments, Form, FormPurpose, Source, UserAudience, UserValidation},
    form_field::FormFields,
    history::{self, UserSchemaEventConnection, UserSchemaRevision, UserSchemaRevisionConnection},
    output::{Id, JsonValue, List, Text},
    query::Nullable,
    scalars::{DateTime, Json},
};
use crate::{
    domain::{self, Permission, Record, Revision, RevisionKey, State},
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
        RequestContext::of(context)
            .caller()
            .scope(Permission::Read)?;
        Ok(UserSchemaDetails(&self.0))
    }

    /// The kind of user, such as `employees`. Unique within the resource owner, ignoring letter case.
    #[graphql(name = "type")]
    async fn type_name(&self) -> Text<'_> {
        Text::new(self.0.type_name.as_str())
    }

    /// An inactive schema can be read, but not updated.
    async fn state(&self) -> UserSchemaState {
        match self.0.state {
            State::Active => UserSchemaState::StateActive,
            State::Inactive => UserSchemaState::StateInactive,
        }
    }

    /// Starts at 1, and grows by 1 each time the document changes.
    async fn revision(&self, context: &Context<'_>) -> Result<i32> {
        RequestContext::of(context)
            .caller()
            .scope(Permission::Read)?;
        Ok(self.0.revision)
    }

    /// The whole JSON Schema document, with its keys in the author's order. Permissions inside it hide nothing here.
    async fn schema(&self, context: &Context<'_>) -> Result<Json> {
        Ok(Json::Text(
            history::text(context, &Revision::of(&self.0)).await?,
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
        if let Err(denied) = RequestContext::of(context).caller().scope(Permission::Read) {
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

    /// Every field that this schema can have: a flat list, depth first, in the author's order. `form` gives those that apply to some data.
    async fn fields(
        &self,
        context: &Context<'_>,
        #[graphql(
            name = "as",
            default,
            desc = "Whose view to give. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
    ) -> Result<FormFields> {
        Box::pin(form::fields(
            context,
            Source::Stored(&Revision::of(&self.0)),
            Arguments {
                audience,
                purpose,
                locale,
            },
        ))
        .await
    }

    /// The form to show for this data, with what is wrong with it. The data is never stored, logged or cached.
    async fn form(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What has been entered so far. Leave it out to start from the defaults.")]
        data: Option<Json>,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
        #[graphql(
            name = "as",
            default,
            desc = "Whose view to give. This is no access control."
        )]
        audience: UserAudience,
    ) -> Result<Form> {
        Box::pin(form::form(
            context,
            Source::Stored(&Revision::of(&self.0)),
            data,
            Arguments {
                audience,
                purpose,
                locale,
            },
        ))
        .await
    }

    /// Checks one user's data against this schema. The data is never stored, logged or cached.
    async fn validate(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The user's data.")] data: Json,
        #[graphql(
            name = "as",
            default,
            desc = "Who is submitting it. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(desc = "Languages in order of preference, written as in Accept-Language.")]
        locale: Option<String>,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
    ) -> Result<UserValidation> {
        Box::pin(form::validate(
            context,
            Source::Stored(&Revision::of(&self.0)),
            data,
            Arguments {
                audience,
                purpose,
                locale,
            },
        ))
        .await
    }

    /// Plain JSON Schema 2020-12 that accepts the same data as `validate`, for other validators and for generating types.
    async fn portable_schema(
        &self,
        context: &Context<'_>,
        #[graphql(
            name = "as",
            default,
            desc = "Who will submit the data. This is no access control."
        )]
        audience: UserAudience,
        #[graphql(desc = "Which page this is. Without it, every field is included.")]
        purpose: Option<FormPurpose>,
    ) -> Result<JsonValue> {
        Box::pin(form::portable_schema(
            context,
            &Revision::of(&self.0),
            Arguments {
                audience,
                purpose,
                locale: None,
            },
        ))
        .await
    }

    /// Would another document still accept all data that the current one accepts? Stores nothing.
    async fn check(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The proposed document.")] schema: Json,
    ) -> Result<SchemaCheck> {
        Box::pin(check::check(context, &Revision::of(&self.0), schema)).await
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
    fn of(kind: domain::Authenticator) -> Self {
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
