//! Converts between table rows and domain types.

use schemagate_entity::{authenticator, event, revision, user_schema};
use sea_orm::{FromQueryResult, QueryResult};
use serde_json::Value;

use crate::domain::{
    Authenticator, Error, Event, Owner, Record, Result, Revision, RevisionKey, State, Timestamp,
    fold_case,
};

/// Selects from `user_schemas s`. One statement, so a record never mixes two versions.
pub(super) const RECORD: &str = "SELECT s.*, (SELECT string_agg(CAST(a.kind AS text), ',' ORDER BY a.position) \
    FROM authenticators a WHERE a.owner = s.owner AND a.schema_id = s.id) AS authenticators FROM user_schemas s";

pub(super) const REVISION_COLUMNS: &str =
    "r.schema_id, r.lineage, r.number, r.created_at, r.document_bytes";

fn damaged(what: &str) -> Error {
    Error::Internal(format!("the database holds an invalid {what}"))
}

pub(super) fn name<T: std::str::FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| damaged("name"))
}

pub(super) fn record(row: &QueryResult) -> Result<Record> {
    let model = user_schema::Model::from_query_result(row, "")?;
    let kinds: Option<String> = row.try_get("", "authenticators")?;
    let kinds = kinds.iter().flat_map(|list| list.split(','));
    let authenticators = kinds
        .map(|kind| Authenticator::from_number(kind.parse().ok()?))
        .collect::<Option<_>>();
    Ok(Record {
        owner: name(&model.owner)?,
        id: name(&model.id)?,
        type_name: name(&model.type_name)?,
        state: State::from_number(model.state).ok_or_else(|| damaged("state"))?,
        sequence: model.sequence,
        lineage: model.lineage,
        revision: model.revision,
        document_bytes: model.document_bytes as usize,
        changed_at: Timestamp(model.changed_at),
        authenticators: authenticators.ok_or_else(|| damaged("authenticator"))?,
    })
}

pub(super) fn revision(row: &QueryResult) -> Result<Revision> {
    let id = name(&row.try_get::<String>("", "schema_id")?)?;
    Ok(Revision {
        key: RevisionKey {
            id,
            lineage: row.try_get("", "lineage")?,
            number: row.try_get("", "number")?,
        },
        created_at: Timestamp(row.try_get("", "created_at")?),
        document_bytes: row.try_get::<i32>("", "document_bytes")? as usize,
    })
}

pub(super) fn revision_with_text(row: &QueryResult) -> Result<(Revision, String)> {
    Ok((revision(row)?, row.try_get("", "document")?))
}

pub(super) fn event(row: &QueryResult) -> Result<Event> {
    let model = event::Model::from_query_result(row, "")?;
    Ok(Event {
        number: model.number,
        id: name(&model.schema_id)?,
        kind: serde_json::from_value(Value::String(model.kind))
            .map_err(|_| damaged("event kind"))?,
        sequence: model.sequence,
        revision: model.revision,
        occurred_at: Timestamp(model.occurred_at),
        actor: model.actor,
    })
}

pub(super) fn record_row(owner: &Owner, record: &Record) -> user_schema::ActiveModel {
    user_schema::Model {
        owner: owner.to_string(),
        id: record.id.to_string(),
        id_key: fold_case(record.id.as_str()),
        type_name: record.type_name.to_string(),
        type_key: record.type_name.key(),
        state: record.state as i32,
        sequence: record.sequence,
        lineage: record.lineage,
        revision: record.revision,
        document_bytes: record.document_bytes as i32,
        changed_at: record.changed_at.0,
    }
    .into()
}

pub(super) fn authenticator_rows(
    owner: &Owner,
    record: &Record,
) -> Vec<authenticator::ActiveModel> {
    let row = |(position, kind): (i32, &Authenticator)| {
        let (owner, schema_id) = (owner.to_string(), record.id.to_string());
        authenticator::Model {
            owner,
            schema_id,
            position,
            kind: *kind as i32,
        }
        .into()
    };
    (0..).zip(&record.authenticators).map(row).collect()
}

pub(super) fn revision_row(
    owner: &Owner,
    revision: &Revision,
    document: &str,
) -> revision::ActiveModel {
    revision::Model {
        owner: owner.to_string(),
        schema_id: revision.key.id.to_string(),
        lineage: revision.key.lineage,
        number: revision.key.number,
        created_at: revision.created_at.0,
        document_bytes: document.len() as i32,
        document: document.into(),
    }
    .into()
}

pub(super) fn event_row(owner: &Owner, event: &Event) -> event::ActiveModel {
    event::Model {
        owner: owner.to_string(),
        number: event.number,
        schema_id: event.id.to_string(),
        kind: serde_json::json!(event.kind)
            .as_str()
            .unwrap_or_default()
            .into(),
        sequence: event.sequence,
        revision: event.revision,
        occurred_at: event.occurred_at.0,
        actor: event.actor.clone(),
    }
    .into()
}
