//! Carries a user's data past the executor, which would copy it several times. The variable is
//! replaced by a marker, and the resolver takes the data from the request's context.

use std::sync::Arc;

use async_graphql::{
    Name, Variables,
    parser::types::{BaseType, ExecutableDocument, OperationDefinition, Selection, SelectionSet},
};
use async_graphql_value::{ConstValue, Value};
use serde_json::Map;

use crate::{domain::json, graphql::api::to_graphql};

/// Larger data goes through the executor, where each use of it counts against the limit on
/// arguments.
const MAX_BYTES: usize = 8 * 1024;

/// A `JSON` variable of the operation that is used only as a whole `data` argument.
pub fn variable(document: &ExecutableDocument, operation: &OperationDefinition) -> Option<Name> {
    let sets = || {
        let fragments = document
            .fragments
            .values()
            .map(|fragment| &fragment.node.selection_set.node);
        fragments.chain([&operation.selection_set.node])
    };
    let mut names = json_variables(operation);
    names
        .find(|name| !sets().any(|set| is_used_otherwise(set, name)))
        .cloned()
}

pub fn json_variables(operation: &OperationDefinition) -> impl Iterator<Item = &Name> {
    let definitions = operation
        .variable_definitions
        .iter()
        .map(|definition| &definition.node);
    let of_json = definitions.filter(|definition| match &definition.var_type.node.base {
        BaseType::Named(name) => name == "JSON",
        BaseType::List(_) => false,
    });
    of_json.map(|definition| &definition.name.node)
}

/// Converts the variables for the executor, and takes out the one named `held`.
pub fn split(
    given: Map<String, serde_json::Value>,
    held: Option<&Name>,
) -> (Variables, Option<Arc<serde_json::Value>>) {
    let mut variables = Variables::default();
    let mut data = None;
    for (name, value) in given {
        let is_held = held.is_some_and(|held| *held == name)
            && value.is_object()
            && json::is_small(&value, MAX_BYTES);
        let value = if is_held {
            data = Some(Arc::new(value));
            // No JSON gives this kind of value.
            ConstValue::Binary(Default::default())
        } else {
            to_graphql(value)
        };
        variables.insert(Name::new(name), value);
    }
    (variables, data)
}

fn is_used_otherwise(set: &SelectionSet, variable: &Name) -> bool {
    set.items.iter().any(|item| match &item.node {
        Selection::Field(field) => {
            let mut others = field.node.arguments.iter().filter(|(name, value)| {
                name.node != "data" || !matches!(value.node, Value::Variable(_))
            });
            others.any(|(_, value)| mentions(&value.node, variable))
                || is_used_otherwise(&field.node.selection_set.node, variable)
        }
        Selection::InlineFragment(inline) => {
            is_used_otherwise(&inline.node.selection_set.node, variable)
        }
        Selection::FragmentSpread(_) => false,
    })
}

fn mentions(value: &Value, variable: &Name) -> bool {
    match value {
        Value::Variable(name) => name == variable,
        Value::List(items) => items.iter().any(|item| mentions(item, variable)),
        Value::Object(fields) => fields.values().any(|inner| mentions(inner, variable)),
        _ => false,
    }
}
