//! `serve --demo`: sample schemas, a token, and what to try first.

use std::{net::SocketAddr, time::Duration};

use crate::{
    domain::{Error, Owner, Permission, Result},
    files::{Loaded, Source},
    registry::{Admin, import::Mode},
};

/// The owner and the id of the first sample schema, which is the example in the v3alpha
/// documentation.
const OWNER: &str = "69629023906488334";
const EXAMPLE_ID: &str = "69629012906488334";
const TOKEN_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

/// Returns the text to print.
pub async fn prepare(admin: &Admin, address: SocketAddr) -> Result<String> {
    let mut loaded = Loaded::default();
    loaded.add(
        &Source::from_json("the demo".into(), include_str!("demo/schemas.json").into()).into(),
        &|_, _| (),
    )?;
    let owner: Owner = OWNER.parse().map_err(Error::Internal)?;
    if let Some(other) = admin.owners().await?.iter().find(|other| **other != owner) {
        return Err(Error::Invalid(format!(
            "--demo would add its own owner and a token to {}, which holds the owner {:?}. Leave \
             out --demo, or give the demo its own database: --database-url sqlite://demo.db",
            admin.description(),
            other.as_str()
        )));
    }
    admin
        .import(
            loaded
                .batches
                .into_values()
                .map(|batch| (owner.clone(), batch))
                .collect(),
            Mode::IfAbsent,
            true,
            |_, _| (),
        )
        .await?;

    let name = format!("demo-{:08x}", fastrand::u32(..));
    let (_, token) = admin
        .create_token(
            owner,
            Permission::ALL.into_iter().collect(),
            Some(name),
            Some(TOKEN_LIFETIME),
        )
        .await?;
    Ok(format!(
        "\n\nOpen GraphiQL, and press Run:\n  http://{address}/graphiql#token={token}\n\n\
         Or read the same schema over REST:\n  curl -H 'Authorization: Bearer {token}' http://{address}/v3alpha/user_schemas/{EXAMPLE_ID}\n\n\
         Or edit a schema beside its form, in the console:\n  http://{address}/console#token={token}\n\n\
         The token can read, write and delete for the owner {OWNER}, and lasts 7 days.",
    ))
}
