//! The clients of other servers: a running schemagate, and any server with the v3alpha search.

mod graphql;
mod v3alpha;

use std::time::Duration;

pub use graphql::GraphqlClient;
use reqwest::{Client, Url};
pub use v3alpha::Remote;

use crate::{
    domain::{Error, Result},
    outbound,
};

/// Reads the value of `flag`. The errors show `example`, and name the variable that takes the
/// token.
fn server_url(address: &str, flag: &str, example: &str, token_variable: &str) -> Result<Url> {
    let url = Url::parse(address)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or_else(|| Error::Invalid(format!("{flag} needs a URL such as {example}")))?;
    // In `https://name:/password@host`, the password would be taken for the path.
    let has_password = address
        .rsplit_once('@')
        .is_some_and(|(start, _)| start.matches(':').count() > 1);
    if has_password || !url.username().is_empty() || url.query().is_some() {
        return Err(Error::Invalid(format!(
            "The {flag} URL must have no credentials or query; put the token in {token_variable}"
        )));
    }
    Ok(url)
}

fn client(url: &Url, timeout: Duration) -> Result<Client> {
    outbound::client(url.as_str(), |client| client.timeout(timeout).build())
}
