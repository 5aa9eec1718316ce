//! Writes the answers of both forms, their errors and the OpenAPI description.

use axum::{
    http::{StatusCode, header},
    response::IntoResponse,
};
use serde_json::{Value, json};

use crate::{
    domain::{Action, Error, Record, Timestamp},
    pipeline::{self, JSON, Response},
    shim::{Listing, Schema},
    v3alpha::{ApiForm, SearchRequest, Status},
};

/// How `revision` is written.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum RevisionStyle {
    /// "2", as in the documented example
    String,
    /// 2, as the original server wrote it and generated clients expect
    Number,
}

#[derive(Clone, Copy)]
pub struct Format {
    pub form: ApiForm,
    /// For the first form. The later one always writes a number.
    pub revision_style: RevisionStyle,
}

impl Format {
    /// The answer to a read of one schema.
    pub fn one(self, schema: &Schema) -> String {
        let key = match self.form {
            ApiForm::First => "schema",
            ApiForm::Resources => "userSchema",
        };
        format!(r#"{{"{key}":{}}}"#, self.schema(schema))
    }

    /// The answer to a write.
    pub fn written(
        self,
        action: Action,
        record: &Record,
        created_at: Option<Timestamp>,
    ) -> Vec<u8> {
        let details = self.details(record, created_at);
        let answer = match (self.form, action) {
            (ApiForm::First, Action::Create) => json!({ "id": record.id, "details": details }),
            _ => json!({ "details": details }),
        };
        answer.to_string().into()
    }

    /// The answer to a search.
    pub fn listing(self, search: &SearchRequest, listing: &Listing) -> Vec<u8> {
        let details = match self.form {
            ApiForm::First => json!({
                "totalResult": listing.total.to_string(),
                "processedSequence": listing.last_event.to_string(),
                "timestamp": listing.as_of,
            }),
            ApiForm::Resources => json!({
                "appliedLimit": search.limit.to_string(),
                "totalResult": listing.total.to_string(),
                "timestamp": listing.as_of,
            }),
        };
        let column = search.column.as_str_name();
        let mut out =
            format!(r#"{{"details":{details},"sortingColumn":"{column}","result":["#).into_bytes();
        out.reserve_exact(listing.bytes);
        for (index, schema) in listing.schemas.iter().enumerate() {
            out.extend((index > 0).then_some(b','));
            out.extend(self.schema(schema).as_bytes());
        }
        out.extend(b"]}");
        out
    }

    fn details(self, record: &Record, created_at: Option<Timestamp>) -> Value {
        match self.form {
            ApiForm::First => json!({
                "sequence": record.sequence.to_string(),
                "changeDate": record.changed_at,
                "resourceOwner": record.owner,
            }),
            ApiForm::Resources => json!({
                "id": record.id,
                "created": created_at,
                "changed": record.changed_at,
                "owner": { "type": "OWNER_TYPE_INSTANCE", "id": record.owner },
            }),
        }
    }

    /// The stored document is already JSON, so it is copied in and never parsed.
    fn schema(self, schema: &Schema) -> String {
        let Schema {
            record, document, ..
        } = schema;
        let details = self.details(record, schema.created_at);
        let id = json!(record.id);
        let type_name = json!(record.type_name);
        let state = json!(record.state);
        let authenticators = json!(record.authenticators);
        let revision = match (self.form, self.revision_style) {
            (ApiForm::First, RevisionStyle::String) => json!(record.revision.to_string()),
            _ => json!(record.revision),
        };
        match self.form {
            ApiForm::First => format!(
                r#"{{"id":{id},"details":{details},"type":{type_name},"state":{state},"revision":{revision},"schema":{document},"possibleAuthenticators":{authenticators}}}"#
            ),
            ApiForm::Resources => format!(
                r#"{{"details":{details},"config":{{"type":{type_name},"schema":{document},"possibleAuthenticators":{authenticators}}},"state":{state},"revision":{revision}}}"#
            ),
        }
    }
}

pub fn status(http: StatusCode, status: &Status) -> Response {
    let details = status.detail.iter().map(|detail| {
        json!({
            "@type": Status::DETAIL_TYPE,
            "id": detail.id,
            "message": detail.message,
        })
    });
    let body = json!({
        "code": status.code as i32,
        "message": status.message,
        "details": details.collect::<Value>(),
    });
    (
        http,
        [
            (header::CONTENT_TYPE, JSON),
            (header::CACHE_CONTROL, "no-store"),
        ],
        body.to_string(),
    )
        .into_response()
}

pub fn failure(error: &Error) -> Response {
    status(pipeline::http_status(error), &Status::of(error))
}

pub fn openapi(style: RevisionStyle) -> String {
    let mut description: Value =
        serde_json::from_str(include_str!("openapi.json")).expect("the description is valid JSON");
    if style == RevisionStyle::Number {
        description["components"]["schemas"]["UserSchema"]["properties"]["revision"] =
            json!({ "type": "integer", "minimum": 0 });
    }
    description.to_string()
}
