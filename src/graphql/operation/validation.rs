//! Decides whether a query's text is valid, without looking at any variable's value. The verdict is
//! apollo-compiler's, but for [`is_false_alarm`] and the few checks that [`super::inline`] adds.

use std::collections::HashSet;

use apollo_compiler::{
    Schema, ast,
    diagnostic::ToCliReport,
    parser::{Parser, SourceSpan},
    validation::{DiagnosticData, DiagnosticList, Valid},
};
use async_graphql::ServerError;

use super::{
    diagnostics,
    inline::{self, Findings, Operation},
    merge,
    positions::Positions,
    query_limits,
    variables::Argument,
};
use crate::{domain::limits, graphql::error::enforce};

pub struct ValidQuery {
    pub operations: Vec<Operation>,
    /// The text holds a user's data, so it must not be kept.
    pub is_private: bool,
    /// See [`Findings::numbers`].
    pub numbers: Vec<(String, Argument)>,
    /// About how much memory this takes.
    pub bytes: usize,
}

pub fn validate(schema: &Valid<Schema>, text: &str) -> Result<ValidQuery, Vec<ServerError>> {
    enforce(limits::QUERY_BYTES, text.len()).map_err(|error| vec![error])?;
    let positions = Positions::new(text);
    let parsed = parse(text, &positions).map_err(|error| vec![error])?;
    let size = query_limits::measure(&parsed, &positions).map_err(|error| vec![error])?;

    let (document, faults) = match parsed.to_executable_validate(schema) {
        Ok(valid) => (valid.into_inner(), None),
        Err(invalid) => (invalid.partial, Some(invalid.errors)),
    };
    let mut findings = Findings::default();
    let mut operations: Vec<_> = document
        .operations
        .iter()
        .map(|each| inline::operation(schema, &document, each, &positions, &mut findings))
        .collect();
    let faults = faults
        .iter()
        .flat_map(DiagnosticList::iter)
        .map(|each| each.error)
        .filter(|fault| !is_false_alarm(fault, &findings.json_items));
    let mut errors = diagnostics::validation_errors(schema, faults, &positions);
    if errors.is_empty() {
        errors.extend(findings.first_error);
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    for operation in &mut operations {
        // This finds the conflicts that apollo-compiler misses: it takes a list to equal a longer
        // one that starts the same.
        let merged = merge::merge(operation, None).map_err(|error| vec![error])?;
        if !operation.has_conditions {
            operation.selections.node = merged.into();
        }
    }
    Ok(ValidQuery {
        operations,
        is_private: findings.has_user_data,
        numbers: if findings.has_user_data {
            findings.numbers
        } else {
            Vec::new()
        },
        bytes: 2048 + 16 * text.len() + size.argument_bytes + 400 * (size.nodes + size.values),
    })
}

fn parse(text: &str, positions: &Positions) -> Result<ast::Document, ServerError> {
    let mut parser = Parser::new().recursion_limit(limits::QUERY_BRACKETS.max);
    let parsed = parser.parse_ast(text, "query");
    enforce(limits::QUERY_BRACKETS, parser.recursion_reached())?;
    parsed.map_err(|failed| {
        // Later syntax errors mostly follow from the first.
        let first = failed.errors.iter().next().expect("a failure has an error");
        diagnostics::syntax_error(first.error, positions)
    })
}

/// Whether apollo-compiler refuses something that the specification allows.
fn is_false_alarm(diagnostic: &DiagnosticData, json_items: &HashSet<SourceSpan>) -> bool {
    match diagnostic.unstable_error_name() {
        // It counts a field that is written twice as two. They are counted once they are merged.
        Some("SubscriptionUsesMultipleFields") => true,
        Some("UnsupportedValueType" | "DisallowedVariableUsage") => diagnostic
            .location()
            .is_some_and(|span| json_items.contains(&span)),
        _ => false,
    }
}
