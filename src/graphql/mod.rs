//! The GraphQL API, over HTTP, WebSocket and server-sent events.
//!
//! A request that the response cache cannot answer is read by a [`transport`], becomes an
//! [`operation`], and is run by the resolvers in [`api`], which share a [`context`].

pub(crate) mod api;
mod context;
mod error;
mod loaders;
pub mod operation;
mod transport;

use std::sync::Arc;

pub use api::{UserSchemaError, sdl};
pub use error::{apply_accept, failure};
use operation::{persisted, plan};
pub use transport::http::{PATH, as_read, routes};

use crate::pipeline::AppState;

struct Graphql {
    app: Arc<AppState>,
    planner: plan::Planner,
    persisted: persisted::Persisted,
    executor: api::Schema,
}

impl Graphql {
    fn new(app: Arc<AppState>) -> Arc<Self> {
        let executor = api::executor();
        Arc::new(Self {
            app,
            planner: plan::Planner::new(&executor),
            persisted: persisted::Persisted::new(),
            executor,
        })
    }
}
