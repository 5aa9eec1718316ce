//! The GraphQL API, over HTTP and WebSocket.
//!
//! A request that the response cache cannot answer passes through these stages: [`request`] →
//! [`persisted`] → [`query_limits`] → [`plan`] (validation, then [`merge`]) → [`execute`] → the
//! resolvers in [`api`], which share a [`context`] → [`render`].

pub(crate) mod api;
mod context;
mod cost;
mod error;
mod execute;
mod held_data;
mod http;
mod loaders;
mod merge;
mod persisted;
pub(crate) mod plan;
mod query_limits;
mod render;
mod rendered_fields;
mod request;
mod socket;
mod socket_protocol;
mod typename;

use std::sync::Arc;

pub use api::sdl;
pub use error::{apply_accept, failure};

use crate::pipeline::AppState;

pub struct Graphql {
    app: Arc<AppState>,
    planner: plan::Planner,
    persisted: persisted::Persisted,
    /// Runs what the planner has already validated.
    executor: api::Schema,
}

impl Graphql {
    pub fn new(app: Arc<AppState>) -> Arc<Self> {
        let executor = api::builder()
            .validation_mode(async_graphql::ValidationMode::Fast)
            .data(rendered_fields::RenderedFields::new())
            .finish();
        Arc::new(Self {
            app,
            planner: plan::Planner::new(),
            persisted: persisted::Persisted::new(),
            executor,
        })
    }
}
