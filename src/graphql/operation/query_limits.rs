//! Refuses a query that would be costly to validate or run, before either is done. A few fragments
//! that each spread the next twice are enough for that.

use std::collections::HashMap;

use apollo_compiler::{
    Name, Node,
    ast::{
        Argument, Definition, DirectiveList, Document, Field, FragmentDefinition, Selection, Value,
    },
};
use async_graphql::ServerError;

use super::positions::Positions;
use crate::{
    domain::limits,
    graphql::error::{self, enforce},
};

type Result<T> = std::result::Result<T, ServerError>;

/// What a selection amounts to with its fragments expanded. Every sum saturates.
#[derive(Clone, Copy, Default)]
pub struct Size {
    pub nodes: usize,
    aliases: usize,
    /// Spreads and inline fragments.
    fragments: usize,
    depth: usize,
    /// Depth with each fragment counted as a level too, which is how deep a walk recurses.
    nesting: usize,
    pub values: usize,
    pub argument_bytes: usize,
}

impl Size {
    fn plus(self, other: Self) -> Self {
        Self {
            nodes: self.nodes.saturating_add(other.nodes),
            aliases: self.aliases.saturating_add(other.aliases),
            fragments: self.fragments.saturating_add(other.fragments),
            depth: self.depth.max(other.depth),
            nesting: self.nesting.max(other.nesting),
            values: self.values.saturating_add(other.values),
            argument_bytes: self.argument_bytes.saturating_add(other.argument_bytes),
        }
    }
}

/// Covers every operation, and every fragment that none of them uses, because validation visits
/// those too. After this, each spread names one fragment, and none spreads itself.
pub fn measure(document: &Document, positions: &Positions) -> Result<Size> {
    let mut walk = Walk {
        positions,
        definitions: HashMap::new(),
        sizes: HashMap::new(),
    };
    let definitions = || document.definitions.iter();
    let fragments = || definitions().filter_map(Definition::as_fragment_definition);
    for fragment in fragments() {
        let name = &fragment.name;
        if walk.definitions.insert(name, fragment).is_some() {
            return Err(walk.invalid(name, "is defined twice"));
        }
    }
    let mut total = Size::default();
    for operation in definitions().filter_map(Definition::as_operation_definition) {
        enforce(limits::QUERY_VARIABLES, operation.variables.len())?;
        total = total.plus(walk.selections(&operation.selection_set, 0)?);
    }
    for fragment in fragments() {
        if !walk.sizes.contains_key(&fragment.name) {
            total = total.plus(walk.fragment(&fragment.name, 0)?);
        }
    }
    enforce(limits::QUERY_DEPTH, total.depth)?;
    enforce(limits::QUERY_NODES, total.nodes)?;
    enforce(limits::QUERY_ALIASES, total.aliases)?;
    enforce(limits::QUERY_BRACKETS, total.nesting)?;
    enforce(limits::QUERY_FRAGMENTS, total.fragments)?;
    enforce(limits::ARGUMENT_BYTES, total.argument_bytes)?;
    enforce(limits::QUERY_VALUES, total.values).map(|()| total)
}

struct Walk<'a> {
    positions: &'a Positions,
    definitions: HashMap<&'a Name, &'a FragmentDefinition>,
    /// `None` while a fragment is being measured.
    sizes: HashMap<&'a Name, Option<Size>>,
}

impl<'a> Walk<'a> {
    fn selections(&mut self, set: &'a [Selection], level: usize) -> Result<Size> {
        enforce(limits::QUERY_BRACKETS, level)?;
        let mut total = Size::default();
        for selection in set {
            let (size, directives) = match selection {
                Selection::Field(field) => (self.field(field, level + 1)?, &field.directives),
                Selection::InlineFragment(inline) => (
                    self.selections(&inline.selection_set, level + 1)?,
                    &inline.directives,
                ),
                Selection::FragmentSpread(spread) => (
                    self.fragment(&spread.fragment_name, level + 1)?,
                    &spread.directives,
                ),
            };
            total = total.plus(size).plus(Size {
                fragments: selection.as_field().is_none().into(),
                ..of_directives(directives)
            });
        }
        Ok(Size {
            nesting: total.nesting + 1,
            ..total
        })
    }

    fn field(&mut self, field: &'a Field, level: usize) -> Result<Size> {
        let inner = match &field.selection_set {
            Some(set) => self.selections(set, level)?,
            None => Size::default(),
        };
        Ok(inner.plus(of_arguments(&field.arguments)).plus(Size {
            nodes: 1,
            aliases: field.alias.is_some().into(),
            depth: inner.depth + 1,
            ..Size::default()
        }))
    }

    fn invalid(&self, name: &Name, problem: &str) -> ServerError {
        let position = self.positions.of(name.location());
        error::invalid(format!("The fragment \"{name}\" {problem}"), Some(position))
    }

    fn fragment(&mut self, name: &'a Name, level: usize) -> Result<Size> {
        match (self.sizes.get(name), self.definitions.get(name)) {
            (Some(Some(size)), _) => Ok(*size),
            (Some(None), _) => Err(self.invalid(name, "spreads itself")),
            (None, None) => Err(self.invalid(name, "is unknown")),
            (None, Some(&fragment)) => {
                self.sizes.insert(name, None);
                // Its directives are validated again for each operation that uses it.
                let size = self
                    .selections(&fragment.selection_set, level)?
                    .plus(of_directives(&fragment.directives));
                self.sizes.insert(name, Some(size));
                Ok(size)
            }
        }
    }
}

fn of_directives(directives: &DirectiveList) -> Size {
    // At most two directives are valid in one place, so only further ones count as nodes.
    let flood = Size {
        nodes: directives.len().saturating_sub(2),
        ..Size::default()
    };
    let each = directives.iter().map(|one| of_arguments(&one.arguments));
    each.fold(flood, Size::plus)
}

fn of_arguments(arguments: &[Node<Argument>]) -> Size {
    let each = arguments.iter().map(|argument| Size {
        values: count_values(&argument.value),
        argument_bytes: argument.location().map_or(0, |span| span.node_len()),
        ..Size::default()
    });
    each.fold(Size::default(), Size::plus)
}

fn count_values(value: &Value) -> usize {
    1 + match value {
        Value::List(items) => items.iter().map(|item| count_values(item)).sum(),
        Value::Object(fields) => fields.iter().map(|(_, inner)| count_values(inner)).sum(),
        _ => 0,
    }
}
