//! `schemagate token`.

use std::time::Duration;

use clap::Subcommand;

use super::{OwnerOption, destination::announce, print, print_notice, printable};
use crate::{
    domain::{Error, Owner, Permission, Result, Timestamp, Token},
    registry::Admin,
};

#[derive(Subcommand)]
pub enum Command {
    /// Make a token and print it; it cannot be shown again
    #[command(
        after_help = "Example:\n  schemagate token create --owner acme --allow read,write --name deploy --expires-in 90d"
    )]
    Create {
        #[command(flatten)]
        owner: OwnerOption,
        /// Any of read, write and delete
        #[arg(
            long,
            env = "SCHEMAGATE_ALLOW",
            default_value = "read",
            value_delimiter = ',',
            value_name = "PERMISSIONS"
        )]
        allow: Vec<Permission>,
        /// Shown as the actor of its changes
        #[arg(long, env = "SCHEMAGATE_NAME")]
        name: Option<String>,
        /// Such as 12h or 90d [default: never]
        #[arg(
            long,
            env = "SCHEMAGATE_EXPIRES_IN",
            value_parser = humantime::parse_duration,
            value_name = "TIME"
        )]
        expires_in: Option<Duration>,
    },
    /// List tokens, without their secrets
    List {
        /// Only this owner's
        #[arg(long, env = "SCHEMAGATE_OWNER", value_name = "ID")]
        owner: Option<Owner>,
    },
    /// Revoke a token; running servers refuse it within a second
    Revoke {
        name_or_id: String,
        /// Look only among this owner's
        #[arg(long, env = "SCHEMAGATE_OWNER", value_name = "ID")]
        owner: Option<Owner>,
    },
}

pub async fn run(admin: &Admin, command: Command) -> Result<()> {
    match command {
        Command::Create {
            expires_in: Some(Duration::ZERO),
            ..
        } => Err(Error::invalid("--expires-in must be more than zero")),
        Command::Create {
            owner,
            allow,
            name,
            expires_in,
        } => {
            let owner = admin.choose_owner(owner.owner, "--owner").await?;
            announce(admin, [&owner]).await?;
            let (token, secret) = admin
                .create_token(owner, allow.into_iter().collect(), name, expires_in)
                .await?;
            print_notice(format_args!(
                "Created the token {:?} for the owner {:?}, with {}.",
                token.name,
                token.owner.as_str(),
                token.permissions
            ));
            print(secret)
        }
        Command::List { owner } => print(table(&admin.tokens(owner.as_ref()).await?)),
        Command::Revoke { name_or_id, owner } => {
            let token = admin.revoke_token(owner.as_ref(), &name_or_id).await?;
            announce(admin, [&token.owner]).await?;
            print_notice(format_args!("Revoked the token {:?}.", token.name));
            Ok(())
        }
    }
}

fn table(tokens: &[Token]) -> String {
    let to_the_second = |time: Timestamp| Timestamp(time.0 - time.0 % 1_000_000_000).to_string();
    let row = |token: &Token| {
        let status = match token.revoked_at {
            Some(_) => "revoked",
            None if token.is_live() => "active",
            None => "expired",
        };
        let expires = token.expires_at.map_or("never".into(), to_the_second);
        [
            token.id.clone(),
            token.name.clone(),
            printable(token.owner.as_str()),
            token.permissions.to_string(),
            to_the_second(token.created_at),
            expires,
            status.into(),
        ]
    };
    let header = [
        "ID", "NAME", "OWNER", "ALLOW", "CREATED", "EXPIRES", "STATUS",
    ]
    .map(String::from);
    let rows: Vec<_> = [header].into_iter().chain(tokens.iter().map(row)).collect();
    let widths: [usize; 7] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |row: &[String; 7]| {
        row.iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect::<String>()
            .trim_end()
            .to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
