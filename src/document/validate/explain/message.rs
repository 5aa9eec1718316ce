//! Our own message for each violation. It is made from the keyword and its parameters alone, so it
//! cannot repeat what was submitted.

use serde_json::Value;

use super::exclusions::{EXCLUSIVE, TOGETHER};
use crate::{
    document::{
        form::label,
        model::Texts,
        validate::{Submission, Violation},
    },
    domain::json,
    language::Catalogue,
};

pub fn of(submission: &Submission<'_>, violation: &Violation, texts: &Texts) -> String {
    let catalogue = texts.catalogue;
    let params = &violation.params;
    let with_limit = |key, limit: &Value| {
        catalogue
            .counted(key, limit.as_u64().unwrap_or_default())
            .replace("{limit}", &limit.to_string())
    };
    let naming = |key, param| {
        let labels = labels(submission, &params[param], texts);
        catalogue.text(key).replace("{fields}", &labels)
    };
    let key = match violation.keyword.as_str() {
        "required" if params["alternatives"].is_array() => {
            return naming("requiredOneOf", "alternatives");
        }
        _ if !params[EXCLUSIVE][1].is_null() => return naming("onlyOneOf", EXCLUSIVE),
        _ if !params[TOGETHER][1].is_null() => return naming("changeOneOf", TOGETHER),
        _ if params[EXCLUSIVE].is_array() => "fieldNotAllowed",
        _ if params[TOGETHER].is_array() => "valueNotAllowed",
        "latest" if params["implied"] == true => "birthday.future",
        "maxAge" if params["implied"] == true => {
            return with_limit("birthday.past", &params["limit"]);
        }
        "domains" => {
            match Vec::from_iter(json::children(&params["allow"]).filter_map(Value::as_str)) {
                few if (1..=5).contains(&few.len()) => {
                    return catalogue
                        .text("domains.allow")
                        .replace("{domains}", &few.join(", "));
                }
                _ => "domains",
            }
        }
        "format" if params["schemes"].is_array() => {
            let start = |scheme: &str| match scheme {
                "http" | "https" => format!("{scheme}://"),
                _ => format!("{scheme}:"),
            };
            let starts = json::children(&params["schemes"])
                .filter_map(Value::as_str)
                .map(start);
            return catalogue.text("schemes").replace(
                "{schemes}",
                &Vec::from_iter(starts).join(catalogue.text("or")),
            );
        }
        "format" if let Some(reason) = params["reason"].as_str() => {
            return catalogue.text(&format!("reason.{reason}")).into();
        }
        "const" | "enum" if is_consent(submission, &violation.pointer) => "checked",
        keyword @ ("earliest" | "latest") => {
            // Another field's date is a submitted value, so that field is named instead.
            let variant = match (params["field"].is_string(), params["strict"] == true) {
                (false, _) => {
                    return catalogue
                        .text(keyword)
                        .replace("{limit}", params["limit"].as_str().unwrap_or_default());
                }
                (true, false) => "field",
                (true, true) => "pastField",
            };
            let label = labels(submission, &[params["field"].clone()].into(), texts);
            return catalogue
                .text(&format!("{keyword}.{variant}"))
                .replace("{fields}", &label);
        }
        "type" => return types(&params["types"], catalogue),
        keyword if keyword == "enum" || params["allowed"].is_array() => {
            return allowed(&params["allowed"], catalogue);
        }
        "format" => return format(params["format"].as_str().unwrap_or_default(), catalogue),
        "minLength" if params["limit"] == 1 => "notEmpty",
        "multipleOf" => return with_limit("multipleOf", &params["multipleOf"]),
        keyword if params["limit"].is_number() => return with_limit(keyword, &params["limit"]),
        "additionalProperties" | "unevaluatedProperties" | "false" => "fieldNotAllowed",
        "propertyNames" => "nameNotAllowed",
        "items" => "itemNotAllowed",
        "unevaluatedItems" => "itemsNotAllowed",
        "pattern" if params["undecided"] == true => "patternUndecided",
        "oneOf" if params["ambiguous"] == true => "ambiguous",
        "anyOf" | "oneOf" => "noAlternative",
        keyword @ ("required" | "dependentRequired" | "permission" | "conflict" | "contains"
        | "uniqueItems" | "pattern" | "characters" | "country") => keyword,
        _ => "valueNotAllowed",
    };
    catalogue.text(key).into()
}

/// Only a person's page has a box to tick.
fn is_consent(submission: &Submission<'_>, pointer: &str) -> bool {
    submission.root.is_some_and(|root| {
        let position = root.at(submission.data(), pointer);
        root.graph.is_consent(&position.possible)
    })
}

fn labels(submission: &Submission<'_>, pointers: &Value, texts: &Texts) -> String {
    let label = |pointer: &str| {
        let applicable = submission.applicable_at(pointer);
        let holders: Vec<_> = applicable
            .first()
            .map(|id| submission.graph.written(*id))
            .into_iter()
            .collect();
        let label = match texts.text(&holders, "title") {
            Some(title) => title.into(),
            None => label::from_name(&json::steps(pointer).last().unwrap_or_default()),
        };
        label.chars().take(60).collect::<String>()
    };
    let labels: Vec<_> = json::children(pointers)
        .filter_map(Value::as_str)
        .map(label)
        .collect();
    labels.join(", ")
}

fn types(names: &Value, catalogue: &Catalogue) -> String {
    let names = json::children(names)
        .filter_map(Value::as_str)
        .filter(|name| *name != "null");
    let mut words: Vec<_> = names
        .map(|name| catalogue.text(&format!("type.{name}")))
        .collect();
    if words.is_empty() {
        words.push(catalogue.text("type.null"));
    }
    catalogue
        .text("type")
        .replace("{types}", &words.join(catalogue.text("or")))
}

fn allowed(values: &Value, catalogue: &Catalogue) -> String {
    match values.as_array().map(Vec::as_slice) {
        Some([Value::Bool(true)]) => catalogue.text("checked").into(),
        Some([Value::Bool(false)]) => catalogue.text("unchecked").into(),
        Some([only]) if json::length(only) <= 60 => catalogue
            .text("const")
            .replace("{value}", &only.to_string()),
        _ => catalogue.text("enum").into(),
    }
}

fn format(name: &str, catalogue: &Catalogue) -> String {
    let plain = if name == "iri" || name == "url" {
        "uri"
    } else {
        name.trim_start_matches("idn-")
    };
    let key = format!("format.{plain}");
    if catalogue.has(&key) {
        catalogue.text(&key).into()
    } else {
        catalogue
            .text("format")
            .replace("{format}", &name.replace('-', " "))
    }
}
