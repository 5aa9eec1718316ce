//! Runs one REST call. Access is checked before the input is read.

use std::sync::Arc;

use axum::{
    extract::{FromRequestParts, RawPathParams},
    http::{HeaderMap, StatusCode, header, request::Parts},
};

use super::{RevisionStyle, input, output::Format};
use crate::{
    domain::{Action, Caller, Error, Rejection, Result, json},
    pipeline::{AppState, Caching, JSON, Peer, Reply, Request, Response},
    shim::{self, Call, Schema},
    v3alpha::{self, ApiForm},
};

#[derive(Clone)]
pub struct Handler {
    pub app: Arc<AppState>,
    pub call: Call,
    pub revision_style: RevisionStyle,
}

impl Handler {
    pub async fn handle(self, request: Request) -> Result<Response> {
        let Self {
            app,
            call,
            revision_style,
        } = &self;
        let Call { form, action } = *call;
        let (mut parts, body) = request.into_parts();
        let admitted = app.admit(&parts, body, Some(call.permission())).await?;
        let (caller, body) = (&admitted.principal.caller, &admitted.body);
        let id = &id(&mut parts).await?;
        let query = parts.uri.query().unwrap_or_default();
        if form == ApiForm::Resources {
            form_urlencoded::parse(query.as_bytes())
                .filter(|(name, _)| name == "instance.id")
                .try_for_each(|(_, instance)| v3alpha::ensure_own_instance(caller, &instance))?;
        }
        let _permit = app.concurrency.enter(caller, Peer::of(&parts)?)?;
        let _parsed = admitted.reservation.for_values(json::most_values(body))?;
        let format = Format {
            form,
            revision_style: *revision_style,
        };
        let answer = match action {
            Some(Action::Get) => {
                let render = |schema: &Schema| Ok(format.one(schema).into());
                return shim::get(app, caller, form, id, render).await;
            }
            Some(action) => {
                let write = async {
                    let expected = self
                        .expected_sequence(caller, id, action, &parts.headers)
                        .await?;
                    match action {
                        Action::Create => shim::create(app, caller, input::config(body)?).await,
                        Action::Update => {
                            shim::update(app, caller, id, input::edit(body)?, expected).await
                        }
                        _ => shim::transition(app, caller, id, action, expected).await,
                    }
                };
                let record = write.await.map_err(|error| match error {
                    Error::Rejected(_, Rejection::SequenceMismatch { .. }) => {
                        Error::PreconditionFailed
                    }
                    other => other,
                })?;
                let created_at = shim::creation_dates(app, caller, form, &[&record])
                    .await?
                    .pop();
                format.written(action, &record, created_at)
            }
            None => {
                let search = match form {
                    ApiForm::First => input::first_form_search(body)?,
                    ApiForm::Resources => input::resources_search(query, body)?,
                };
                let listing =
                    shim::search(app, caller, form, &search, &admitted.reservation).await?;
                format.listing(&search, &listing)
            }
        };
        let mut response = Reply::new(answer)
            .send(&parts.headers, JSON, Caching::Never)
            .await;
        if action == Some(Action::Create) {
            *response.status_mut() = StatusCode::CREATED;
        }
        Ok(response)
    }

    /// The sequence of the version whose `ETag` is in `If-Match`. The write checks it again under
    /// its lock.
    async fn expected_sequence(
        &self,
        caller: &Caller,
        id: &str,
        action: Action,
        headers: &HeaderMap,
    ) -> Result<Option<u64>> {
        if action == Action::Create || headers.get(header::IF_MATCH).is_none_or(|tags| tags == "*")
        {
            return Ok(None);
        }
        let (app, form) = (&self.app, self.call.form);
        let (record, text) = app
            .registry
            .before_write(caller, &v3alpha::id(id)?, action)
            .await?;
        let schema = Schema {
            created_at: shim::creation_dates(app, caller, form, &[&record])
                .await?
                .pop(),
            record: record.into(),
            document: text.into(),
        };
        let format = Format {
            form,
            revision_style: self.revision_style,
        };
        if !Reply::new(format.one(&schema)).is_listed(headers.get_all(header::IF_MATCH)) {
            return Err(Error::PreconditionFailed);
        }
        Ok(Some(schema.record.sequence as u64))
    }
}

/// The schema's id: the route's parameter, or the last segment of a route that has none.
async fn id(parts: &mut Parts) -> Result<String> {
    let parameters = RawPathParams::from_request_parts(parts, &()).await;
    let parameters = parameters.map_err(|_| Error::invalid("The id is not UTF-8"))?;
    Ok(match parameters.iter().next() {
        Some((_, id)) => id.into(),
        None => parts
            .uri
            .path()
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .into(),
    })
}
