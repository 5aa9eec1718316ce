//! Turns apollo-compiler's diagnostics into our errors, with hints that its messages lack.

use apollo_compiler::{
    Schema, diagnostic::ToCliReport, schema::ExtendedType, validation::DiagnosticData,
};
use async_graphql::ServerError;

use super::positions::Positions;
use crate::{domain::closest, graphql::error};

const MAX_ERRORS: usize = 100;

/// The parser's own names for things, and what a query's author calls them.
const PLAIN_WORDS: [(&str, &str); 4] = [
    ("expected R_CURLY", "expected \"}\""),
    ("expected R_PAREN", "expected \")\""),
    ("expected R_BRACK", "expected \"]\""),
    (
        "expected a StringValue, Name or OperationDefinition",
        "expected an operation or a fragment",
    ),
];

pub fn syntax_error(diagnostic: &DiagnosticData, positions: &Positions) -> ServerError {
    let mut error = located(diagnostic, positions);
    for (theirs, plain) in PLAIN_WORDS {
        error.message = error.message.replacen(theirs, plain, 1);
    }
    if ["\"}\", got \"", "\"}\", got $"]
        .iter()
        .any(|part| error.message.contains(part))
    {
        error.message += ". A key has no quotes and no \"$\" in GraphQL. Send JSON as a variable.";
    }
    error
}

pub fn validation_errors<'a>(
    schema: &Schema,
    diagnostics: impl Iterator<Item = &'a DiagnosticData>,
    positions: &Positions,
) -> Vec<ServerError> {
    let each = diagnostics.take(MAX_ERRORS).map(|diagnostic| {
        let mut error = located(diagnostic, positions);
        match diagnostic.unstable_error_name() {
            Some(
                "UndefinedField"
                | "UndefinedArgument"
                | "UndefinedInputValue"
                | "UndefinedEnumValue",
            ) => {
                if let Some(name) = meant(schema, &error.message) {
                    error.message += &format!(" Did you mean \"{name}\"?");
                }
            }
            // Its message lacks a quotation mark.
            Some("ConflictingFieldType") => {
                error.message = error.message.replacen(" and \"", "\" and \"", 1)
            }
            // It is also reported for an argument that is given as null.
            Some("RequiredArgument") => {
                error.message =
                    error
                        .message
                        .replacen("it was not provided", "it is missing or null", 1)
            }
            Some("UnsupportedValueType") if is_quoted_enum_value(schema, &error.message) => {
                error.message += ". Write an enum value without quotes."
            }
            Some("MissingSubselection") => {
                error.message = with_own_type(schema, &error.message).unwrap_or(error.message)
            }
            _ => {}
        }
        error
    });
    let mut errors: Vec<_> = each.collect();
    // A fragment's fault is found once for each operation that uses it.
    errors.dedup();
    errors
}

fn located(diagnostic: &DiagnosticData, positions: &Positions) -> ServerError {
    let message = diagnostic.unstable_compat_message();
    let position = diagnostic.location().map(|span| positions.of(Some(span)));
    error::invalid(message.unwrap_or_else(|| diagnostic.to_string()), position)
}

/// A diagnostic's parts are private, so they are read from its message: the first two in quotes.
fn quoted(message: &str) -> Option<(&str, &str)> {
    let mut parts = message.split('"').skip(1).step_by(2);
    parts.next().zip(parts.next())
}

fn is_quoted_enum_value(schema: &Schema, message: &str) -> bool {
    let parts = message.split_once(" cannot represent value: \"");
    parts.is_some_and(|(type_name, _)| schema.get_enum(type_name).is_some())
}

/// The message gives the type that has the field as if it were the field's own.
fn with_own_type(schema: &Schema, message: &str) -> Option<String> {
    let (field, parent) = quoted(message)?;
    let own = &schema.type_field(parent, field).ok()?.ty;
    let of_type = |name: &str| format!("of type \"{name}\"");
    Some(message.replacen(&of_type(parent), &of_type(&own.to_string()), 1))
}

/// The message quotes the unknown name, and then the type or the `Type.field` that lacks it.
fn meant<'a>(schema: &'a Schema, message: &str) -> Option<&'a str> {
    let (unknown, owner) = quoted(message)?;
    let known: Vec<_> = match owner.split_once('.') {
        Some((type_name, field)) => {
            let arguments = &schema.type_field(type_name, field).ok()?.arguments;
            arguments.iter().map(|argument| &argument.name).collect()
        }
        None => match schema.types.get(owner)? {
            ExtendedType::Object(object) => object.fields.keys().collect(),
            ExtendedType::InputObject(input) => input.fields.keys().collect(),
            ExtendedType::Enum(options) => options.values.keys().collect(),
            _ => return None,
        },
    };
    closest(unknown, known.into_iter().map(|name| name.as_str()))
}
