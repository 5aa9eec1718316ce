//! Input rules: dates, trimming, links and widgets.

use serde_json::{Value, json};

use super::{PERMISSION, compile, describe_field, describe_violation, section};
use crate::{document::Reader, domain::Today, language::Preferences};

pub(super) fn reader_at(time: &str) -> Reader {
    let time = chrono::DateTime::parse_from_rfc3339(time).unwrap();
    Reader {
        today: Today::at(time.timestamp()),
        ..Reader::default()
    }
}

fn describe(reader: &Reader, schema: &Value, data: &Value) -> String {
    let compiled = compile(schema);
    let form = compiled
        .form(Some(data.clone().into()), None, reader)
        .unwrap();
    let validation = super::validate(&compiled, &form.data, None, reader);
    assert_eq!(validation.violations, form.violations);
    let fields = form.layout.fields.iter().map(|field| {
        let mut line = describe_field(field);
        line.truncate(line.floor_char_boundary(100));
        let (today, user) = (reader.today, &form.user);
        line.extend(
            field
                .earliest(today, user)
                .map(|date| format!(" from {date}")),
        );
        line.extend(field.latest(today, user).map(|date| format!(" to {date}")));
        line.extend(
            field
                .links
                .iter()
                .map(|link| format!(" [{}]({})", link.text, link.url)),
        );
        line + if field.confirm { " confirm" } else { "" }
    });
    let lines = fields.chain([format!("submit {}", form.data)]);
    section(
        &format!("for {data}"),
        lines.chain(form.violations.iter().map(describe_violation)),
    )
}

fn forms(properties: Value, all_data: Value) -> String {
    let schema = json!({ "properties": properties });
    let reader = reader_at("2024-07-31T11:00:00Z");
    let each = all_data
        .as_array()
        .unwrap()
        .iter()
        .map(|data| describe(&reader, &schema, data));
    format!(
        "schema: {schema}\n{}{}",
        super::warnings(&schema),
        each.collect::<String>()
    )
}

fn date(rules: Value) -> Value {
    json!({ "type": "string", "format": "date", "x-form": rules })
}

#[test]
fn an_age_is_reached_on_the_birthday_in_utc() {
    let compiled =
        compile(&json!({ "properties": { "born": date(json!({ "minAge": 18, "maxAge": 20 })) } }));
    for (now, born, expected) in [
        ("2024-07-30T23:59:59Z", "2006-07-31", Some("minAge")),
        ("2024-07-31T00:00:00Z", "2006-07-31", None),
        ("2024-07-30T23:59:59Z", "2003-07-31", None),
        ("2024-07-31T00:00:00Z", "2003-07-31", Some("maxAge")),
        ("2022-02-28T12:00:00Z", "2004-02-29", Some("minAge")),
        ("2022-03-01T12:00:00Z", "2004-02-29", None),
        ("2024-02-29T12:00:00Z", "2006-02-28", None),
        ("2024-02-29T12:00:00Z", "2006-03-01", Some("minAge")),
    ] {
        let found =
            super::validate(&compiled, &json!({ "born": born }), None, &reader_at(now)).violations;
        assert_eq!(
            found.first().map(|each| each.keyword.as_str()),
            expected,
            "{now} {born}"
        );
    }
}

