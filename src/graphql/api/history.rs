//! Revisions, former settings and events, and their connections.

use async_graphql::{Context, Enum, Object, SimpleObject};

use super::{
    cursor::{Cursor, PageInfo, page_size},
    document::{self, DocumentFields},
    output::{Id, List, Text},
    query::{Nullable, find},
    scalars::{DateTime, Json},
    user_schema::{AuthenticatorType, UserSchema, UserSchemaState},
};
use crate::{
    domain::{self, Event, EventKind, FormerSettings, HistoryPage, Lookup, Record, Revision},
    graphql::{context::RequestContext, error::Result},
};

pub struct UserSchemaRevision(pub Revision);

/// One version of a schema's document. It never changes.
#[Object]
impl UserSchemaRevision {
    /// The schema's `revision` while this was its document.
    async fn number(&self) -> i32 {
        self.0.key.number
    }

    /// When this became the schema's document.
    async fn created_at(&self) -> DateTime {
        DateTime(self.0.created_at)
    }

    /// The JSON Schema document, with its keys in the author's order.
    async fn schema(&self, context: &Context<'_>) -> Result<Json> {
        Ok(Json::Text(document::text(context, &self.0).await?))
    }

    #[graphql(flatten)]
    async fn document_fields(&self) -> DocumentFields {
        DocumentFields {
            revision: self.0.clone(),
            state: None,
        }
    }
}

pub struct UserSchemaFormerSettings(FormerSettings);

/// What a schema was, apart from its document, before a write changed that.
#[Object]
impl UserSchemaFormerSettings {
    /// The kind of user.
    #[graphql(name = "type")]
    async fn type_name(&self) -> Text<'_> {
        Text::new(self.0.type_name.as_str())
    }

    /// Whether it was active.
    async fn state(&self) -> UserSchemaState {
        self.0.state.into()
    }

    /// The ways to sign in.
    async fn possible_authenticators(&self) -> List<AuthenticatorType> {
        let kinds = self.0.authenticators.iter().copied();
        kinds.map(AuthenticatorType::of).collect()
    }

    /// The last sequence with these settings, as a decimal string.
    async fn sequence(&self) -> String {
        self.0.sequence.to_string()
    }

    /// The revision at that sequence.
    async fn revision(&self) -> i32 {
        self.0.revision
    }
}

pub async fn former_settings(
    context: &Context<'_>,
    record: &Record,
) -> domain::Result<List<UserSchemaFormerSettings>> {
    let request_context = RequestContext::of(context);
    let page = HistoryPage::of_former_settings(record);
    count_rows::<FormerSettings>(request_context, record, page.limit)?;
    let loaders = request_context.loaders();
    let all = loaders.former_settings_pages.load(page).await?;
    Ok(all.into_iter().map(UserSchemaFormerSettings).collect())
}

pub struct UserSchemaEvent(pub Event);

/// One change to a schema.
#[Object]
impl UserSchemaEvent {
    /// Pass it as `after` to `userSchemaChanged` to resume just after this event.
    async fn cursor(&self) -> String {
        event_cursor(&self.0)
    }

    /// What happened.
    async fn kind(&self) -> UserSchemaEventKind {
        self.0.kind.into()
    }

    /// The schema that it happened to.
    async fn user_schema_id(&self) -> Id {
        Id::new(self.0.id.as_str())
    }

    /// The schema's sequence after the change, as a decimal string.
    async fn sequence(&self) -> String {
        self.0.sequence.to_string()
    }

    /// The schema's revision after the change.
    async fn revision(&self) -> i32 {
        self.0.revision
    }

    /// When it happened.
    async fn occurred_at(&self) -> DateTime {
        DateTime(self.0.occurred_at)
    }

    /// The token's name, the OIDC subject, or `cli` for an import. Null for callers without the write permission.
    async fn actor(&self) -> Option<Text<'_>> {
        self.0.actor.as_deref().map(Text::new)
    }

    /// The schema as it is now, not as it was then. Null once it is deleted.
    async fn user_schema(&self, context: &Context<'_>) -> Nullable<UserSchema> {
        find(context, Some(Lookup::Id(self.0.id.clone()))).await
    }
}

/// What can happen to a schema.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "EventKind")]
pub enum UserSchemaEventKind {
    /// Made through the API.
    Created,
    /// Added or replaced by `schemagate import`.
    Imported,
    /// Its type, document or authenticators changed.
    Updated,
    /// It became inactive.
    Deactivated,
    /// It became active again.
    Reactivated,
    /// It was deleted.
    Deleted,
}

