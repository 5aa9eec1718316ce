//! Converts between table rows and domain types.

use schemagate_entity::{
    authenticator, creation_date, event, former_settings, revision, user_schema,
};
use sea_orm::FromQueryResult;
use serde_json::Value;

use crate::domain::{
    Authenticator, Error, Event, FormerSettings, Owner, Record, Result, Revision, RevisionKey,
    State, Timestamp, fold_case,
};

/// A schema's row, with what is read along with it.
#[derive(FromQueryResult)]
pub(super) struct RecordRow {
    #[sea_orm(nested)]
    schema: user_schema::Model,
    /// Their numbers in order, separated by commas.
    authenticators: Option<String>,
}

/// A revision's row without its document.
#[derive(FromQueryResult)]
pub(super) struct RevisionSummary {
    schema_id: String,
    lineage: i32,
    number: i32,
    created_at: i64,
    document_bytes: i32,
}

fn damaged(what: &str) -> Error {
    Error::Internal(format!("the database holds an invalid {what}"))
}

pub(super) fn name<T: std::str::FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| damaged("name"))
}

/// From their numbers, separated by commas.
fn authenticators(list: &str) -> Result<Vec<Authenticator>> {
    let kinds = list
        .split_terminator(',')
        .map(|kind| Authenticator::from_number(kind.parse().ok()?));
    kinds
        .collect::<Option<_>>()
        .ok_or_else(|| damaged("authenticator"))
}

pub(super) fn former_settings(model: former_settings::Model) -> Result<FormerSettings> {
    Ok(FormerSettings {
        type_name: name(&model.type_name)?,
        state: State::from_number(model.state).ok_or_else(|| damaged("state"))?,
        authenticators: authenticators(&model.authenticators)?,
        sequence: model.sequence,
        revision: model.revision,
    })
}

pub(super) fn former_settings_row(record: &Record) -> former_settings::ActiveModel {
    let numbers = record.authenticators.iter();
    let numbers: Vec<_> = numbers.map(|kind| (*kind as i32).to_string()).collect();
    former_settings::Model {
        owner: record.owner.to_string(),
        schema_id: record.id.to_string(),
        lineage: record.lineage,
        sequence: record.sequence,
        revision: record.revision,
        type_name: record.type_name.to_string(),
        state: record.state as i32,
        authenticators: numbers.join(","),
    }
    .into()
}

pub(super) fn record(row: RecordRow) -> Result<Record> {
    let model = row.schema;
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
        authenticators: authenticators(row.authenticators.as_deref().unwrap_or_default())?,
    })
}

pub(super) fn revision(row: RevisionSummary) -> Result<Revision> {
    Ok(Revision {
        key: RevisionKey {
            id: name(&row.schema_id)?,
            lineage: row.lineage,
            number: row.number,
        },
        created_at: Timestamp(row.created_at),
        document_bytes: row.document_bytes as usize,
    })
}

pub(super) fn revision_with_text(model: revision::Model) -> Result<(Revision, String)> {
    let summary = RevisionSummary {
        schema_id: model.schema_id,
        lineage: model.lineage,
        number: model.number,
        created_at: model.created_at,
        document_bytes: model.document_bytes,
    };
    Ok((revision(summary)?, model.document))
}

pub(super) fn event(model: event::Model) -> Result<Event> {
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
        let owner = owner.to_string();
        let schema_id = record.id.to_string();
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

pub(super) fn creation_date_row(
    owner: &Owner,
    key: &RevisionKey,
    date: Timestamp,
) -> creation_date::ActiveModel {
    creation_date::Model {
        owner: owner.to_string(),
        schema_id: key.id.to_string(),
        lineage: key.lineage,
        created_at: date.0,
    }
    .into()
}
