//! Live changes.

use async_graphql::{Context, ID};
use futures_util::{Stream, StreamExt, stream};

use super::{cursor::Cursor, history::UserSchemaEvent};
use crate::{
    domain::{Error, Permission},
    graphql::{error::Result, session::Session},
};

pub struct Subscription;

/// Live updates, over a WebSocket on `/graphql` with the `graphql-transport-ws` protocol.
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
        let session = Session::of(context).clone();
        session.caller().scope(Permission::Read)?;
        let only = id
            .map(|id| id.parse())
            .transpose()
            .map_err(Error::Invalid)?;
        let events = session
            .registry
            .subscribe(session.caller(), only, Cursor::event(after.as_deref())?)
            .await?;
        Ok(stream::unfold(
            (Box::pin(events), session),
            |(mut events, session)| async move {
                // Before the wait, so that an idle subscriber holds nothing of its last event.
                session.restart().await;
                let event = events
                    .next()
                    .await?
                    .map(UserSchemaEvent)
                    .map_err(Into::into);
                Some((event, (events, session)))
            },
        ))
    }
}
