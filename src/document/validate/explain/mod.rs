//! Turns the validator's errors into violations that point at the field to fix.

pub mod authored;
mod exclusions;
pub mod message;
mod unions;

use std::borrow::Borrow;

use foldhash::{HashSet, fast::RandomState};
use indexmap::IndexSet;
use jsonschema::{
    ValidationError,
    error::{TypeKind, ValidationErrorKind as Kind},
};
use serde_json::{Value, json};

use super::{Standing, Submission, Violation, validator};
use crate::{
    budget,
    document::model::{Union, emit},
    domain::{json, limits},
};

const UNEVALUATED: &str = "unevaluatedProperties";

pub(super) fn all<'e, E: Borrow<ValidationError<'e>>>(
    submission: &Submission<'_>,
    errors: impl IntoIterator<Item = E>,
) -> Vec<Violation> {
    let most = if submission.lists_all {
        usize::MAX
    } else {
        limits::VIOLATIONS
    };
    let mut found = IndexSet::<_, RandomState>::default();
    let mut open = 0;
    // A declared property also counts as unevaluated when the subschema that declares it fails.
    let mut doubtful = Vec::new();
    let mut excused = Vec::new();
    for error in errors {
        let error = error.borrow();
        let here = error.instance_path().as_str();
        let violations = one(submission, error);
        excused.extend(violations.is_empty().then(|| here.to_owned()));
        for mut violation in violations {
            budget::reserve_quickly(0);
            let standing = submission.standing(&violation.pointer);
            violation.is_locked = matches!(standing, Standing::Locked | Standing::Hidden);
            let is_declared = |(_, name): (_, String)| submission.declares(here, &name);
            if standing == Standing::Excused {
                excused.push(violation.pointer);
            } else if violation.keyword == UNEVALUATED
                && json::split_last(&violation.pointer).is_some_and(is_declared)
            {
                doubtful.push(violation);
            } else if violation.is_locked || open < most {
                let is_open = !violation.is_locked;
                open += usize::from(found.insert(violation) && is_open);
            }
        }
        if open == most {
            break;
        }
    }
    let mut found = Vec::from_iter(found);
    if !doubtful.is_empty() {
        let excused: HashSet<_> = excused
            .iter()
            .flat_map(|each| json::pointers_to(each))
            .collect();
        let mut failed = HashSet::default();
        for each in found.iter().chain(&doubtful) {
            // An unevaluated property makes no other in its own object unevaluated.
            let own = if each.keyword == UNEVALUATED { 2 } else { 0 };
            failed.extend(json::pointers_to(&each.pointer).rev().skip(own));
        }
        let is_real = |each: &&Violation| {
            let (object, _) = json::split_last(&each.pointer).unwrap_or_default();
            !failed.contains(object)
                && (!excused.contains(object)
                    || submission.standing(&each.pointer) == Standing::Hidden)
        };
        let real: Vec<_> = doubtful
            .iter()
            .filter(is_real)
            .take(most)
            .cloned()
            .collect();
        found.extend(real);
    }
    // A value of the wrong type passes every branch that is about another type.
    let is_ambiguous = |each: &Violation| each.params["ambiguous"] == true;
    if found.iter().any(is_ambiguous) {
        let mistyped = found.iter().filter(|each| each.keyword == "type");
        let mistyped: HashSet<_> = mistyped.map(|each| each.pointer.clone()).collect();
        found.retain(|each| !(is_ambiguous(each) && mistyped.contains(&each.pointer)));
    }
    found
}

fn one(submission: &Submission<'_>, error: &ValidationError<'_>) -> Vec<Violation> {
    let here = error.instance_path().as_str();
    let inside =
        |name: &str, keyword| Violation::new(json::pointer(here, name), keyword, json!({}));
    let keyword = error.kind().keyword();
    let params = match error.kind() {
        Kind::AnyOf { context } | Kind::OneOfNotValid { context } => {
            let (union, branches) = union_of(submission, context);
            let violations = branches.iter().map(|errors| all(submission, errors));
            let keyword = union.map_or(keyword, |union| union.keyword);
            return unions::explain(submission, here, keyword, union, violations.collect());
        }
        Kind::OneOfMultipleValid { context } => {
            let (union, branches) = union_of(submission, context);
            let passing = (0..branches.len()).filter(|index| branches[*index].is_empty());
            return exclusions::of_ambiguity(submission, here, union, &Vec::from_iter(passing));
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
                .take(if submission.lists_all {
                    usize::MAX
                } else {
                    2 * limits::VIOLATIONS
                })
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
        } => json!({ "types": [only.as_str()] }),
        Kind::Type {
            kind: TypeKind::Multiple(all),
        } => {
            json!({ "types": Vec::from_iter(all.iter().map(|each| each.as_str())) })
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

/// The errors of a union's own branches, and the union itself if it is one of objects.
fn union_of<'a, 'c, 'e>(
    submission: &Submission<'a>,
    context: &'c [Vec<ValidationError<'e>>],
) -> (Option<&'a Union>, &'c [Vec<ValidationError<'e>>]) {
    let union = match context
        .last()
        .and_then(|errors| Some(errors.first()?.kind()))
    {
        Some(Kind::Not { schema }) => emit::named_union(submission.graph, schema),
        _ => None,
    };
    (
        union,
        &context[..context.len() - usize::from(union.is_some())],
    )
}

/// Each of a hundred violations gets its own copy, so a very long list of values is left out.
fn is_short(values: &Value) -> bool {
    json::length(values) <= 8 * 1024
}
