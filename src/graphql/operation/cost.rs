//! Estimates of what an operation will take, made before it is spent.

use async_graphql::{
    Variables,
    parser::types::{ExecutableDocument, Field, OperationDefinition, Selection, SelectionSet},
};
use async_graphql_value::Value;

use crate::domain::{Result, json, limits};

/// What one field of an answer counts as, besides its key and any long text. Its JSON is shorter,
/// but it takes several times this much memory while the answer is being built.
const FIELD_BYTES: usize = 64;

fn fields(set: &SelectionSet) -> impl Iterator<Item = &Field> {
    set.items.iter().filter_map(|item| {
        if let Selection::Field(field) = &item.node {
            Some(&field.node)
        } else {
            None
        }
    })
}

/// One object of a merged selection, with the objects inside it.
pub fn object_bytes(set: &SelectionSet) -> usize {
    fields(set)
        .map(|field| {
            FIELD_BYTES + field.response_key().node.len() + object_bytes(&field.selection_set.node)
        })
        .sum()
}

/// Introspection runs no resolver of ours, so its lists are counted at about their usual lengths.
pub fn introspection_bytes(root: &SelectionSet) -> usize {
    fn bytes(field: &Field) -> usize {
        let (items, text) = match field.name.node.as_str() {
            "types" => (70, 0),
            "fields" | "directives" => (6, 0),
            "inputFields" | "enumValues" | "args" => (2, 0),
            "description" => (1, 150),
            "sdl" => (1, 30_000),
            _ => (1, 0),
        };
        let inner = fields(&field.selection_set.node)
            .map(bytes)
            .fold(0, usize::saturating_add);
        inner
            .saturating_mul(items)
            .saturating_add(FIELD_BYTES + field.response_key().node.len() + text)
    }
    let introspective = fields(root)
        .filter(|field| matches!(field.name.node.as_str(), "__schema" | "__type" | "_service"));
    introspective.map(bytes).fold(0, usize::saturating_add)
}

/// Each use of a variable copies its value, in validation and again in execution.
pub fn check_variables(
    document: &ExecutableDocument,
    operation: &OperationDefinition,
    variables: &Variables,
) -> Result<()> {
    let sizes = variables
        .iter()
        .map(|(name, value)| (name.as_str(), json::length(value)))
        .collect();
    let walk = Uses {
        document,
        variables,
        sizes,
    };
    limits::ARGUMENT_BYTES.enforce(walk.selections(&operation.selection_set.node)?)
}

/// Expands every fragment each time it is used. That is safe, because the expanded size was limited
/// before.
struct Uses<'a> {
    document: &'a ExecutableDocument,
    variables: &'a Variables,
    sizes: std::collections::HashMap<&'a str, usize>,
}

impl Uses<'_> {
    fn selections(&self, set: &SelectionSet) -> Result<usize> {
        let selection = |selection: &Selection| -> Result<usize> {
            let in_directives = selection
                .directives()
                .iter()
                .flat_map(|directive| &directive.node.arguments);
            let in_directives: usize = in_directives
                .map(|(_, value)| self.value(&value.node))
                .sum();
            let inside = match selection {
                Selection::Field(field) => self.field(&field.node)?,
                Selection::InlineFragment(inline) => {
                    self.selections(&inline.node.selection_set.node)?
                }
                Selection::FragmentSpread(spread) => {
                    match self.document.fragments.get(&spread.node.fragment_name.node) {
                        Some(fragment) => self.selections(&fragment.node.selection_set.node)?,
                        None => 0,
                    }
                }
            };
            Ok(in_directives + inside)
        };
        set.items.iter().map(|item| selection(&item.node)).sum()
    }

    fn field(&self, field: &Field) -> Result<usize> {
        if let Some(Value::Variable(name)) = field
            .get_argument("representations")
            .map(|value| &value.node)
            && let Some(async_graphql::Value::List(representations)) = self.variables.get(name)
        {
            limits::ENTITIES.enforce(representations.len())?;
        }
        Ok(field
            .arguments
            .iter()
            .map(|(_, value)| self.value(&value.node))
            .sum::<usize>()
            + self.selections(&field.selection_set.node)?)
    }

    fn value(&self, value: &Value) -> usize {
        match value {
            Value::Variable(name) => self.sizes.get(name.as_str()).copied().unwrap_or(0),
            Value::List(items) => items.iter().map(|item| self.value(item)).sum(),
            Value::Object(fields) => fields.values().map(|inner| self.value(inner)).sum(),
            _ => 0,
        }
    }
}
