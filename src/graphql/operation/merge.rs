//! Rewrites an operation as plain fields: `@skip` and `@include` applied, and fields that share a
//! key merged into one.
//!
//! Left to itself, async-graphql runs a field once for each time it is written (mutations too),
//! takes a null condition for false, and ignores a fragment at the root of a subscription.

use async_graphql::{
    Name, Positioned, ServerError, Value as ConstValue, Variables,
    parser::types::{Directive, Field, OperationType, Selection, SelectionSet},
};
use async_graphql_value::Value;
use indexmap::IndexMap;

use super::{inline::Operation, variables::needs_value};
use crate::graphql::{api::entities, error};

type Groups<'a> = IndexMap<&'a Name, Vec<&'a Positioned<Field>>>;

/// `variables` has the defaults filled in. `None` leaves nothing out.
pub fn merge(
    operation: &Operation,
    variables: Option<&Variables>,
) -> Result<SelectionSet, ServerError> {
    let merged = Merger { variables }.merge(vec![&*operation.selections.node])?;
    if operation.kind == OperationType::Subscription && merged.items.len() != 1 {
        return Err(error::invalid(
            "A subscription must select exactly one field",
            Some(operation.selections.pos),
        ));
    }
    Ok(merged)
}

struct Merger<'a> {
    variables: Option<&'a Variables>,
}

impl<'a> Merger<'a> {
    fn merge(&self, sets: Vec<&'a SelectionSet>) -> Result<SelectionSet, ServerError> {
        let mut groups = Groups::new();
        sets.into_iter()
            .try_for_each(|set| self.collect(set, &mut groups))?;
        let items = groups.values().map(|fields| self.merge_fields(fields));
        Ok(SelectionSet {
            items: items.collect::<Result<_, _>>()?,
        })
    }

    /// Makes one field of all that share a key.
    fn merge_fields(
        &self,
        fields: &[&'a Positioned<Field>],
    ) -> Result<Positioned<Selection>, ServerError> {
        let first = fields[0];
        let mut others = fields[1..].iter();
        if let Some(other) = others.find(|other| !is_same_call(&first.node, &other.node)) {
            let key = first.node.response_key();
            let message = format!(
                "Fields \"{key}\" conflict: they differ in name or arguments. \
                 Give them different aliases."
            );
            return Err(error::invalid(message, Some(other.pos)));
        }
        let mut arguments = first.node.arguments.clone();
        arguments.retain_mut(|(_, value)| self.keep_given(&mut value.node));
        let inner_sets = fields.iter().map(|field| &field.node.selection_set.node);
        let inner = self.merge(inner_sets.collect())?;
        let mut field = Field {
            alias: first.node.alias.clone(),
            name: first.node.name.clone(),
            arguments,
            directives: Vec::new(),
            selection_set: first.node.selection_set.position_node(inner),
        };
        if field.name.node == "_entities" {
            field.alias = Some(field.response_key().clone());
            field.name.node = Name::new(entities::FIELD);
        }
        Ok(first.position_node(Selection::Field(first.position_node(field))))
    }

    fn collect(&self, set: &'a SelectionSet, groups: &mut Groups<'a>) -> Result<(), ServerError> {
        for selection in &set.items {
            let directives = selection.node.directives();
            if self.condition(directives, "skip")? == Some(true)
                || self.condition(directives, "include")? == Some(false)
            {
                continue;
            }
            match &selection.node {
                Selection::Field(field) => groups
                    .entry(&field.node.response_key().node)
                    .or_default()
                    .push(field),
                Selection::InlineFragment(inline) => {
                    self.collect(&inline.node.selection_set.node, groups)?
                }
                Selection::FragmentSpread(_) => unreachable!("fragments are inlined"),
            }
        }
        Ok(())
    }

    fn condition(
        &self,
        directives: &[Positioned<Directive>],
        name: &str,
    ) -> Result<Option<bool>, ServerError> {
        let directive = directives.iter().find(|each| each.node.name.node == name);
        let condition = directive.and_then(|directive| directive.node.get_argument("if"));
        let (Some(condition), Some(variables)) = (condition, self.variables) else {
            return Ok(None);
        };
        match &condition.node {
            Value::Variable(name) => match variables.get(name) {
                Some(ConstValue::Boolean(flag)) => Ok(Some(*flag)),
                _ => Err(needs_value(name, condition.pos)),
            },
            literal => Ok(Some(*literal == Value::Boolean(true))),
        }
    }

    /// A variable that was not given leaves its argument or input field out, so that the default
    /// applies.
    fn keep_given(&self, value: &mut Value) -> bool {
        match value {
            Value::Variable(name) => {
                return self.variables.is_none_or(|all| all.contains_key(name));
            }
            Value::Object(fields) => fields.retain(|_, inner| self.keep_given(inner)),
            Value::List(items) => items.iter_mut().for_each(|item| _ = self.keep_given(item)),
            _ => {}
        }
        true
    }
}

fn is_same_call(one: &Field, other: &Field) -> bool {
    one.name.node == other.name.node
        && one.arguments.len() == other.arguments.len()
        && one.arguments.iter().all(|(name, value)| {
            other
                .get_argument(&name.node)
                .is_some_and(|other_value| other_value.node == value.node)
        })
}
