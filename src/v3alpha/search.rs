//! Turns a search message into a filter, an order and a page.

use super::proto::{
    self, TextQueryMethod,
    resources::{self, FieldName},
    search_query::Query,
};
use crate::domain::{
    Error, Filter, OrderField, Result, SortKey, TextField, TextMethod, TypeName, limits,
};

const FIRST_FORM_DEFAULT_LIMIT: usize = 1000;
const RESOURCES_DEFAULT_LIMIT: usize = 100;

pub struct SearchRequest {
    pub filter: Filter,
    /// The first form's columns are these, without the creation date.
    pub column: FieldName,
    pub descending: bool,
    pub offset: u64,
    pub limit: usize,
}

fn unknown_column() -> Error {
    Error::invalid("The sorting column is unknown")
}

impl SearchRequest {
    pub fn first_form(request: proto::ListUserSchemasRequest) -> Result<Self> {
        let column = FieldName::try_from(request.sorting_column)
            .ok()
            .filter(|column| *column != FieldName::CreationDate);
        let query = request.query.unwrap_or_default();
        Ok(Self {
            column: column.ok_or_else(unknown_column)?,
            filter: Filter::All(filters(request.queries, 1)?),
            descending: !query.asc,
            offset: query.offset,
            limit: if query.limit == 0 {
                FIRST_FORM_DEFAULT_LIMIT
            } else {
                query.limit as usize
            },
        })
    }

    /// The filters come as the first form's messages, which have the same fields under other names.
    pub fn resources(
        query: resources::SearchQuery,
        column: Option<i32>,
        queries: Vec<proto::SearchQuery>,
    ) -> Result<Self> {
        if query.limit as usize > limits::RESOURCES_SEARCH_PAGE.max {
            return Err(Error::SearchPageTooLarge);
        }
        Ok(Self {
            column: column
                .map_or(Ok(FieldName::CreationDate), FieldName::try_from)
                .map_err(|_| unknown_column())?,
            filter: Filter::All(filters(queries, 1)?),
            descending: query.desc,
            offset: query.offset,
            limit: if query.limit == 0 {
                RESOURCES_DEFAULT_LIMIT
            } else {
                query.limit as usize
            },
        })
    }

    pub fn sort_key(&self) -> SortKey {
        SortKey::Field(match self.column {
            FieldName::Unspecified => OrderField::Id,
            FieldName::Type => OrderField::Type,
            FieldName::State => OrderField::State,
            FieldName::Revision => OrderField::Revision,
            FieldName::ChangeDate => OrderField::ChangeDate,
            FieldName::CreationDate => return SortKey::CreationDate,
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
        // As from a search box that was cleared.
        TextField::Type if text.is_empty() => {}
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
