//! Lets the executor run a query's fields where the plan keeps them.
//!
//! async-graphql wants its own copy of a document for each request, and walks all of it to check
//! rules that validation has already checked. So its copy has only a placeholder for each root
//! field, and the query type puts the real field in its place.

use std::sync::Arc;

use async_graphql::{
    Context, Name, Positioned,
    parser::types::{Field, Selection, SelectionSet},
};
use async_graphql_value::Value;

/// The merged fields of a query. It is in the data of the request.
pub struct SharedFields(pub Arc<SelectionSet>);

impl SharedFields {
    /// A placeholder has its field's key, and that field's index as its only argument.
    pub fn placeholders(&self) -> SelectionSet {
        let item = |(index, selection): (usize, &Positioned<Selection>)| match &selection.node {
            Selection::Field(field) if !is_resolved_by_library(&field.node) => {
                let placeholder = placeholder(&field.node, index);
                selection.position_node(Selection::Field(field.position_node(placeholder)))
            }
            _ => selection.clone(),
        };
        SelectionSet {
            items: self.0.items.iter().enumerate().map(item).collect(),
        }
    }

    /// The context of the field that a placeholder stands for.
    pub fn restore<'a>(placeholder: &Context<'a>) -> Option<Context<'a>> {
        let Value::Number(index) = &placeholder.item.node.arguments.first()?.1.node else {
            return None;
        };
        let Self(fields) = placeholder.data_opt()?;
        let Selection::Field(field) = &fields.items.get(index.as_u64()? as usize)?.node else {
            return None;
        };
        let mut context = placeholder.clone();
        context.item = field;
        Some(context)
    }
}

fn placeholder(field: &Field, index: usize) -> Field {
    let name: &Positioned<Name> = &field.name;
    Field {
        alias: field.alias.clone(),
        name: name.clone(),
        arguments: vec![(
            name.clone(),
            name.position_node(Value::Number(index.into())),
        )],
        directives: Vec::new(),
        selection_set: field.selection_set.position_node(SelectionSet::default()),
    }
}

fn is_resolved_by_library(field: &Field) -> bool {
    let name = field.name.node.as_str();
    name.starts_with("__") || name == "_service"
}
