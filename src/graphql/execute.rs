//! Runs the operations of one HTTP request, and decides their bytes, their status and whether they may be kept.

use std::sync::Arc;

use async_graphql::{ServerError, Value, parser::types::OperationType};
use axum::http::StatusCode;
use serde_json::json;

use super::{Graphql, error, persisted, plan::Ready, request::Operation, session::Session};
use crate::{
    domain::{Error, Result, limits},
    wire::{self, Outcome},
};

/// How a request went, over all of its operations.
pub struct Run {
    pub body: Vec<u8>,
    pub outcome: Outcome,
    /// Only error-free queries that hold no personal data are.
    pub is_cacheable: bool,
    /// The status of an operation that could not be run at all.
    pub refused: Option<StatusCode>,
    /// A failure of ours that left an operation with no data.
    pub outage: Option<Error>,
}

impl Graphql {
    /// `is_safe` is for GET, which must change nothing.
    pub(super) async fn execute(
        &self,
        operation: Operation,
        session: &Arc<Session>,
        is_safe: bool,
        run: &mut Run,
    ) -> Result<()> {
        let ready = match self.prepare(operation, run).await {
            Ok(ready) => ready,
            Err(errors) => {
                // Apollo Client expects this answer with a 200.
                let asks_for_text = errors
                    .iter()
                    .all(|error| error.message == persisted::NOT_FOUND);
                return run.refuse((!asks_for_text).then_some(StatusCode::BAD_REQUEST), errors);
            }
        };
        let refusal = |text| vec![error::invalid(text, None)];
        match ready.kind {
            OperationType::Mutation if is_safe => {
                return run.refuse(
                    Some(StatusCode::METHOD_NOT_ALLOWED),
                    refusal("A mutation must be sent with POST"),
                );
            }
            OperationType::Subscription => {
                return run.refuse(
                    Some(StatusCode::BAD_REQUEST),
                    refusal(
                        "A subscription needs a WebSocket with the graphql-transport-ws protocol",
                    ),
                );
            }
            _ => run.is_cacheable &= ready.kind == OperationType::Query && !ready.validates,
        }
        session.spend(ready.introspection_bytes)?;
        let response = finish(
            self.runner
                .execute(ready.request.data(session.clone()))
                .await,
            session,
        );
        run.is_cacheable &= !session.is_provisional();
        let has_data = matches!(&response.data, Value::Object(fields) if fields.values().any(|value| *value != Value::Null));
        for error in &response.errors {
            let ours = error
                .source::<Error>()
                .filter(|error| wire::http_status(error).is_server_error());
            run.is_cacheable = false;
            run.outcome = run.outcome.max(if ours.is_some() {
                Outcome::ServerError
            } else {
                Outcome::ClientError
            });
            run.outage = run.outage.take().or(ours.filter(|_| !has_data).cloned());
        }
        serde_json::to_writer(&mut run.body, &response).map_err(Error::internal)?;
        limits::ANSWER_BYTES.check(run.body.len())
    }

    async fn prepare(
        &self,
        operation: Operation,
        run: &mut Run,
    ) -> Result<Ready, Vec<ServerError>> {
        let resolved = self
            .persisted
            .resolve(operation.query, operation.persisted)
            .map_err(|error| vec![error])?;
        let ready = self
            .planner
            .prepare(resolved.text.clone(), operation.name, operation.variables)
            .await?;
        if let Some(hash) = resolved.register.filter(|_| !ready.is_private) {
            self.persisted.register(hash, resolved.text);
            // Answered from the cache, the same request would not register the query again after it was evicted.
            run.is_cacheable = false;
        }
        Ok(ready)
    }
}

impl Run {
    pub fn new() -> Self {
        Self {
            body: Vec::with_capacity(2048),
            outcome: Outcome::Ok,
            is_cacheable: true,
            refused: None,
            outage: None,
        }
    }

    /// An operation that never started has no `data` key.
    fn refuse(&mut self, status: Option<StatusCode>, errors: Vec<ServerError>) -> Result<()> {
        (self.is_cacheable, self.refused, self.outcome) =
            (false, status, self.outcome.max(Outcome::ClientError));
        serde_json::to_writer(&mut self.body, &json!({ "errors": errors })).map_err(Error::internal)
    }
}

/// Gives every error a code, logs ours, and replaces an answer that grew too large by the one error that says so.
pub fn finish(mut response: async_graphql::Response, session: &Session) -> async_graphql::Response {
    if let Some(refusal) = session.refusal() {
        response = async_graphql::Response::from_errors(vec![error::of(refusal)]);
    }
    response.errors = response
        .errors
        .into_iter()
        .map(|found| error::coded(found, "INVALID_ARGUMENT"))
        .collect();
    let mut causes: Vec<_> = response
        .errors
        .iter()
        .filter_map(|error| error.source::<Error>())
        .collect();
    causes.dedup();
    causes.into_iter().for_each(wire::report);
    response
}
