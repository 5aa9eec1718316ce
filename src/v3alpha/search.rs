//! Turns a search message into a filter, an order and a page.

use super::proto::{self, FieldName, TextQueryMethod, search_query::Query};
use crate::domain::{Error, Filter, Order, OrderField, Result, TextField, TextMethod, TypeName};

const DEFAULT_LIMIT: usize = 1000;

pub struct SearchRequest {
    pub filter: Filter,
    pub order: Order,
    pub offset: u64,
    pub limit: usize,
}

impl TryFrom<proto::ListUserSchemasRequest> for SearchRequest {
    type Error = Error;

    fn try_from(request: proto::ListUserSchemasRequest) -> Result<Self> {
        let column = FieldName::try_from(request.sorting_column)
            .map_err(|_| Error::invalid("The sorting column is unknown"))?;
        let field = match column {
            FieldName::Unspecified => OrderField::Id,
            FieldName::Type => OrderField::Type,
            FieldName::State => OrderField::State,
            FieldName::Revision => OrderField::Revision,
            FieldName::ChangeDate => OrderField::ChangeDate,
        };
        let query = request.query.unwrap_or_default();
        let limit = if query.limit == 0 {
            DEFAULT_LIMIT
        } else {
            query.limit as usize
        };
        let filter = Filter::All(filters(request.queries, 1)?);
        Ok(Self {
            filter,
            order: Order {
                field,
                descending: !query.asc,
            },
            offset: query.offset,
            limit,
        })
    }
}

fn filters(queries: Vec<proto::SearchQuery>, level: usize) -> Result<Vec<Filter>> {
    queries
        .into_iter()
        .map(|query| filter(query, level))
        .collect()
}

fn filter(query: proto::SearchQuery, level: usize) -> Result<Filter> {
    Filter::check_level(level)?;
    Ok(
        match query
            .query
            .ok_or_else(|| Error::invalid("A search query must have one of its fields set"))?
        {
            Query::OrQuery(any) => Filter::Any(filters(any.queries, level + 1)?),
            Query::AndQuery(all) => Filter::All(filters(all.queries, level + 1)?),
            Query::NotQuery(not) => {
                Filter::Not(filter(*not.query.unwrap_or_default(), level + 1)?.into())
            }
            Query::TypeQuery(query) => text(TextField::Type, query.r#type, query.method)?,
            Query::IdQuery(query) => text(TextField::Id, query.id, query.method)?,
            Query::StateQuery(query) => Filter::state_number(
                proto::State::try_from(query.state)
                    .map_err(|_| Error::invalid("The state is unknown"))?
                    .into(),
            ),
        },
    )
}

fn text(field: TextField, text: String, method: i32) -> Result<Filter> {
    // The same lengths as a stored name's. A NUL is only text that matches nothing.
    let measured = text.replace('\0', " ");
    match field {
        TextField::Id => drop(super::id(&measured)?),
        TextField::Type => drop(measured.parse::<TypeName>().map_err(Error::Invalid)?),
    }
    use TextQueryMethod::*;
    let (method, ignore_case) = match method
        .try_into()
        .map_err(|_| Error::invalid("The text query method is unknown"))?
    {
        Equals => (TextMethod::Equals, false),
        EqualsIgnoreCase => (TextMethod::Equals, true),
        StartsWith => (TextMethod::StartsWith, false),
        StartsWithIgnoreCase => (TextMethod::StartsWith, true),
        Contains => (TextMethod::Contains, false),
        ContainsIgnoreCase => (TextMethod::Contains, true),
        EndsWith => (TextMethod::EndsWith, false),
        EndsWithIgnoreCase => (TextMethod::EndsWith, true),
    };
    Ok(Filter::Text {
        field,
        method,
        text,
        ignore_case,
    })
}
