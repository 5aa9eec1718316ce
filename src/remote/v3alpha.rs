//! Pages through another server's v3alpha search, in whichever form of the API it speaks.

use std::time::Duration;

use reqwest::{Client, RequestBuilder, StatusCode, header::RETRY_AFTER};
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use crate::{
    domain::{Error, Result, describe},
    files::{Source, decode},
    v3alpha::{ApiForm, Message},
};

const PAGE: usize = 500;
const ATTEMPTS: u32 = 6;
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const PASSES: usize = 3;
const NO_SUCH_API: &str = "it answered 404 Not Found, as it did for /v3alpha/user_schemas. Is \
                           that the base URL of a server with the user schema API? If the server \
                           has dropped that API, import a saved search answer";

pub struct Remote {
    client: Client,
    /// Without a final slash.
    base: String,
    form: ApiForm,
    token: Option<String>,
}

enum Page {
    Text(String),
    TooLarge,
    /// The server does not have this form of the API.
    NotFound,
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
        let url = super::server_url(
            address,
            "--from",
            "https://auth.example.com",
            "SCHEMAGATE_FROM_TOKEN",
        )?;
        let path = url.path().trim_end_matches('/');
        let path = path
            .split_once("/v3alpha")
            .map_or(path, |(prefix, _)| prefix.trim_end_matches("/resources"));
        let base = url.origin().ascii_serialization() + path;
        Ok(Self {
            client: super::client(&url, timeout)?,
            base,
            form: ApiForm::First,
            token,
        })
    }

    fn url(&self) -> String {
        match self.form {
            ApiForm::First => format!("{}/v3alpha/user_schemas/search", self.base),
            ApiForm::Resources => format!("{}/resources/v3alpha/user_schemas/_search", self.base),
        }
    }

    /// Asks for the schemas in the order of their ids, which no edit changes.
    fn request(&self, offset: usize, limit: usize) -> RequestBuilder {
        let request = match self.form {
            ApiForm::First => {
                let body = json!({ "query": { "offset": offset.to_string(), "limit": limit, "asc": true } });
                self.client.post(self.url()).json(&body)
            }
            ApiForm::Resources => {
                let url = format!(
                    "{}?query.offset={offset}&query.limit={limit}&\
                     sortingColumn=FIELD_NAME_UNSPECIFIED",
                    self.url()
                );
                self.client.post(url).json(&json!([]))
            }
        };
        self.token
            .iter()
            .fold(request, |request, token| request.bearer_auth(token.trim()))
    }

    pub async fn pages(mut self, notice: impl Fn(&str)) -> Result<Vec<Source>> {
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
    async fn pass(&mut self, notice: &impl Fn(&str)) -> Result<Option<Vec<Source>>> {
        let mut pages = Vec::<Source>::new();
        let mut offset = 0;
        let mut limit = PAGE;
        let mut first_total = None;
        loop {
            let text = match self.fetch(offset, limit, notice).await? {
                Page::Text(text) => text,
                Page::TooLarge => {
                    limit /= 2;
                    continue;
                }
                Page::NotFound if self.form == ApiForm::First && offset == 0 => {
                    self.form = ApiForm::Resources;
                    continue;
                }
                Page::NotFound => return Err(self.failed(NO_SUCH_API)),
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
            let total_has_changed = count > 0 && *first_total.get_or_insert(total) != total;
            let has_ended_early = count == 0 && first_total.flatten().is_some();
            if total_has_changed || has_ended_early {
                return Ok(None);
            }
            if count == 0 {
                return Ok(Some(pages));
            }
            if pages.last().is_some_and(|previous| previous.json == text) {
                return Err(self.failed("it ignores the offset, and sends the same page again"));
            }
            pages.push(Source::from_json(
                format!("{} at offset {offset}", self.url()),
                text,
            ));
            offset += count;
            if total.is_some_and(|total| offset >= total) {
                return Ok(Some(pages));
            }
        }
    }

    async fn fetch(&self, offset: usize, limit: usize, notice: &impl Fn(&str)) -> Result<Page> {
        let mut attempt = 0;
        loop {
            attempt += 1;
            let request = self.request(offset, limit);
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
                    return decode(&bytes).map(Page::Text);
                }
                Ok((StatusCode::PAYLOAD_TOO_LARGE, ..)) if limit > 1 => return Ok(Page::TooLarge),
                Ok((StatusCode::NOT_FOUND, ..)) => return Ok(Page::NotFound),
                // ZITADEL's operator can lower the largest page.
                Ok((_, _, body)) if limit > 1 && Refusal::of(&body).has_id("QUERY-4M0fs") => {
                    return Ok(Page::TooLarge);
                }
                Ok((status, wait, body))
                    if status == StatusCode::TOO_MANY_REQUESTS || status.is_server_error() =>
                {
                    (self.describe_refusal(status, &body), wait)
                }
                Ok((status, _, body)) => {
                    return Err(self.failed(&self.describe_refusal(status, &body)));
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

    fn describe_refusal(&self, status: StatusCode, body: &[u8]) -> String {
        let refusal = Refusal::of(body);
        let mut message = refusal.0["message"].as_str().unwrap_or_default().to_owned();
        if let Some(token) = &self.token {
            message = message.replace(token.trim(), "…");
        }
        message.truncate(message.floor_char_boundary(500));
        let quoted = if message.is_empty() {
            message
        } else {
            format!(": {message:?}")
        };
        format!("it answered {status}{quoted}{}", refusal.advice(status))
    }

    fn failed(&self, cause: &str) -> Error {
        Error::Invalid(format!("Cannot read {}: {cause}", self.url()))
    }
}

/// The JSON of an error answer, or null.
struct Refusal(Value);

impl Refusal {
    fn of(body: &[u8]) -> Self {
        Self(serde_json::from_slice(body).unwrap_or_default())
    }

    fn has_id(&self, id: &str) -> bool {
        self.0["details"][0]["id"] == id
            || self.0["message"]
                .as_str()
                .is_some_and(|message| message.contains(id))
    }

    fn advice(&self, status: StatusCode) -> &'static str {
        match status.as_u16() {
            _ if self.has_id("SCHEMA-SFjk3") => {
                "; turn on the instance's userSchema feature, with PUT /v2/features/instance and \
                 the body {\"userSchema\": true}"
            }
            401 | 403 => {
                "; set SCHEMAGATE_FROM_TOKEN to a token that may read its user schemas \
                 (userschema.read)"
            }
            300..=399 => "; redirects are not followed, so give the final URL",
            _ => "",
        }
    }
}
