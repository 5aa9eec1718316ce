//! What the targets in `fuzz/` run: each of our own parsers, with the promises that it must keep on
//! any input.

use std::sync::LazyLock;

use futures_util::FutureExt;
use prost::Message;
use serde_json::Value;

use crate::{
    document::{Audience, Compiled, Document, Verdict, align},
    domain::{Action, OrderField, json},
    graphql::{api::cursor::Cursor, plan::Planner},
    grpc::{calls::Call, convert, value_count},
    transfer::{self, Loaded, Source},
    v3alpha::proto::{CreateUserSchemaRequest, create_user_schema_request::DataType},
};

pub fn query(bytes: &[u8]) {
    static PLANNER: LazyLock<Planner> = LazyLock::new(Planner::new);
    if let Ok(text) = std::str::from_utf8(bytes) {
        PLANNER
            .prepare(text.into(), None, Default::default())
            .now_or_never()
            .expect("planning never waits")
            .ok();
    }
}

/// The input is tried as a cursor, and as the JSON inside one.
pub fn cursor(bytes: &[u8]) {
    let inside = serde_json::from_slice::<Cursor>(bytes)
        .ok()
        .map(|cursor| cursor.encode());
    for text in std::str::from_utf8(bytes)
        .ok()
        .into_iter()
        .chain(inside.as_deref())
    {
        if let Ok(Some(number)) = Cursor::event(Some(text)) {
            assert_eq!(
                Cursor::event(Some(&Cursor::Event(number).encode())),
                Ok(Some(number))
            );
        }
        for field in [OrderField::Id, OrderField::Type, OrderField::ChangeDate] {
            if let Ok(Some(position)) = Cursor::position(Some(text), field) {
                let again =
                    Cursor::Schema(field, position.value.clone(), position.id.clone()).encode();
                assert_eq!(Cursor::position(Some(&again), field), Ok(Some(position)));
            }
        }
    }
}

pub fn import(bytes: &[u8]) {
    if let Ok(text) = transfer::decode(bytes.to_vec())
        && let Err(error) = Loaded::default().add(
            &Source {
                name: "FILE".into(),
                text,
                bare_type: Some("t".into()),
            },
            &|_, _| (),
        )
    {
        assert!(
            error.cause().starts_with("FILE"),
            "an error must name its file"
        );
    }
}

/// A document that is accepted has a well-formed form, validates, and is compatible with itself.
pub fn form(bytes: &[u8]) {
    let Ok(source) = json::parse(bytes) else {
        return;
    };
    let Ok(document) = Document::new(source.clone()) else {
        return;
    };
    let compiled = Compiled::new(document.text()).expect("a stored document compiles");
    for audience in [Audience::User, Audience::Owner] {
        let fields = compiled
            .fields(audience)
            .expect("a stored document has a form");
        for (index, field) in fields.iter().enumerate() {
            assert!(
                fields[..index]
                    .iter()
                    .all(|earlier| earlier.pointer != field.pointer)
            );
            assert!(field.parent.iter().all(|parent| {
                fields[..index]
                    .iter()
                    .any(|earlier| earlier.pointer == *parent)
            }));
        }
        compiled.validate(&source, audience).ok();
    }
    assert_eq!(compiled.verdict(&compiled), Ok(Verdict::Compatible));
}

/// JSON survives a trip through a Struct, and so does whatever a Struct decodes to. No value goes
/// uncounted.
pub fn structs(bytes: &[u8]) {
    let counted = value_count::values(bytes, Call::One(Action::Create));
    if let Ok(CreateUserSchemaRequest {
        data_type: Some(DataType::Schema(schema)),
        ..
    }) = Message::decode(bytes)
    {
        assert!(
            convert::from_struct(schema)
                .ok()
                .is_none_or(|value| json::count(&value) <= counted + 1)
        );
    }
    let decoded = prost_types::Struct::decode(bytes)
        .ok()
        .and_then(|message| convert::from_struct(message).ok());
    for value in decoded.into_iter().chain(json::parse(bytes).ok()) {
        if let Value::Object(object) = value.clone() {
            let back =
                convert::from_struct(convert::to_struct(object)).expect("JSON fits a Struct");
            assert_eq!(align(back, &value).to_string(), value.to_string());
        }
    }
}
