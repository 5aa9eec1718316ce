//! What the targets in `fuzz/` run: each of our own parsers, with the promises that it must keep on
//! any input.

use std::sync::{Arc, LazyLock};

use prost::Message;
use serde_json::Value;

use crate::{
    document::{
        Audience, Auditor, Compiled, Document, Purpose, Reader, Seen, Submitted, Verdict, View,
        align,
    },
    domain::{OrderField, json},
    files::{
        Input, Loaded, Source,
        users::{UserFile, Written},
    },
    graphql::{
        api::{self, cursor::Cursor},
        operation::plan::Planner,
    },
    language::Preferences,
    shim::grpc::{
        convert,
        value_count::{self, LargeField},
    },
    v3alpha::proto::{CreateUserSchemaRequest, create_user_schema_request::DataType},
};

/// A JSON object in a comment at the end is the variables.
pub fn query(bytes: &[u8]) {
    static PLANNER: LazyLock<Planner> = LazyLock::new(|| Planner::new(&api::executor()));
    if let Ok(text) = std::str::from_utf8(bytes) {
        let comment = text.rsplit('#').next().unwrap_or_default();
        let variables = match json::parse(comment.as_bytes()) {
            Ok(Value::Object(variables)) => variables,
            _ => Default::default(),
        };
        PLANNER
            .prepare(text.into(), None, variables, &Default::default())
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
        Cursor::resume_point(Some(text)).ok();
        for field in [OrderField::Id, OrderField::Type, OrderField::ChangeDate] {
            if let Ok(Some(position)) = Cursor::position(Some(text), field) {
                let again =
                    Cursor::Schema(field, position.value.clone(), position.id.clone()).encode();
                assert_eq!(Cursor::position(Some(&again), field), Ok(Some(position)));
            }
        }
    }
}

/// As JSON with comments or as YAML, whichever it looks like. It has no path, so it can refer to no
/// file.
pub fn import(bytes: &[u8]) {
    let load = |source: Source| {
        let mut input = Input::from(source);
        input.bare_type = Some("t".into());
        Loaded::default().add(&input, &|_, _| ())
    };
    if let Err(error) = Source::from_bytes("FILE".into(), None, bytes.to_vec()).and_then(load) {
        assert!(
            error.cause().starts_with("FILE"),
            "an error must name its file"
        );
    }
}

/// A JSON array has as many records, and upgraded lines, as items, whether it is the whole text or at `--list`.
pub fn users(bytes: &[u8]) {
    const SCHEMA: &str = r#"{"properties":{"a":{"items":{"type":"string"}},"e":{"format":"email"},
        "u":{"oneOf":[{"required":["b"]},{"not":{"required":["c"]}},{"type":"integer"}]},
        "r":{"required":["a","b","c","d","e","f","g","h"]}},
        "additionalProperties":{"required":["b"]},
        "x-upgrade":[{"convert":"/a","to":"array"},{"replace":"/e","values":[{"from":"","to":"a@example.com"}]}]}"#;
    static AUDITOR: LazyLock<Auditor> =
        LazyLock::new(|| Auditor::new(SCHEMA, "").expect("the schema is valid"));
    let whole = json::parse(bytes).unwrap_or_default();
    for list in [None, Some("/a")] {
        let mut lines = Vec::new();
        let write = |more: &[u8]| {
            lines.extend(more);
            true
        };
        let audit = UserFile::open(bytes, list)
            .and_then(|file| file.audit(&AUDITOR, 0, Written::All, write));
        if let Some(Value::Array(items)) = whole.pointer(list.unwrap_or_default()) {
            let tally = audit.expect("JSON can be read").tally;
            assert_eq!(tally.valid + tally.invalid, items.len() as u64);
            let users = lines.split_inclusive(|byte| *byte == b'\n');
            assert_eq!(users.flat_map(json::parse).count(), items.len());
        }
    }
}

pub fn pattern(bytes: &[u8]) {
    let title = serde_json::json!({ "pattern": String::from_utf8_lossy(bytes) });
    let document = serde_json::json!({ "properties": { "title": title }, "title": "a-b" });
    form(document.to_string().as_bytes());
}

