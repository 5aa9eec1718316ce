//! Reads the bodies and query strings of requests.

use serde_json::{Value, json};

use crate::{
    domain::{Error, Filter, Result, json, limits},
    v3alpha::{
        Config, Message, SearchRequest,
        proto::{self, resources, search_query::Query},
    },
};

/// How one form of the API spells its filters.
struct Spelling {
    /// The end of each filter's name, as in `typeQuery`.
    suffix: &'static str,
    /// The field that holds the filter to negate.
    negated: &'static str,
    method: fn(&str) -> Option<i32>,
}

const FIRST_FORM: Spelling = Spelling {
    suffix: "Query",
    negated: "query",
    method: |name| proto::TextQueryMethod::from_str_name(name).map(Into::into),
};
const RESOURCES: Spelling = Spelling {
    suffix: "Filter",
    negated: "filter",
    method: |name| resources::TextFilterMethod::from_str_name(name).map(Into::into),
};

pub fn config(body: &[u8]) -> Result<Config> {
    read_config(Message::from_body(body)?)
}

/// Unknown fields are ignored, as in ZITADEL. A body of nothing else would store nothing, and
/// still look like a success.
pub fn edit(body: &[u8]) -> Result<Config> {
    const FIELDS: [&str; 4] = [
        "type",
        "schema",
        "possibleAuthenticators",
        "possible_authenticators",
    ];
    let message = Message::from_body(body)?;
    let has_known = message.keys().any(|key| FIELDS.contains(&key));
    if !has_known && message.keys().any(|key| !["id", "instance"].contains(&key)) {
        return Err(Error::invalid(
            "The body has none of the fields type, schema and possibleAuthenticators, so nothing \
             would change. Send them at the top of the body, and not inside userSchema or config",
        ));
    }
    read_config(message)
}

fn read_config(mut message: Message) -> Result<Config> {
    Ok(Config {
        type_name: message.string("type")?,
        schema: message.document("schema")?,
        authenticators: message.authenticators()?.unwrap_or_default(),
        unordered: false,
    })
}

pub fn first_form_search(body: &[u8]) -> Result<SearchRequest> {
    let mut message = Message::from_body(body).map_err(as_filter_error)?;
    let mut page = message.message("query")?.unwrap_or_default();
    SearchRequest::first_form(proto::ListUserSchemasRequest {
        query: Some(proto::ListQuery {
            offset: page.integer("offset")?.unwrap_or(0),
            limit: page.integer("limit")?.unwrap_or(0),
            asc: page.boolean("asc")?.unwrap_or(false),
        }),
        sorting_column: message
            .enumeration("sortingColumn", proto::FieldName::from_str_name)?
            .unwrap_or(0),
        queries: FIRST_FORM.filters(message.messages("queries")?, 1)?,
    })
}

/// The body is the list of filters, and all else is in the query string.
pub fn resources_search(query_string: &str, body: &[u8]) -> Result<SearchRequest> {
    let filters = if body.trim_ascii().is_empty() {
        Value::Null
    } else {
        json::parse(body).map_err(as_filter_error)?
    };
    let mut fields = json!({ "filters": filters, "query": {} });
    for (name, value) in
        form_urlencoded::parse(query_string.as_bytes()).filter(|(_, value)| !value.is_empty())
    {
        match name.split_once('.') {
            Some(("query", "desc")) => fields["query"]["desc"] = boolean(&value),
            Some(("query", field)) => fields["query"][field] = value.into(),
            None if name.starts_with("sorting") => fields[&*name] = value.into(),
            _ => {}
        }
    }
    let mut message = Message::new(fields)?;
    let mut page = message.message("query")?.unwrap_or_default();
    let page = resources::SearchQuery {
        offset: page.integer("offset")?.unwrap_or(0),
        limit: page.integer("limit")?.unwrap_or(0),
        desc: page.boolean("desc")?.unwrap_or(false),
    };
    let column = message.enumeration("sortingColumn", resources::FieldName::from_str_name)?;
    SearchRequest::resources(
        page,
        column,
        RESOURCES.filters(message.messages("filters")?, 1)?,
    )
}

/// The spellings that ZITADEL's gateway takes. Any other stays text, and is refused later.
fn boolean(text: &str) -> Value {
    match text.to_ascii_lowercase().as_str() {
        "true" | "t" | "1" => true.into(),
        "false" | "f" | "0" => false.into(),
        _ => text.into(),
    }
}

/// A search holds no document, so JSON that is too deep to parse means filters that are nested too
/// deep.
fn as_filter_error(error: Error) -> Error {
    match error {
        Error::Limit(limits::DOCUMENT_DEPTH) => Error::FilterTooDeep,
        other => other,
    }
}

impl Spelling {
    fn filters(&self, messages: Vec<Message>, level: usize) -> Result<Vec<proto::SearchQuery>> {
        messages
            .into_iter()
            .map(|message| self.filter(message, level))
            .collect()
    }

    fn filter(&self, mut message: Message, level: usize) -> Result<proto::SearchQuery> {
        Filter::check_level(level)?;
        let mut query = None;
        for kind in ["or", "and", "not", "type", "id", "state"] {
            let name = format!("{kind}{}", self.suffix);
            let Some(inner) = message.message(&name)? else {
                continue;
            };
            if query
                .replace(self.filter_of_kind(kind, inner, level)?)
                .is_some()
            {
                return Err(message.wrong(&name, "the only query in its object"));
            }
        }
        Ok(proto::SearchQuery { query })
    }

    fn filter_of_kind(&self, kind: &str, mut fields: Message, level: usize) -> Result<Query> {
        Ok(match kind {
            "or" => Query::OrQuery(proto::OrQuery {
                queries: self.filters(fields.messages("queries")?, level + 1)?,
            }),
            "and" => Query::AndQuery(proto::AndQuery {
                queries: self.filters(fields.messages("queries")?, level + 1)?,
            }),
            "not" => {
                let negated = fields
                    .message(self.negated)?
                    .map(|inner| self.filter(inner, level + 1))
                    .transpose()?;
                Query::NotQuery(
                    proto::NotQuery {
                        query: negated.map(Box::new),
                    }
                    .into(),
                )
            }
            "state" => Query::StateQuery(proto::StateQuery {
                state: fields
                    .enumeration("state", proto::State::from_str_name)?
                    .unwrap_or(0),
            }),
            _ => {
                let text = fields.string(kind)?.unwrap_or_default();
                let method = fields.enumeration("method", self.method)?.unwrap_or(0);
                match kind {
                    "type" => Query::TypeQuery(proto::TypeQuery {
                        r#type: text,
                        method,
                    }),
                    _ => Query::IdQuery(proto::IdQuery { id: text, method }),
                }
            }
        })
    }
}
