//! Scenarios for forms, messages and warnings. Each is one test, with its result in
//! `snapshots/`.

mod cases;
mod cleaning;
mod forms;
mod input;
mod invariants;
mod live;
mod messages;
mod oracle;
mod protections;
pub(super) mod random_users;
mod safety;
mod stored;
mod warnings;

use serde_json::Value;

use super::{
    Compiled, Document, Field, Form, Reader, Severity, Submitted, Validation, View, Violation,
    Warning,
};

const PERMISSION: &str = super::model::access::KEYWORD;

fn compile(schema: &Value) -> Compiled {
    Compiled::new(read(schema).unwrap().text()).unwrap()
}

/// As a document that may be stored already.
fn read(schema: &Value) -> crate::domain::Result<Document> {
    Document::read(schema.clone(), super::PatternCache::new())
}

fn validate(
    compiled: &Compiled,
    data: &Value,
    stored: Option<&Value>,
    reader: &Reader,
) -> Validation {
    compiled.validate(&submitted(data, stored), reader).unwrap()
}

fn readable(compiled: &Compiled, stored: &Value, view: impl Into<View>) -> Value {
    let reader = Reader {
        view: view.into(),
        ..Reader::default()
    };
    compiled.readable(&stored.clone().into(), &reader).unwrap()
}

fn submitted(data: &Value, stored: Option<&Value>) -> Submitted {
    Submitted {
        data: data.clone().into(),
        stored: stored.cloned().map(Into::into),
        is_patch: false,
        wants_readable: true,
        wants_changed: true,
    }
}

fn form(
    compiled: &Compiled,
    data: Option<&Value>,
    stored: Option<&Value>,
    reader: &Reader,
) -> Form {
    let [data, stored] = [data, stored].map(|value| value.cloned().map(Into::into));
    compiled.form(data, stored.as_ref(), reader).unwrap()
}

fn describe_field(field: &Field) -> String {
    let mut line = format!("{} {:?} {:?}", field.pointer, field.kind, field.label);
    let flags = [
        (field.required, " required"),
        (field.nullable, " nullable"),
        (field.read_only, " read-only"),
        (field.deprecated, " deprecated"),
        (field.affects_form, " affects-form"),
    ];
    line.extend(
        flags
            .iter()
            .filter(|(is_set, _)| *is_set)
            .map(|(_, word)| *word),
    );
    if let Some(options) = &field.options {
        let labels: Vec<_> = options.iter().map(|option| option.label.as_str()).collect();
        line += &format!(" options: {}", labels.join(" | "));
    }
    let widget = field.widget.map(|widget| format!("{widget:?}"));
    let hints = [
        ("widget", &widget),
        ("autocomplete", &field.autocomplete),
        ("placeholder", &field.placeholder),
        ("section", &field.section),
        ("pattern", &field.pattern),
    ];
    line.extend(
        hints
            .iter()
            .filter_map(|(name, value)| Some(format!(" {name}={}", value.as_ref()?))),
    );
    line
}

fn describe_violation(violation: &Violation) -> String {
    let Violation {
        pointer,
        keyword,
        params,
        message,
        ..
    } = violation;
    format!("{pointer} {keyword} {params}: {message}")
}

fn section(heading: &str, lines: impl IntoIterator<Item = String>) -> String {
    let lines: String = lines
        .into_iter()
        .map(|line| format!("  {line}\n"))
        .collect();
    format!(
        "{heading}:{}\n{lines}",
        if lines.is_empty() { " none" } else { "" }
    )
}

fn fields(schema: &Value) -> String {
    section(
        "fields",
        compile(schema)
            .fields(&Reader::default())
            .unwrap()
            .fields
            .iter()
            .map(describe_field),
    )
}

fn violations(schema: &Value, data: &Value) -> String {
    let found = validate(&compile(schema), data, None, &Reader::default()).violations;
    section(
        &format!("violations of {data}"),
        found.iter().map(describe_violation),
    )
}

fn warnings(schema: &Value) -> String {
    let describe = |warning: &Warning| {
        let effect = match warning.severity {
            Severity::Advice => "",
            Severity::StopsApply => " (stops apply)",
            Severity::StopsWrite => " (stops a write)",
        };
        format!("{}{effect}: {}", warning.pointer, warning.message)
    };
    match read(schema) {
        Ok(document) => section("warnings", document.warnings().iter().map(describe)),
        Err(error) => format!("refused: {error}\n"),
    }
}
