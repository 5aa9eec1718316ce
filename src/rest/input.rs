//! Reads the JSON bodies of requests.

use crate::{
    domain::{Error, Filter, Result, limits},
    v3alpha::{
        Config, Message,
        proto::{self, search_query::Query},
    },
};

pub fn config(body: &[u8]) -> Result<Config> {
    let mut message = Message::from_body(body)?;
    Ok(Config {
        type_name: message.string("type")?,
        schema: message.document("schema")?,
        authenticators: message.authenticators()?,
        unordered: false,
    })
}

pub fn search(body: &[u8]) -> Result<proto::ListUserSchemasRequest> {
    // A search holds no document, so JSON too deep to parse is queries nested too deep.
    let too_deep = |error| match error {
        Error::Limit(limits::DOCUMENT_DEPTH) => Error::FilterTooDeep,
        other => other,
    };
    let mut message = Message::from_body(body).map_err(too_deep)?;
    let page = |mut query: Message| -> Result<_> {
        Ok(proto::ListQuery {
            offset: query.integer("offset")?.unwrap_or(0),
            limit: query.integer("limit")?.unwrap_or(0),
            asc: query.boolean("asc")?.unwrap_or(false),
        })
    };
    Ok(proto::ListUserSchemasRequest {
        query: message.message("query")?.map(page).transpose()?,
        sorting_column: message
            .enumeration("sortingColumn", proto::FieldName::from_str_name)?
            .unwrap_or(0),
        queries: queries(&mut message, 1)?,
    })
}

fn queries(message: &mut Message, level: usize) -> Result<Vec<proto::SearchQuery>> {
    message
        .messages("queries")?
        .into_iter()
        .map(|inner| query(inner, level))
        .collect()
}

fn query(mut message: Message, level: usize) -> Result<proto::SearchQuery> {
    Filter::check_level(level)?;
    let mut query = None;
    for name in [
        "orQuery",
        "andQuery",
        "notQuery",
        "typeQuery",
        "idQuery",
        "stateQuery",
    ] {
        let Some(mut inner) = message.message(name)? else {
            continue;
        };
        let mut text = |name| -> Result<_> {
            Ok((
                inner.string(name)?.unwrap_or_default(),
                inner
                    .enumeration("method", proto::TextQueryMethod::from_str_name)?
                    .unwrap_or(0),
            ))
        };
        let next = match name {
            "typeQuery" => text("type")
                .map(|(r#type, method)| Query::TypeQuery(proto::TypeQuery { r#type, method }))?,
            "idQuery" => {
                text("id").map(|(id, method)| Query::IdQuery(proto::IdQuery { id, method }))?
            }
            "orQuery" => Query::OrQuery(proto::OrQuery {
                queries: queries(&mut inner, level + 1)?,
            }),
            "andQuery" => Query::AndQuery(proto::AndQuery {
                queries: queries(&mut inner, level + 1)?,
            }),
            "notQuery" => {
                let negated = inner
                    .message("query")?
                    .map(|negated| self::query(negated, level + 1))
                    .transpose()?;
                Query::NotQuery(
                    proto::NotQuery {
                        query: negated.map(Box::new),
                    }
                    .into(),
                )
            }
            _ => Query::StateQuery(proto::StateQuery {
                state: inner
                    .enumeration("state", proto::State::from_str_name)?
                    .unwrap_or(0),
            }),
        };
        if query.replace(next).is_some() {
            return Err(message.wrong(name, "the only query in its object"));
        }
    }
    Ok(proto::SearchQuery { query })
}