crate::snapshots::scenarios! {
    today_is_today_anywhere: forms(
        json!({ "past": date(json!({ "latest": "today" })), "future": date(json!({ "earliest": "today", "latest": "2025-01-01" })) }),
        json!([{ "past": "2024-08-01", "future": "2024-07-30" }, { "past": "2024-08-02", "future": "2024-07-29" }, { "past": "soon" }]),
    ),
    an_end_after_a_start: forms(
        json!({ "jobs": { "items": { "properties": { "start": date(json!({})), "end": date(json!({ "earliest": { "field": "start" } })) } } } }),
        json!([{ "jobs": [{ "start": "2020-05-01", "end": "2020-05-01" }, { "start": "2021-05-01", "end": "2020-05-01" }, { "end": "1999-01-01" }] }]),
    ),
    a_limit_from_a_secret_date: forms(
        json!({ "start": { PERMISSION: { "owner": "rw" } }, "end": date(json!({ "earliest": { "field": "start" } })) }),
        json!([{ "start": "2021-05-01", "end": "2020-05-01" }]),
    ),
    rules_in_branches_and_maps: forms(
        json!({
            "person": { "properties": { "drives": { "type": "boolean" }, "born": date(json!({})) }, "dependentSchemas": { "drives": { "properties": { "born": { "x-form": { "minAge": 18 } } } } } },
            "visits": { "additionalProperties": { "type": "string", "x-form": { "latest": "today" } } },
        }),
        json!([{ "person": { "born": "2012-01-01" } }, { "person": { "born": "2012-01-01", "drives": true }, "visits": { "a": "2030-01-01T10:00:00Z", "b": "soon" } }]),
    ),
    spellings_of_other_tools: forms(
        json!({
            "a": { "format": "date", "formatMinimum": "2020-01-01", "formatExclusiveMaximum": "2021-01-01" },
            "b": { "format": "date", "formatExclusiveMinimum": { "$data": "1/a" }, "x-jsf-presentation": { "maxDate": "2022-01-01" } },
        }),
        json!([{ "a": "2021-01-01", "b": "2021-01-01" }]),
    ),
    malformed_rules: forms(
        json!({
            "start": date(json!({ "earliest": "yesterday", "latest": "2024-02-30", "minAge": -1, "maxAge": "18" })),
            "end": date(json!({ "earliest": { "field": "strat" }, "trim": "yes", "confirm": 1, "links": "/terms" })),
            "born": { "setOnce": true, "x-form": { "minAge": 30, "maxAge": 20 } },
            "terms": { "title": "The terms", "x-form": { "links": [{ "text": "terms", "url": "/terms" }] }, "x-i18n": { "de": { "title": "Die AGB" } } },
            "age": { "type": "integer", "x-form": { "minAge": 18, "widget": "country" } },
        }),
        json!([]),
    ),
    trimming: describe(
        &Reader::default(),
        &json!({
            "x-form": { "trim": true },
            "required": ["blank"],
            "properties": {
                "name": { "type": "string", "maxLength": 4 }, "blank": { "type": "string" }, "tags": { "items": { "type": "string" } },
                "password": { "type": "string" }, "pin": { "type": "string", "x-form": { "widget": "password" } },
                "poem": { "type": "string", "x-form": { "trim": false } }, "separator": { "enum": [" ", ","] },
            },
        }),
        &json!({ "name": " Rene\u{301}\u{a0}", "blank": " ", "tags": [" a", "", "b"], "password": " a ", "pin": " 1", "poem": " a", "separator": " ", "undeclared": " a" }),
    ),
    links_and_widgets: forms(
        json!({
            "terms": { "type": "boolean", "title": "I accept the terms", "x-form": { "links": [
                { "text": "terms", "url": "/terms" }, { "text": "accept", "url": "java\tscript:alert(1)" },
                { "text": "I", "url": " DATA:text/html,a" }, { "text": "help", "url": "mailto:help@example.com" },
            ] } },
            "Password": { "type": "string", "x-form": { "confirm": true } },
            "group": { "properties": { "password": { "type": "string", "x-form": { "widget": "textarea" } } } },
            "country": { "type": "string", "x-form": { "widget": "country" } },
            "near": { "enum": ["CH", "DE"], "x-form": { "widget": "country" } },
            "visited": { "items": { "type": "string", "x-form": { "widget": "country" } } },
        }),
        json!([{}]),
    ),
    translated_links: describe(
        &Reader { languages: Preferences::parse("de"), ..Reader::default() },
        &json!({ "properties": { "terms": {
            "title": "I accept the terms",
            "x-form": { "links": [{ "text": "terms", "url": "/terms" }] },
            "x-i18n": { "de": { "title": "Ich akzeptiere die AGB", "links": [{ "text": "AGB", "url": "/de/agb" }] } },
        } } }),
        &json!({}),
    ),
}
