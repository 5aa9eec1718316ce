//! The GraphQL API, over HTTP and WebSocket.
//!
//! A request that the response cache cannot answer passes through these stages:
//! [`request`] → [`persisted`] → [`guard`] → [`plan`] (validation, then [`merge`]) → [`execute`] → the resolvers in
//! [`api`], which share a [`session`].

pub(crate) mod api;
mod batch;
mod cost;
mod error;
mod execute;
mod guard;
mod http;
mod loaders;
mod merge;
mod persisted;
pub(crate) mod plan;
mod request;
mod session;
mod socket;
mod socket_rules;
mod typename;

use std::sync::Arc;

pub use api::sdl;
pub use error::failure;

use crate::wire::Front;

pub struct Graphql {
    front: Arc<Front>,
    planner: plan::Planner,
    persisted: persisted::Persisted,
    /// Runs what the planner has already validated.
    runner: api::Schema,
}

impl Graphql {
    pub fn new(front: Arc<Front>) -> Arc<Self> {
        let runner = api::builder()
            .validation_mode(async_graphql::ValidationMode::Fast)
            .finish();
        Arc::new(Self {
            front,
            planner: plan::Planner::new(),
            persisted: persisted::Persisted::new(),
            runner,
        })
    }
}
