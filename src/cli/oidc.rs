//! The OIDC settings of `schemagate serve`.

use clap::{Args, builder::BoolishValueParser};

use super::{Sources, environment};
use crate::{
    auth::oidc::{Mapping, OwnerSource, Settings},
    domain::{Error, Owner, Permission, Result},
    registry::Admin,
};

#[derive(Args)]
#[command(next_help_heading = "OIDC")]
#[group(id = "oidc")]
pub struct Options {
    /// Also accept this provider's access tokens; exactly as their `iss` has it
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_ISSUER",
        requires = "oidc_audience",
        value_name = "URL"
    )]
    oidc_issuer: Option<String>,

    /// What a token's `aud` must include
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_AUDIENCE",
        requires = "oidc_issuer",
        value_name = "AUDIENCE"
    )]
    oidc_audience: Option<String>,

    /// The claim that must include the audience; client_id for Cognito
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_AUDIENCE_CLAIM",
        default_value = "aud",
        value_name = "CLAIM"
    )]
    oidc_audience_claim: String,
    /// Where to fetch the discovery document [default: under the issuer's URL]
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_DISCOVERY_URL",
        requires = "oidc_issuer",
        value_name = "URL"
    )]
    oidc_discovery_url: Option<url::Url>,
    /// Accept ID tokens too, for a provider that issues no other kind
    #[arg(long, env = "SCHEMAGATE_OIDC_ALLOW_ID_TOKENS", value_parser = BoolishValueParser::new())]
    oidc_allow_id_tokens: bool,
    /// Introspect JWTs too, as Keycloak's lightweight access tokens need
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_INTROSPECT_JWTS",
        requires = "oidc_client_id",
        value_parser = BoolishValueParser::new()
    )]
    oidc_introspect_jwts: bool,
    /// The client to introspect opaque tokens as; without it, only JWTs are accepted
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_CLIENT_ID",
        requires = "oidc_issuer",
        value_name = "ID"
    )]
    oidc_client_id: Option<String>,

    /// That client's secret; prefer the variable, which other users cannot see
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_CLIENT_SECRET",
        hide_env_values = true,
        requires = "oidc_client_id",
        value_name = "SECRET"
    )]
    oidc_client_secret: Option<String>,

    /// The resource owner of every OIDC caller [default: the database's only owner]
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_OWNER",
        conflicts_with = "oidc_owner_claim",
        value_name = "ID"
    )]
    oidc_owner: Option<Owner>,

    /// The claim that names a caller's resource owner
    #[arg(long, env = "SCHEMAGATE_OIDC_OWNER_CLAIM", value_name = "CLAIM")]
    oidc_owner_claim: Option<String>,

    /// The claim that holds roles or scopes, such as scope or realm_access.roles
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_ROLES_CLAIM",
        default_value = "roles",
        value_name = "CLAIM"
    )]
    oidc_roles_claim: String,

    /// Roles that grant read
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_READ_ROLE",
        default_value = "schemagate.read",
        value_delimiter = ',',
        value_name = "ROLE"
    )]
    oidc_read_role: Vec<String>,

    /// Roles that grant write
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_WRITE_ROLE",
        default_value = "schemagate.write",
        value_delimiter = ',',
        value_name = "ROLE"
    )]
    oidc_write_role: Vec<String>,

    /// Roles that grant delete
    #[arg(
        long,
        env = "SCHEMAGATE_OIDC_DELETE_ROLE",
        default_value = "schemagate.delete",
        value_delimiter = ',',
        value_name = "ROLE"
    )]
    oidc_delete_role: Vec<String>,
}

impl Options {
    /// Reads the secret, and refuses what is wrong whatever the database holds.
    pub fn checked(mut self, sources: &Sources) -> Result<Checked> {
        self.oidc_client_secret = sources.secret(
            "oidc_client_secret",
            environment::OIDC_CLIENT_SECRET,
            self.oidc_client_secret,
        )?;
        if self.oidc_client_secret.is_some() != self.oidc_client_id.is_some() {
            return Err(Error::invalid(
                "--oidc-client-id and its secret go together. Give the secret in \
                 SCHEMAGATE_OIDC_CLIENT_SECRET, or a file's path in SCHEMAGATE_OIDC_CLIENT_SECRET_FILE",
            ));
        }
        let is_url = |text: &String| {
            url::Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
        };
        if !self.oidc_issuer.iter().all(is_url) {
            return Err(Error::invalid(
                "--oidc-issuer needs a URL such as https://auth.example.com",
            ));
        }
        Ok(Checked(self))
    }
}

pub struct Checked(Options);

impl Checked {
    pub async fn settings(self, admin: &Admin) -> Result<Option<Settings>> {
        let Self(options) = self;
        let Some((issuer, audience)) = options.oidc_issuer.zip(options.oidc_audience) else {
            return Ok(None);
        };
        let owner = match options.oidc_owner_claim {
            Some(claim) => OwnerSource::Claim(claim),
            None => OwnerSource::Fixed(
                admin
                    .choose_owner(options.oidc_owner, "--oidc-owner or --oidc-owner-claim")
                    .await?,
            ),
        };
        let lists = Permission::ALL.into_iter().zip([
            options.oidc_read_role,
            options.oidc_write_role,
            options.oidc_delete_role,
        ]);
        // An empty role would match an empty `scope`.
        let roles = lists.flat_map(|(permission, roles)| {
            roles
                .into_iter()
                .filter(|role| !role.is_empty())
                .map(move |role| (permission, role))
        });
        let mapping = Mapping {
            owner,
            roles_claim: options.oidc_roles_claim,
            roles: roles.collect(),
        };
        let standard_discovery = format!(
            "{}/.well-known/openid-configuration",
            issuer.trim_end_matches('/')
        );
        Ok(Some(Settings {
            issuer,
            audience,
            discovery_url: options
                .oidc_discovery_url
                .map_or(standard_discovery, String::from),
            audience_claim: options.oidc_audience_claim,
            introspect_jwts: options.oidc_introspect_jwts,
            allow_id_tokens: options.oidc_allow_id_tokens,
            client: options.oidc_client_id.zip(options.oidc_client_secret),
            mapping,
        }))
    }
}
