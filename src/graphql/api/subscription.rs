//! Live changes.

use async_graphql::{Context, ID};
use futures_util::{Stream, StreamExt, stream};

use super::{cursor::Cursor, history::UserSchemaEvent};
use crate::{
    domain::Error,
    graphql::{context::RequestContext, error::Result},
};

pub struct Subscription;

/// Live updates, on `/graphql`: over a WebSocket with the `graphql-transport-ws` protocol, or as server-sent events with `Accept: text/event-stream`.
#[async_graphql::Subscription]
impl Subscription {
    /// Every event of your resource owner, once and in order, whichever replica or command made it. Needs the read permission.
    async fn user_schema_changed(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Only this schema's events.")] id: Option<ID>,
        #[graphql(
            desc = "An event's cursor: first replay all that came after it. Without it, start from now."
        )]
        after: Option<String>,
    ) -> Result<impl Stream<Item = Result<UserSchemaEvent>> + use<>> {
        let request_context = RequestContext::of(context).clone();
        request_context.require_read()?;
        let only = id
            .map(|id| id.parse())
            .transpose()
            .map_err(Error::Invalid)?;
        let events = request_context
            .registry
            .subscribe(
                request_context.caller(),
                only,
                Cursor::resume_point(after.as_deref())?,
            )
            .await?;
        request_context.mark_subscribed();
        Ok(stream::unfold(
            (Box::pin(events), request_context),
            |(mut events, request_context)| async move {
                // Before the wait, so that an idle subscriber holds nothing of its last event.
                request_context.restart();
                let event = events
                    .next()
                    .await?
                    .map(UserSchemaEvent)
                    .map_err(Into::into);
                Some((event, (events, request_context)))
            },
        ))
    }
}
