//! Turns the validator's errors into violations that point at the field to fix.

pub mod authored;
mod exclusions;
pub mod message;
mod unions;

use std::borrow::Borrow;

use jsonschema::{
    ValidationError,
    error::{TypeKind, ValidationErrorKind as Kind},
};
use serde_json::{Value, json};

use super::{Standing, Submission, Violation, validator};
use crate::{
    budget,
    domain::{json, limits},
};

/// The open violations, and then the locked ones.
pub(super) fn all<'e, E: Borrow<ValidationError<'e>>>(
    submission: &Submission<'_>,
    errors: impl IntoIterator<Item = E>,
) -> Vec<Violation> {
    let mut found = Vec::new();
    let mut locked = Vec::new();
    let mut duplicates = Vec::new();
    for error in errors {
        let error = error.borrow();
        for mut violation in one(submission, error) {
            budget::reserve_quickly(0);
            match submission.standing(&violation.pointer) {
                Standing::Unknown => continue,
                standing => violation.is_locked = standing == Standing::Locked,
            }
            // A declared property also counts as unevaluated when the subschema that declares it
            // fails.
            let is_duplicate = violation.keyword == "unevaluatedProperties"
                && json::steps(&violation.pointer)
                    .last()
                    .is_some_and(|name| submission.declares(error.instance_path().as_str(), &name));
            let list: &mut Vec<_> = if is_duplicate {
                &mut duplicates
            } else if violation.is_locked {
                &mut locked
            } else {
                &mut found
            };
            if list.len() < limits::VIOLATIONS && !list.contains(&violation) {
                list.push(violation);
            }
        }
        if found.len() == limits::VIOLATIONS {
            break;
        }
    }
    // A value of the wrong type passes every branch that is about another type.
    let mistyped = found.iter().filter(|each| each.keyword == "type");
    let mistyped: Vec<_> = mistyped.map(|each| each.pointer.clone()).collect();
    found.retain(|each| !mistyped.contains(&each.pointer) || each.params["ambiguous"] != true);
    found.extend(locked);
    if found.is_empty() { duplicates } else { found }
}

fn one(submission: &Submission<'_>, error: &ValidationError<'_>) -> Vec<Violation> {
    let here = error.instance_path().as_str();
    let inside =
        |name: &str, keyword| Violation::new(json::pointer(here, name), keyword, json!({}));
    let keyword = error.kind().keyword();
    let params = match error.kind() {
        Kind::AnyOf { context } | Kind::OneOfNotValid { context } => {
            return unions::explain(
                submission,
                here,
                keyword,
                context
                    .iter()
                    .map(|errors| all(submission, errors))
                    .collect(),
            );
        }
        Kind::OneOfMultipleValid { context } => {
            let passing = (0..context.len()).filter(|index| context[*index].is_empty());
            let passing: Vec<_> = passing.collect();
            return exclusions::of_ambiguity(submission, here, &passing, context.len());
        }
        Kind::Not { schema } => match validator::negated_id(schema) {
            Some(negated) => return exclusions::of_not(submission, here, negated),
            None => json!({}),
        },
        Kind::Required { property } => {
            let dependent = error.schema_path().as_str().ends_with("/dependentRequired");
            return vec![inside(
                property.as_str().unwrap_or_default(),
                if dependent {
                    "dependentRequired"
                } else {
                    "required"
                },
            )];
        }
        Kind::AdditionalProperties { unexpected } | Kind::UnevaluatedProperties { unexpected } => {
            return unexpected
                .iter()
                .take(2 * limits::VIOLATIONS)
                .map(|name| inside(name, keyword))
                .collect();
        }
        Kind::PropertyNames { error } => {
            return vec![inside(
                error.instance().as_str().unwrap_or_default(),
                keyword,
            )];
        }
        // Our checkpoint keyword reports the schema `false`, with the keyword that holds it as its
        // message.
        Kind::Custom { message, .. } => {
            let named = matches!(message.as_str(), "additionalProperties" | "items");
            return vec![Violation::new(
                here,
                if named { message } else { "false" },
                json!({}),
            )];
        }
        Kind::BacktrackLimitExceeded { .. } => {
            return vec![Violation::new(
                here,
                "pattern",
                json!({ "undecided": true }),
            )];
        }
        Kind::Type {
            kind: TypeKind::Single(only),
        } => json!({ "types": [only.to_string()] }),
        Kind::Type {
            kind: TypeKind::Multiple(all),
        } => {
            json!({ "types": all.iter().map(|each| each.to_string()).collect::<Vec<_>>() })
        }
        Kind::Constant { expected_value } if is_short(expected_value) => {
            json!({ "allowed": [expected_value] })
        }
        Kind::Enum { options } if is_short(options) => json!({ "allowed": options }),
        Kind::Format { format } => json!({ "format": format }),
        Kind::Pattern { pattern } => {
            json!({ "pattern": submission.graph.browser_pattern(pattern) })
        }
        Kind::MultipleOf { multiple_of } => json!({ "multipleOf": json::number(*multiple_of) }),
        Kind::Minimum { limit }
        | Kind::Maximum { limit }
        | Kind::ExclusiveMinimum { limit }
        | Kind::ExclusiveMaximum { limit } => {
            json!({ "limit": limit })
        }
        Kind::MinLength { limit }
        | Kind::MaxLength { limit }
        | Kind::MinItems { limit }
        | Kind::MaxItems { limit }
        | Kind::MinContains { limit }
        | Kind::MaxContains { limit }
        | Kind::MinProperties { limit }
        | Kind::MaxProperties { limit } => json!({ "limit": limit }),
        _ => json!({}),
    };
    vec![Violation::new(here, keyword, params)]
}

/// Each of a hundred violations gets its own copy, so a very long list of values is left out.
fn is_short(values: &Value) -> bool {
    json::length(values) <= 8 * 1024
}
