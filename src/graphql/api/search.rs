//! `userSchemas`: its filter, its order and its connection.

use std::sync::Arc;

use async_graphql::{Context, Enum, InputObject, Object};

use super::{
    cursor::{Cursor, PageInfo, page_size},
    output::List,
    user_schema::{AuthenticatorType, UserSchema, UserSchemaState},
};
use crate::{
    domain::{self, Error, Filter, Order, OrderField, Record, TextField, TextMethod},
    graphql::{context::RequestContext, error::Result},
    registry::PageRequest,
};

/// Selects schemas. Everything set in one filter must hold. Filters nest up to 20 levels.
#[derive(InputObject, Default)]
pub struct UserSchemaFilter {
    /// A test on the id.
    id: Option<TextFilter>,
    /// A test on the type.
    #[graphql(name = "type")]
    type_name: Option<TextFilter>,
    /// Only schemas in this state.
    state: Option<UserSchemaState>,
    /// Only schemas that allow this authenticator.
    authenticator: Option<AuthenticatorType>,
    /// All of these must hold.
    and: Option<Vec<UserSchemaFilter>>,
    /// At least one of these must hold, so an empty list matches nothing.
    or: Option<Vec<UserSchemaFilter>>,
    /// This must not hold.
    not: Option<Box<UserSchemaFilter>>,
}

/// Tests on a piece of text. All that are set must hold. No character is a wildcard.
#[derive(InputObject)]
pub struct TextFilter {
    /// The whole text.
    equals: Option<String>,
    /// Its beginning.
    starts_with: Option<String>,
    /// Any part of it.
    contains: Option<String>,
    /// Its end.
    ends_with: Option<String>,
    /// Whether to ignore letter case, in any script.
    #[graphql(default)]
    ignore_case: bool,
}

impl UserSchemaFilter {
    fn translate(self, level: usize) -> domain::Result<Filter> {
        Filter::check_level(level)?;
        let nested = |filters: Vec<Self>| {
            filters
                .into_iter()
                .map(|filter| filter.translate(level + 1))
                .collect::<domain::Result<_>>()
        };
        let mut all = Vec::new();
        for (field, tests) in [(TextField::Id, self.id), (TextField::Type, self.type_name)] {
            let Some(TextFilter {
                equals,
                starts_with,
                contains,
                ends_with,
                ignore_case,
            }) = tests
            else {
                continue;
            };
            let tests = [
                (TextMethod::Equals, equals),
                (TextMethod::StartsWith, starts_with),
                (TextMethod::Contains, contains),
                (TextMethod::EndsWith, ends_with),
            ];
            all.extend(tests.into_iter().filter_map(|(method, text)| {
                Some(Filter::Text {
                    field,
                    method,
                    text: text?,
                    ignore_case,
                })
            }));
        }
        all.extend(self.state.map(|state| Filter::state_number(state as i32)));
        all.extend(
            self.authenticator
                .map(|kind| Filter::authenticator_number(kind as i32)),
        );
        all.extend(self.and.map(nested).transpose()?.map(Filter::All));
        all.extend(self.or.map(nested).transpose()?.map(Filter::Any));
        all.extend(
            self.not
                .map(|filter| filter.translate(level + 1))
                .transpose()?
                .map(|filter| Filter::Not(filter.into())),
        );
        Ok(Filter::All(all))
    }
}

/// The order of a list of schemas. The id breaks ties.
#[derive(InputObject)]
pub struct UserSchemaOrder {
    /// What to sort by.
    field: UserSchemaOrderField,
    /// Whether the highest comes first.
    #[graphql(default)]
    descending: bool,
}

/// What a list of schemas can be sorted by.
#[derive(Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "OrderField")]
pub enum UserSchemaOrderField {
    /// The id, as text. New ids sort in the order of their creation.
    Id,
    /// The type, ignoring letter case.
    Type,
    /// Active before inactive.
    State,
    /// The revision number.
    Revision,
    /// The time of the last change.
    ChangeDate,
}

/// A size and a cursor.
type Bound = (Option<i32>, Option<String>);

pub async fn page(
    request_context: &RequestContext,
    filter: Option<UserSchemaFilter>,
    order: Option<UserSchemaOrder>,
    (first, after): Bound,
    (last, before): Bound,
) -> domain::Result<UserSchemaConnection> {
    request_context.caller().form_scope()?;
    request_context.depend_on_all_schemas();
    if first.is_some() && last.is_some() {
        return Err(Error::invalid("Give first or last, not both"));
    }
    let filter = filter.unwrap_or_default().translate(1)?;
    let order = order.map_or(
        Order {
            field: OrderField::Type,
            descending: false,
        },
        |order| Order {
            field: order.field.into(),
            descending: order.descending,
        },
    );
    let request = PageRequest {
        order,
        size: page_size(first.or(last))?,
        from_end: last.is_some() || first.is_none() && after.is_none() && before.is_some(),
        after: Cursor::position(after.as_deref(), order.field)?,
        before: Cursor::position(before.as_deref(), order.field)?,
    };
    let page = request_context
        .registry
        .page(request_context.caller(), &filter, request)
        .await?;
    let info = PageInfo::new(
        &page.records,
        |record| Cursor::of(record, order.field).encode(),
        page.has_previous,
        page.has_next,
    );
    Ok(UserSchemaConnection {
        records: page.records.into_iter().map(Arc::new).collect(),
        info,
        filter,
        field: order.field,
    })
}

pub struct UserSchemaConnection {
    records: Vec<Arc<Record>>,
    info: PageInfo,
    filter: Filter,
    field: OrderField,
}

/// A page of schemas.
#[Object]
impl UserSchemaConnection {
    /// The schemas.
    async fn nodes(&self) -> List<UserSchema> {
        self.records.iter().cloned().map(UserSchema).collect()
    }

    /// The schemas, each with its cursor.
    async fn edges(&self) -> List<UserSchemaEdge> {
        self.records
            .iter()
            .map(|record| UserSchemaEdge(record.clone(), self.field))
            .collect()
    }

    /// Where this page stands.
    async fn page_info(&self) -> &PageInfo {
        &self.info
    }

    /// How many schemas match the filter, on all pages. Counted only when selected.
    async fn total_count(&self, context: &Context<'_>) -> Result<i32> {
        let request_context = RequestContext::of(context);
        Ok(request_context
            .registry
            .count(request_context.caller(), &self.filter)
            .await?
            .try_into()
            .unwrap_or(i32::MAX))
    }
}

pub struct UserSchemaEdge(Arc<Record>, OrderField);

/// A schema and its place in a list.
#[Object]
impl UserSchemaEdge {
    /// For `after` or `before`, with the same order.
    async fn cursor(&self) -> String {
        Cursor::of(&self.0, self.1).encode()
    }

    /// The schema.
    async fn node(&self) -> UserSchema {
        UserSchema(self.0.clone())
    }
}