/// A document that is accepted has well-formed forms that agree with `validate`, has a portable
/// version, and is compatible with itself. Its first example is the data, or else the document
/// itself is. Its second example is the stored user.
pub fn form(bytes: &[u8]) {
    let Ok(source) = json::parse(bytes) else {
        return;
    };
    let Ok(document) = Document::new(source.clone()) else {
        return;
    };
    let compiled = Compiled::new(document.text()).expect("a stored document compiles");
    for view in [
        View {
            audience: Audience::User,
            purpose: Purpose::Profile,
        },
        Audience::Owner.into(),
    ] {
        let reader = Reader {
            view,
            languages: Preferences::parse("de"),
            ..Reader::default()
        };
        let layout = compiled
            .fields(&reader)
            .expect("a stored document has a form");
        let mut seen = std::collections::HashSet::new();
        for field in &layout.fields {
            assert!(
                field.parent.iter().all(|parent| seen.contains(parent))
                    && seen.insert(&field.pointer)
            );
        }
        for data in [
            None,
            Some(source["examples"].get(0).unwrap_or(&source).clone().into()),
        ] {
            let stored = source["examples"].get(1).cloned().map(Arc::new);
            let stored = stored.as_ref();
            let Ok(form) = compiled.form(data, stored, &reader) else {
                continue;
            };
            let mut submitted = Submitted {
                data: form.data.clone(),
                stored: stored.cloned(),
                wants_readable: true,
                wants_changed: true,
                is_patch: false,
            };
            if let Ok(validation) = compiled.validate(&submitted, &reader) {
                assert_eq!(validation.violations, form.violations);
            }
            submitted.is_patch = true;
            compiled.validate(&submitted, &reader).ok();
            if let Ok(again) = compiled.form(Some(form.data.clone()), stored, &reader) {
                assert_eq!(again.data, form.data);
            }
        }
        compiled.portable(view).ok();
    }
    assert_eq!(compiled.verdict(&compiled), Ok(Verdict::Compatible));
}

/// The text is a list of an old document, a new one and some users. Upgrading a user twice equals
/// upgrading them once, the server and the command agree, and a proof holds for each of them.
pub fn upgrade(bytes: &[u8]) {
    let Ok(Value::Array(items)) = json::parse(bytes) else {
        return;
    };
    let [old, new, users @ ..] = &items[..] else {
        return;
    };
    let (Ok(old), Ok(new)) = (Document::new(old.clone()), Document::new(new.clone())) else {
        return;
    };
    let auditor = Auditor::new(new.text(), "").expect("a stored document compiles");
    let [old, new] = [old, new].map(|each| Compiled::new(each.text()).expect("it did before"));
    let is_compatible = old.verdict(&new) == Ok(Verdict::Compatible);
    if !old.risks(&new).is_empty() {
        old.suggested_steps(&[], &new);
    }
    let reader = Reader::default();
    for user in users.iter().cloned().map(Arc::new) {
        let Ok(once) = new.validate_stored(&user, &reader) else {
            continue;
        };
        if let Ok(twice) = new.validate_stored(&once.user, &reader) {
            assert_eq!(once.user, twice.user);
        }
        let (record, mut line) = (user.to_string(), Vec::new());
        if !auditor
            .check(record.as_bytes(), &mut Seen::default(), &mut line)
            .1
            .is_changed()
        {
            line = record.into();
        }
        assert_eq!(json::parse(&line).as_ref(), Ok(&*once.user));
        let was_valid = old
            .validate_stored(&user, &reader)
            .is_ok_and(|before| before.violations.is_empty());
        assert!(!is_compatible || !was_valid || once.violations.is_empty());
        new.form(Some(user.clone()), Some(&user), &reader).ok();
    }
}

/// JSON survives a trip through a Struct, and so does whatever a Struct decodes to. No value goes
/// uncounted.
pub fn structs(bytes: &[u8]) {
    let counted = value_count::measure(bytes, LargeField::Document(2)).values;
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
