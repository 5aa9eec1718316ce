//! Where a command works: on a database, or through a running server. A flag beats a variable, and
//! each command says what it chose.

use clap::Args;
use serde_json::Value;

use super::{Sources, environment, plan, print_notice};
use crate::{
    domain::{Error, Owner, Result, State, TypeName, json},
    files::pull::{Content, Past, Stored},
    registry::{
        Admin, Role,
        apply::{self, Wanted},
    },
    remote::GraphqlClient,
};

#[derive(Args)]
pub struct Options {
    /// Work on this running server, with the token in SCHEMAGATE_TOKEN, and not on the database
    #[arg(
        long,
        env = "SCHEMAGATE_URL",
        hide_env_values = true,
        value_name = "URL"
    )]
    url: Option<String>,

    /// The resource owner [default: the database's only owner]. On a server, it must be the token's
    #[arg(long, env = "SCHEMAGATE_OWNER", value_name = "ID")]
    pub owner: Option<Owner>,
}

/// What the command line and the environment say about the database.
pub struct Database<'a> {
    /// From the flag, the variable or the default. A file may take its place.
    pub parsed_url: &'a str,
    pub sources: &'a Sources,
    /// A warning for each variable that looks like a mistyped one of ours.
    pub mistyped: &'a [String],
}

impl Database<'_> {
    /// With a mistyped variable, the default database is not created, since another may be meant.
    pub async fn open(&self, role: Role) -> Result<Admin> {
        if role.creates_tables() && !self.is_named() && !self.mistyped.is_empty() {
            let admin = self.open_as_given(Role::DryRun).await?;
            let doubt = self.doubt_about_creating(&admin);
            admin.close().await;
            if let Some(doubt) = doubt {
                return Err(Error::Invalid(format!(
                    "{doubt} Mend it, or pass --database-url"
                )));
            }
        }
        self.open_as_given(role).await
    }

    /// For a command that is about to write.
    pub fn refuse_mistyped_dry_run(&self) -> Result<()> {
        match self
            .mistyped
            .iter()
            .find(|warning| warning.contains("SCHEMAGATE_DRY_RUN?"))
        {
            Some(warning) => Err(Error::Invalid(format!("Nothing was changed. {warning}"))),
            None => Ok(()),
        }
    }

    pub fn is_named(&self) -> bool {
        self.sources.is_flag("database_url") || environment::is_set(environment::DATABASE_URL)
    }

    pub fn doubt_about_creating(&self, admin: &Admin) -> Option<String> {
        let warning = self.mistyped.first().filter(|_| admin.is_new())?;
        Some(format!(
            "This would create {}. {warning}",
            admin.description()
        ))
    }

    async fn open_as_given(&self, role: Role) -> Result<Admin> {
        let from_file = self
            .sources
            .secret("database_url", environment::DATABASE_URL, None)?;
        Admin::open(from_file.as_deref().unwrap_or(self.parsed_url), role).await
    }

    /// Refuses to work on a database that was not asked for, when the environment shows that a
    /// server was meant. `advice` says how to reach the server.
    pub async fn refuse_if_unintended(
        &self,
        variable_name: &str,
        advice: &str,
        may_exist: bool,
    ) -> Result<()> {
        if self.sources.is_flag("database_url") || !environment::is_set(variable_name) {
            return Ok(());
        }
        let admin = self.open(Role::DryRun).await?;
        let is_intended =
            !admin.is_new() && (may_exist || environment::is_set(environment::DATABASE_URL));
        let description = admin.description().to_owned();
        admin.close().await;
        if is_intended {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "{variable_name} is set, but this would work on {description}, and not on a server. \
             {advice}, or pass --database-url"
        )))
    }
}

/// Says on stderr where a command is about to work.
pub async fn announce<'a>(
    admin: &Admin,
    owners: impl IntoIterator<Item = &'a Owner>,
) -> Result<()> {
    let known = admin.owners().await?;
    let describe = |owner: &Owner| {
        format!(
            "{:?}{}",
            owner.as_str(),
            if known.contains(owner) { "" } else { " (new)" }
        )
    };
    let owners: Vec<_> = owners.into_iter().map(describe).collect();
    let owners = match owners.as_slice() {
        [] => String::new(),
        [only] => format!(", for the owner {only}"),
        few if few.len() <= 10 => format!(", for the owners {}", few.join(", ")),
        many => {
            let new = many.iter().filter(|owner| owner.ends_with(')')).count();
            format!(", for {} owners ({new} new)", many.len())
        }
    };
    let age = if admin.is_new() { " (new)" } else { "" };
    print_notice(format_args!("Using {}{age}{owners}.", admin.description()));
    Ok(())
}

