//! Prints the plan of `apply`. It works on GraphQL's payload, so that a database and a server give
//! the same text.

use std::process::ExitCode;

use serde_json::{Value, json};

use super::{
    check::{SUGGESTED, suggested_steps},
    print, print_notice, printable,
};
use crate::{
    document::Verdict,
    domain::{Error, Rejection, Result, json::children},
    graphql::UserSchemaError,
    registry::apply::{Plan, Step, UNDOES},
};

pub const HAS_WARNINGS: &str = "HAS_WARNINGS";
const BREAKING_CHANGE: &str = "BREAKING_CHANGE";

pub fn to_payload(plan: &Plan) -> Value {
    let step = |step: &Step| {
        let verdict = step.check.as_ref().map(|check| &check.verdict);
        json!({
            "type": step.type_name,
            "action": step.action,
            "settings": step.settings,
            "verdict": verdict.map(Verdict::name),
            "explanation": verdict.map(Verdict::explanation),
            "counterexample": verdict.and_then(Verdict::counterexample),
            "changes": step.check.as_ref().map_or(&[][..], |check| &check.changes),
            "risks": step.check.as_ref().map_or(&[][..], |check| &check.risks),
            "suggestedSteps": step.check.as_ref().map_or(&[][..], |check| &check.suggested_steps),
            "warnings": step.warnings,
        })
    };
    let error = |(index, rejection): &(usize, Rejection)| {
        json!(UserSchemaError::in_list(rejection, "schemas", *index))
    };
    json!({
        "applied": plan.is_applied,
        "steps": Value::from_iter(plan.steps.iter().map(step)),
        "userErrors": Value::from_iter(plan.refusals.iter().map(error)),
    })
}

pub fn report(payload: &Value, as_json: bool, fails_on_difference: bool) -> Result<ExitCode> {
    let steps = || children(&payload["steps"]);
    let errors = || children(&payload["userErrors"]);
    let count = |action: &str| steps().filter(|step| step["action"] == action).count();
    let [create, update, deactivate, unchanged] =
        ["CREATE", "UPDATE", "DEACTIVATE", "UNCHANGED"].map(count);
    let is_stopped = errors().next().is_some();
    let stopped_for = |flag: &'static str| errors().filter(move |error| error["field"][0] == flag);
    let has_warnings = stopped_for("strict").next().is_some();
    let type_of = |error: &Value| {
        let index = text(&error["field"][1]).parse().unwrap_or(usize::MAX);
        (index, payload["steps"][index]["type"].as_str())
    };
    if as_json {
        print(format_args!("{payload:#}"))?;
    } else {
        steps()
            .flat_map(|step| describe(step, has_warnings))
            .try_for_each(|line| print(printable(&line)))?;
        print(if payload["applied"] == true {
            format!(
                "\nApplied: {create} created, {update} updated, {deactivate} deactivated, \
                 {unchanged} unchanged."
            )
        } else {
            format!(
                "\nNothing was changed. The plan: {create} to create, {update} to update, \
                 {deactivate} to deactivate, {unchanged} unchanged."
            )
        })?;
    }
    let is_a_failure =
        |error: &&Value| error["code"] != BREAKING_CHANGE && error["code"] != HAS_WARNINGS;
    if let Some(error) = errors().find(is_a_failure) {
        let name = match type_of(error) {
            (_, Some(name)) => format!("{name:?}"),
            (index, None) => format!("Schema {}", index.saturating_add(1)),
        };
        return Err(Error::Invalid(format!(
            "{name}: {}",
            text(&error["message"])
        )));
    }
    let breaking = errors().filter(|error| error["code"] == BREAKING_CHANGE);
    let breaking: Vec<_> = breaking.filter_map(|error| type_of(error).1).collect();
    if !breaking.is_empty() {
        print_notice(format_args!(
            "error: An edit may make existing users invalid, or lose or reveal their values. Add \
             upgrade steps, or try it on them with schemagate validate, and pass \
             --allow-breaking={:?} to go on",
            breaking.join(",")
        ));
    }
    for error in stopped_for("force") {
        print_notice(format_args!("error: {}", text(&error["message"])));
    }
    if stopped_for("force").next().is_some() {
        let advice = if stopped_for("force").any(|error| text(&error["message"]).contains(UNDOES)) {
            "To keep that edit, run schemagate pull"
        } else {
            "Mend that"
        };
        print_notice(format_args!("{advice}, or pass --force to go on."));
    }
    if has_warnings {
        print_notice(
            "error: --strict stops at the warnings. Mend the files, or leave that flag out",
        );
    }
    let has_failed = is_stopped || fails_on_difference && create + update + deactivate > 0;
    Ok(if has_failed {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}

fn describe(step: &Value, shows_every_warning: bool) -> Vec<String> {
    let mut details: Vec<String> = children(&step["settings"])
        .map(|setting| text(setting).into())
        .collect();
    details.extend(children(&step["changes"]).map(|change| text(&change["description"]).into()));
    if shows_every_warning || step["action"] != "UNCHANGED" {
        details.extend(children(&step["warnings"]).map(|warning| {
            let message = text(&warning["message"]);
            match &warning["pointer"] {
                whole if whole == "" => format!("Warning: {message}"),
                pointer => format!("Warning at {pointer}: {message}"),
            }
        }));
    }
    if let Some(verdict) = step["verdict"].as_str() {
        details.push(format!("{verdict}: {}", text(&step["explanation"])));
    }
    if !step["counterexample"].is_null() {
        details.push(format!(
            "Valid before, and invalid now: {}",
            step["counterexample"]
        ));
    }
    details
        .extend(children(&step["risks"]).map(|risk| format!("Risk: {}", text(&risk["message"]))));
    let suggested = suggested_steps(step["suggestedSteps"].as_array().map_or(&[], Vec::as_slice));
    details.extend((!suggested.is_empty()).then(|| SUGGESTED.into()));
    details.extend(suggested.iter().map(|line| format!("  {line}")));
    let heading = format!(
        "{:11}{}",
        text(&step["action"]).to_lowercase(),
        text(&step["type"])
    );
    [heading]
        .into_iter()
        .chain(details.into_iter().map(|line| format!("    {line}")))
        .collect()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
