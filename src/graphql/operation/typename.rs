//! async-graphql's validation skips `__typename` altogether. It misses that field's faults, and
//! reports a variable that only its directives use as unused.

use async_graphql::{
    ServerError,
    parser::types::{
        DocumentOperations, ExecutableDocument, InlineFragment, Selection, SelectionSet,
    },
};

use crate::graphql::error;

/// Checks each `__typename`, and moves its directives to an inline fragment, where validation sees
/// them.
pub fn exposed(mut document: ExecutableDocument) -> Result<ExecutableDocument, ServerError> {
    let operations = match &mut document.operations {
        DocumentOperations::Single(operation) => vec![operation],
        DocumentOperations::Multiple(operations) => operations.values_mut().collect(),
    };
    let fragments = document
        .fragments
        .values_mut()
        .map(|fragment| &mut fragment.node.selection_set.node);
    operations
        .into_iter()
        .map(|operation| &mut operation.node.selection_set.node)
        .chain(fragments)
        .try_for_each(expose)?;
    Ok(document)
}

fn expose(set: &mut SelectionSet) -> Result<(), ServerError> {
    for selection in &mut set.items {
        match &mut selection.node {
            Selection::Field(field) if field.node.name.node == "__typename" => {
                if !field.node.arguments.is_empty()
                    || !field.node.selection_set.node.items.is_empty()
                {
                    return Err(error::invalid(
                        "Field \"__typename\" takes no arguments and has no subfields",
                        Some(field.pos),
                    ));
                }
                let directives = std::mem::take(&mut field.node.directives);
                if !directives.is_empty() {
                    let selection_set = field.position_node(SelectionSet {
                        items: vec![field.position_node(Selection::Field(field.clone()))],
                    });
                    selection.node =
                        Selection::InlineFragment(field.position_node(InlineFragment {
                            type_condition: None,
                            directives,
                            selection_set,
                        }));
                }
            }
            Selection::Field(field) => expose(&mut field.node.selection_set.node)?,
            Selection::InlineFragment(inline) => expose(&mut inline.node.selection_set.node)?,
            Selection::FragmentSpread(_) => {}
        }
    }
    Ok(())
}
