//! Runs the operations of one HTTP request, and decides their bytes, their status and whether they
//! may be kept.

use std::sync::Arc;

use async_graphql::{ServerError, Value, parser::types::OperationType};
use axum::http::StatusCode;
use serde_json::json;

use super::{render, request::Operation};
use crate::{
    domain::{Error, Result, limits},
    graphql::{
        Graphql,
        context::RequestContext,
        error,
        operation::{persisted, plan::PreparedOperation},
    },
    pipeline::{self, Outcome},
};

/// The result of a request, over all of its operations.
pub struct Execution {
    pub body: Vec<u8>,
    pub outcome: Outcome,
    /// True only for queries that had no error and hold no personal data.
    pub is_cacheable: bool,
    /// The status of an operation that could not be run at all.
    pub refused: Option<StatusCode>,
    /// A failure of ours that left an operation with no data.
    pub outage: Option<Error>,
    /// The client takes server-sent events.
    pub accepts_stream: bool,
    /// A subscription that is ready to start, in place of a body.
    pub subscription: Option<Box<async_graphql::Request>>,
}

impl Graphql {
    /// `is_read_only` is for GET, which must change nothing.
    pub(super) async fn execute(
        &self,
        operation: Operation,
        request_context: &Arc<RequestContext>,
        is_read_only: bool,
        execution: &mut Execution,
    ) -> Result<()> {
        let prepared = match self.prepare(operation, execution) {
            Ok(prepared) => prepared,
            Err(errors) => {
                // Apollo Client expects this answer with a 200.
                let asks_for_text = errors.iter().all(persisted::is_not_found);
                return execution
                    .refuse((!asks_for_text).then_some(StatusCode::BAD_REQUEST), errors);
            }
        };
        let refusal = |text| vec![error::invalid(text, None)];
        match prepared.kind {
            OperationType::Mutation if is_read_only => {
                return execution.refuse(
                    Some(StatusCode::METHOD_NOT_ALLOWED),
                    refusal("A mutation must be sent with POST"),
                );
            }
            OperationType::Subscription if !execution.accepts_stream => {
                return execution.refuse(
                    Some(StatusCode::BAD_REQUEST),
                    refusal(
                        "A subscription needs a WebSocket with the graphql-transport-ws protocol, \
                         or a request of its own with Accept: text/event-stream",
                    ),
                );
            }
            _ => {
                execution.is_cacheable &=
                    prepared.kind == OperationType::Query && !prepared.has_user_data
            }
        }
        request_context.spend(prepared.introspection_bytes)?;
        request_context.hold_data(prepared.held_data, prepared.digits);
        let request = prepared.request.data(request_context.clone());
        if prepared.kind == OperationType::Subscription {
            execution.subscription = Some(Box::new(request));
            return Ok(());
        }
        let response = finish(self.executor.execute(request).await, request_context);
        execution.is_cacheable &= !request_context.is_uncacheable();
        let has_data = match &response.data {
            Value::Object(fields) => fields.values().any(|value| *value != Value::Null),
            _ => false,
        };
        let mut outage = None;
        for error in &response.errors {
            let ours = error
                .source::<Error>()
                .filter(|error| pipeline::http_status(error).is_server_error());
            execution.is_cacheable = false;
            execution.outcome = execution.outcome.max(if ours.is_some() {
                Outcome::ServerError
            } else {
                Outcome::ClientError
            });
            outage = outage.or(ours.filter(|_| !has_data).cloned());
        }
        // The specification allows a status other than 2xx only for an answer with no data.
        match &outage {
            Some(_) => {
                serde_json::to_writer(&mut execution.body, &json!({ "errors": response.errors }))
                    .map_err(Error::internal)?
            }
            None => render::write_response(&response, &mut execution.body)?,
        }
        execution.outage = outage;
        limits::ANSWER_BYTES.enforce(execution.body.len())
    }

    /// A failure becomes this operation's own answer, so that the answers of the others, which may
    /// have written something, are not lost.
    pub(super) async fn execute_in_batch(
        &self,
        operation: Operation,
        request_context: &Arc<RequestContext>,
        execution: &mut Execution,
    ) -> Result<()> {
        let start = execution.body.len();
        request_context.begin_operation(start);
        if let Err(failure) = self
            .execute(operation, request_context, false, execution)
            .await
        {
            pipeline::report(&failure);
            execution.body.truncate(start);
            execution.refuse(None, vec![error::of(failure)])?;
        }
        Ok(())
    }

    fn prepare(
        &self,
        operation: Operation,
        execution: &mut Execution,
    ) -> Result<PreparedOperation, Vec<ServerError>> {
        let resolved = self
            .persisted
            .resolve(operation.query, operation.persisted)
            .map_err(|error| vec![error])?;
        let mut prepared = self.planner.prepare(
            resolved.text.clone(),
            operation.name.as_deref(),
            operation.variables,
            &operation.numbers,
        )?;
        if operation.has_stand_ins && prepared.kind != OperationType::Query {
            let message = "The request has half of a surrogate pair, which cannot be stored";
            return Err(vec![error::invalid(message, None)]);
        }
        prepared.digits.has_stand_ins = operation.has_stand_ins;
        if let Some(hash) = resolved.register.filter(|_| !prepared.is_private) {
            self.persisted.register(hash, resolved.text);
            // Answered from the cache, the same request would not register the query again after it
            // was evicted.
            execution.is_cacheable = false;
        }
        Ok(prepared)
    }
}

impl Execution {
    pub fn new() -> Self {
        Self {
            body: Vec::with_capacity(2048),
            outcome: Outcome::Ok,
            is_cacheable: true,
            refused: None,
            outage: None,
            accepts_stream: false,
            subscription: None,
        }
    }

    /// An operation that never started has no `data` key.
    fn refuse(&mut self, status: Option<StatusCode>, errors: Vec<ServerError>) -> Result<()> {
        self.is_cacheable = false;
        self.refused = status;
        self.outcome = self.outcome.max(Outcome::ClientError);
        serde_json::to_writer(&mut self.body, &json!({ "errors": errors })).map_err(Error::internal)
    }
}

/// Gives every error a code, logs ours, and replaces an answer that grew too large by the one error
/// that says so.
pub fn finish(
    mut response: async_graphql::Response,
    request_context: &RequestContext,
) -> async_graphql::Response {
    if let Some(refusal) = request_context.refusal() {
        response = async_graphql::Response::from_errors(vec![error::of(refusal)]);
    }
    response.errors = response
        .errors
        .into_iter()
        .map(error::from_library)
        .collect();
    let mut causes: Vec<_> = response
        .errors
        .iter()
        .filter_map(|error| error.source::<Error>())
        .collect();
    causes.dedup();
    causes.into_iter().for_each(pipeline::report);
    response
}
