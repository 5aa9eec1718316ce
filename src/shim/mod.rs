//! The legacy API: the seven v3alpha calls, in both of its forms. [`rest`] and [`grpc`] decode a
//! request, call one of the functions here, and encode the result.

pub mod grpc;
pub mod rest;

use std::sync::Arc;

use axum::response::IntoResponse;

use crate::{
    budget::MemoryReservation,
    domain::{
        Action, Caller, Error, Lookup, Permission, Record, Rejection, Result, Timestamp, limits,
    },
    pipeline::{AppState, Cacheable, Reply, Response},
    registry::{Dependencies, Draft, Edit},
    v3alpha::{self, ApiForm, Config, SearchRequest},
};

/// The most that a record's JSON takes besides its document and names.
const RECORD_BYTES: usize = 550;

/// A schema, as an answer shows it.
pub struct Schema {
    pub record: Arc<Record>,
    pub document: Arc<str>,
    /// Read only for [`ApiForm::Resources`].
    pub created_at: Option<Timestamp>,
}

pub struct Listing {
    pub schemas: Vec<Schema>,
    pub total: i64,
    /// The number and time of the last event that the result reflects.
    pub last_event: i64,
    pub as_of: Timestamp,
    /// About how long the answer is, so that it need not be copied as it grows.
    pub bytes: usize,
}

/// One of the seven calls, in one form of the API.
#[derive(Clone, Copy)]
pub struct Call {
    form: ApiForm,
    /// `None` for the search.
    action: Option<Action>,
}

impl Call {
    fn permission(self) -> Permission {
        self.action.map_or(Permission::Read, Action::permission)
    }
}

/// `render` gives the bytes of the answer.
pub async fn get(
    app: &AppState,
    caller: &Caller,
    form: ApiForm,
    id: &str,
    render: impl FnOnce(&Schema) -> Result<Vec<u8>>,
) -> Result<Response> {
    let registry = &app.registry;
    let id = v3alpha::id(id)?;
    let record = registry.record(caller, Lookup::Id(id.clone())).await?;
    let record = record.ok_or(Rejection::NotFound.of(Action::Get))?;
    let revision = record.revision_key();
    let document = match registry.cached_document(caller, &revision)? {
        Some(text) => text,
        None => registry.documents(caller, &[revision]).await?.remove(0),
    };
    let created_at = creation_dates(app, caller, form, &[&record]).await?.pop();
    let schema = Schema {
        record,
        document,
        created_at,
    };
    let answer = Cacheable {
        reply: Reply::new(render(&schema)?).into(),
        dependencies: Dependencies::Schemas(vec![id]),
    };
    Ok(answer.into_response())
}

pub async fn search(
    app: &AppState,
    caller: &Caller,
    form: ApiForm,
    request: &SearchRequest,
    reservation: &MemoryReservation,
) -> Result<Listing> {
    let SearchRequest {
        filter,
        descending,
        offset,
        limit,
        ..
    } = request;
    let search = app
        .registry
        .search(
            caller,
            filter,
            request.sort_key(),
            *descending,
            *offset,
            *limit,
        )
        .await?;
    let size = |record: &Record| {
        record.document_bytes
            + record.id.as_str().len()
            + record.type_name.as_str().len()
            + RECORD_BYTES
    };
    let bytes = search.records.iter().map(size).sum();
    limits::ANSWER_BYTES.enforce(bytes)?;
    reservation.grow_for_answer(bytes)?;
    let keys: Vec<_> = search.records.iter().map(Record::revision_key).collect();
    let documents = app.registry.documents(caller, &keys).await?;
    let mut dates = creation_dates(app, caller, form, &Vec::from_iter(&search.records))
        .await?
        .into_iter();
    let schema = |(record, document)| Schema {
        record: Arc::new(record),
        document,
        created_at: dates.next(),
    };
    let schemas = search
        .records
        .into_iter()
        .zip(documents)
        .map(schema)
        .collect();
    Ok(Listing {
        schemas,
        total: search.total,
        last_event: search.last_event,
        as_of: search.as_of,
        bytes,
    })
}

/// One for each record, or none for the first form, which does not show them.
pub async fn creation_dates(
    app: &AppState,
    caller: &Caller,
    form: ApiForm,
    records: &[&Record],
) -> Result<Vec<Timestamp>> {
    match form {
        ApiForm::First => Ok(Vec::new()),
        ApiForm::Resources => app.registry.creation_dates(caller, records).await,
    }
}

pub async fn create(app: &AppState, caller: &Caller, config: Config) -> Result<Record> {
    let draft = Draft {
        type_name: config.type_name.unwrap_or_default(),
        schema: config
            .schema
            .ok_or_else(|| Error::invalid("The field schema is required"))?,
        authenticators: config.authenticators,
        is_legacy: true,
    };
    Ok(app.registry.create(caller, draft).await?.record)
}

pub async fn update(
    app: &AppState,
    caller: &Caller,
    id: &str,
    config: Config,
    expected: Option<u64>,
) -> Result<Record> {
    let edit = Edit {
        type_name: config.type_name,
        schema: config.schema,
        unordered: config.unordered,
        // Protobuf cannot tell an empty list from an absent one, so an empty list keeps the
        // authenticators.
        authenticators: Some(config.authenticators).filter(|list| !list.is_empty()),
        if_compatible: false,
        is_legacy: true,
    };
    Ok(app
        .registry
        .update(caller, &v3alpha::id(id)?, edit, expected)
        .await?
        .record)
}

/// Deactivates, reactivates or deletes.
pub async fn transition(
    app: &AppState,
    caller: &Caller,
    id: &str,
    action: Action,
    expected: Option<u64>,
) -> Result<Record> {
    app.registry
        .transition(caller, &v3alpha::id(id)?, action, expected)
        .await
}