impl Options {
    /// `None` for the database. Nothing is sent yet.
    pub async fn client(&self, database: &Database<'_>) -> Result<Option<GraphqlClient>> {
        let names_database = database.sources.is_flag("database_url");
        if names_database && database.sources.is_flag("url") {
            return Err(Error::invalid(
                "--url and --database-url name two places; give only one",
            ));
        }
        let Some(url) = self.url.as_ref().filter(|_| !names_database) else {
            let advice = "Set SCHEMAGATE_URL or --url";
            return database
                .refuse_if_unintended(environment::TOKEN, advice, false)
                .await
                .map(|()| None);
        };
        let token = environment::secret(environment::TOKEN)?;
        let token =
            token.ok_or_else(|| Error::invalid("--url needs a token in SCHEMAGATE_TOKEN"))?;
        GraphqlClient::new(url, token).map(Some)
    }
}

pub enum Destination {
    Database(Admin, Owner),
    Server(GraphqlClient, Owner),
}

impl Destination {
    /// Opens the client, or else the database, and says so. `owner` is the one that was asked for.
    pub async fn open(
        client: Option<GraphqlClient>,
        database: &Database<'_>,
        role: Role,
        owner: Option<Owner>,
    ) -> Result<Self> {
        let Some(client) = client else {
            let admin = database.open(role).await?;
            let owner = match role {
                Role::Inspect => admin.existing_owner(owner).await?,
                _ => admin.choose_owner(owner, "--owner").await?,
            };
            announce(&admin, [&owner]).await?;
            return Ok(Self::Database(admin, owner));
        };
        let (actual, is_empty) = client.owner().await?;
        if let Some(asked) = owner.filter(|asked| *asked != actual) {
            return Err(Error::Invalid(format!(
                "The token is for the owner {:?}, but --owner or SCHEMAGATE_OWNER names {:?}",
                actual.as_str(),
                asked.as_str()
            )));
        }
        let age = if is_empty {
            " (new: it has no schemas)"
        } else {
            ""
        };
        print_notice(format_args!(
            "Using the server {}, for the owner {:?}{age}.",
            client.address(),
            actual.as_str()
        ));
        Ok(Self::Server(client, actual))
    }

    pub async fn close(self) {
        if let Self::Database(admin, _) = self {
            admin.close().await;
        }
    }

    pub fn is_new_database(&self) -> bool {
        matches!(self, Self::Database(admin, _) if admin.is_new())
    }

    /// Creates or migrates a database that was opened for a dry run.
    pub async fn reopen_to_write(&mut self, database: &Database<'_>) -> Result<()> {
        if let Self::Database(admin, _) = self {
            let writable = database.open_as_given(Role::Command).await?;
            std::mem::replace(admin, writable).close().await;
        }
        Ok(())
    }

    pub async fn active_types(&self) -> Result<Vec<TypeName>> {
        let all = match self {
            Self::Database(admin, owner) => {
                let records = admin.records(owner).await?.into_iter();
                records
                    .map(|record| (record.type_name, record.state))
                    .collect()
            }
            Self::Server(client, _) => client.types().await?,
        };
        let active = all.into_iter().filter(|(_, state)| *state == State::Active);
        Ok(active.map(|(name, _)| name).collect())
    }

    /// Gives GraphQL's payload.
    pub async fn apply(&self, wanted: &[Wanted], options: &apply::Options) -> Result<Value> {
        match self {
            Self::Database(admin, owner) => Ok(plan::to_payload(
                &admin.apply(owner.clone(), wanted, options).await?,
            )),
            Self::Server(client, _) => client.apply(wanted, options).await,
        }
    }

    pub async fn schemas(&self) -> Result<Vec<Stored>> {
        let (admin, owner) = match self {
            Self::Database(admin, owner) => (admin, owner),
            Self::Server(client, _) => return client.schemas().await,
        };
        admin.ensure_no_row_is_hidden().await?;
        let all = admin.current_schemas(owner).await?.into_iter();
        all.map(|(record, text, apply_state)| {
            Ok(Stored {
                apply_state,
                id: record.id,
                revision: record.revision,
                content: Content {
                    type_name: record.type_name,
                    state: record.state,
                    possible_authenticators: record.authenticators,
                    schema: json::parse(text.as_bytes())?,
                    pulled: None,
                },
            })
        })
        .collect()
    }

    pub async fn past(&self, schema: &Stored) -> Result<Past> {
        match self {
            Self::Database(admin, owner) => {
                let (revisions, settings) = admin.past(owner, &schema.id).await?;
                Ok(Past {
                    revisions,
                    settings,
                })
            }
            Self::Server(client, _) => client.past(&schema.id).await,
        }
    }
}
