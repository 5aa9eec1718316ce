//! Pages through another server's v3alpha search.

use std::time::Duration;

use reqwest::{Client, StatusCode, Url, header::RETRY_AFTER, redirect::Policy};
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use super::{Source, decode};
use crate::{
    domain::{Error, Result, describe},
    v3alpha::Message,
};

const PAGE: usize = 500;
const ATTEMPTS: u32 = 6;
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const PASSES: usize = 3;

pub struct Remote {
    client: Client,
    url: Url,
    token: Option<String>,
}

#[derive(Deserialize)]
struct Answer<'a> {
    details: Option<Value>,
    #[serde(borrow)]
    result: Option<Vec<&'a RawValue>>,
}

impl Remote {
    /// `address` is the server's base URL; the search's own path may be there or not.
    pub fn new(address: &str, token: Option<String>, timeout: Duration) -> Result<Self> {
        let url = Url::parse(address)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"));
        let mut url = url
            .ok_or_else(|| Error::invalid("--from needs a URL such as https://auth.example.com"))?;
        if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
            return Err(Error::invalid(
                "The --from URL must have no credentials or query; put the token in SCHEMAGATE_FROM_TOKEN",
            ));
        }
        let base = url.path().trim_end_matches('/');
        let path = format!(
            "{}/v3alpha/user_schemas/search",
            base.split_once("/v3alpha")
                .map_or(base, |(prefix, _)| prefix)
        );
        url.set_path(&path);
        // A redirect could carry the token to another host.
        let client = Client::builder()
            .user_agent(crate::domain::USER_AGENT)
            .timeout(timeout)
            .redirect(Policy::none())
            .build()
            .map_err(Error::internal)?;
        Ok(Self { client, url, token })
    }

    pub async fn pages(&self, notice: impl Fn(&str)) -> Result<Vec<Source>> {
        for _ in 0..PASSES {
            match self.pass(&notice).await? {
                Some(pages) => return Ok(pages),
                None => notice(
                    "Schemas were added or removed while they were being read; starting again",
                ),
            }
        }
        Err(self
            .failed("its schemas keep changing while they are read; try again when it is quieter"))
    }

    /// `None` if the total changed on the way, which shifts the offsets and could hide a record.
    async fn pass(&self, notice: &impl Fn(&str)) -> Result<Option<Vec<Source>>> {
        let (mut pages, mut offset, mut limit, mut first_total) =
            (Vec::<Source>::new(), 0, PAGE, None);
        loop {
            let Some(text) = self.fetch(offset, limit, notice).await? else {
                limit /= 2;
                continue;
            };
            let answer = serde_json::from_str::<Answer<'_>>(&text)
                .ok()
                .filter(|answer| {
                    answer.details.is_some() || answer.result.is_some() || text.trim() == "{}"
                });
            let answer =
                answer.ok_or_else(|| self.failed("its answer is not that of a v3alpha search"))?;
            let count = answer.result.map_or(0, |result| result.len());
            let total: Option<usize> = Message::new(answer.details.unwrap_or_else(|| json!({})))?
                .integer("totalResult")?;
            if count > 0 && *first_total.get_or_insert(total) != total
                || count == 0 && first_total.flatten().is_some()
            {
                return Ok(None);
            }
            if count == 0 {
                return Ok(Some(pages));
            }
            if pages.last().is_some_and(|previous| previous.text == text) {
                return Err(self.failed("it ignores the offset, and sends the same page again"));
            }
            pages.push(Source {
                name: format!("{} at offset {offset}", self.url),
                text,
                bare_type: None,
            });
            offset += count;
            if total.is_some_and(|total| offset >= total) {
                return Ok(Some(pages));
            }
        }
    }

    /// `None` if the page would be too large for the server.
    async fn fetch(
        &self,
        offset: usize,
        limit: usize,
        notice: &impl Fn(&str),
    ) -> Result<Option<String>> {
        // With no sorting column the order is by id, which no edit changes.
        let body =
            json!({ "query": { "offset": offset.to_string(), "limit": limit, "asc": true } });
        let mut attempt = 0;
        loop {
            attempt += 1;
            let request = self.token.iter().fold(
                self.client.post(self.url.clone()).json(&body),
                |request, token| request.bearer_auth(token.trim()),
            );
            let exchange = async {
                let response = request.send().await?;
                let asked_wait = response
                    .headers()
                    .get(RETRY_AFTER)
                    .and_then(|value| value.to_str().ok()?.parse().ok());
                Ok::<_, reqwest::Error>((
                    response.status(),
                    asked_wait.map(Duration::from_secs),
                    response.bytes().await?,
                ))
            };
            let (cause, asked_wait) = match exchange.await {
                Ok((status, _, bytes)) if status.is_success() => {
                    return decode(bytes.into()).map(Some);
                }
                Ok((StatusCode::PAYLOAD_TOO_LARGE, ..)) if limit > 1 => return Ok(None),
                Ok((status, wait, _))
                    if status == StatusCode::TOO_MANY_REQUESTS || status.is_server_error() =>
                {
                    (format!("it answered {status}"), wait)
                }
                Ok((status, ..)) => {
                    return Err(self.failed(&format!("it answered {status}{}", hint(status))));
                }
                Err(error) if error.is_builder() => {
                    return Err(self.failed("SCHEMAGATE_FROM_TOKEN is not valid in a header"));
                }
                Err(error) => (describe(&error.without_url()), None),
            };
            if attempt == ATTEMPTS {
                return Err(self.failed(&format!("{cause}, after {ATTEMPTS} attempts")));
            }
            notice(&format!("Trying again, because {cause}"));
            tokio::time::sleep(
                asked_wait
                    .unwrap_or(FIRST_WAIT * 2_u32.pow(attempt - 1))
                    .min(LONGEST_WAIT),
            )
            .await;
        }
    }

    fn failed(&self, cause: &str) -> Error {
        Error::Invalid(format!("Cannot read {}: {cause}", self.url))
    }
}

fn hint(status: StatusCode) -> &'static str {
    match status.as_u16() {
        401 | 403 => "; set SCHEMAGATE_FROM_TOKEN to a token that may read its user schemas",
        404 => "; is that the base URL of a server with the v3alpha user schema API?",
        300..=399 => "; redirects are not followed, so give the final URL",
        _ => "",
    }
}