fn revision_cursor(revision: &Revision) -> String {
    Cursor::Revision(revision.key.number.into()).encode()
}

fn event_cursor(event: &Event) -> String {
    Cursor::encode_event(event)
}

/// Rows are loaded before they are counted as part of the answer, so their loading is counted too.
fn count_rows<Row>(
    request_context: &RequestContext,
    record: &Record,
    limit: usize,
) -> domain::Result<()> {
    let likely = limit.min(record.sequence.try_into().unwrap_or(limit));
    request_context.spend(likely * size_of::<Row>())
}

/// Asks for one more than the page holds, to learn whether another follows.
fn request(
    request_context: &RequestContext,
    record: &Record,
    first: Option<i32>,
    below: i64,
) -> domain::Result<HistoryPage> {
    let limit = page_size(first)? + 1;
    count_rows::<Event>(request_context, record, limit)?;
    Ok(HistoryPage {
        id: record.id.clone(),
        lineage: record.lineage,
        below,
        limit,
    })
}

fn paginate<T>(
    items: &mut Vec<T>,
    limit: usize,
    cursor: fn(&T) -> String,
    has_previous: bool,
) -> PageInfo {
    let has_next = items.len() == limit;
    items.truncate(limit - 1);
    PageInfo::new(items, cursor, has_previous, has_next)
}

pub async fn revisions(
    context: &Context<'_>,
    record: &Record,
    first: Option<i32>,
    after: Option<String>,
) -> domain::Result<UserSchemaRevisionConnection> {
    let request_context = RequestContext::of(context);
    let after = Cursor::revision(after.as_deref())?;
    let page = request(
        request_context,
        record,
        first,
        after
            .unwrap_or(i64::MAX)
            .min(i64::from(record.revision) + 1),
    )?;
    let mut items = request_context
        .loaders()
        .revision_pages
        .load(page.clone())
        .await?;
    Ok(UserSchemaRevisionConnection {
        info: paginate(&mut items, page.limit, revision_cursor, after.is_some()),
        items,
    })
}

pub async fn events(
    context: &Context<'_>,
    record: &Record,
    first: Option<i32>,
    after: Option<String>,
) -> domain::Result<UserSchemaEventConnection> {
    let request_context = RequestContext::of(context);
    let after = Cursor::event(after.as_deref())?;
    let page = request(request_context, record, first, after.unwrap_or(i64::MAX))?;
    let mut items = request_context
        .loaders()
        .event_pages
        .load(page.clone())
        .await?;
    Ok(UserSchemaEventConnection {
        info: paginate(&mut items, page.limit, event_cursor, after.is_some()),
        items,
    })
}

/// Both connections have the same shape.
macro_rules! connection {
    (
        $(#[$about:meta])* $connection:ident,
        $(#[$about_edge:meta])* $edge:ident,
        $node:ident($item:ty),
        $cursor:ident
    ) => {
        pub struct $connection {
            items: Vec<$item>,
            info: PageInfo,
        }

        $(#[$about])*
        #[Object]
        impl $connection {
            /// The items, newest first.
            async fn nodes(&self) -> List<$node> {
                self.items.iter().cloned().map($node).collect()
            }

            /// The items, each with its cursor.
            async fn edges(&self) -> List<$edge> {
                let edge = |item: &$item| $edge {
                    cursor: $cursor(item),
                    node: $node(item.clone()),
                };
                self.items.iter().map(edge).collect()
            }

            /// Where this page stands.
            async fn page_info(&self) -> &PageInfo {
                &self.info
            }
        }

        $(#[$about_edge])*
        #[derive(SimpleObject)]
        pub struct $edge {
            /// Pass it as `after` for the older items.
            cursor: String,
            /// The item.
            node: $node,
        }
    };
}

connection!(
    /// A page of a schema's revisions.
    UserSchemaRevisionConnection,
    /// A revision and its place in the list.
    UserSchemaRevisionEdge,
    UserSchemaRevision(Revision),
    revision_cursor
);
connection!(
    /// A page of a schema's events.
    UserSchemaEventConnection,
    /// An event and its place in the list.
    UserSchemaEventEdge,
    UserSchemaEvent(Event),
    event_cursor
);
